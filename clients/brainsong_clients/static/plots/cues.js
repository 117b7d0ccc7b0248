// The marks of cues on the EEG. Sham ones look like the others, unless "Blinding" is open.

import { $ } from "../page.js";
import { TRACE_DELAY_S } from "./detections.js";
import { colour } from "./frame.js";

/** @import { Frame } from "./frame.js" */
/** @typedef {{type: "cue", at: number, kind: string, sham: boolean | null, dropped: boolean | null}} Cue */

const KEPT_S = 15;
// The trace's high-pass filter draws a slow wave about 50° early, so its cue must move with it.
const SLOW_WAVE_LEAD_S = 0.14;

export class CueMarks {
  /** @type {Cue[]} */
  #cues = [];

  /** @param {Cue | {type: "hello"}} event */
  hear(event) {
    if (event.type === "hello") this.#cues = [];
    if (event.type !== "cue") return;
    this.#cues = [...this.#cues.filter(({ at }) => at > event.at - KEPT_S), event];
  }

  /**
   * @param {Frame} frame
   * @param {(t: number) => number} x
   */
  draw(frame, x) {
    for (const { at, kind, sham, dropped } of this.#cues) {
      const place = x(at + TRACE_DELAY_S - (kind === "slow_wave" ? SLOW_WAVE_LEAD_S : 0));
      const hue = colour(dropped ? "warn" : "text");
      const sign = dropped ? "✕" : sham && $("#blinding").open ? "△" : "▲";
      frame.box(place - 0.5, frame.y(1), 1, frame.height - 11, hue);
      frame.text(sign, place, frame.y(0) - 5, "center", hue);
    }
  }
}
