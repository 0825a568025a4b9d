// Finds nodes, groups and links by name, and chooses what Enter opens.
"use strict";

/** These stand in a link's name where a table gives its direction. */
const DIRECTION_WORDS = ["from", "to"];

/** Case and accents do not count, since not every keyboard has them. */
const folded = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

/** Returns each way in which the page writes the name of a node, a group or a link. */
function namesOf({ name, address, ends }) {
  if ("value" in address) return [name, address.value];
  if (!ends) return [name];
  const [a, b] = ends;
  return [name, `link ${b} - ${a}`, `link ${a} to ${b}`, `link ${b} to ${a}`];
}

const isCalled = (element, text) => namesOf(element).some((name) => folded(name) === folded(text));

/** Returns the nodes, groups and links that have each word of the text in their names, any exact match first. */
function searchNetwork(network, text) {
  const words = folded(text).split(/[\s,]+/).filter(Boolean);
  const wanted = words.length > 2 ? words.filter((word) => !DIRECTION_WORDS.includes(word)) : words;
  if (!wanted.length) return [];
  const found = [...network.nodes, ...network.groups.values(), ...network.links].filter((each) => {
    const name = folded(each.name);
    return wanted.every((word) => name.includes(word));
  });
  return [...found.filter((each) => isCalled(each, text)), ...found.filter((each) => !isCalled(each, text))];
}

/** Returns the address of what has just this name, or else of the only match, if there is either. */
function bestMatch(text, found, { is_id: isId, chains = [] }) {
  const exact = found.find((each) => namesOf(each).includes(text));
  if (exact) return exact.address;
  if (isId) return { chain: text };
  const alike = found.filter((each) => isCalled(each, text));
  if (alike.length) return alike[0].address;
  const matches = [...found.map((each) => each.address), ...chains.map(addressOfListed)];
  return matches.length === 1 ? matches[0] : undefined;
}
