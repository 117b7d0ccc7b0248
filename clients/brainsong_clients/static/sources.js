// A menu of the sources that the server can find.

import { attempt } from "./actions.js";
import { api } from "./api.js";
import { setOptions } from "./page.js";

export class SourceMenu {
  #select;
  #found = [];
  #current;

  constructor(select, findButton) {
    this.#select = select;
    findButton.onclick = () =>
      attempt(async () => {
        findButton.textContent = "Looking…";
        await this.find().finally(() => (findButton.textContent = "Find sources"));
      });
  }

  /** The fields of a request for it. */
  get chosen() {
    const [source, options] = JSON.parse(this.#select.value || '["demo"]');
    return options && Object.keys(options).length ? { source, board_options: options } : { source };
  }

  async find() {
    this.#found = await api("GET", "sources");
    this.#fill(this.#select.value);
  }

  show(source) {
    this.#current = source;
    this.#fill();
  }

  #fill(keep) {
    const sources = [...this.#found];
    if (this.#current && !sources.some((each) => each.source === this.#current)) {
      sources.push({ source: this.#current, title: this.#current, board_options: {} });
    }
    const choices = sources.map((each) => [JSON.stringify([each.source, each.board_options]), each.title]);
    const current = choices[sources.findIndex((each) => each.source === this.#current)];
    setOptions(this.#select, choices, (choices.find(([value]) => value === keep) ?? current)?.[0]);
  }
}
