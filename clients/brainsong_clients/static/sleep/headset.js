// The first step: which headset.

import { api } from "../api.js";
import { $, element, setText } from "../page.js";
import { recall, remember } from "./storage.js";

/** @typedef {{source: string, kind: string, title: string, board_options: object, name?: string, channels?: number}} Source */

/** @type {Record<string, [string, string]>} */
const WORDS = {
  lsl: ["A headset that is not on yet", "Waits for any headset whose app streams over LSL."],
  demo: ["No headset", "Try the page with a simulated night."],
};
/** @type {Record<string, string>} */
const HINTS = {
  cortex: "Through the Emotiv Launcher on the server's computer.",
  brainflow: "Read directly from the board.",
};

export class Headsets {
  #session;
  /** @type {Source[]} */
  #found = [];
  /** @type {Source[]} */
  #listed = [];
  /** @type {string | null} */
  #picked;
  #shown = "";
  /** @type {Promise<void> | null} */
  search = null;

  /** @param {import("../session.js").Session} session */
  constructor(session) {
    this.#session = session;
    // A tick is stored until it is taken, so that it outlasts leaving the page.
    this.#picked = recall(`ticked ${session.id}`);
    $("#headsets").onclick = () => {
      this.#picked = this.#checked?.value ?? null;
      remember(`ticked ${session.id}`, this.#picked);
    };
  }

  look() {
    this.search = this.#find();
    return this.search;
  }

  async #find() {
    setText($("#looking"), "Looking for headsets…");
    try {
      this.#found = await api("GET", "sources");
      const seen = this.#found.some(isPresent) || this.#isWorn;
      const advice = "None was found. Switch yours on, start its app's stream, and look again.";
      setText($("#looking"), seen ? "" : advice);
    } catch (error) {
      setText($("#looking"), "");
      throw error;
    }
    this.show();
  }

  show() {
    const { source, streaming } = this.#session;
    const offered = this.#found.filter(
      (each) => each.kind !== "file" && each.source !== "brainflow:synthetic",
    );
    const current = offered.find((each) => each.source === source) ?? {
      source,
      kind: source.split(":")[0],
      title: source.replace(/^\w+:/, ""),
      board_options: {},
    };
    const rank = (/** @type {Source} */ each) =>
      each.source === "demo" ? 2 : isPresent(each) ? 0 : 1;
    this.#listed = [...new Set([current, ...offered])].sort((a, b) => rank(a) - rank(b));
    const likeliest = source === "demo" ? (this.#listed.find(isPresent) ?? current) : current;
    const chosen = this.#listed.find((each) => keyOf(each) === this.#picked) ?? likeliest;
    const shown = JSON.stringify([this.#listed, source, streaming]);
    if (shown === this.#shown) return;
    this.#shown = shown;
    const focused = $("#headsets").contains(document.activeElement);
    const cards = this.#listed.map((each) => {
      const [title, hint] = WORDS[each.source] ?? wordsFor(each);
      const choice = { type: "radio", name: "headset", value: keyOf(each) };
      const radio = Object.assign(element("input"), choice, { checked: each === chosen });
      const inUse = each === current && streaming;
      const said = inUse && each.source === "lsl" ? ["Your LSL headset", ""] : [title, hint];
      const words = element("span", [element("b", said[0]), element("small", said[1])]);
      return element("label", [radio, words, inUse ? element("em", "In use") : ""], "choice");
    });
    $("#headsets").replaceChildren(...cards);
    if (focused) this.#checked?.focus();
  }

  get isAnotherTicked() {
    return Boolean(this.#ticked && this.#ticked.source !== this.#session.source);
  }

  /** Takes the ticked one. False if the user has yet to see which that is. */
  async use() {
    const session = this.#session;
    // Until the search ends, the demo may be ticked only for want of another.
    const seen = this.#ticked?.source;
    if (seen === "demo") await this.search?.catch(() => {});
    if (this.#ticked?.source !== seen) return false;
    if (!this.#ticked) return !this.#picked;
    const { source, board_options } = this.#ticked;
    const options = Object.keys(board_options).length ? { board_options } : {};
    const same = source === session.source && !("board_options" in options);
    const { state } = same ? session.status : await session.change({ source, ...options });
    if (["stopped", "ended", "error"].includes(state)) await session.post("start");
    remember(`ticked ${session.id}`, null);
    return true;
  }

  get #ticked() {
    return this.#listed.find((each) => keyOf(each) === this.#checked?.value);
  }

  get #isWorn() {
    return this.#session.streaming && !this.#session.simulated;
  }

  get #checked() {
    return $("#headsets").querySelector(":checked");
  }
}

/** @param {Source} each */
function wordsFor({ title, kind, name, channels }) {
  if (!name) return [title, HINTS[kind] ?? ""];
  return [name, `Streaming over LSL, with ${channels} channel${channels === 1 ? "" : "s"}.`];
}

/** @param {Source} each */
const keyOf = (each) => JSON.stringify([each.source, each.board_options]);

/**
 * Those without a colon are only ways to wait for one.
 * @param {Source} each
 */
const isPresent = (each) =>
  each.source.includes(":") && each.kind !== "file" && each.source !== "brainflow:synthetic";
