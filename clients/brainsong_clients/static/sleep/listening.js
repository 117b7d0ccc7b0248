// The third step: hear the music answer a blink and closed eyes, and set its volume.

import { Changes } from "../actions.js";
import { api } from "../api.js";
import { $, setOptions, setText } from "../page.js";
import { ask } from "../question.js";

const ANSWERING = "nocturne";
const TASKS = ["feedback", "tones"];
/** @type {Record<string, string>} */
const ANSWERS = { blink: "The bell answered.", alpha_burst: "The strings answered." };

export class Listening {
  #session;
  /** @type {string[] | null} */
  #modes = null;
  #changes = new Changes();
  #chosen = ANSWERING;

  /** @param {import("../session.js").Session} session */
  constructor(session) {
    this.#session = session;
    for (const slider of sliders()) {
      slider.oninput = () => this.#change("volume", Number(slider.value));
    }
    $("#music").onchange = () => {
      this.#chosen = $("#music").value;
      this.#change("mode", this.#chosen);
    };
  }

  get inTask() {
    return TASKS.includes(this.#session.settings?.mode);
  }

  /** False if the user would rather not end a run for it. */
  async begin() {
    const question = {
      title: "Go on to bed?",
      text: "This ends the feedback run or the experiment of this session.",
      yes: "End it",
    };
    if (this.inTask && !(await ask(question))) return false;
    await this.#session.change({ mode: this.#chosen });
    for (const kind of Object.keys(ANSWERS)) mark(kind, false);
    return true;
  }

  /** @param {any} event */
  hear(event) {
    if (event.type === "hello") setText($("#theme"), event.state.theme);
    if (event.type === "theme") setText($("#theme"), event.text);
    if (event.type !== "detection" || !(event.kind in ANSWERS)) return;
    if ($("#sound").hidden || this.#session.settings?.mode !== ANSWERING) return;
    $(`#${event.kind}`).classList.toggle("now", !event.final);
    mark(event.kind, true);
  }

  show() {
    const settings = this.#session.settings;
    if (!settings || this.#changes.pending("volume") || this.#changes.pending("mode")) return;
    for (const slider of sliders()) slider.value = settings.volume;
    if (!this.#modes) this.#findModes();
    const modes = [...new Set([ANSWERING, ...(this.#modes ?? []), settings.mode])];
    const titled = modes.map((mode) => [mode, mode[0].toUpperCase() + mode.slice(1)]);
    setOptions($("#music"), titled, settings.mode);
    $("#other-music").hidden = settings.mode === ANSWERING;
  }

  async #findModes() {
    this.#modes = [];
    /** @type {{mode: string}[]} */
    const listed = await api("GET", "modes").catch(() => []);
    this.#modes = listed.map((each) => each.mode).filter((mode) => !TASKS.includes(mode));
    this.show();
  }

  /**
   * @param {string} name
   * @param {unknown} value
   */
  async #change(name, value) {
    await this.#changes.send(name, () => this.#session.change({ [name]: value }));
    this.show();
  }
}

const sliders = () => [$("#volume"), $("#night-volume")];

/**
 * @param {string} kind
 * @param {boolean} heard
 */
function mark(kind, heard) {
  $(`#${kind}`).classList.toggle("heard", heard);
  setText($(`#${kind}`).querySelector("output"), heard ? `✓ ${ANSWERS[kind]}` : "Listening…");
}
