// Moving about in a recording or the demo: to a time, to a stage, or at another speed.

import { Changes, once } from "./actions.js";
import { api, mayAct } from "./api.js";
import { $, clockText, setOptions, setText } from "./page.js";
import { drawStrip } from "./plots/hypnogram.js";
import { worded } from "./wording.js";

/**
 * @typedef {object} Player
 * @property {number} position_s
 * @property {number} length_s
 * @property {string[] | null} stages
 * @property {number} progress
 * @property {string | null} code
 * @property {string | null} cause
 */
/** @import { Session } from "./session.js" */

const SPEEDS = [1, 2, 5, 10, 20, 60];
const ASK_EVERY_MS = 1000;

/** @param {string | undefined} source */
export const isReplayed = (source) => /^(demo$|file:)/.test(source ?? "");

export class Transport {
  #session;
  /** @type {Player | null} */
  #player = null;
  #source = "";
  #dragging = false;
  #asked = 0;
  #changes = new Changes();
  /** @type {HTMLInputElement} */
  #slider = $("#position");
  /** @type {HTMLButtonElement[]} */
  #buttons = [...$("#stages").querySelectorAll("button")];

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#slider.oninput = () => {
      this.#dragging = true;
      this.#tell(Number(this.#slider.value));
    };
    // A drag that ends where it began brings no change.
    this.#slider.onpointerup = this.#slider.onblur = () => {
      this.#dragging = false;
    };
    this.#slider.onchange = () => {
      this.#dragging = false;
      this.#send("seconds", Number(this.#slider.value));
    };
    $("#speed").onchange = () => this.#send("speed", Number($("#speed").value));
    for (const button of this.#buttons) {
      button.onclick = once(() => session.post("player", { stage: button.value }));
    }
    new ResizeObserver(() => this.#drawStages()).observe($("#outline"));
  }

  /** @param {{type: string}} event */
  hear({ type }) {
    if (type === "hello" || type === "settings") {
      const { source } = this.#session;
      if (source !== this.#source) this.#show(null);
      this.#source = source;
      $("#transport").hidden = !isReplayed(source);
      this.#showSpeed();
      this.#ask(++this.#asked);
    } else if (["status", "quality", "stage"].includes(type)) this.#move();
  }

  /** @param {number} turn A later run's questions take over from an earlier one's. */
  async #ask(turn) {
    if (!isReplayed(this.#source) || turn !== this.#asked) return;
    const path = `${this.#session.path}/player`;
    // A failure here is shown by the connection's own message.
    const player = await mayAct()
      .then((may) => may && api("GET", path))
      .catch(() => null);
    if (!player || turn !== this.#asked) return;
    this.#show(player);
    if (!(player.stages || player.cause)) setTimeout(() => this.#ask(turn), ASK_EVERY_MS);
  }

  /** @param {Player | null} player */
  #show(player) {
    this.#player = player;
    this.#slider.max = String(Math.floor(player?.length_s ?? 0));
    this.#move();
    for (const button of this.#buttons) button.disabled = !player?.stages?.includes(button.value);
    const finding = `Finding the stages: ${Math.round(100 * (player?.progress ?? 0))}%`;
    setText($("#finding"), player?.stages ? "" : worded(player ?? {}) || finding);
    this.#drawStages();
  }

  /**
   * @param {"seconds" | "speed"} name
   * @param {number} value
   */
  async #send(name, value) {
    await this.#changes.send(name, async () => {
      this.#player = await this.#session.post("player", { [name]: value });
    });
    this.#showSpeed();
    this.#move();
  }

  #showSpeed() {
    if (this.#changes.pending("speed")) return;
    const speed = this.#session.settings?.speed;
    const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => a - b);
    const choices = speeds.map((each) => [String(each), `${each}×`]);
    setOptions($("#speed"), choices, String(speed));
  }

  #move() {
    if (this.#dragging || this.#changes.pending("seconds")) return;
    const { t, status } = this.#session;
    const { position_s = 0, length_s = 0 } = this.#player ?? {};
    const played = this.#source === "demo" ? t % length_s || 0 : Math.min(t, length_s);
    // While it winds on, the slider stays where it is going.
    const seconds = status.state === "waiting" ? position_s : played;
    this.#slider.value = String(seconds);
    this.#tell(seconds);
  }

  /** @param {number} seconds */
  #tell(seconds) {
    const text = `${clockText(seconds)} of ${clockText(this.#player?.length_s ?? 0)}`;
    setText($("#position-now"), text);
    this.#slider.setAttribute("aria-valuetext", text);
  }

  #drawStages() {
    drawStrip($("#outline"), this.#player?.stages ?? []);
  }
}
