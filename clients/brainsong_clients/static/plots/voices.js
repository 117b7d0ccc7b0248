// How the piano roll tells MIDI channels apart: by colour, by shape, and by name in a legend.

import { api } from "../api.js";
import { element } from "../page.js";
import { KINDS } from "./detections.js";
import { colour } from "./frame.js";

/** @typedef {{name: string, hue: string, shape: number}} Look */

const DRUM_CHANNEL = 9;
const HUES = ["accent", "W", "REM", "N3", "muted", "text", "alpha_burst", "slow_wave"];
const HUES_BESIDE_DETECTIONS = ["accent", "text", "muted"];
const [BAR, HOLLOW, STROKE, SHAPES] = [0, 1, 3, 4];
const [SAMPLE_WIDTH, SAMPLE_HEIGHT] = [22, 10];

export class Voices {
  #legend;
  /** @type {{mode: string, voices: Record<number, string>}[]} */
  #modes = [];
  #mode = "";
  #listed = "";

  /** @param {HTMLElement} legend */
  constructor(legend) {
    this.#legend = legend;
  }

  /** @param {{type: string, settings?: {mode: string}}} event */
  async hear({ type, settings }) {
    this.#mode = settings?.mode ?? this.#mode;
    // Without the names, the legend still has the channels' numbers.
    if (type === "hello") this.#modes = await api("GET", "modes").catch(() => []);
  }

  /**
   * Gives each channel's look, and lists them in the legend.
   * @param {number[]} channels
   */
  looks(channels) {
    const looks = new Map(channels.map((channel) => [channel, this.#look(channel)]));
    const listed = JSON.stringify([...looks]);
    if (listed !== this.#listed) this.#legend.replaceChildren(...[...looks.values()].map(sample));
    this.#listed = listed;
    return looks;
  }

  /**
   * A detection's voice has the colour of its marks on the EEG.
   * @param {number} channel
   * @returns {Look}
   */
  #look(channel) {
    const voices = this.#modes.find((each) => each.mode === this.#mode)?.voices ?? {};
    const voice = voices[channel] ?? (channel === DRUM_CHANNEL ? "drums" : "");
    // A voice may be named for the alpha band, but only a detection's for a spindle.
    const detects = Object.values(voices).some((each) => kindOf(each) === "spindle");
    const hues = detects ? HUES_BESIDE_DETECTIONS : HUES;
    const hue = colour((detects && kindOf(voice)) || hues[channel % hues.length]);
    // Shifted for the upper channels, whose colours repeat those of the lower.
    const shape = channel === DRUM_CHANNEL ? STROKE : (channel + (channel >> 3)) % SHAPES;
    return { name: `ch. ${channel + 1} ${voice}`.trim(), hue, shape };
  }
}

/** @param {string} voice */
export function kindOf(voice) {
  const words = voice.toLowerCase().replace(/\W/g, "_");
  return Object.keys(KINDS).find((kind) => words.includes(kind.replace("_burst", "")));
}

/**
 * A bar, a hollow bar, a dot with a tail, or a stroke with a tail.
 * @param {CanvasRenderingContext2D} pen
 * @param {Look} look
 * @param {number} x
 * @param {number} y
 * @param {number} width
 */
export function drawNote(pen, { hue, shape }, x, y, width) {
  Object.assign(pen, { fillStyle: hue, strokeStyle: hue, lineWidth: 1 });
  if (shape === BAR) return pen.fillRect(x, y - 2, width, 4);
  if (shape === HOLLOW) return pen.strokeRect(x + 0.5, Math.round(y) - 1.5, width - 1, 3);
  pen.fillRect(x, y - 0.75, width, 1.5);
  if (shape === STROKE) return pen.fillRect(x, y - 4, 2, 8);
  pen.beginPath();
  pen.arc(x + 2.5, y, 2.5, 0, 2 * Math.PI);
  pen.fill();
}

/** @param {Look} look */
function sample(look) {
  const [item, canvas] = [element("li", ` ${look.name}`), document.createElement("canvas")];
  Object.assign(canvas, { width: 2 * SAMPLE_WIDTH, height: 2 * SAMPLE_HEIGHT });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(2, 2);
  drawNote(pen, look, 0, SAMPLE_HEIGHT / 2, SAMPLE_WIDTH);
  item.prepend(canvas);
  return item;
}
