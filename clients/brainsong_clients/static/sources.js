// A menu of the sources that the server can find.

import { once } from "./actions.js";
import { api } from "./api.js";
import { setOptions } from "./page.js";

export class SourceMenu {
  #select;
  #found = [];
  #current;
  #currentValue;

  constructor(select, findButton) {
    this.#select = select;
    findButton.onclick = once(async () => {
      findButton.textContent = "Looking…";
      await this.find().finally(() => (findButton.textContent = "Find sources"));
    });
  }

  /** The fields of a request for it. */
  get chosen() {
    const [source, options] = JSON.parse(this.#select.value || '["demo"]');
    return options && Object.keys(options).length ? { source, board_options: options } : { source };
  }

  /** Whether the chosen one is another than the session's. */
  get changed() {
    return this.#select.value !== this.#currentValue;
  }

  async find() {
    this.#found = await api("GET", "sources");
    this.#fill(this.changed && this.#select.value);
  }

  /** The session's own. A choice that is being made stays, unless that is news. */
  show(source) {
    if (source === this.#current) return;
    this.#current = source;
    this.#fill();
  }

  #fill(keep) {
    const [sources, before] = [[...this.#found], this.chosen.source];
    if (this.#current && !sources.some((each) => each.source === this.#current)) {
      sources.push({ source: this.#current, title: this.#current.replace(/^file:/, ""), board_options: {} });
    }
    const choices = sources.map((each) => [JSON.stringify([each.source, each.board_options]), each.title]);
    const current = choices[sources.findIndex((each) => each.source === this.#current)];
    setOptions(this.#select, choices, (choices.find(([value]) => value === keep) ?? current)?.[0]);
    this.#currentValue = current?.[0];
    if (this.chosen.source !== before) this.#select.dispatchEvent(new Event("change"));
  }
}
