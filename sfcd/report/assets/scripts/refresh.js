// Starts the status page and keeps it current. When it cannot, it says so, and leaves the last state on show.
"use strict";

const REFRESH_MILLISECONDS = 5000;

const clockTime = (seconds) => `${new Date(seconds * 1000).toISOString().slice(11, 19)} UTC`;

class Refresher {
  #title = document.title;
  #timer;
  #isPaused = false;
  #isAsking = false;

  constructor(explorer, update) {
    this.explorer = explorer;
    this.#noteFreshness(update);
    this.#waitForNext();
    byId("pause").addEventListener("click", () => this.#togglePause());
    document.addEventListener("visibilitychange", () => document.hidden || this.refresh());
  }

  async refresh() {
    if (this.#isAsking || this.#isPaused) return;
    this.#isAsking = true;
    try {
      const update = await ask("update", { digest: this.digest });
      if (!this.#isPaused) await this.#take(update);
    } catch (error) {
      this.#noteFailure(error.message);
    } finally {
      this.#isAsking = false;
      this.#waitForNext();
    }
  }

  #waitForNext() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.refresh(), REFRESH_MILLISECONDS);
  }

  #togglePause() {
    this.#isPaused = !this.#isPaused;
    byId("pause").textContent = this.#isPaused ? "Resume" : "Pause";
    if (this.#isPaused) this.#showAsOld("Paused.", "Paused");
    else this.refresh();
  }

  async #take(update) {
    const verdict = byId("verdict").textContent;
    for (const part of ["above", "below"]) {
      // The daemon has escaped every name in it, and a template runs nothing.
      const model = document.createElement("template");
      model.innerHTML = update[part];
      patch(byId(part), model.content);
    }
    if (byId("verdict").textContent !== verdict) {
      const findings = [...byId("findings").children].map((finding) => finding.dataset.text);
      byId("news").textContent = [`${byId("verdict").textContent}.`, ...findings].join(" ");
    }
    this.explorer.take(update);
    this.#noteFreshness(update);
    await this.explorer.show();
  }

  #noteFreshness({ time, digest }) {
    this.digest = digest;
    this.time = time;
    // The daemon's clock may differ from this one, so an age is counted from here.
    this.receivedAt = Date.now();
    byId("freshness").textContent = `As of ${clockTime(time)}`;
    byId("stale").hidden = true;
    document.body.classList.remove("stale");
    const isWell = byId("now").classList.contains("well");
    document.title = isWell ? this.#title : `${byId("verdict").textContent} - ${this.#title}`;
  }

  #noteFailure(reason) {
    const seconds = Math.round((Date.now() - this.receivedAt) / 1000);
    const age = seconds < 120 ? counted(seconds, "second") : counted(Math.floor(seconds / 60), "minute");
    this.#showAsOld(`Could not refresh. ${spelt(reason)}`, "Not refreshing");
    byId("stale-age").textContent = `This is as of ${clockTime(this.time)}, ${age} ago. Trying again.`;
  }

  #showAsOld(reason, titlePrefix) {
    // A screen reader says the reason again each time that it is set.
    if (byId("stale-reason").textContent !== reason) byId("stale-reason").textContent = reason;
    byId("stale-age").textContent = `This is as of ${clockTime(this.time)}.`;
    byId("stale").hidden = false;
    document.body.classList.add("stale");
    document.title = `${titlePrefix} - ${this.#title}`;
  }
}

const data = JSON.parse(byId("data").textContent);
const explorer = new Explorer(new LiveChains(), data);
const refresher = new Refresher(explorer, data);
