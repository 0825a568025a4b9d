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
 * scrolling and whatever is unfolded all survive a refresh. Children with a `data-key` are matched by it.
 */
function patch(element, model) {
  const keyOf = (node) => node.dataset?.key;
  const wanted = [...model.childNodes].filter((node) => node.nodeType !== Node.TEXT_NODE || node.data);
  const wantedKeys = new Set(wanted.map(keyOf));
  for (const child of [...element.children]) {
    if (keyOf(child) && !wantedKeys.has(keyOf(child))) child.remove();
  }
  let present = element.firstChild;
  for (const node of wanted) {
    if (present?.nodeName === node.nodeName && keyOf(present) === keyOf(node)) {
      patchNode(present, node);
      present = present.nextSibling;
    } else if (present && !keyOf(present) && !keyOf(node)) {
      present.replaceWith(node);
      present = node.nextSibling;
    } else {
      // What stands in the way of a keyed child must go, since moving the child would take its focus.
      const twin = keyOf(node) && siblingsFrom(present).find((each) => keyOf(each) === keyOf(node));
      if (twin) {
        while (present !== twin) present = removed(present);
        patchNode(twin, node);
        present = twin.nextSibling;
      } else {
        element.insertBefore(node, present);
      }
    }
  }
  while (present) present = removed(present);
}

function siblingsFrom(node) {
  const siblings = [];
  for (let each = node; each; each = each.nextSibling) siblings.push(each);
  return siblings;
}

/** Removes a node, and returns the one after it. */
function removed(node) {
  const next = node.nextSibling;
  node.remove();
  return next;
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
  patch(node, model);
}
