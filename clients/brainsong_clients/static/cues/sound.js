// How cues get heard: never from a page, and at a level that is set by ear. Live and Sleep share it.

import { attempt, Changes, once } from "../actions.js";
import { api, mayAct } from "../api.js";
import { $, element, setText } from "../page.js";
import { ask } from "../question.js";

/** @import { Session } from "../session.js" */
/**
 * @typedef {object} Menu
 * @property {{name: string, title: string | null, problem: string | null}[]} protocols
 * @property {string[]} folders
 * @property {string | null} kind
 * @property {boolean} cue_sham
 * @property {boolean} osc
 */

const PRACTISED = ["rem", "memory"];
const PRACTICE_MS = 15_000;
const WHY = "A page's sound is too late and too unsteady for a cue, and a tab can be frozen.";
const OFFER = "Use the server's speaker";
const SPEAKER = { speaker: "default" };

/** @param {string} text */
const button = (text) => Object.assign(element("button", text), { type: "button" });

export class CueSound {
  /** @type {Menu | null} Null for a viewer. */
  menu = null;
  #session;
  #onMenu;
  #level = Object.assign(element("input"), { type: "range", min: -70, max: -6 });
  #reading = element("span");
  #practise = button("Practise");
  #warning = element("p", `Nothing sounds the cues. ${WHY}`, "trouble");
  #changes = new Changes();
  #chosen = "";
  #asked = 0;
  #timer = 0;

  /**
   * @param {Session} session
   * @param {() => void} [onMenu]
   */
  constructor(session, onMenu) {
    this.#session = session;
    this.#onMenu = onMenu;
    const [play, offer] = [button("Play the cue"), button(OFFER)];
    const level = element("label", ["Cue level", this.#level, this.#reading], "setting");
    this.#warning.append(offer);
    $("#cue-sound").append(this.#warning, level, element("div", [play, this.#practise], "row"));
    play.onclick = once(() => this.#play());
    offer.onclick = once(() => session.change(SPEAKER));
    this.#practise.onclick = once(() => (this.#timer ? this.stop() : this.#beginPractice()));
    this.#level.oninput = async () => {
      const cue_level = Number(this.#level.value);
      const sent = this.#changes.send("level", () => session.change({ cue_level }));
      this.#show();
      await sent;
      this.#show();
    };
  }

  /** Whether cues are on with nothing to sound them. */
  get unheard() {
    return this.#isUnheard({});
  }

  /** @param {{type: string}} event */
  hear({ type }) {
    if (type === "offline") this.stop();
    if (type !== "hello" && type !== "settings") return;
    const chosen = JSON.stringify(["cues", "cue_sounds"].map((n) => this.#session.settings?.[n]));
    if (chosen !== this.#chosen) this.stop();
    if (chosen !== this.#chosen || type === "hello") this.refresh();
    this.#chosen = chosen;
    this.#show();
  }

  async refresh() {
    const turn = ++this.#asked;
    const menu = await mayAct()
      .then((may) => (may ? api("GET", `${this.#session.path}/cues`) : null))
      .catch(() => this.menu); // The connection's own message shows a failure.
    if (turn !== this.#asked) return;
    this.menu = menu;
    this.#show();
    this.#onMenu?.();
  }

  /**
   * Makes a change, unless it would leave a page as the cues' only sound.
   * @param {object} changes
   */
  async change(changes) {
    const unheard = this.#isUnheard(changes) && ("cues" in changes || !this.unheard);
    await (unheard ? this.#offerSpeaker(changes) : this.#session.change(changes));
  }

  /** Says why, if so. The music alone would pass for a night with cues. */
  refusesListening() {
    if (this.unheard) attempt(() => this.#offerSpeaker({}));
    return this.unheard;
  }

  /** Ends any practice. */
  stop() {
    clearInterval(this.#timer);
    this.#timer = 0;
    this.#show();
  }

  /** @param {object} changes */
  #isUnheard(changes) {
    /** @type {Record<string, unknown>} */
    const { cues, speaker, midi, lsl_out } = { ...this.#session.settings, ...changes };
    const sent = speaker !== "off" || midi !== "off" || lsl_out || this.menu?.osc;
    return Boolean(this.menu && cues && !sent);
  }

  /** @param {object} changes */
  async #offerSpeaker(changes) {
    const text = `${WHY} Cues need the server's speaker, a MIDI port, OSC or LSL. For music alone, turn the cues off.`;
    if (await ask({ title: "This page cannot play cues", text, yes: OFFER })) {
      // The speaker that was about to be turned off stays as it is.
      await this.#session.change("speaker" in changes ? {} : { ...changes, ...SPEAKER });
    }
  }

  async #play() {
    await this.#changes.send("turn", () => {}); // So that a level on its way comes first.
    await this.#session.post("cues/test");
  }

  #beginPractice() {
    const play = () =>
      this.#play().catch((refusal) => {
        this.stop();
        throw refusal;
      });
    this.#timer = setInterval(() => attempt(play), PRACTICE_MS);
    this.#show();
    return play();
  }

  #show() {
    if (!this.#changes.pending("level")) this.#level.value = this.#session.settings?.cue_level;
    setText(this.#reading, `${this.#level.value} dB`.replace("-", "−"));
    setText(this.#practise, this.#timer ? "Stop practising" : "Practise");
    this.#practise.hidden = !PRACTISED.includes(this.menu?.kind ?? "");
    this.#warning.hidden = !this.unheard;
  }
}
