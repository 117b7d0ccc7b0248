// Mode tones: what was played, against what the model took it for.

import { once } from "./actions.js";
import { $, setText, tableRow } from "./page.js";

export class Tones {
  constructor(session) {
    $("#tones button").onclick = once(() => session.post("restart-task"));
  }

  hear(event) {
    if (event.settings) $("#tones").hidden = event.settings.mode !== "tones";
    if (event.type === "hello") this.#show(event.state.tone);
    if (event.type === "tone") this.#show(event);
  }

  #show(tone) {
    const rows = Object.entries(tone?.confusion ?? {}).map(([truth, row]) => [truth, ...Object.values(row)]);
    const head = tone ? [tableRow(["Played ↓, guessed →", ...Object.keys(tone.confusion)], "th")] : [];
    $("#confusion").replaceChildren(...head, ...rows.map((row) => tableRow(row)));
    const waiting = "Three minutes of silence come first. Record a run, and train a model on it with brainsong-train tones.";
    setText($("#guess"), tone ? `Played ${tone.truth}; guessed ${tone.guess}.` : waiting);
  }
}
