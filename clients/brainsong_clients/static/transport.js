// Moving about in a recording or the demo: to a time, to a stage, or at another speed.

import { attempt } from "./actions.js";
import { api, sessionPath } from "./api.js";
import { $, clockText, setOptions, setText } from "./page.js";
import { colour } from "./plots/frame.js";
import { forThePage } from "./wording.js";

/**
 * @typedef {object} Player
 * @property {number} position_s
 * @property {number} length_s
 * @property {string[] | null} stages
 * @property {number} progress
 * @property {string | null} problem
 */
/** @typedef {{type: string, t?: number, source?: string, settings?: {speed: number, start_s: number}}} Heard */

const SPEEDS = [1, 2, 5, 10, 20, 60];
const ROWS = ["W", "REM", "N1", "N2", "N3"];
const ASK_EVERY_MS = 1000;

/** @param {string | undefined} source */
export const isReplayed = (source) => /^(demo$|file:)/.test(source ?? "");

export class Transport {
  #path;
  /** @type {Player | null} */
  #player = null;
  #source = "";
  #startS = 0;
  #held = false; // The slider, by the user.
  #asked = 0;
  #jumps = Promise.resolve();
  /** @type {HTMLInputElement} */
  #slider = $("#position");
  /** @type {HTMLButtonElement[]} */
  #buttons = [...$("#stages").querySelectorAll("button")];

  /** @param {string} session */
  constructor(session) {
    this.#path = `${sessionPath(session)}/player`;
    this.#slider.oninput = () => {
      this.#held = true;
      this.#tell(Number(this.#slider.value));
    };
    this.#slider.onchange = () => this.#jump({ seconds: Number(this.#slider.value) });
    $("#speed").onchange = () => this.#jump({ speed: Number($("#speed").value) });
    for (const button of this.#buttons) button.onclick = () => this.#jump({ stage: button.value });
    new ResizeObserver(() => this.#drawStages()).observe($("#outline"));
  }

  /** @param {Heard} event */
  hear({ type, t, source = "", settings }) {
    if (type === "hello" && settings) {
      if (source !== this.#source) this.#show(null);
      [this.#source, this.#startS] = [source, settings.start_s];
      const speeds = [...new Set([...SPEEDS, settings.speed])].sort((a, b) => a - b);
      const choices = speeds.map((speed) => [String(speed), `${speed}×`]);
      setOptions($("#speed"), choices, String(settings.speed));
      $("#transport").hidden = !isReplayed(source);
      this.#ask(++this.#asked);
    }
    if (t === undefined || !this.#player || this.#held) return;
    if (type !== "hello" && type !== "quality" && type !== "stage") return;
    const [seconds, length] = [this.#startS + t, this.#player.length_s];
    this.#move(this.#source === "demo" ? seconds % length : Math.min(seconds, length));
  }

  /** @param {number} turn A later run's questions take over from an earlier one's. */
  async #ask(turn) {
    if (!isReplayed(this.#source) || turn !== this.#asked) return;
    const { role } = await api("GET", "access").catch(() => ({}));
    const player = role === "full" && (await api("GET", this.#path).catch(() => null));
    if (!player || turn !== this.#asked) return;
    this.#show(player);
    if (!(player.stages || player.problem)) setTimeout(() => this.#ask(turn), ASK_EVERY_MS);
  }

  /** @param {Player | null} player */
  #show(player) {
    this.#player = player;
    this.#slider.max = String(Math.floor(player?.length_s ?? 0));
    if (!this.#held) this.#move(player?.position_s ?? 0);
    for (const button of this.#buttons) button.disabled = !player?.stages?.includes(button.value);
    const finding = `Finding the stages: ${Math.round(100 * (player?.progress ?? 0))}%`;
    setText($("#finding"), player?.stages ? "" : forThePage(player?.problem ?? finding));
    this.#drawStages();
  }

  /** @param {{seconds?: number, stage?: string, speed?: number}} asked */
  #jump(asked) {
    // In turn, and only the last of a run of key presses.
    const jump = this.#jumps.then(async () => {
      if (this.#jumps !== jump && "seconds" in asked) return;
      await attempt(() => api("POST", this.#path, asked));
      if (this.#jumps === jump) this.#held = false;
    });
    this.#jumps = jump;
  }

  /** @param {number} seconds */
  #move(seconds) {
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
    /** @type {HTMLCanvasElement} */
    const canvas = $("#outline");
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    const [stages, hues] = [this.#player?.stages ?? [], ROWS.map(colour)];
    const [width, height] = [canvas.width / stages.length, canvas.height / ROWS.length];
    stages.forEach((stage, epoch) => {
      const row = ROWS.indexOf(stage);
      if (row < 0) return;
      pen.fillStyle = hues[row];
      pen.fillRect(Math.floor(epoch * width), row * height, Math.ceil(width), height);
    });
  }
}
