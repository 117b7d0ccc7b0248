// The editor of the mapping. Each change goes to the session at once, and to the file on Save.

import { api, server, sessionPath } from "../api.js";
import { $, setText } from "../page.js";
import { Row } from "./row.js";

/** @import { Entry, Feature, Field, Meter } from "./row.js" */
/** @typedef {{mapping: Entry[], controllers: boolean}} Settings */
/** @typedef {Error & {loc?: (string | number)[]}} Refusal */

const MAX_ENTRIES = 32;
const METER_MS = 100;
const CALM_METER_MS = 1000;
const CHANNEL = 16;
// General MIDI leaves these controllers undefined, so they disturb no synth.
const FREE_CCS = [
  [20, 31],
  [102, 119],
  [85, 90],
].flatMap(([first, last]) => Array.from({ length: last - first + 1 }, (_, i) => first + i));

export class MappingEditor {
  #path;
  /** @type {Feature[]} */
  #features = [];
  /** @type {Row[]} */
  #rows = [];
  /** @type {Settings | undefined} */
  #settings;
  /** What the rows last had from the session. Other settings must not disturb one's typing. */
  #shown = "";
  /** Whether the rows hold a change that the session has not taken. */
  #ahead = false;
  #changes = 0;
  #requests = Promise.resolve();
  #metering = false;

