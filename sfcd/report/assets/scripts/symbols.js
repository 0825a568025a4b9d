// The shapes on the map, and its legend. Each role and each condition has a shape of its own.
"use strict";

const BADGE_RADIUS = 9;
/** For a radius of 1. */
const OUTLINES = {
  gateway: "M0 -1L1 0.8H-1Z",
  router: "M-0.35 0a0.35 0.35 0 1 0 0.7 0a0.35 0.35 0 1 0 -0.7 0",
  edge: "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0",
  core: "M-1 -1H1V1H-1Z",
};
/** By condition: its sign, and the legend's words for it. */
const CONDITIONS = {
  down: ["M-3.5 -3.5L3.5 3.5M3.5 -3.5L-3.5 3.5", "down"],
  overfull: ["M0 -4.5V1M0 4.3V4.4", "overfull"],
  draining: ["M0 -4.5V4M-3.5 0.8L0 4.3L3.5 0.8", "draining, chains remain"],
  drained: ["M-4 0.3L-1 3.3L4 -3", "drained and empty"],
  cordoned: ["M-4.5 0H4.5", "cordoned"],
};
const LOAD_WORDS = ["idle", "under 50%", "50 to 75%", "75 to 90%", "90% and over"];

/** A server is filled in proportion to its fullest resource. */
function nodeSymbol(role, load, isAtRisk) {
  const filledShare = Math.sqrt(Math.min(load, 1));
  return svg(
    "g",
    { class: `node ${role} ${bandOf(load)}${isAtRisk ? " at-risk" : ""}` },
    isAtRisk && svg("circle", { class: "halo", r: role === "router" ? 1 : 1.7 }),
    svg("path", { class: "outline", d: OUTLINES[role] }),
    load > 0 && svg("path", { class: "level-of-use", d: OUTLINES[role], transform: `scale(${filledShare})` }),
  );
}

function badgeSymbol(condition) {
  return svg(
    "g",
    { class: `badge ${condition}` },
    svg("circle", { class: "disc", r: BADGE_RADIUS }),
    svg("path", { class: "sign", d: CONDITIONS[condition][0] }),
  );
}

/** Returns the entries of the legend. It explains only what is on the map. */
function legendOf(network, showsRisk) {
  const entry = (symbol, words) => html("li", {}, symbol && svg("svg", { viewBox: "-10 -10 20 20" }, symbol), words);
  const node = (role, load, isAtRisk) => svg("g", { transform: "scale(7)" }, nodeSymbol(role, load, isAtRisk));
  const any = (test) => network.elements.some(test);
  const roles = Object.keys(OUTLINES).filter((role) => any((each) => each.role === role));
  const conditions = Object.keys(CONDITIONS).filter((condition) => any((each) => each.mark.condition === condition));
  const hasHalves = network.capacities.some((capacity) => capacity.from !== null);
  return [
    roles.map((role) => entry(node(role, 0), role)),
    !network.isUnknown && [
      entry(node("edge", 0.4), "filled as far as it is used"),
      LOAD_WORDS.map((words, band) => entry(svg("path", { class: `link load${band}`, d: "M-9 0H9" }), words)),
      hasHalves && entry(null, "each half of a link shows the traffic that leaves its end"),
    ],
    conditions.map((condition) => entry(badgeSymbol(condition), CONDITIONS[condition][1])),
    any((each) => each.mark.advice.length) && entry(svg("circle", { class: "advised", r: 8 }), "advised addition"),
    showsRisk && entry(node("router", 0, true), "its failure would lose chains"),
  ];
}
