// What a run came to, and the way on to its report.

import { api } from "../api.js";
import { $, element, percent, setText } from "../page.js";
import { NoteField, saveNotes } from "./note-field.js";
import { amount, length, OUTCOMES, when } from "./words.js";

/** @import { PersonRecord, Run } from "./types.js" */

const INTERRUPTED =
  "Its session was changed, or its signal ended or came back with other electrodes. " +
  "What was measured until then is kept.";

export class Result {
  /** @type {Run | null} */
  #run = null;
  #note = new NoteField($("#result-note"), async () => {
    await this.introduce();
    setText($("#result-noted"), "Saved. It is in the report.");
  });

  /** @param {Run | null} run With none, nothing of the last one stays on the page. */
  show(run) {
    if (run?.id === this.#run?.id) return;
    this.#run = run;
    this.#note.about(run?.person ?? "", run?.id);
    for (const part of ["why", "about", "words", "figures", "noted", "notes"]) {
      setText($(`#result-${part}`), "");
    }
    if (!run) return;
    setText($("#result-title"), OUTCOMES[run.state]);
    setText($("#result-why"), run.state === "interrupted" ? INTERRUPTED : "");
    const figures = {
      Training: length(run.training_s),
      Score: String(run.summary?.score ?? 0),
      Reward: percent(run.reward_rate),
      Artefact: percent(run.artefact_share),
    };
    const items = Object.entries(figures).map(([name, value]) =>
      element("div", [element("dt", name), element("dd", value)]),
    );
    $("#result-figures").replaceChildren(...items);
    $("#result-report").href = `api/v1/people/${run.person}/runs/${run.id}/report`;
    $("#result-progress").href = `#people/${run.person}`;
  }

  /** Adds what the person's file says of the run. */
  async introduce() {
    const run = this.#run;
    if (!run) return;
    await saveNotes();
    /** @type {PersonRecord} */
    const person = await api("GET", `people/${run.person}`);
    if (run !== this.#run) return;
    const notes = this.#note.others(person.notes).filter((note) => note.run === run.id);
    $("#result-notes").replaceChildren(...notes.map((note) => element("li", note.text, "written")));
    const about = [person.name, run.summary?.title, when(run.began)];
    if (run.summary?.sham) about.push("sham");
    if (run.simulated) about.push("simulated EEG");
    setText($("#result-about"), about.join(" · "));
    const sentences = person.progress.flatMap(({ points, rule, direction, unit }) =>
      points
        .filter((point) => point.run === run.id)
        .map(({ baseline, training }) => {
          const aim = `The aim was ${direction === "up" ? "higher" : "lower"} ${rule}.`;
          const [during, before] = [amount(training, unit), amount(baseline, unit)];
          return `${aim} It averaged ${during} in training, against ${before} in the baseline.`;
        }),
    );
    if (sentences.length && run.summary?.band_note) sentences.push(run.summary.band_note);
    setText($("#result-words"), sentences.join(" ") || "No training was measured.");
  }
}
