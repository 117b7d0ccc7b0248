// The fields for what one source does not say of itself: its rate, labels, unit and stream.

import { api, Refused } from "./api.js";
import { $, setOptions } from "./page.js";
import { needsWiring } from "./wording.js";

/** @typedef {Record<string, unknown>} Wiring */

const NOTHING = { rate: null, labels: null, unit: null, stream: null };
const UNITS = [["", "as stated"], "uV", "mV", "V"];

/** @param {string} name */
export const uploadPath = (name) => `uploads/${encodeURIComponent(name)}`;

export class WiringFields {
  #details;
  /** @type {HTMLInputElement[]} */
  #inputs;
  /** @type {Set<HTMLInputElement>} Those that the server has yet to be told of. */
  #edited = new Set();

  /** @param {HTMLDetailsElement} details */
  constructor(details) {
    this.#details = details;
    details.querySelector("summary")?.after($("#wiring-fields").content.cloneNode(true));
    this.#inputs = [.../** @type {NodeListOf<any>} */ (details.querySelectorAll("[data-key]"))];
    for (const input of this.#inputs) input.oninput = () => this.#edited.add(input);
  }

  get edited() {
    return this.#edited.size > 0;
  }

  /** Empties them, for another source. */
  clear() {
    this.#edited.clear();
    this.show({});
  }

  /**
   * What is being edited stays.
   * @param {Wiring} wiring
   */
  show(wiring) {
    for (const input of this.#inputs.filter((each) => !this.#edited.has(each))) {
      const value = String(wiring[keyOf(input)] ?? "");
      if (value && value !== input.value) this.#details.open = true;
      if (keyOf(input) === "unit") setOptions(input, UNITS, value);
      else if (value !== input.value) input.value = value;
    }
  }

  /**
   * Makes a request with the edits alone, so that it undoes nothing that another page has set.
   * @template T
   * @param {(edits: Wiring) => Promise<T>} request
   */
  async send(request) {
    const sent = [...this.#edited].map((input) => ({ input, value: input.value }));
    const edits = sent.map(({ input, value }) => [keyOf(input), value.trim() || null]);
    if (sent.some(({ input }) => input.validity.badInput)) throw new Error("Give “Rate” a number.");
    try {
      const answer = await request(Object.fromEntries(edits));
      for (const { input, value } of sent) if (input.value === value) this.#edited.delete(input);
      return answer;
    } catch (error) {
      if (error instanceof Refused && needsWiring(error)) this.#details.open = true;
      throw error;
    }
  }
}

/**
 * Stores the edits with an upload, and gives all four of its values.
 * @param {string} name
 * @param {Wiring} edits
 * @returns {Promise<Wiring>}
 */
export async function storeWiring(name, edits) {
  const { wiring } = await api("PATCH", uploadPath(name), edits);
  return { ...NOTHING, ...wiring };
}

/** @param {HTMLElement} input */
const keyOf = (input) => input.dataset.key ?? "";
