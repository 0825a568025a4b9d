// What the panel beside the map says of a search, a node, a link, a group or a chain.
"use strict";

/** So many nodes and links are listed before the rest are folded away, and no more than so many in all. */
const UNFOLDED_ELEMENTS = 8;
const MOST_ELEMENTS = 300;

const quiet = (...words) => html("span", { class: "quiet" }, ...words);
const list = (items) => html("ul", {}, items.map((item) => html("li", {}, item)));
const titled = (heading, items) => items.length > 0 && [html("h3", {}, heading), list(items)];
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

function title(name, kind) {
  return [
    html("div", { class: "title" }, html("h2", {}, name), html("a", { href: "#" }, "Clear")),
    kind && html("p", { class: "quiet" }, kind),
  ];
}

function facts(pairs) {
  const entries = pairs.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  return html("dl", { class: "facts small" }, entries);
}

function elementList(heading, elements) {
  const item = (element) => {
    const kind = element.members ? counted(element.members.length, "element") : element.role !== "link" && element.role;
    const words = [kind, element.mark?.words, element.load > 0 && `${percent(element.load)} full`];
    return [linkTo(element.address, element.name), " ", quiet(words.filter(Boolean).join(", "))];
  };
  const hidden = elements.slice(UNFOLDED_ELEMENTS, MOST_ELEMENTS);
  const which = elements.length > MOST_ELEMENTS ? `The next ${hidden.length} of the other` : "The other";
  const summary = html("summary", {}, `${which} ${figure(elements.length - UNFOLDED_ELEMENTS)}`);
  return [
    titled(heading, elements.slice(0, UNFOLDED_ELEMENTS).map(item)),
    hidden.length > 0 && html("details", { "data-key": heading }, summary, list(hidden.map(item))),
  ];
}

function capacityList(capacities) {
  const item = ({ resource, from, used, size }) => {
    const load = used && used / size;
    const amounts = `${figure(used)} of ${figure(size)} (${percent(load)})`;
    const meter = html("meter", { value: Math.min(load, 1), "aria-hidden": true });
    return [`${resource}${from ? ` from ${from}` : ""}: ${amounts}`, meter];
  };
  return titled("Use", capacities.filter(({ used, size }) => used || size).map(item));
}

/** `listing` is one page of chains. In a saved page an entry is a placement, with a count. */
function chainList(listing, address) {
  if (listing.error) return [html("h3", {}, "Chains"), html("p", { class: "alarm" }, listing.error)];
  const item = (entry) => {
    const what = `${entry.chain ?? "inline chain"}${entry.gateway ? ` at ${entry.gateway}` : ""}`;
    const [text, remark] = "id" in entry ? [entry.id, what] : [what, counted(entry.count, "chain")];
    return [linkTo(addressOfListed(entry), text), " ", quiet(remark)];
  };
  const { after, ...first } = address;
  const { chains, skipped, total, next } = listing;
  const range = `${figure(skipped + 1)} to ${figure(skipped + chains.length)} of ${figure(total)}. `;
  const links = [skipped > 0 && linkTo(first, "First"), next !== null && linkTo({ ...first, after: next }, "Next")];
  const pages = joined(links.filter(Boolean), " ");
  return html(
    "div",
    { id: "chains", "data-key": "chains" },
    html("h3", {}, total ? counted(listing.count ?? total, "chain") : "No chains"),
    list(chains.map(item)),
    chains.length < total && html("p", { "data-key": "pages" }, chains.length > 0 && range, pages),
    listing.note && html("p", { class: "quiet" }, listing.note),
  );
}

function overviewDetails(network) {
  const marked = network.elements.filter(({ mark }) => mark.condition);
  const byLoad = network.elements.filter(({ load }) => load > 0).sort((a, b) => b.load - a.load);
  return [
    html("p", { class: "quiet" }, "Search, or choose anything on the map. The page's address then leads others to it."),
    html("p", {}, `${counted(network.nodes.length, "node")} and ${counted(network.links.length, "link")}. `,
      linkTo({ find: "" }, "List the chains")),
    elementList("Out of service or overfull", marked),
    elementList("Fullest", byLoad),
  ];
}

