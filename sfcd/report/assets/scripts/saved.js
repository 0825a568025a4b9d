// Starts a saved page. Its chains are placements with counts, and they are all in the file.
"use strict";

const LISTED_PLACEMENTS = 20;

class SavedChains {
  constructor({ placements, omitted }) {
    this.placements = placements.map((placement, route) => ({ ...placement, route }));
    this.note = omitted > 0 && `This page leaves out ${counted(omitted, "placement")}. The JSON has them all.`;
  }

  list(address, network) {
    const found = this.placements.filter(this.#test(address, network));
    const skipped = clamp(Number(address.after) || 0, 0, found.length);
    const end = skipped + LISTED_PLACEMENTS;
    return {
      chains: found.slice(skipped, end),
      total: found.length,
      count: found.reduce((sum, placement) => sum + placement.count, 0),
      skipped,
      next: end < found.length ? end : null,
      note: this.note,
    };
  }

  #test(address, network) {
    if ("find" in address) {
      const text = folded(address.find);
      return ({ chain, ids }) => [chain ?? "", ...ids].some((name) => folded(name).includes(text));
    }
    const named = network.lookUp(address);
    const wanted = new Set(named.members ?? [named]);
    return (placement) => [...network.elementsOf(placement)].some((element) => wanted.has(element));
  }

  get({ route, chain: id }) {
    const placement = this.placements.find((each) => String(each.route) === route || each.ids.includes(id));
    if (!placement) return { name: "Placement", absence: "This page has no such placement." };
    const name = placement.chain ?? "(inline)";
    const facts = [
      ["Chain", name],
      ["Gateway", ""],
      ["Count", figure(placement.count)],
      ["Cost", figure(placement.cost)],
      ["Delay", `${figure(placement.delay_us)} us`],
    ];
    if (placement.ids.length) facts.push(["Live chains that move here", placement.ids.join(", ")]);
    return { name, placement, facts };
  }
}

const data = JSON.parse(byId("data").textContent);
const explorer = new Explorer(new SavedChains(data), data);
