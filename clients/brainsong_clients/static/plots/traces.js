// The EEG, a row for each channel.

import { $ } from "../page.js";
import { CueMarks } from "./cues.js";
import { Marks } from "./detections.js";
import { Frame, colour } from "./frame.js";

const SPAN_S = 10;
const KEPT_S = 15;
const MAX_ROWS = 16;
const MAX_DRAWN_SPEED = 20; // The server sends no traces above it.

/** Whether an electrode is one of the trained sites, or a part of a difference among them. */
export function trains(sites, label) {
  return sites.some((site) => site === label || site.startsWith(`${label}-`) || site.endsWith(`-${label}`));
}

export class Traces {
  #canvas;
  #recent = [];
  #channel;
  #trained = [];
  #speed = 1;
  #marks = new Marks($("#kinds"));
  #cues = new CueMarks();

  constructor(canvas) {
    this.#canvas = canvas;
  }

  hear(event) {
    if (event.type === "hello") this.#recent = [];
    this.#speed = event.settings?.speed ?? this.#speed;
    this.#marks.hear(event);
    this.#cues.hear(event);
    if (!["detection", "cue"].includes(event.type)) this.#channel = event.channel ?? this.#channel;
    if (event.type === "hello") this.#trained = event.state.feedback?.channels ?? [];
    if (event.type === "settings" && event.settings.mode !== "feedback") this.#trained = [];
    if (event.type === "feedback") this.#trained = event.channels;
    if (event.type === "signal") this.#recent = [...this.#recent.filter((old) => old.t > event.t - KEPT_S), event];
  }

  draw(now) {
    const all = this.#recent.at(-1)?.channels ?? [];
    // In a feedback run it is the trained sites that count, and not the channel that is staged.
    const stressed = (label) => (this.#trained.length ? trains(this.#trained, label) : label === this.#channel);
    const labels = all.filter((label, row) => row < MAX_ROWS || label === this.#channel || stressed(label));
    this.#canvas.style.height = `${Math.max(150, 42 + 28 * labels.length)}px`;
    const frame = new Frame(this.#canvas);
    const x = frame.recentAxis(now, SPAN_S);
    if (this.#speed > MAX_DRAWN_SPEED) frame.notice(`Not drawn above ${MAX_DRAWN_SPEED} times real time`);
    if (!labels.length) return;

    const middle = (row) => 1 - (row + 0.5) / labels.length;
    const [rowUv, rowHeight] = [Number($("#scale").value), frame.height / labels.length];
    frame.yAxis(labels.map((label, row) => [middle(row), label.replace(/^EEG /, "").slice(0, 10)]), "", false);
    frame.box(frame.right + 5, frame.bottom - rowHeight, 2, rowHeight, frame.muted);
    frame.text(`${rowUv} µV`, frame.right + 10, frame.bottom - rowHeight / 2, "left", frame.muted, 42);
    frame.inside(() => this.#marks.draw(frame, x, labels, this.#channel));
    frame.inside(() =>
      labels.forEach((label, row) => {
        const points = [];
        let lastT;
        for (const { t, rate_hz, channels, samples } of this.#recent) {
          const values = samples[channels[row] === label ? row : channels.indexOf(label)];
          if (!values) continue;
          if (t - lastT > (1.5 * values.length) / rate_hz) points.push(null);
          lastT = t;
          const zero = frame.y(middle(row));
          values.forEach((uv, i) => points.push([x(t - (values.length - 1 - i) / rate_hz), zero - (uv / rowUv) * rowHeight]));
        }
        frame.line(points, stressed(label) ? colour("accent") : frame.muted);
      }),
    );
    frame.inside(() => this.#cues.draw(frame, x));
  }
}