  /** @param {string} session */
  constructor(session) {
    this.#path = sessionPath(session);
    $("#mapping").ontoggle = () => this.#refresh();
    $("#mapping-add").onclick = () => this.#add();
    $("#mapping-undo").onclick = () => this.#undo();
    $("#mapping-save").onclick = () => this.#ask("POST", "/mapping/save");
    $("#mapping-on").onclick = () => {
      $("#mapping summary").focus();
      this.#ask("PATCH", "", { controllers: true });
    };
    // A change that did not get through is sent again, and any warning goes.
    server.addEventListener("back", () => (this.#ahead ? this.#apply() : this.#showMistake()));
    $("#mapping-download").href = `api/v1/${this.#path}/mapping.toml`;
  }

  /** @param {{type: string}} event */
  hear({ type }) {
    if (type === "hello" || type === "settings") this.#refresh();
  }

  /**
   * So that Save follows the change made just before it.
   * @param {() => unknown} job
   */
  #inTurn(job) {
    this.#requests = this.#requests
      .then(async () => void (await job()))
      .catch((error) => setText($("#mapping-problem"), error.message));
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {object} [body]
   */
  #ask(method, route, body) {
    this.#inTurn(async () => {
      if (this.#ahead && route) throw new Error("Put the marked field right, or undo it, first.");
      await api(method, this.#path + route, body);
      setText($("#mapping-problem"), "");
    });
    this.#refresh();
  }

  #refresh() {
    if (!$("#mapping").open) return;
    this.#inTurn(async () => {
      const { features, file, saved } = await api("GET", `${this.#path}/mapping`);
      this.#features = features;
      // Asked for in turn, since an event may be older than the user's last change.
      this.#settings = (await api("GET", this.#path)).settings;
      $("#mapping-save").hidden = !file;
      const state = saved ? `${file} holds this mapping.` : `Not yet saved to ${file}.`;
      const without = "The server has no settings file. The download can serve as one.";
      setText($("#mapping-file"), file ? state : without);
      this.#show();
      this.#meter();
    });
  }

  #show() {
    if (!this.#settings) return;
    const { mapping, controllers } = this.#settings;
    $("#mapping-off").hidden = controllers;
    if (!this.#ahead && this.#shown !== JSON.stringify(mapping)) {
      this.#shown = JSON.stringify(mapping);
      for (const row of this.#rows.splice(mapping.length)) row.node.remove();
      for (const [place, entry] of mapping.entries()) {
        (this.#rows[place] ?? this.#newRow()).entry = entry;
      }
    }
    for (const [place, row] of this.#rows.entries()) row.place = place;
    $("#mapping-add").disabled = this.#rows.length >= MAX_ENTRIES;
  }

  #newRow() {
    const row = new Row($("#mapping-row"), this.#features);
    for (const field of row.fields) {
      field.onchange = () => {
        row.follow(field);
        this.#apply(field);
      };
    }
    row.node.querySelector("button")?.addEventListener("click", () => this.#remove(row));
    $("#mapping-rows").append(row.node);
    this.#rows.push(row);
    return row;
  }

  #add() {
    if (!this.#features.length) return;
    const entries = this.#rows.map((row) => row.entry);
    const isNew = (/** @type {Feature} */ each) => !entries.some((e) => e.feature === each.feature);
    const isFree = (/** @type {number} */ cc) => !entries.some((each) => each.cc === cc);
    const usual = this.#features.find(isNew) ?? this.#features[0];
    const row = this.#newRow();
    row.entry = { ...usual, cc: FREE_CCS.find(isFree), channel: CHANNEL, bits: 7 };
    row.field("feature").focus();
    this.#apply(row.field("number"));
  }

  /** @param {Row} row */
  #remove(row) {
    const place = this.#rows.indexOf(row);
    this.#rows.splice(place, 1);
    row.node.remove();
    $("#mapping-add").disabled = false;
    (this.#rows[place]?.node.querySelector("button") ?? $("#mapping-add")).focus();
    this.#apply();
  }

  #undo() {
    [this.#ahead, this.#shown] = [false, ""];
    this.#showMistake();
    this.#show();
    $("#mapping summary").focus();
  }

  /** @param {Field} [changed] */
  #apply(changed) {
    const [change, rows] = [++this.#changes, [...this.#rows]];
    this.#ahead = true;
    const wrong = rows.flatMap((row) => row.fields).find((field) => !field.checkValidity());
    if (wrong) return this.#showMistake(wrong, wrong.validationMessage);
    const mapping = rows.map((row) => row.entry);
    this.#inTurn(async () => {
      if (change !== this.#changes) return;
      if (this.#shown !== JSON.stringify(this.#settings?.mapping)) {
        const message = "The mapping was changed elsewhere. Undo your change, and make it again.";
        return this.#showMistake(undefined, message);
      }
      try {
        this.#settings = (await api("PATCH", this.#path, { mapping })).settings;
        this.#shown = JSON.stringify(this.#settings?.mapping);
        this.#ahead = change !== this.#changes;
        if (!this.#ahead) this.#showMistake();
      } catch (error) {
        const { loc = [], message } = /** @type {Refusal} */ (error);
        const [, setting, place, key] = loc;
        // A number used twice is no one entry's fault, so it stays with the change that caused it.
        const marked = $("#mapping [aria-invalid]:is([data-key=number], [data-key=channel])");
        const named = key ? rows[Number(place)].field(String(key)) : (marked ?? changed);
        this.#showMistake(setting === "mapping" ? named : undefined, message);
      }
    });
  }

  /**
   * @param {Field} [field]
   * @param {string} message
   */
  #showMistake(field, message = "") {
    for (const row of this.#rows) {
      row.showMistake(field && row.node.contains(field) ? field : undefined, message);
    }
    setText($("#mapping-problem"), field ? "" : message);
    $("#mapping-undo").hidden = !message;
    this.#show();
  }

  async #meter() {
    if (this.#metering) return;
    this.#metering = true;
    while ($("#mapping").open) {
      const wanted = !document.hidden && $("#mapping").offsetParent && !this.#ahead;
      const route = `${this.#path}/mapping/meters`;
      /** @type {(Meter | null)[] | null} */
      const meters = wanted && (await api("GET", route).catch(() => null));
      for (const [place, row] of this.#rows.entries()) row.showMeter(meters?.[place] ?? null);
      const calm = matchMedia("(prefers-reduced-motion: reduce)").matches || (wanted && !meters);
      await new Promise((done) => setTimeout(done, calm ? CALM_METER_MS : METER_MS));
    }
    this.#metering = false;
  }
}
