// The fields of the protocol editor: from a protocol's keys, and back to them.

import { once } from "../actions.js";
import { $, element, setOptions } from "../page.js";

/** @import { Keys, Mistake } from "./types.js" */

const BANDS = Object.entries({
  delta: "1–4",
  theta: "4–8",
  alpha: "8–12",
  smr: "12–15",
  beta: "13–21",
  "high-beta": "22–30",
  gamma: "30–45",
}).map(([name, hz]) => [name, `${name}, ${hz}`]);
const KINDS = ["reward", "inhibit"];
const MOST_RULES = 4;
const NEW_RULE = { threshold: "baseline", direction: "up", allow: 0.9, smoothing_s: 0 };

/**
 * @param {Element} within
 * @param {string | number} key
 * @returns {any}
 */
const field = (within, key) => within.querySelector(`[data-key="${key}"]`);
/** @returns {any[]} Those that belong to no rule. */
const ownFields = () => [...$("#editor").querySelectorAll("[data-key]:not(fieldset *)")];

export class ProtocolForm {
  #changed;

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
    $("#editor").oninput = () => this.#update();
    for (const kind of KINDS) {
      $(`#add-${kind}`).onclick = once(() => {
        const rule = this.#addRule(kind, { band: kind === "reward" ? "smr" : "high-beta" });
        this.#update();
        field(rule, "band").focus();
      });
    }
  }

  /** @param {Keys} keys */
  write(keys) {
    for (const input of ownFields()) put(input, keys[input.dataset.key]);
    field($("#editor"), "channels").value = keys.channels.join(", ");
    for (const kind of KINDS) {
      $(`#${kind}-rules`).replaceChildren();
      for (const rule of keys[kind]) this.#addRule(kind, rule);
    }
    this.#arrange();
  }

  /** @returns {Keys} */
  read() {
    const keys = Object.fromEntries(ownFields().map((input) => [input.dataset.key, take(input)]));
    keys.channels = (keys.channels ?? "")
      .split(",")
      .map((/** @type {string} */ site) => site.trim())
      .filter(Boolean);
    for (const kind of KINDS) keys[kind] = [...$(`#${kind}-rules`).children].map(readRule);
    return keys;
  }

  /**
   * Puts each one beside its field. Gives the mistakes in words.
   * @param {Mistake[]} mistakes
   * @param {Mistake[]} cautions
   */
  mark(mistakes, cautions) {
    for (const old of $("#editor").querySelectorAll(".mistake")) old.remove();
    for (const input of $("#editor").querySelectorAll("[aria-describedby]")) {
      input.removeAttribute("aria-invalid");
      input.removeAttribute("aria-describedby");
    }
    const said = mistakes.map((each, index) => markField(each, `mistake-${index}`, true));
    for (const [index, each] of cautions.entries()) markField(each, `caution-${index}`, false);
    return said;
  }

  #update() {
    this.#arrange();
    this.#changed();
  }

  /** Shows only the fields that apply. */
  #arrange() {
    for (const kind of KINDS) {
      const rules = [...$(`#${kind}-rules`).children];
      $(`#add-${kind}`).hidden = rules.length >= MOST_RULES;
      for (const [index, rule] of rules.entries()) {
        const name = `${kind === "reward" ? "Reward" : "Inhibit"} ${index + 1}`;
        rule.querySelector("legend").textContent = name;
        rule.querySelector("button").hidden = kind === "reward" && rules.length === 1;
        for (const label of rule.querySelectorAll("[data-own]")) {
          label.hidden = !["own", "fixed"].includes(field(rule, label.dataset.own).value);
        }
      }
    }
  }

  /**
   * @param {string} kind
   * @param {Keys} given
   */
  #addRule(kind, given) {
    const rule = $("#rule").content.firstElementChild.cloneNode(true);
    rule.querySelector(`[data-for]:not([data-for="${kind}"])`).remove();
    setOptions(field(rule, "band"), [...BANDS, ["own", "other…"]], undefined);
    setOptions(field(rule, "over"), [["", "nothing"], ...BANDS, ["own", "other…"]], undefined);
    /** @type {Keys} */
    const values = { ...NEW_RULE, ...given };
    for (const key of ["band", "over"].filter((each) => Array.isArray(values[each]))) {
      [values[`${key}-low`], values[`${key}-high`]] = values[key];
      values[key] = "own";
    }
    if (typeof values.threshold === "number") {
      Object.assign(values, { threshold: "fixed", "threshold-value": values.threshold });
    }
    for (const input of rule.querySelectorAll("[data-key]")) put(input, values[input.dataset.key]);
    rule.querySelector("button").onclick = () => {
      rule.remove();
      this.#update();
      $(`#add-${kind}`).focus();
    };
    $(`#${kind}-rules`).append(rule);
    return rule;
  }
}

/**
 * Gives its words.
 * @param {Mistake} mistake
 * @param {string} id
 * @param {boolean} invalid
 */
function markField({ loc, msg }, id, invalid) {
  const rule = KINDS.includes(String(loc[0])) && $(`#${loc[0]}-rules`).children[loc[1]];
  const key = rule ? loc[2] : loc[0];
  const inputs = rule
    ? [`${key}-low`, `${key}-value`, key].map((each) => field(rule, each))
    : [key === "name" ? $("#protocol-name") : field($("#editor"), key)];
  const input = inputs.find((each) => each && !each.parentElement.hidden);
  const label = key === "band" ? "Band" : input?.parentElement.firstChild.textContent.trim();
  const note = element("p", label ? `${label}: ${msg}` : msg, "mistake");
  note.id = id;
  (rule || input?.closest(".fields, .actions") || $("#reward-rules").parentElement).append(note);
  const earlier = input?.getAttribute("aria-describedby") ?? "";
  input?.setAttribute("aria-describedby", `${earlier} ${id}`.trim());
  if (invalid) input?.setAttribute("aria-invalid", "true");
  return note.textContent;
}

/** @param {Element} rule */
function readRule(rule) {
  /** @param {string} key */
  const value = (key) => take(field(rule, key));
  /** @param {string} key */
  const band = (key) =>
    value(key) === "own" ? [value(`${key}-low`), value(`${key}-high`)] : value(key);
  const own = field(rule, "allow") ? "allow" : "direction";
  return {
    band: band("band"),
    over: band("over"),
    name: value("name"),
    threshold: value(value("threshold") === "fixed" ? "threshold-value" : "threshold"),
    smoothing_s: value("smoothing_s"),
    [own]: value(own),
  };
}

/**
 * @param {HTMLInputElement} input
 * @param {any} value
 */
function put(input, value) {
  if (input.type === "checkbox") input.checked = value;
  else if ("percent" in input.dataset) input.value = String(Number((100 * value).toFixed(6)));
  else input.value = value ?? "";
}

/**
 * An empty field gives null, which the server refuses where a value is needed.
 * @param {HTMLInputElement} input
 */
function take(input) {
  if (input.type === "checkbox") return input.checked;
  if (!input.value.trim()) return null;
  if (input.type !== "number") return input.value.trim();
  const value = Number(input.value);
  return "percent" in input.dataset ? Number((value / 100).toFixed(8)) : value;
}
