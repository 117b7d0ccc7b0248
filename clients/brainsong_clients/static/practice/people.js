// The list of people, and what is done to one as a whole.

import { once } from "../actions.js";
import { api } from "../api.js";
import { $, element, setText } from "../page.js";
import { ask } from "../question.js";
import { markCurrent } from "./forms.js";
import { History } from "./history.js";
import { saveNotes } from "./note-field.js";
import { counted } from "./words.js";

/** @import { Person, PersonRecord } from "./types.js" */

const NOTHING = { notes: [], runs: [], progress: [], unreadable: [] };

export class People {
  #history = new History(() => this.show(this.#person?.id));
  /** @type {PersonRecord | null} */
  #person = null;
  #shows = 0;
  #listed = "";

  constructor() {
    $("#add-form").onsubmit = once(async () => {
      const { id } = await api("POST", "people", { name: $("#add-name").value });
      $("#add-name").value = "";
      location.hash = `people/${id}`;
    });
    $("#person-rename").onclick = () => {
      $("#rename-form").hidden = !$("#rename-form").hidden;
      $("#rename-name").value = this.#person?.name;
      $("#rename-name").focus();
    };
    $("#rename-form").onsubmit = once(async () => {
      await api("PATCH", `people/${this.#person?.id}`, { name: $("#rename-name").value });
      await this.show(this.#person?.id);
      $("#person-rename").focus();
    });
    $("#person-delete").onclick = once(() => this.#delete());
  }

  /** Lets go of a person who has been deleted. A failure is shown by the connection's message. */
  async refresh() {
    if (!this.#listed) return;
    const people = await api("GET", "people").catch(() => null);
    if (people && JSON.stringify(people) !== this.#listed) await this.show(this.#person?.id);
  }

  /** @param {string} [id] */
  async show(id) {
    const turn = ++this.#shows;
    await saveNotes();
    /** @type {Person[]} */
    const people = await api("GET", "people");
    const chosen = people.find((each) => each.id === id);
    const record = chosen && !chosen.problem ? await api("GET", `people/${id}`) : NOTHING;
    if (turn !== this.#shows) return;
    this.#listed = JSON.stringify(people);
    const items = people.map((person) => {
      const link = element("a", person.name || "Cannot be read", person.problem ? "trouble" : "");
      link.href = `#people/${person.id}`;
      markCurrent(link, person === chosen && "true");
      return element("li", [link]);
    });
    $("#people").replaceChildren(...items);
    const none = "Nobody has been added yet. Give a name or a code, which stays on this computer.";
    setText($("#nobody"), people.length ? "Choose a person to see their runs and notes." : none);
    $("#nobody").hidden = Boolean(chosen);
    $("#person").hidden = !chosen;
    const before = this.#person?.id;
    this.#person = chosen ? { ...chosen, ...record } : null;
    this.#showPerson(this.#person ?? { id: "", name: "", problem: null, ...NOTHING });
    if (chosen && before !== id) $("#person h2").focus();
  }

  /** @param {PersonRecord} person */
  #showPerson(person) {
    setText($("#person-name"), person.name || "Cannot be read");
    setText($("#person-problem"), person.problem ?? person.unreadable.join(" "));
    $("#rename-form").hidden = true;
    $("#person-run").href = `#run/${person.id}`;
    $("#person-export").href = `api/v1/people/${person.id}/zip`;
    $("#person-csv").href = `api/v1/people/${person.id}/runs.csv`;
    const parts = "#person-head .actions > :not(#person-delete), #person-head ~ section";
    for (const part of $("#person").querySelectorAll(parts)) part.hidden = Boolean(person.problem);
    this.#history.show(person);
  }

  async #delete() {
    // A run may have ended since the page was drawn, and the question must count its EEG too.
    await this.show(this.#person?.id);
    if (!this.#person) return;
    const { id, name, runs, notes, problem, unreadable } = this.#person;
    const recordings = runs.flatMap((run) => run.recordings).length;
    const what = `their ${counted(runs.length, "run")} and ${counted(notes.length, "note")}`;
    const eeg = unreadable.length
      ? " The EEG of a run that cannot be read stays under Recordings."
      : recordings
        ? " EEG that you keep stays under Recordings, with no name."
        : " No EEG of their runs is stored.";
    const answer = await ask({
      title: `Delete ${name || "this person"}?`,
      text: problem
        ? "This removes their files for good, with the EEG of each run that can still be read."
        : `This removes the name, ${what} for good.${eeg}`,
      option: recordings ? `Also delete their ${counted(recordings, "EEG recording")}` : undefined,
      yes: "Delete for good",
    });
    if (!answer) return;
    await api("DELETE", `people/${id}?recordings=${answer.ticked ? "delete" : "keep"}`);
    location.hash = "people";
    $("#add-name").focus();
  }
}
