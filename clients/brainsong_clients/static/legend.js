// What one is hearing: the mode in a sentence, and a light for each sound of a detection.

import { api } from "./api.js";
import { $, element, setText } from "./page.js";
import { kindOf } from "./plots/voices.js";

/**
 * @typedef {object} Mode
 * @property {string} mode
 * @property {string} description
 * @property {Record<number, string>} voices
 * @property {Record<number, string>} sounds
 */
/** @typedef {{item: HTMLElement, notes: Map<number, {start: number, end: number}>}} Light */

// Or a short note could pass between two frames.
const LEAST_LIT_S = 0.6;

export class Legend {
  /** @type {Mode[]} */
  #modes = [];
  /** @type {Mode | undefined} */
  #shown;
  #mode = "";
  /** @type {Map<number, Light>} */
  #lights = new Map();
  #drawnAt = 0;

  /** @param {{type: string, settings?: {mode: string}, bytes?: number[], at?: number}} event */
  async hear({ type, settings, bytes = [], at = 0 }) {
    const [status, pitch] = bytes;
    const notes = this.#lights.get(status & 15)?.notes;
    if (status >> 4 === 9) notes?.set(pitch, { start: at, end: Infinity });
    const note = status >> 4 === 8 && notes?.get(pitch);
    if (note) note.end = Math.max(at, note.start + LEAST_LIT_S);
    if (!settings) return;
    this.#mode = settings.mode;
    if (type === "hello") {
      for (const light of this.#lights.values()) light.notes.clear();
      this.#modes = await api("GET", "modes").catch(() => this.#modes);
    }
    this.#show();
  }

  /** @param {number} now */
  draw(now) {
    const since = Math.min(this.#drawnAt, now);
    for (const { item, notes } of this.#lights.values()) {
      const lit = [...notes.values()].some(({ start, end }) => start <= now && end > since);
      item.classList.toggle("lit", lit);
    }
    this.#drawnAt = now;
  }

  #show() {
    const mode = this.#modes.find((each) => each.mode === this.#mode);
    if (mode?.mode === this.#shown?.mode) return;
    this.#shown = mode;
    setText($("#hearing"), mode?.description ?? "");
    this.#lights.clear();
    for (const [channel, sound] of Object.entries(mode?.sounds ?? {})) {
      const [item, name] = [element("li"), mode?.voices[Number(channel)] ?? ""];
      item.append(element("b", name), " ", element("span", sound));
      item.style.setProperty("--hue", `var(--${kindOf(name) ?? "accent"})`);
      this.#lights.set(Number(channel), { item, notes: new Map() });
    }
    $("#sounds").replaceChildren(...[...this.#lights.values()].map(({ item }) => item));
  }
}
