// Changing the thresholds during a run.

import { attempt } from "../actions.js";
import { $, element, setOptions, setText } from "../page.js";
import { figure } from "../plots/numbers.js";

/** @import { Session } from "../session.js" */
/** @import { Rule } from "./types.js" */

const NUDGE = 1.05;
const PERCENTS = Array.from({ length: 19 }, (_, index) => 5 * (index + 1));
const BY_HAND = "by hand";

export class Thresholds {
  #session;
  /** @type {Map<string, HTMLInputElement>} */
  #inputs = new Map();
  /** @type {string[]} The rules that the aim moves. */
  #rewards = [];
  #shown = "";
  #sending = Promise.resolve();

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    $("#aim").onchange = () => {
      const reward_rate = Number($("#aim").value) || null;
      this.#send(() => {
        const thresholds = this.#byHand;
        // An aim can move no threshold that is set by hand.
        if (this.#allByHand) for (const name of this.#rewards) thresholds.delete(name);
        return { reward_rate, thresholds: Object.fromEntries(thresholds) };
      });
    };
  }

  /** @param {Rule[]} rules */
  show(rules) {
    const key = JSON.stringify(rules.map((rule) => [rule.name, rule.role, rule.bands_hz.length]));
    if (key === this.#shown) return;
    this.#shown = key;
    this.#rewards = rules.filter((rule) => rule.role !== "inhibit").map((rule) => rule.name);
    this.#inputs.clear();
    $("#thresholds").replaceChildren(...rules.map((rule) => this.#row(rule)));
    this.fill();
  }

  draw() {
    for (const [name, input] of this.#inputs) {
      input.placeholder = `auto ${figure(this.#present.get(name))}`;
    }
  }

  /** Shows the session's settings, but not over what is being typed. */
  fill() {
    for (const [name, input] of this.#inputs) {
      if (input !== document.activeElement) input.value = String(this.#byHand.get(name) ?? "");
    }
    const rate = this.#session.settings?.reward_rate;
    const rates = new Set([...PERCENTS.map((each) => each / 100), ...(rate ? [rate] : [])]);
    const aims = [...rates].sort().map((each) => [String(each), `${figure(100 * each)}%`]);
    const off = this.#allByHand ? [[BY_HAND, "off: set by hand"]] : [];
    const chosen = this.#allByHand ? BY_HAND : String(rate ?? "");
    setOptions($("#aim"), [...off, ["", "as the protocol says"], ...aims], chosen);
    const held = this.#rewards.filter((name) => this.#byHand.has(name)).join(" and ");
    const words = this.#allByHand
      ? `Choosing an aim makes ${held} automatic again.`
      : `The aim does not move ${held}, which you have set by hand.`;
    setText($("#aim-note"), held && words);
  }

  /** @returns {Map<string, number>} */
  get #byHand() {
    return new Map(Object.entries(this.#session.settings?.thresholds ?? {}));
  }

  /** @returns {Map<string, number>} */
  get #present() {
    return new Map(Object.entries(this.#session.feedback?.thresholds ?? {}));
  }

  get #allByHand() {
    return this.#rewards.length > 0 && this.#rewards.every((name) => this.#byHand.has(name));
  }

  /** @param {Rule} rule */
  #row({ name, role, bands_hz }) {
    const input = Object.assign(document.createElement("input"), { type: "number", step: "any" });
    this.#inputs.set(name, input);
    input.min = "0.001";
    input.onchange = () => {
      const value = Number(input.value) || undefined;
      if (input.reportValidity()) this.#set(name, () => value);
    };
    const side = role === "up" ? "above" : "below";
    const unit = bands_hz.length > 1 ? "" : ", µV";
    const label = element("label", `${name} must be ${side}${unit}`);
    label.append(input);
    /** @param {number} times */
    const nudged = (times) => () => {
      const now = this.#byHand.get(name) ?? this.#present.get(name);
      return now && Number((now * times).toPrecision(3));
    };
    const harder = role === "up" ? NUDGE : 1 / NUDGE;
    const actions = { Easier: nudged(1 / harder), Harder: nudged(harder), Auto: () => undefined };
    const row = element("div", "", "threshold");
    row.append(label);
    for (const [words, value] of Object.entries(actions)) {
      const button = Object.assign(element("button", words, "repeats"), {
        ariaLabel: `${words}: ${name}`,
      });
      button.onclick = () => this.#set(name, value);
      row.append(button);
    }
    return row;
  }

  /**
   * @param {string} name
   * @param {() => number | undefined} value
   */
  #set(name, value) {
    this.#send(() => ({ thresholds: { ...Object.fromEntries(this.#byHand), [name]: value() } }));
  }

  /**
   * In turn, so that each of several quick presses builds on the one before.
   * @param {() => object} changes
   */
  #send(changes) {
    this.#sending = this.#sending.then(async () => {
      await attempt(() => this.#session.change(changes()));
      this.fill();
    });
  }
}
