// Moves the map by buttons, keys, the mouse and touch.
"use strict";

const KEY_PAN_PIXELS = 80;
/** A press that moves less than this is a click, and one this near a node is meant for it. */
const SLACK_PIXELS = 5;
const REACH_PIXELS = 20;

function listenForGestures(map) {
  const { element, camera } = map;
  const pointOf = (event) => {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const pan = (x, y) => map.move(() => camera.pan([x, y]));
  const fit = () => map.move(() => camera.look(camera.centre, 1));

  /** It closes in on the selection if that is in view. */
  function zoom(factor) {
    const inView = map.chosenPlaces.filter((place) => camera.shows(place));
    map.move(() => {
      camera.look(factor > 1 && inView.length ? boundsOf(inView).middle : camera.centre, camera.zoom * factor);
      camera.avoidEmptiness();
    });
  }

  function zoomAt(event, factor) {
    event.preventDefault();
    map.move(() => {
      camera.zoomAbout(camera.placeOf(pointOf(event)), factor);
      if (!map.network.nodes.some((node) => camera.shows(node.at))) camera.avoidEmptiness();
    });
  }

  byId("zoom-in").addEventListener("click", () => zoom(2));
  byId("zoom-out").addEventListener("click", () => zoom(1 / 2));
  byId("zoom-fit").addEventListener("click", fit);
  byId("show-risk").addEventListener("change", () => map.redraw());
  new ResizeObserver(() => map.move()).observe(element);

  const keys = {
    ArrowLeft: () => pan(-KEY_PAN_PIXELS, 0),
    ArrowRight: () => pan(KEY_PAN_PIXELS, 0),
    ArrowUp: () => pan(0, -KEY_PAN_PIXELS),
    ArrowDown: () => pan(0, KEY_PAN_PIXELS),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(1 / 2),
    0: fit,
    Enter: () => (location.hash = hrefOf(camera.nearestNode(camera.centre).address)),
  };
  element.addEventListener("keydown", (event) => {
    if (event.key in keys && !(event.ctrlKey || event.metaKey || event.altKey)) {
      event.preventDefault();
      keys[event.key]();
    }
  });

  element.addEventListener("dblclick", (event) => zoomAt(event, 2));
  // A plain wheel scrolls the page. A pinch on a touchpad comes as a wheel with the control key.
  element.addEventListener("wheel", (event) => event.ctrlKey && zoomAt(event, event.deltaY < 0 ? 1.2 : 1 / 1.2));

  /** Where each finger or the mouse is, while it is down. */
  const pointers = new Map();
  let travelled = 0;
  element.addEventListener("pointerdown", (event) => {
    if (!pointers.size) travelled = 0;
    pointers.set(event.pointerId, pointOf(event));
  });
  for (const type of ["pointerup", "pointercancel"]) {
    window.addEventListener(type, (event) => pointers.delete(event.pointerId));
  }
  element.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), pointOf(event)];
    if (!before) return;
    const other = [...pointers.values()].find((point) => point !== before);
    pointers.set(event.pointerId, now);
    travelled += distance(before, now);
    if (travelled < SLACK_PIXELS) return;
    // What was pressed may be drawn anew, and would then take the pointer's events with it.
    element.setPointerCapture(event.pointerId);
    if (other) map.move(() => camera.zoomAbout(camera.placeOf(other), distance(now, other) / distance(before, other)));
    else pan(before[0] - now[0], before[1] - now[1]);
  });

  element.addEventListener("click", (event) => {
    if (travelled >= SLACK_PIXELS) return;
    const nearest = camera.nearestNode(camera.placeOf(pointOf(event)));
    const isNear = distance(camera.pointOf(nearest.at), pointOf(event)) < REACH_PIXELS;
    const href = event.target.closest("[data-href]")?.dataset.href ?? (isNear && hrefOf(nearest.address));
    if (href) element.dispatchEvent(new CustomEvent("pick", { detail: href }));
  });
}
