// What a run came to, and the way on to its report.

import { once } from "../actions.js";
import { api } from "../api.js";
import { $, element, percent, setText } from "../page.js";
import { amount, length, OUTCOMES, when } from "./words.js";

/** @import { PersonRecord, Run } from "./types.js" */

export class Result {
  /** @type {Run | null} */
  #run = null;

  constructor() {
    $("#result-note").onsubmit = once(async () => {
      const note = { text: $("#result-text").value, run: this.#run?.id };
      await api("POST", `people/${this.#run?.person}/notes`, note);
      $("#result-text").value = "";
      setText($("#result-noted"), "Saved. It is in the report.");
    });
  }

  /** @param {Run} run */
  show(run) {
    if (run.id === this.#run?.id) return;
    this.#run = run;
    setText($("#result-title"), OUTCOMES[run.state]);
    $("#result-text").value = "";
    for (const id of ["#result-noted", "#result-about", "#result-words"]) setText($(id), "");
    const figures = {
      Training: length(run.training_s),
      Score: String(run.summary?.score ?? 0),
      Reward: percent(run.reward_rate),
      Artefact: percent(run.artefact_share),
    };
    const items = Object.entries(figures).map(([name, value]) => {
      const item = element("div");
      item.append(element("dt", name), element("dd", value));
      return item;
    });
    $("#result-figures").replaceChildren(...items);
    $("#result-report").href = `api/v1/people/${run.person}/runs/${run.id}/report`;
    $("#result-progress").href = `#people/${run.person}`;
  }

  /**
   * @param {Run} run
   * @param {PersonRecord} person
   */
  introduce(run, person) {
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
