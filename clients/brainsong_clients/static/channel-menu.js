// The menus of the channel to analyse, and of one to subtract from it.

import { api } from "./api.js";
import { $, setOptions } from "./page.js";

export class ChannelMenu {
  #path;
  /** @type {string[]} */
  #labels = [];
  /** @type {string[]} */
  #derivations = [];

  /** @param {string} path The session's. */
  constructor(path) {
    this.#path = path;
    $("#minus").onchange = () => {
      const [menu, minus] = [$("[name=channel]"), $("#minus").value];
      const [first] = this.#parts($("#minus").dataset.of);
      const chosen = minus ? `${first}-${minus}` : first;
      menu.add(new Option(chosen, chosen, false, true));
      menu.dispatchEvent(new Event("change", { bubbles: true }));
    };
  }

  /**
   * Gives whether they are new, and so have to be shown.
   * @param {string[]} labels
   */
  async follow(labels) {
    if (JSON.stringify(labels) === JSON.stringify(this.#labels)) return false;
    [this.#labels, this.#derivations] = [labels, []];
    const menu = await api("GET", `${this.#path}/channels`).catch(() => null);
    if (labels === this.#labels) this.#derivations = menu?.derivations ?? [];
    return true;
  }

  /**
   * Fills the second menu, and gives the choices of the first.
   * @param {string | null} named By the user.
   * @param {string | null} inUse
   */
  choices(named, inUse) {
    const [first, minus] = this.#parts(inUse ?? "");
    const others = this.#labels.filter((label) => label !== first);
    setOptions($("#minus"), [["", "nothing"], ...others], minus);
    $("#minus").dataset.of = inUse ?? "";
    $("#minus").parentElement.hidden = !first || !others.length;
    const automatic = named || !inUse ? "automatic" : `automatic (${inUse})`;
    return [["", automatic], ...this.#labels, ...this.#derivations];
  }

  /** @param {string} signal */
  #parts(signal) {
    if (this.#labels.includes(signal)) return [signal, ""];
    const second = (/** @type {string} */ label) => signal.slice(label.length + 1);
    const first = this.#labels.find(
      (label) => signal.startsWith(`${label}-`) && this.#labels.includes(second(label)),
    );
    return first ? [first, second(first)] : ["", ""];
  }
}
