// The steps of going to bed. The address names the one that is wanted, and it is shown once those
// before it are finished. So Continue, a step's link, Back and a typed address all do the same.

import { attempt } from "../actions.js";
import { $ } from "../page.js";

export const STEPS = ["headset", "electrodes", "sound", "alarm"];

export class Steps {
  /** @type {string | null} Null until the address has been followed. */
  reached = null;
  #finish;
  #onChange;
  #following = false;

  /**
   * @param {Record<string, () => Promise<boolean>>} finish By step. False keeps the user there.
   * @param {() => void} onChange
   */
  constructor(finish, onChange) {
    this.#finish = finish;
    this.#onChange = onChange;
  }

  /** Sets out for the step in the address, unless it is there or on its way. */
  follow() {
    if (!this.#following && this.reached !== STEPS[wanted()]) attempt(() => this.#reach(wanted()));
  }

  /** For the night and the morning, after which going to bed begins at the first step. */
  leave() {
    this.reached = null;
    if (namesStep()) history.replaceState(null, "", location.pathname + location.search);
  }

  /** @param {number} goal */
  async #reach(goal) {
    // The history outlasts a reload, which must not finish the steps again.
    const from = this.reached ?? history.state?.reached ?? STEPS[0];
    let at = Math.min(STEPS.indexOf(from), goal);
    this.#following = true;
    $("main").ariaBusy = "true";
    try {
      while (at < goal && (await (this.#finish[STEPS[at]]?.() ?? true))) at++;
    } finally {
      this.reached = STEPS[at];
      // The user may have asked for another step meanwhile, which is followed next.
      if (goal === wanted()) history.replaceState({ reached: STEPS[at] }, "", `#${STEPS[at]}`);
      this.#following = false;
      $("main").ariaBusy = null;
      this.#onChange();
    }
  }
}

export const namesStep = () => STEPS.includes(location.hash.slice(1));
const wanted = () => Math.max(0, STEPS.indexOf(location.hash.slice(1)));
