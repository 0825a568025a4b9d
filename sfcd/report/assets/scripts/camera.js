// Which part of the network the map shows. Places are in the network's own units, and points in pixels.
"use strict";

const MOST_ZOOM = 64;
const MAP_MARGIN = 34;

function boundsOf(places) {
  const least = [0, 1].map((axis) => places.reduce((found, place) => Math.min(found, place[axis]), Infinity));
  const most = [0, 1].map((axis) => places.reduce((found, place) => Math.max(found, place[axis]), -Infinity));
  const middle = [0, 1].map((axis) => (least[axis] + most[axis]) / 2);
  return { least, most, middle, extent: [0, 1].map((axis) => most[axis] - least[axis]) };
}

class Camera {
  zoom = 1;
  centre = [0, 0];
  size = [1, 1];

  setNodes(nodes) {
    this.nodes = nodes;
    this.bounds = boundsOf(nodes.length ? nodes.map((node) => node.at) : [[0, 0]]);
    this.look(this.centre, this.zoom);
  }

  /** The pixels to a unit at which something of this extent just fits. */
  #scaleToFit(extent) {
    return Math.min(...[0, 1].map((axis) => Math.max(this.size[axis] - 2 * MAP_MARGIN, 1) / (extent[axis] || 1e-3)));
  }

  get scale() {
    return this.zoom * this.#scaleToFit(this.bounds.extent);
  }

  pointOf(place) {
    const scale = this.scale;
    return [0, 1].map((axis) => (place[axis] - this.centre[axis]) * scale + this.size[axis] / 2);
  }

  placeOf(point) {
    return [0, 1].map((axis) => (point[axis] - this.size[axis] / 2) / this.scale + this.centre[axis]);
  }

  /** Returns whether a place is in view, and at least this share of the map's size from its edges. */
  shows(place, inset = 0) {
    return this.pointOf(place).every((at, axis) => Math.abs(at / this.size[axis] - 0.5) <= 0.5 - inset);
  }

  nearestNode(place) {
    const distance = (node) => Math.hypot(node.at[0] - place[0], node.at[1] - place[1]);
    return this.nodes.reduce((best, node) => (distance(node) < distance(best) ? node : best), this.nodes[0]);
  }

  look(centre, zoom) {
    const { least, most, middle } = this.bounds;
    this.zoom = clamp(zoom, 1, MOST_ZOOM);
    this.centre = this.zoom === 1 ? middle : centre.map((at, axis) => clamp(at, least[axis], most[axis]));
  }

  pan(pixels) {
    const centre = this.centre.map((at, axis) => at + pixels[axis] / this.scale);
    this.look(centre, this.zoom);
  }

  /** Zooms so that the place stays where it is on the screen. */
  zoomAbout(place, factor) {
    const change = clamp(this.zoom * factor, 1, MOST_ZOOM) / this.zoom;
    const centre = place.map((at, axis) => at + (this.centre[axis] - at) / change);
    this.look(centre, this.zoom * change);
  }

  /** A ring has nothing in its middle, so zooming in there must go on to the nearest node. */
  avoidEmptiness() {
    if (this.nodes.length && !this.nodes.some((node) => this.shows(node.at, 0.25))) {
      this.look(this.nearestNode(this.centre).at, this.zoom);
    }
  }

  /** Shows these places with some of their surroundings. On a small network, that is all of it. */
  frame(places) {
    const { middle, extent } = boundsOf(places);
    const fitting = (0.75 * this.#scaleToFit(extent)) / this.#scaleToFit(this.bounds.extent);
    const legible = (70 * Math.sqrt(this.nodes.length)) / Math.max(...this.size);
    const zoom = Math.min(fitting, legible);
    this.look(middle, zoom < 1.3 ? 1 : zoom);
  }
}
