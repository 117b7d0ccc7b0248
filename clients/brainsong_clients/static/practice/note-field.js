// A note is saved as it is typed, under an id of its own, so that it is neither lost nor doubled.

import { attempt, once } from "../actions.js";
import { api } from "../api.js";

const RETRY_MS = 2000;
// What it was about has been deleted, or it has itself.
const GONE = ["no_person", "no_run", "no_note"];

/** @type {Set<Draft>} */
const unsaved = new Set();
let failing = false;

/** Twelve hexadecimal digits. `randomUUID` is missing on a page that is not served securely. */
function newId() {
  const digits = crypto.getRandomValues(new Uint8Array(12));
  return Array.from(digits, (each) => (each % 16).toString(16)).join("");
}

class Draft {
  id = newId();
  #person;
  #run;
  #text = "";
  #saving = Promise.resolve();

  /**
   * @param {string} person
   * @param {string | null} run
   */
  constructor(person, run) {
    this.#person = person;
    this.#run = run;
  }

  /** @param {string} text */
  write(text) {
    this.#text = text.trim();
    if (unsaved.has(this)) return;
    unsaved.add(this);
    this.#keepSaving();
  }

  /** In turn, so that an older text never replaces a newer one. */
  save() {
    this.#saving = this.#saving.catch(() => {}).then(() => this.send());
    return this.#saving;
  }

  async send() {
    if (!unsaved.has(this)) return;
    const [path, text] = [`people/${this.#person}/notes/${this.id}`, this.#text];
    try {
      if (text) await api("PUT", path, { text, run: this.#run }, { keepalive: true });
      else await api("DELETE", path, undefined, { keepalive: true });
    } catch (error) {
      const { code } = /** @type {import("../api.js").Refused} */ (error);
      failing = !GONE.includes(code);
      if (!failing) unsaved.delete(this);
      if (failing || text) throw error;
    }
    failing = false;
    if (text === this.#text) unsaved.delete(this);
  }

  async #keepSaving() {
    while (unsaved.has(this)) {
      await attempt(() => this.save());
      if (failing) await new Promise((done) => setTimeout(done, RETRY_MS));
    }
  }
}

/** Call it before anything that shows the notes. */
export const saveNotes = () => Promise.all([...unsaved].map((draft) => draft.save()));

// A link waits for the last words, so that a report or an export has them.
addEventListener("click", (click) => {
  const link = click.target instanceof Element && click.target.closest("a");
  if (!link || !unsaved.size || failing || !click.isTrusted) return;
  click.preventDefault();
  attempt(saveNotes).then(() => link.click());
});
addEventListener("pagehide", () => {
  for (const draft of unsaved) draft.send();
});
addEventListener("beforeunload", (leaving) => {
  if (unsaved.size && failing) leaving.preventDefault();
});

export class NoteField {
  #field;
  #person = "";
  /** @type {string | null} */
  #run = null;
  /** @type {Draft | null} */
  #draft = null;

  /**
   * @param {HTMLFormElement} form Its button ends the note, so that another can be begun.
   * @param {() => Promise<void>} showNotes
   */
  constructor(form, showNotes) {
    this.#field = /** @type {HTMLTextAreaElement} */ (form.querySelector("textarea"));
    this.#field.oninput = () => {
      this.#draft ??= new Draft(this.#person, this.#run);
      this.#draft.write(this.#field.value);
    };
    form.onsubmit = once(async () => {
      if (!this.#field.value.trim()) throw new Error("Write the note first.");
      await saveNotes();
      this.#end();
      await showNotes();
    });
    addEventListener("hashchange", () => this.#end());
  }

  /**
   * A note that was begun about somebody or something else stays with them.
   * @param {string} person
   * @param {string | null} run
   */
  about(person, run = null) {
    if (person !== this.#person || run !== this.#run) this.#end();
    [this.#person, this.#run] = [person, run];
  }

  /**
   * Leaves out the one that is still in the field.
   * @param {import("./types.js").Note[]} notes
   */
  others(notes) {
    return notes.filter((note) => note.id !== this.#draft?.id);
  }

  #end() {
    this.#draft = null;
    this.#field.value = "";
  }
}
