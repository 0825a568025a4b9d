// Asks the daemon. Paths are relative, so that the page also works behind a proxy that adds a prefix.
"use strict";

/** A process that does not lead takes up to 20 s to give up on the leader, which is too long to say nothing. */
const PATIENCE_MILLISECONDS = 10000;

/** Returns the answer's JSON. Otherwise it throws an error whose message is a sentence for the reader. */
async function ask(path, query) {
  let response, body;
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    response = await fetch(`page/${path}?${new URLSearchParams(query)}`, { signal });
    body = await response.json();
  } catch (error) {
    if (error.name === "TimeoutError") throw new Error("The daemon did not answer in time.");
    if (!response) throw new Error("The daemon cannot be reached.");
    throw new Error(`The answer was not understood (HTTP ${response.status}).`);
  }
  if (!response.ok) throw new Error(capitalised(body.error ?? `HTTP ${response.status}`).replace(/\.?$/, "."));
  return body;
}

class LiveChains {
  /** The last answer, which stays on show if the same question fails. */
  #last = {};

  async list(address) {
    const listing = await this.#answer("chains", address);
    const isInVain = address.find && listing.total === 0;
    return { ...listing, note: isInVain && "A chain that is not live is found only by its whole id." };
  }

  async get(address) {
    const absence = "No live chain has this id, and no recent decision was about it.";
    return { name: "Chain", absence, ...(await this.#answer("chain", address)) };
  }

  async #answer(path, address) {
    const question = hrefOf(address);
    try {
      const answer = await ask(path, address);
      this.#last = { question, answer };
      return answer;
    } catch (error) {
      const isSaidToBeOld = document.body.classList.contains("stale");
      return this.#last.question === question && isSaidToBeOld ? this.#last.answer : { error: error.message };
    }
  }
}
