// Keeps the search, the map and the details in step with the page's address.
"use strict";

const TYPING_MILLISECONDS = 200;

class Explorer {
  map = new NetworkMap();
  #requests = 0;
  #typing;
  /** The selection that the camera last went to. A refresh or the next page of a list must not move it again. */
  #framed;

  /** `chains` finds chains: `list(address, network)` gives a page of them, and `get(address)` gives one. */
  constructor(chains, data) {
    this.chains = chains;
    this.take(data);
    listenForGestures(this.map);
    this.#listen();
    byId("search").value = currentAddress().find ?? "";
    this.show().then(() => location.hash.length > 1 && this.#reveal());
  }

  /** Takes the network's state, and its topology if that has changed. */
  take({ topology, state }) {
    if (topology) {
      this.network = new Network(topology);
      this.map.setNetwork(this.network);
    }
    this.network.setState(state);
    const written = JSON.stringify(state);
    if (topology || written !== this.drawnState) this.map.redraw();
    this.drawnState = written;
  }

  /** Shows what the address names. For a search, it returns the address of the best match, if there is one. */
  async show() {
    const request = ++this.#requests;
    const address = currentAddress();
    const answer = await this.#lookUp(address);
    // An answer that comes after a later question's is not drawn.
    if (request === this.#requests) this.#draw(address, answer);
    return answer.best;
  }

  #draw(address, { details, elements = [], placement = null }) {
    const { after, ...selection } = address;
    const key = hrefOf(selection);
    if (byId("details").firstChild?.dataset.key !== key) byId("details").scrollTop = 0;
    patch(byId("details"), html("div", {}, html("div", { "data-key": key }, details)));
    byId("explorer").classList.toggle("searching", "find" in address);
    this.map.choose(elements, placement);
    const places = this.map.chosenPlaces;
    if (places.length && key !== this.#framed) this.map.move((camera) => camera.frame(places));
    this.#framed = places.length ? key : undefined;
  }

  async #lookUp(address) {
    const { network, chains } = this;
    if ("chain" in address || "route" in address) {
      const chain = await chains.get(address);
      return { details: chainDetails(address.chain ?? chain.name, chain), placement: chain.placement };
    }
    if ("find" in address) {
      const found = searchNetwork(network, address.find);
      const listing = await chains.list(address, network);
      return { details: searchDetails(found, address, listing), best: bestMatch(address.find, found, listing) };
    }
    if (!["node", "link", "label"].some((kind) => kind in address)) return { details: overviewDetails(network) };

    const found = network.lookUp(address);
    if (!found) return { details: unknownDetails(address) };
    const listing = await chains.list(address, network);
    const detailsOf = found.members ? groupDetails : elementDetails;
    return { details: detailsOf(network, found, address, listing), elements: found.members ?? [found] };
  }

  #reveal() {
    byId("details").focus({ preventScroll: true });
    const { top, bottom } = byId("map").getBoundingClientRect();
    if (top < 0 || bottom > innerHeight) byId("explorer").scrollIntoView();
  }

  #listen() {
    const search = byId("search");
    const toSearch = () => {
      search.focus({ preventScroll: true });
      search.select();
      byId("explorer").scrollIntoView();
    };
    window.addEventListener("hashchange", async () => {
      clearTimeout(this.#typing);
      search.value = currentAddress().find ?? "";
      await this.show();
      if (document.activeElement !== this.map.element) this.#reveal();
    });
    document.addEventListener("click", (event) => {
      const href = event.target.closest("a")?.getAttribute("href");
      const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey);
      if (isPlain && href?.startsWith("#")) {
        event.preventDefault();
        this.#go(href);
      }
    });
    this.map.element.addEventListener("pick", ({ detail: href }) => {
      // What was chosen on the map is in view already.
      this.#framed = href;
      this.#go(href);
    });
    document.addEventListener("keydown", (event) => {
      if (event.key === "/" && event.target !== search && !(event.ctrlKey || event.metaKey)) {
        event.preventDefault();
        toSearch();
      } else if (event.key === "Escape" && location.hash) {
        this.#go("#");
      }
    });
    byId("to-search").addEventListener("click", toSearch);
    search.addEventListener("input", () => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#search(search.value.trim()), TYPING_MILLISECONDS);
    });
    byId("finder").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#openBestMatch(search.value.trim());
    });
  }

  /** Unlike a plain link, it works when the address is the same, and does not scroll to the top for "#". */
  #go(href) {
    if (href !== (location.hash || "#")) history.pushState(null, "", href);
    else this.#framed = undefined;
    window.dispatchEvent(new HashChangeEvent("hashchange"));
  }

  /** One search is one step in the browser's history, however many letters it has. */
  #search(text) {
    const record = "find" in currentAddress() ? "replaceState" : "pushState";
    history[record](null, "", text ? hrefOf({ find: text }) : "#");
    return this.show();
  }

  /** Goes to what has exactly this name, or to the only match. Otherwise the matches stay listed. */
  async #openBestMatch(text) {
    clearTimeout(this.#typing);
    const best = await this.#search(text);
    if (!text || currentAddress().find !== text) return;
    if (best) this.#go(hrefOf(best));
    else this.#reveal();
  }
}
