// Choosing the person, the headset and the protocol of a run.

import { attempt, once } from "../actions.js";
import { api } from "../api.js";
import { $, setOptions, setText } from "../page.js";
import { SourceMenu } from "../sources.js";
import { describe } from "./words.js";

/** @import { Session } from "../session.js" */
/** @import { Heard, Person, PersonRecord, Protocol } from "./types.js" */

export class Setup {
  #sources = new SourceMenu($("#source"), $("#find"));
  /** @type {Protocol[]} */
  #protocols = [];
  /** @type {Promise<void> | null} */
  #adding = null;
  #session;
  #offered = ""; // The session's source when the menu was last set to it.

  /**
   * @param {Session} session
   * @param {(choices: object) => Promise<void>} begin
   */
  constructor(session, begin) {
    this.#session = session;
    $("#which").onchange = () => this.#describe();
    $("#who").onchange = () => attempt(() => this.#recall());
    $("#who-new").onclick = () => {
      $("#who-form").hidden = false;
      $("#who-name").focus();
    };
    $("#who-form").onsubmit = once(() => this.#add());
    $("#begin").onclick = once(async () => {
      // A name that has been typed is meant, even if Add was not pressed.
      if (!$("#who-form").hidden && $("#who-name").value.trim()) await this.#add();
      if (!$("#who").value) {
        $($("#who-row").hidden ? "#who-name" : "#who").focus();
        throw new Error("Choose or add a person first.");
      }
      setText($("#begin"), "Connecting…");
      const choices = { person: $("#who").value, protocol: $("#which").value };
      try {
        await begin({ ...choices, ...this.#sources.chosen, sham: $("#sham").value || null });
        $("#sham").value = ""; // The next person must not get a sham by oversight.
      } finally {
        setText($("#begin"), "Check the signal");
      }
    });
  }

  /** Whether the chosen source is known to be. */
  get simulated() {
    const { source } = this.#sources.chosen;
    if (source === this.#session.source) return this.#session.simulated;
    return Boolean(this.#offered) && source === "demo";
  }

  /** @param {Heard} event */
  hear(event) {
    if (event.type !== "hello" || event.source === this.#offered) return;
    this.#offered = event.source;
    this.#sources.show(event.source);
  }

  /** @param {string} [personId] The one to choose. */
  async show(personId) {
    /** @type {[Protocol[], {mode: string, settings: {sham: string[]}}[], void]} */
    const [protocols, modes] = await Promise.all([
      api("GET", "protocols"),
      api("GET", "modes"),
      this.showPeople(personId),
    ]);
    this.#protocols = protocols.filter((each) => each.keys);
    const titles = this.#protocols.map(({ name, keys }) => [
      name,
      keys?.title ? `${name}: ${keys.title}` : name,
    ]);
    fill($("#which"), titles);
    const shams = modes.find((each) => each.mode === "feedback")?.settings.sham ?? [];
    for (const menu of [$("#sham"), $("#live-sham")]) {
      fill(menu, [["", "The person's own EEG"], ...shams.map((name) => [name, name])]);
    }
    this.#describe();
    if (personId) await this.#recall();
    // It takes a second or two, and the session's own source can be chosen meanwhile.
    this.#sources.find().catch(() => {});
  }

  /** @param {string} [personId] The one to choose. */
  async showPeople(personId) {
    /** @type {Person[]} */
    const people = await api("GET", "people");
    const named = people.filter((each) => !each.problem).map((each) => [each.id, each.name]);
    fill($("#who"), [["", "Choose a person"], ...named], personId);
    $("#who-row").hidden = !named.length;
    $("#who-form").hidden = named.length > 0 && !$("#who-name").value;
  }

  /** Check the signal may be pressed while Add is still being answered. */
  #add() {
    this.#adding ??= this.#addTyped().finally(() => {
      this.#adding = null;
    });
    return this.#adding;
  }

  async #addTyped() {
    const person = await api("POST", "people", { name: $("#who-name").value });
    $("#who-name").value = "";
    $("#who").add(new Option(person.name, person.id, false, true));
    $("#who-row").hidden = false;
    $("#who-form").hidden = true;
    $("#who").focus();
  }

  /** Most people go on with the protocol of their last run. */
  async #recall() {
    if (!$("#who").value) return;
    const before = $("#which").value;
    /** @type {PersonRecord} */
    const { runs } = await api("GET", `people/${$("#who").value}`);
    const last = this.#protocols.find((each) => each.keys?.name === runs[0]?.protocol.name);
    if (last && $("#which").value === before) $("#which").value = last.name;
    this.#describe();
  }

  #describe() {
    const keys = this.#protocols.find((each) => each.name === $("#which").value)?.keys;
    setText($("#which-about"), keys ? describe(keys) : "");
  }
}

/**
 * The choice stays, if it is still on offer.
 * @param {HTMLSelectElement} select
 * @param {string[][]} choices
 */
function fill(select, choices, wanted = select.value) {
  setOptions(select, choices, (choices.find(([value]) => value === wanted) ?? choices[0])?.[0]);
}
