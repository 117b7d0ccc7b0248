// The quality of each electrode, and whether the trained ones are good enough to begin.

import { $, element, setText } from "../page.js";
import { trains } from "../plots/traces.js";

export class Electrodes {
  #session;
  #shown = "";

  /** @param {import("../session.js").Session} session */
  constructor(session) {
    this.#session = session;
  }

  /**
   * Gives the verdict on the trained ones.
   * @param {string[]} sites
   */
  show(sites) {
    const { quality, status } = this.#session;
    const all = quality?.channels ?? [];
    const trained = all.filter((each) => trains(sites, each.label));
    const channels = [...trained, ...all.filter((each) => !trained.includes(each))];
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
      const advice = [...flags].slice(0, 2).map((flag) => quality?.advice[flag] ?? "");
      setText($("#advice"), channels.length ? advice.join(" ") : "No signal is coming.");
    }
    const at = (bad.length ? bad.map((each) => each.label) : sites).join(" and ");
    if (status.state === "error" || status.state === "ended") {
      return { words: "The run cannot begin", advice: "Press Cancel to go back." };
    }
    if (!channels.length || !sites.length) {
      return { words: "Waiting for the signal", advice: "Check that the headset is switched on." };
    }
    return bad.length
      ? { words: `The signal is poor at ${at}`, advice: "Follow the advice under Electrodes." }
      : { words: `The signal is good at ${at}`, advice: "Measure the baseline when all is calm." };
  }
}
