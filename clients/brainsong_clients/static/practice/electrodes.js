// The quality of each electrode, and whether the trained ones are good enough to begin.

import { $, element, setText } from "../page.js";
import { trains } from "../plots/traces.js";

/** @import { Heard } from "./types.js" */
/** @typedef {{label: string, flags: string[], usable: boolean}} Quality */

export class Electrodes {
  /** @type {Quality[]} */
  #channels = [];
  /** @type {Record<string, string>} */
  #advice = {};
  #shown = "";
  #failed = false;

  /** @param {Heard} event */
  hear(event) {
    if (event.type === "quality") [this.#channels, this.#advice] = [event.channels, event.advice];
    const status = event.type === "hello" ? event.state.status : event.type === "status" && event;
    if (status) this.#failed = status.state === "error" || status.state === "ended";
    const stopped = event.type === "status" && event.state !== "streaming";
    if (stopped || event.type === "hello" || event.type === "offline") this.#channels = [];
  }

  /**
   * Gives the verdict on the trained ones.
   * @param {string[]} sites
   */
  show(sites) {
    const trained = this.#channels.filter((each) => trains(sites, each.label));
    const channels = [...trained, ...this.#channels.filter((each) => !trained.includes(each))];
    const bad = trained.filter((each) => !each.usable);
    const flags = new Set([...bad, ...trained].flatMap((each) => each.flags));
    const key = JSON.stringify([
      sites,
      channels.map((each) => [each.label, each.flags, each.usable]),
    ]);
    if (key !== this.#shown) {
      this.#shown = key;
      const items = channels.map((each) => {
        const [state, mark] = each.usable ? [each.flags.length ? "marred" : "", "✓"] : ["bad", "✕"];
        const words = each.flags.join(", ") || (each.usable ? "good" : "unusable");
        const item = element("li", `${mark} ${each.label}: ${words}`, state);
        item.classList.toggle("trained", trained.includes(each));
        return item;
      });
      $("#quality").replaceChildren(...items);
      setText($("#trained"), trained.length ? "The trained ones come first, in bold." : "");
      const advice = [...flags].slice(0, 2).map((flag) => this.#advice[flag] ?? "");
      setText($("#advice"), channels.length ? advice.join(" ") : "No signal is coming.");
    }
    const at = (bad.length ? bad.map((each) => each.label) : sites).join(" and ");
    if (this.#failed) return { words: "The run cannot begin", advice: "Press Cancel to go back." };
    if (!channels.length || !sites.length) {
      return { words: "Waiting for the signal", advice: "Check that the headset is switched on." };
    }
    return bad.length
      ? { words: `The signal is poor at ${at}`, advice: "Follow the advice under Electrodes." }
      : { words: `The signal is good at ${at}`, advice: "Measure the baseline when all is calm." };
  }
}
