// Builds and updates elements. A name only ever becomes a text node or the value of an attribute.
"use strict";

const byId = (id) => document.getElementById(id);

/** What starts a line or reverses the text around it is spelt out, as it is in the rest of the page. */
function spelt(text) {
  return String(text).replace(/[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, (control) => {
    const code = control.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
  });
}

/** Children are elements, text or lists of those. Those that are false, null or undefined are left out. */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(Infinity)) {
    if (child || child === 0) element.append(child instanceof Node ? child : spelt(child));
  }
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const figure = (number) => number.toLocaleString("en-US", { maximumFractionDigits: 3 });
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
const joined = (items, separator) => items.flatMap((item, i) => (i ? [separator, item] : [item]));
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/**
 * Makes an element's children like those of a model, and changes only what differs. So the focus, selected text,
 * scrolling and whatever is unfolded all survive a refresh.
 */
function patch(element, model) {
  const focused = document.activeElement;
  const surroundings = ancestorsOf(focused).filter((each) => element.contains(each));
  patchChildren(element, model);
  if (document.activeElement === focused) return;
  // A node that is moved loses the focus. A link that is now in another row is a new node.
  const isSameLink = (link) => link.getAttribute("href") === focused.getAttribute("href");
  const links = surroundings.flatMap((each) => (each.isConnected ? [...each.querySelectorAll("a")] : []));
  (focused.isConnected ? focused : links.find(isSameLink))?.focus({ preventScroll: true });
}

/** The nearest comes first. */
const ancestorsOf = ({ parentElement: parent }) => (parent ? [parent, ...ancestorsOf(parent)] : []);

/** A node is patched only into one with the same `data-key` or address, so that the focus stays on the same thing. */
const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.getAttribute?.("href") ?? ""}`;

function patchChildren(element, model) {
  const spare = [...element.childNodes];
  const children = [...model.childNodes].map((wanted) => {
    const index = spare.findIndex((each) => kindOf(each) === kindOf(wanted));
    if (index < 0) return wanted;
    const [kept] = spare.splice(index, 1);
    patchNode(kept, wanted);
    return kept;
  });
  for (const node of spare) node.remove();
  children.forEach((child, index) => {
    const present = element.childNodes[index] ?? null;
    if (present !== child) element.insertBefore(child, present);
  });
}

function patchNode(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeType !== Node.ELEMENT_NODE) {
    node.data = model.data;
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) node.setAttribute(name, value);
  patchChildren(node, model);
}
