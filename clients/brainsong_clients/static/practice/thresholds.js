// Changing the thresholds during a run.

import { attempt } from "../actions.js";
import { api } from "../api.js";
import { $, element, setOptions } from "../page.js";
import { figure } from "../plots/numbers.js";

/** @import { Heard, Rule } from "./types.js" */

const NUDGE = 1.05;
const RATES = [30, 40, 50, 60, 70, 80].map((percent) => [String(percent / 100), `${percent}%`]);

export class Thresholds {
  #path;
  /** @type {Map<string, number>} */
  #byHand = new Map();
  /** @type {Map<string, number>} */
  #present = new Map();
  /** @type {Map<string, HTMLInputElement>} */
  #inputs = new Map();
  #shown = "";
  #sending = Promise.resolve();

  /** @param {string} path The session's. */
  constructor(path) {
    this.#path = path;
    $("#aim").onchange = () => {
      const reward_rate = Number($("#aim").value) || null;
      attempt(() => api("PATCH", path, { reward_rate }));
    };
  }

  /** @param {Heard} event */
  hear(event) {
    if (event.type === "feedback") this.#present = new Map(Object.entries(event.thresholds));
    if (event.type !== "hello" && event.type !== "settings") return;
    this.#byHand = new Map(Object.entries(event.settings.thresholds));
    const rate = String(event.settings.reward_rate ?? "");
    setOptions($("#aim"), [["", "as the protocol says"], ...RATES], rate);
    this.#fill();
  }

  /** @param {Rule[]} rules */
  show(rules) {
    const key = JSON.stringify(rules.map((rule) => [rule.name, rule.role, rule.bands_hz.length]));
    if (key === this.#shown) return;
    this.#shown = key;
    this.#inputs.clear();
    $("#thresholds").replaceChildren(...rules.map((rule) => this.#row(rule)));
    this.#fill();
  }

  draw() {
    for (const [name, input] of this.#inputs) {
      input.placeholder = `auto ${figure(this.#present.get(name))}`;
    }
  }

  /** Not over what is being typed. */
  #fill() {
    for (const [name, input] of this.#inputs) {
      if (input !== document.activeElement) input.value = String(this.#byHand.get(name) ?? "");
    }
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
      const button = Object.assign(element("button", words), { ariaLabel: `${words}: ${name}` });
      button.onclick = () => this.#set(name, value);
      row.append(button);
    }
    return row;
  }

  /**
   * In turn, so that each of several quick presses builds on the one before.
   * @param {string} name
   * @param {() => number | undefined} value
   */
  #set(name, value) {
    const send = async () => {
      const thresholds = { ...Object.fromEntries(this.#byHand), [name]: value() };
      const { settings } = await api("PATCH", this.#path, { thresholds });
      this.#byHand = new Map(Object.entries(settings.thresholds));
      this.#fill();
    };
    this.#sending = this.#sending.then(() => attempt(send));
  }
}
