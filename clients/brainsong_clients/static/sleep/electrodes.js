// The second step: a head on which each electrode turns good, and names for a numbered board.

import { once } from "../actions.js";
import { OtherHeadset } from "../other-headset.js";
import { $, element, setText, shape } from "../page.js";
import { siteOf } from "./sites.js";
import { recall, remember } from "./storage.js";

/** @typedef {import("../session.js").Verdict} Verdict */
/** @typedef {"waiting" | "good" | "fair" | "poor"} Contact */

const VERDICTS = 5; // One a second. Most of them must agree, or each fidget would show.
const RADIUS = 100;
const SIGNS = { waiting: "…", good: "✓", fair: "~", poor: "✕" };
const WORDS = { waiting: "waiting", good: "good", fair: "usable", poor: "poor" };
const UNUSED = "-";

export class Electrodes {
  #session;
  /** @type {Verdict[][]} */
  #recent = [];
  /** @type {Record<string, string>} */
  #advice = {};
  #drawn = "";
  #named = "";
  /** @type {string | null} The source whose names stand in the form, until they are sent. */
  #unsentFor = null;
  #otherHeadset;

  /** @param {import("../session.js").Session} session */
  constructor(session) {
    this.#session = session;
    $("#wiring-form").onsubmit = once(() => this.#rename());
    $("#wiring-form").oninput = () => {
      this.#unsentFor = session.settings?.source;
    };
    this.#otherHeadset = new OtherHeadset(session, $("#source-state"));
    $("#reconnect").onclick = once(() => session.post("start"));
  }

  /** @param {any} event */
  hear(event) {
    this.#otherHeadset.hear();
    if (event.type === "quality") {
      if (event.channels.length !== this.#recent[0]?.length) this.#recent = [];
      this.#recent = [...this.#recent.slice(1 - VERDICTS), event.channels];
      Object.assign(this.#advice, event.advice);
    } else if (event.type === "hello" || !this.#session.streaming) {
      this.#recent = [];
    }
  }

  /** Names that stand in the form are meant, though their own button was not pressed. */
  async finish() {
    const typed = [...$("#names").querySelectorAll("input")].some((input) => input.value.trim());
    if (typed && this.#unsentFor === this.#session.settings?.source) await this.#rename();
  }

  show() {
    const { channels, streaming, halted, status, simulated } = this.#session;
    const judged = channels.map((label, row) => ({ label, ...this.#judge(row) }));
    const good = judged.filter((each) => each.contact === "good").length;
    const all = channels.length === 1 ? "The electrode is" : `All ${good} electrodes are`;
    let said = good === channels.length ? `${all} good.` : `${good} of ${channels.length} good.`;
    if (!this.#recent.length) said = streaming ? "Checking…" : "Waiting for the headset…";
    setText($("#contact"), halted ? "The headset is not connected." : said);
    $("#contact").classList.toggle("done", good > 0 && good === channels.length);
    const origin = simulated ? "This EEG is simulated, and comes from no headset." : "";
    setText($("#source-state"), streaming || status.state === "offline" ? origin : status.message);
    $("#reconnect").hidden = !halted;
    this.#offerNames();
    const drawn = JSON.stringify(judged);
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    drawHead(judged);
    const chips = judged.map(({ label, contact }) =>
      element("li", `${SIGNS[contact]} ${label}: ${WORDS[contact]}`, contact),
    );
    $("#contacts").replaceChildren(...chips);
    const remedies = [...new Set(judged.map((each) => each.flag))].filter(Boolean).map((flag) => {
      const labels = judged.filter((each) => each.flag === flag).map((each) => each.label);
      return element("li", [element("b", `${labels.join(", ")}: `), this.#advice[flag] ?? ""]);
    });
    $("#remedies").replaceChildren(...remedies);
  }

  /**
   * @param {number} row
   * @returns {{contact: Contact, flag: string}}
   */
  #judge(row) {
    const own = this.#recent.map((each) => each[row]).filter(Boolean);
    const poor = own.filter((each) => !each.usable);
    const marred = own.filter((each) => each.flags.some((flag) => flag !== "blink"));
    const flagOf = (/** @type {Verdict[]} */ some) =>
      some.at(-1)?.flags.find((flag) => flag !== "blink") ?? "";
    if (!own.length) return { contact: "waiting", flag: "" };
    if (2 * poor.length > own.length) return { contact: "poor", flag: flagOf(poor) };
    if (2 * marred.length > own.length) return { contact: "fair", flag: flagOf(marred) };
    return { contact: "good", flag: "" };
  }

  #offerNames() {
    const { channels, settings, source } = this.#session;
    /** @type {string[]} */
    const labels = settings?.labels?.length ? settings.labels : channels;
    const named = JSON.stringify([source, labels, channels]);
    if (named === this.#named) return;
    this.#named = named;
    const unplaced = channels.length > 0 && !channels.some(siteOf);
    const before = unplaced ? recall(`labels ${source}`) : null;
    const rows = labels.map((label, row) => {
      const own = unplaced && !settings?.labels?.length ? "" : label;
      const value = before?.length === labels.length ? String(before[row]) : own;
      const input = Object.assign(element("input"), { value: value === UNUSED ? "" : value });
      Object.assign(input, { maxLength: 40, spellcheck: false, placeholder: "unused" });
      input.setAttribute("list", "sites");
      return element("label", [`Channel ${row + 1}`, input]);
    });
    $("#names").replaceChildren(...rows);
    this.#unsentFor = before?.length === labels.length ? settings?.source : null;
    const hidden = !labels.length || source === "demo";
    Object.assign($("#wiring"), { hidden, open: unplaced });
  }

  async #rename() {
    const labels = [...$("#names").querySelectorAll("input")].map(
      (input) => input.value.trim() || UNUSED,
    );
    const used = labels.filter((each) => each !== UNUSED).map((each) => each.toLowerCase());
    // With every name taken away, the headset's own come back.
    const reset = !used.length && this.#session.settings?.labels.length;
    if (!(used.length || reset)) throw new Error("Name at least one electrode, such as Fp1.");
    const twice = used.find((each, place) => used.indexOf(each) < place);
    if (twice) throw new Error(`Two channels are named ${twice.toUpperCase()}. Change one.`);
    await this.#session.change({ labels: reset ? [] : labels, channel: null });
    this.#unsentFor = null;
    remember(`labels ${this.#session.source}`, labels);
    $("#electrodes-title").focus();
  }
}

/** @param {{label: string, contact: Contact}[]} judged */
function drawHead(judged) {
  const placed = judged.flatMap(({ label, contact }) => {
    const site = siteOf(label);
    return site ? [{ ...site, contact }] : [];
  });
  const r = placed.length > 24 ? 8 : placed.length > 10 ? 11 : 15;
  const dots = placed.map(({ name, x, y, contact }) =>
    shape(
      "g",
      { class: contact, transform: `translate(${RADIUS * x} ${RADIUS * y})` },
      shape("circle", { r }),
      shape("text", { "font-size": 0.68 * r }, name),
    ),
  );
  $("#dots").replaceChildren(...dots);
}
