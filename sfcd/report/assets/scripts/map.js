// Draws the network, its state and the selection. Links are scaled with the map, and all else keeps its size.
"use strict";

const lineThrough = (...places) => `M${places.flat().join(" ")}`;
const lineOf = (link) => lineThrough(...link.nodes.map((node) => node.at));

class NetworkMap {
  camera = new Camera();
  element = byId("map");
  /** The nodes and links that are selected, and the placement whose routes are drawn. */
  #chosen = new Set();
  #placement = null;

  setNetwork(network) {
    this.network = network;
    this.camera.setNodes(network.nodes);
  }

  /** Draws all anew. Call it when the network's state has changed. */
  redraw() {
    const { nodes, links, elements } = this.network;
    const byLoad = (a, b) => (a.role !== "router") - (b.role !== "router") || a.load - b.load;
    const leadsTo = ({ address, mark, name }, symbol) =>
      filled(symbol, { "data-href": hrefOf(address) }, [svg("title", {}, mark.caption ?? name)]);
    const fill = (id, children) => byId(id).replaceChildren(svg("g", {}, children));

    this.nodeSymbols = nodes.toSorted(byLoad).map((node) => {
      return [node, leadsTo(node, nodeSymbol(node.role, node.load, node.mark.is_at_risk))];
    });
    this.badges = elements.filter(({ mark }) => mark.condition || mark.advice.length).map((element) => {
      const { condition, advice } = element.mark;
      const ring = advice.length > 0 && svg("circle", { class: "advised" });
      return [element, leadsTo(element, svg("g", {}, ring, condition && badgeSymbol(condition))), ring];
    });
    fill("nodes", this.nodeSymbols.map(([, symbol]) => symbol));
    fill("badges", this.badges.map(([, symbol]) => symbol));
    fill("links", links.toSorted(byLoad).map((link) => this.#strokes(link).map((stroke) => leadsTo(link, stroke))));
    fill("risks", links.filter((link) => link.mark.is_at_risk).map((link) => svg("path", { d: lineOf(link) })));

    const hasRisk = elements.some((element) => element.mark.is_at_risk);
    const showsRisk = hasRisk && byId("show-risk").checked;
    byId("risk-choice").hidden = !hasRisk;
    this.element.classList.toggle("with-risk", showsRisk);
    patch(byId("legend"), html("ul", {}, legendOf(this.network, showsRisk)));
    this.#drawChoice();
  }

  /** As on a weather map, each half of a full-duplex link shows the load that leaves its end. */
  #strokes(link) {
    const stroke = (d, load) => svg("path", { class: `link ${bandOf(load)} ${link.mark.condition ?? ""}`.trim(), d });
    if (link.capacities.length === 1) return [stroke(lineOf(link), link.load)];
    const halfFrom = (id) => lineThrough(this.network.nodesById.get(id).at, link.at);
    return link.capacities.map(({ from, load }) => stroke(halfFrom(from), load));
  }

  /** Marks these elements, and draws the placement's routes. */
  choose(elements, placement) {
    this.#chosen = new Set(elements);
    this.#placement = placement;
    this.#drawChoice();
  }

  #drawChoice() {
    const guests = new Map();
    for (const [name, host] of Object.entries(this.#placement?.hosts ?? {})) {
      const node = this.network.nodesById.get(host);
      if (node) guests.set(node, [...(guests.get(node) ?? []), name]);
    }
    const chosen = [...this.#chosen];
    const hops = this.#placement ? this.network.hopsOf(this.#placement) : [];
    // A hop that carries only a part of the traffic is fainter.
    const routes = hops.map(({ link, share }) => svg("path", { d: lineOf(link), opacity: 0.25 + 0.75 * share }));
    const chosenLinks = chosen.filter((each) => each.role === "link").map((link) => svg("path", { d: lineOf(link) }));
    const chosenNodes = chosen.filter((each) => each.role !== "link");
    this.rings = [...guests.keys(), ...chosenNodes].map((node) => [node, svg("circle")]);
    byId("route").replaceChildren(...routes);
    byId("chosen").replaceChildren(...chosenLinks);
    byId("hosts").replaceChildren(...this.rings.map(([, ring]) => ring));

    this.labels = this.network.elements
      .map((element) => labelOf(element, this.#chosen.has(element), guests.get(element)))
      .filter((label) => label.weight)
      .sort((a, b) => b.weight - a.weight || b.element.load - a.element.load);
    this.move();
  }

  /** The places of all that is selected. */
  get chosenPlaces() {
    const elements = this.#placement ? this.network.elementsOf(this.#placement) : this.#chosen;
    return [...elements].flatMap((element) => element.nodes ?? [element]).map((node) => node.at);
  }

  /** Lets `change` move the camera, and then puts everything where the camera sees it. */
  move(change = () => {}) {
    const { camera } = this;
    camera.size = [this.element.clientWidth, this.element.clientHeight];
    change(camera);

    const spacing = (camera.zoom * Math.min(...camera.size)) / Math.sqrt(this.network.nodes.length);
    const radius = clamp(spacing / 8, 2.2, 9);
    const radiusOf = ({ role, mark }) => {
      const own = mark.condition ? BADGE_RADIUS : radius * ({ router: 0.5, link: 0.5, core: 1.2 }[role] ?? 1);
      return mark.advice.length ? own + 4 : own;
    };
    const put = (symbol, place, scale) => {
      symbol.setAttribute("transform", `translate(${camera.pointOf(place)}) scale(${scale})`);
    };

    this.element.classList.toggle("zoomed", camera.zoom > 1);
    this.element.style.setProperty("--thinning", clamp(radius / 6, 0.5, 1));
    put(byId("plane"), [0, 0], camera.scale);
    for (const [node, symbol] of this.nodeSymbols) put(symbol, node.at, radius);
    for (const [element, symbol, ring] of this.badges) {
      put(symbol, element.at, 1);
      if (ring) ring.setAttribute("r", radiusOf(element));
    }
    for (const [node, ring] of this.rings) {
      put(ring, node.at, 1);
      ring.setAttribute("r", radiusOf(node) + 3);
    }
    byId("labels").replaceChildren(...placeLabels(this.labels, camera, radiusOf));
  }
}
