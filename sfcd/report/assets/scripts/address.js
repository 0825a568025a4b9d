// The selection is the part of the URL after the "#", so that it can be pasted, bookmarked and gone back to.
"use strict";

/** Returns the selection, such as {node: "e1"}, {link: "a", to: "b"}, {label: "site", value: "x"} or {chain: "c"}. */
function currentAddress() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

const hrefOf = (address) => `#${new URLSearchParams(address)}`;
const linkTo = (address, text) => html("a", { href: hrefOf(address) }, text);
const linkToNode = (id) => linkTo({ node: id }, id);

/** An entry in a list of chains has an id, or in a saved page the number of its placement. */
const addressOfListed = (entry) => ("id" in entry ? { chain: entry.id } : { route: entry.route });

/** The daemon sends a sentence as pairs of words and the address that they lead to, if any. */
const phrase = (parts) => parts.map(([text, href]) => (href ? html("a", { href }, text) : text));
