// Chooses the labels that there is room for, the weightiest first. They keep their size at any zoom and width.
"use strict";

const LABEL_HEIGHT = 14;
const LONGEST_NAME = 28;
const MOST_ADVICE_LINES = 5;
/** The map is divided into squares of so many pixels, to find what overlaps. */
const CELL = 4;
/** A label that only names a node gets this many square pixels of the map to itself, on average. */
const AREA_PER_NAME = 4500;
const CROWD = 6;

const ruler = document.createElement("canvas").getContext("2d");

function widthOf(text, isStrong) {
  ruler.font = `${isStrong ? 700 : 400} 12px system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

/** A few short amounts share a line. The details have those that the map has no room for. */
function adviceLines(advice) {
  if (advice.join(", ").length <= LONGEST_NAME) return [advice.join(", ")];
  if (advice.length <= MOST_ADVICE_LINES) return advice;
  return [...advice.slice(0, MOST_ADVICE_LINES - 1), `and ${advice.length - MOST_ADVICE_LINES + 1} more`];
}

/** Returns what to write beside an element, and how much that matters. `guests` are the chosen chain's functions. */
function labelOf(element, isChosen, guests) {
  const { condition, advice } = element.mark;
  const letters = [...element.name];
  const name = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}\u2026` : element.name;
  const isNearlyFull = !condition && element.load >= LOAD_BANDS.at(-1);
  const words = [name, condition && `(${element.mark.words})`, isNearlyFull && percent(element.load)];
  const lines = [words.filter(Boolean).join(" "), ...adviceLines(advice), guests?.join(", ")].filter(Boolean);

  const weights = [
    [guests, 8],
    [condition === "down", 7],
    [condition, 6],
    [isChosen, 5],
    [advice.length, 4],
    [element.role === "link", 0],
    [isNearlyFull, 3],
    [element.role !== "router", 2],
    [true, 1],
  ];
  const [, weight] = weights.find(([applies]) => applies);
  return { element, lines, weight, isStrong: weight >= 4, kind: condition ?? (advice.length ? "advice" : "") };
}

/** Returns the sides of an element, first those that its links do not leave by. */
function clearestSides({ at, links = [] }) {
  const directions = { above: [0, -1], below: [0, 1], right: [1, 0], left: [-1, 0] };
  const crowding = (side) => {
    const cosines = links.map((link) => {
      const [x, y] = [link.at[0] - at[0], link.at[1] - at[1]];
      return (x * directions[side][0] + y * directions[side][1]) / (Math.hypot(x, y) || 1);
    });
    return Math.max(0.3, ...cosines);
  };
  return Object.keys(directions).sort((a, b) => crowding(a) - crowding(b));
}

function cellsOf(left, top, width, height) {
  const cells = [];
  for (let x = Math.floor(left / CELL); x <= (left + width) / CELL; x++) {
    for (let y = Math.floor(top / CELL); y <= (top + height) / CELL; y++) cells.push(x * 4096 + y);
  }
  return cells;
}

/** Returns a text element for each label in view that covers no weightier one. A mere name covers no server either. */
function placeLabels(labels, camera, radiusOf) {
  const [mapWidth, mapHeight] = camera.size;
  const inView = labels.filter((label) => camera.shows(label.element.at));
  const [written, bodies, badges] = [new Set(), new Set(), new Set()];
  for (const { element } of inView) {
    const [x, y] = camera.pointOf(element.at);
    const r = 0.7 * radiusOf(element);
    const covered = element.mark.condition ? badges : element.role !== "router" && bodies;
    if (covered) for (const cell of cellsOf(x - r, y - r, 2 * r, 2 * r)) covered.add(cell);
  }

  const room = (mapWidth * mapHeight) / AREA_PER_NAME;
  // In a crowd nobody can tell which node a name belongs to, so a few serve as landmarks.
  const mostNames = inView.length > CROWD * room ? room / 5 : room;
  const texts = [];
  for (const { element, lines, weight, isStrong, kind } of inView) {
    if (!isStrong && (texts.length > mostNames || (weight === 1 && inView.length > room))) continue;
    const [x, y] = camera.pointOf(element.at);
    const width = Math.max(...lines.map((line) => widthOf(spelt(line), isStrong)));
    const height = lines.length * LABEL_HEIGHT;
    const gap = radiusOf(element) + 3;
    const centred = clamp(x - width / 2, 0, Math.max(mapWidth - width, 0));
    const cornerOn = {
      above: [centred, y - gap - height],
      below: [centred, y + gap],
      right: [x + gap + 2, y - height / 2],
      left: [x - gap - 2 - width, y - height / 2],
    };
    const corners = clearestSides(element).map((side) => cornerOn[side]);
    const fits = (obstacles) => ([left, top]) =>
      left >= 0 && top >= 0 && top + height <= mapHeight && (left === 0 || left + width <= mapWidth) &&
      !cellsOf(left, top + 2, width, height - 4).some((cell) => obstacles.some((taken) => taken.has(cell)));
    const corner = corners.find(fits([written, badges, bodies])) ?? (isStrong && corners.find(fits([written, badges])));
    if (!corner) continue;

    const [left, top] = corner;
    for (const cell of cellsOf(left - 2, top, width + 4, height)) written.add(cell);
    const spans = lines.map((line, i) => svg("tspan", { x: left + width / 2, y: top + 11 + i * LABEL_HEIGHT }, line));
    const attributes = { class: `${kind}${isStrong ? " strong" : ""}`, "data-href": hrefOf(element.address) };
    texts.push(svg("text", attributes, spans));
  }
  return texts;
}
