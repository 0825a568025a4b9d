// The network as the page knows it. A node, a link and a group of them each have a `name` and an `address`.
"use strict";

/** The loads at which a mark takes the next look. Above the last, it is overfull. */
const LOAD_BANDS = [1e-12, 0.5, 0.75, 0.9];
const bandOf = (load) => `load${load > 1 ? 5 : LOAD_BANDS.filter((least) => load >= least).length}`;
const pairKey = (a, b) => JSON.stringify([a, b]);

/** Only nothing reads as 0%, and only the whole as 100%. The tables round in the same way. */
function percent(load) {
  // Without the first rounding, 0.145 would come to 14.499... per cent.
  const rounded = Math.round(Number((100 * load).toFixed(9)));
  if (rounded === 0 && load > 0) return "under 1%";
  if (rounded === 100 && load < 1) return "over 99%";
  if ((rounded === 100 && load > 1) || load === Infinity) return "over 100%";
  return `${rounded}%`;
}

class Network {
  constructor(topology) {
    this.nodes = topology.nodes.map((node) => ({ ...node, name: node.id, address: { node: node.id } }));
    this.nodesById = new Map(this.nodes.map((node) => [node.id, node]));
    this.links = topology.links.map((link) => this.#link(link));
    this.elements = [...this.nodes, ...this.links];

    this.linksByEnds = new Map();
    for (const link of this.links) {
      const [a, b] = link.ends;
      this.linksByEnds.set(pairKey(a, b), link).set(pairKey(b, a), link);
    }

    for (const node of this.nodes) node.links = [];
    for (const link of this.links) link.nodes.forEach((node) => node.links.push(link));

    this.groups = new Map();
    for (const element of this.elements) {
      element.capacities = [];
      for (const [label, value] of element.labels) this.#group(label, value).members.push(element);
    }

    this.capacities = topology.capacities.map(([number, resource, size, from]) => {
      const capacity = { resource, size, from };
      this.elements[number].capacities.push(capacity);
      return capacity;
    });
  }

  #link(link) {
    const [a, b] = link.ends;
    const nodes = link.ends.map((id) => this.nodesById.get(id));
    const at = [0, 1].map((axis) => (nodes[0].at[axis] + nodes[1].at[axis]) / 2);
    return { ...link, nodes, at, role: "link", name: `link ${a} - ${b}`, address: { link: a, to: b } };
  }

  #group(label, value) {
    const key = pairKey(label, value);
    if (!this.groups.has(key)) {
      this.groups.set(key, { role: "group", name: `${label}=${value}`, address: { label, value }, members: [] });
    }
    return this.groups.get(key);
  }

  /** Takes what is used of each capacity, and what is to be said of each element. */
  setState(state) {
    this.isUnknown = Boolean(state.is_unknown);
    this.capacities.forEach((capacity, row) => {
      capacity.used = state.used[row] / state.scale;
      capacity.load = capacity.used && capacity.used / capacity.size;
    });
    const marks = new Map(state.marks);
    this.elements.forEach((element, number) => {
      element.mark = marks.get(number) ?? { advice: [] };
      element.load = Math.max(0, ...element.capacities.map((capacity) => capacity.load));
    });
  }

  /** Returns the node, link or group that an address names, if there is one. */
  lookUp(address) {
    if ("node" in address) return this.nodesById.get(address.node);
    if ("link" in address) return this.linksByEnds.get(pairKey(address.link, address.to));
    return this.groups.get(pairKey(address.label, address.value));
  }

  /** Returns each hop of a placement's routes, with the share of its route's traffic that takes it. */
  hopsOf(placement) {
    const hops = placement.routes.flatMap(
      ({ path, shares }) => shares ?? path.slice(1).map((to, i) => [path[i], to, 1]),
    );
    return hops
      .map(([from, to, share]) => ({ link: this.linksByEnds.get(pairKey(from, to)), share }))
      .filter((hop) => hop.link);
  }

  /** Returns the nodes and links that a placement uses. */
  elementsOf(placement) {
    const hosts = Object.values(placement.hosts).map((id) => this.nodesById.get(id));
    const crossed = this.hopsOf(placement).flatMap(({ link }) => [link, ...link.nodes]);
    return new Set([...hosts, ...crossed].filter(Boolean));
  }
}
