"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const places = new Map(data.places.map(([id, x, y]) => [id, [x, y]]));
const map = byId("map");
const { width, height } = map.viewBox.baseVal;
const camera = { x: width / 2, y: height / 2, zoom: 1 };

function look(x, y, zoom) {
  const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
  camera.zoom = clamp(zoom, 1, 2 * data.zooms.at(-1));
  const [w, h] = [width / camera.zoom, height / camera.zoom];
  camera.x = clamp(x, w / 2, width - w / 2);
  camera.y = clamp(y, h / 2, height - h / 2);
  map.setAttribute("viewBox", `${camera.x - w / 2} ${camera.y - h / 2} ${w} ${h}`);
  map.style.setProperty("--zoom", camera.zoom);
  map.classList.toggle("zoomed", camera.zoom > 1);
  for (const step of data.zooms) map.classList.toggle(`zoom${step}`, camera.zoom >= step);
}

function zoomAt(event, factor) {
  event.preventDefault();
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  look(x + (camera.x - x) / factor, y + (camera.y - y) / factor, camera.zoom * factor);
}

function add(parent, tag, attributes = {}) {
  const element = parent.appendChild(document.createElementNS(map.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function choose(index) {
  const placement = data.placements[index];
  byId("chosen").value = placement ? index : "";
  byId("route").replaceChildren();
  byId("hosts").replaceChildren();
  byId("guests").replaceChildren();
  rows.forEach((row, i) => row.classList.toggle("chosen", String(i) === String(index)));
  if (!placement) return;
  const line = (ids) => add(byId("route"), "path", { d: "M" + ids.flatMap((id) => places.get(id)).join(" ") });
  for (const { path, shares } of placement.routes) {
    if (!shares) line(path);
    // A hop that carries only a part of the traffic is fainter.
    for (const [from, to, share] of shares ?? []) line([from, to]).style.strokeOpacity = 0.25 + 0.75 * share;
  }
  const guests = new Map();
  for (const [name, host] of Object.entries(placement.hosts)) guests.set(host, [...(guests.get(host) ?? []), name]);
  for (const [host, names] of guests) {
    const [x, y] = places.get(host);
    const mark = add(byId("hosts"), "g", { class: "at", style: `--x:${x}px;--y:${y}px` });
    add(mark, "circle");
    if (names.length === 1) add(mark, "text", { y: 30 }).textContent = names[0];
  }
  byId("guests").textContent = [...guests].map(([host, names]) => `${names.join(", ")} on ${host}`).join("; ");
  // On a large map a route is a speck, so the camera goes to it.
  const box = byId("route").getBBox();
  if (places.size > 400 && box.width + box.height > 0) {
    const zoom = Math.min(8, width / (2 * box.width + 1), height / (2 * box.height + 1));
    look(box.x + box.width / 2, box.y + box.height / 2, zoom);
  }
}

const rows = [...document.querySelectorAll("#placements tbody tr")];
rows.forEach((row, i) =>
  row.addEventListener("click", () => {
    choose(i);
    map.scrollIntoView({ block: "nearest" });
  }),
);
byId("chosen").addEventListener("change", (event) => choose(event.target.value));
byId("zoom-in").addEventListener("click", () => look(camera.x, camera.y, camera.zoom * 2));
byId("zoom-out").addEventListener("click", () => look(camera.x, camera.y, camera.zoom / 2));
byId("zoom-fit").addEventListener("click", () => look(0, 0, 1));
map.addEventListener("dblclick", (event) => zoomAt(event, 2));
// A plain wheel scrolls the page. A pinch comes as a wheel with the control key.
map.addEventListener("wheel", (event) => event.ctrlKey && zoomAt(event, event.deltaY < 0 ? 1.2 : 1 / 1.2));
map.addEventListener("pointermove", (event) => {
  const scale = map.getScreenCTM().a;
  if (event.buttons === 1) look(camera.x - event.movementX / scale, camera.y - event.movementY / scale, camera.zoom);
});
choose(new URLSearchParams(location.hash.slice(1)).get("route") ?? "");