function searchDetails(found, address, listing) {
  return [
    title(address.find ? `Search for \u201c${address.find}\u201d` : "All chains"),
    elementList("On the map", found),
    listing.is_id && titled("The chain with this id", [linkTo({ chain: address.find }, address.find)]),
    (listing.total > 0 || !listing.is_id) && chainList(listing, address),
  ];
}

function elementDetails(network, element, address, listing) {
  const { mark, role } = element;
  const kinds = { edge: "Edge server", core: "Core server", link: `Link with a delay of ${element.delay_us} us` };
  const labels = element.labels.map(([label, value]) => linkTo({ label, value }, `${label}=${value}`));
  const counterpart = role === "gateway" ? "server" : "gateway";
  const isGrave = ["down", "overfull", "draining"].includes(mark.condition);
  return [
    title(element.name, [kinds[role] ?? capitalised(role), element.protected && ", protected"]),
    mark.condition && html("p", { class: isGrave ? "alarm" : "" }, `${capitalised(mark.words)}.`),
    mark.is_cut_off && html("p", { class: "alarm" }, `Cut off: no working path leads to a ${counterpart}.`),
    mark.risk && html("p", {}, `${capitalised(mark.risk)}.`),
    mark.advice.length > 0 && html("p", {}, `Advised: ${mark.advice.join(", ")}.`),
    labels.length > 0 && html("p", {}, joined(labels, ", ")),
    !network.isUnknown && capacityList(element.capacities),
    chainList(listing, address),
    html("div", { "data-key": "neighbours" }, role === "link"
      ? elementList("Ends", element.nodes)
      : elementList("Links", element.links)),
  ];
}

function groupDetails(network, group, address, listing) {
  const totals = new Map();
  const nodes = group.members.filter((member) => member.role !== "link");
  for (const { resource, used, size } of nodes.flatMap((node) => node.capacities)) {
    const total = totals.get(resource) ?? { resource, used: 0, size: 0 };
    totals.set(resource, { resource, used: total.used + used, size: total.size + size });
  }
  return [
    title(group.name, "All that has this label"),
    elementList("Nodes and links", group.members.toSorted((a, b) => !a.mark.condition - !b.mark.condition)),
    !network.isUnknown && capacityList([...totals.values()]),
    chainList(listing, address),
  ];
}

function chainDetails(name, chain) {
  if (chain.error) return [title(name), html("p", { class: "alarm" }, chain.error)];
  const { placement, warnings = [], decisions = [] } = chain;
  const host = ([functionName, id]) => [
    `${functionName} on `,
    // With its key, the link keeps the focus when the function moves.
    html("a", { href: hrefOf({ node: id }), "data-key": functionName }, id),
  ];
  const route = ({ from, to, path, shares }) => [
    quiet(`${from} to ${to}: `),
    joined(path.map(linkToNode), " \u203a "),
    shares && ", and equal paths",
  ];
  const decision = ([time, type, why]) => [html("b", {}, type), " ", quiet(time), html("br"), phrase(why)];
  const fact = ([what, value]) => {
    const ends = [placement.gateway, placement.egress].filter(Boolean);
    if (what === "Gateway") return [what, ends.length ? joined(ends.map(linkToNode), " to ") : "none"];
    return [what, what === "Chain" && placement.chain ? linkTo({ find: value }, value) : value];
  };
  return [
    title(name),
    !placement && html("p", { class: "alarm" }, decisions.length ? "This chain is not live." : chain.absence),
    warnings.map((warning) => html("p", { class: "alarm" }, "Warning: ", phrase(warning))),
    placement && [
      facts(chain.facts.map(fact)),
      titled("Functions", Object.entries(placement.hosts).map(host)),
      titled("Routes", placement.routes.map(route)),
    ],
    titled("Latest decisions", decisions.map(decision)),
  ];
}

function unknownDetails({ node, link, to = "", label, value = "" }) {
  const name = node ?? (link === undefined ? `${label}=${value}` : `link ${link} - ${to}`);
  return [title(name), html("p", { class: "alarm" }, "The network has nothing of this name.")];
}
