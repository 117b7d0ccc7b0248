// One person's progress, runs and notes.

import { api } from "../api.js";
import { $, element, percent, setOptions, setText, tableRow } from "../page.js";
import { figure } from "../plots/numbers.js";
import { drawProgress } from "../plots/progress.js";
import { ask } from "../question.js";
import { button } from "./forms.js";
import { NoteField } from "./note-field.js";
import { length, OUTCOMES, when } from "./words.js";

/** @import { Note, PersonRecord, Run } from "./types.js" */

export class History {
  #refresh;
  #note;
  /** @type {PersonRecord | null} */
  #person = null;

  /** @param {() => Promise<void>} refresh */
  constructor(refresh) {
    this.#refresh = refresh;
    $("#measure").onchange = () => this.#showProgress();
    addEventListener("resize", () => this.#showProgress());
    this.#note = new NoteField($("#note-form"), refresh);
  }

  /** @param {PersonRecord} person */
  show(person) {
    this.#note.about(person.id);
    if (person.id !== this.#person?.id) $("#measure").replaceChildren();
    this.#person = person;
    const measures = person.progress.map(({ rule, series }) => [series, `${rule}, ${series}`]);
    setOptions($("#measure"), measures, undefined);
    $("#measure").hidden = measures.length < 2;
    this.#showProgress();
    const none = person.runs.length ? [] : [element("li", "There are no runs yet.", "muted")];
    $("#runs").replaceChildren(...none, ...person.runs.map((run) => this.#runItem(run)));
    const notes = this.#note.others(person.notes);
    $("#notes").replaceChildren(...notes.map((note) => this.#noteItem(note, person)));
  }

  #showProgress() {
    const progress = this.#person?.progress.find((each) => each.series === $("#measure").value);
    $("#progress-shown").hidden = !progress;
    if (!progress) return setText($("#progress-about"), "Progress shows after the first training.");
    const { rule, series, unit, weeks, points } = progress;
    const latest = this.#person?.runs.find((run) => run.id === points.at(-1)?.run);
    const about = [`Mean ${rule}, ${series}.`];
    if (!$("#measure").hidden) about.push("Runs that differ in any of these are shown apart.");
    if (points.some((each) => each.sham)) about.push("The weeks leave out shams.");
    if (latest?.summary?.band_note) about.push(`Last run: ${latest.summary.band_note}`);
    setText($("#progress-about"), about.join(" "));
    $("#weeks").parentElement.hidden = !weeks.length;
    drawProgress($("#progress"), progress);
    const rows = weeks
      .toReversed()
      .map(({ monday, runs, training_s, baseline, training }) => [
        new Date(`${monday}T12:00`).toLocaleDateString([], { dateStyle: "medium" }),
        runs,
        length(training_s),
        figure(baseline),
        figure(training),
      ]);
    const head = ["Week of", "Runs", "Time", `Baseline, ${unit}`, `Training, ${unit}`];
    $("#weeks").replaceChildren(tableRow(head, "th"), ...rows.map((row) => tableRow(row)));
  }

  /** @param {Run} run */
  #runItem(run) {
    const [path, began] = [`people/${run.person}/runs/${run.id}`, when(run.began)];
    const about = [OUTCOMES[run.state] ?? "Under way"];
    if (run.training_s) {
      const score = `score ${run.summary?.score}`;
      about.push(length(run.training_s), score, `reward ${percent(run.reward_rate)}`);
    }
    if (run.summary?.sham) about.push("sham");
    if (run.simulated) about.push("simulated");
    if (run.recordings.length) about.push("EEG stored");
    const report = element("a", "Report", "button");
    Object.assign(report, { href: `api/v1/${path}/report`, target: "_blank" });
    report.ariaLabel = `Report of ${began}`;
    const remove = button("Delete", `Delete the run of ${began}`, async () => {
      const answer = await ask({
        title: `Delete the run of ${began}?`,
        text: "This removes its results and the notes about it for good.",
        option: run.recordings.length ? "Also delete its EEG" : undefined,
        yes: "Delete for good",
      });
      if (!answer) return;
      await api("DELETE", `${path}?recordings=${answer.ticked ? "delete" : "keep"}`);
      await this.#refresh();
      $("#person h2").focus();
    });
    const title = `${began} · ${run.protocol.title ?? run.protocol.name}`;
    return entry([element("p", title), element("p", about.join(" · "), "muted")], report, remove);
  }

  /**
   * @param {Note} note
   * @param {PersonRecord} person
   */
  #noteItem({ id, written, text, run }, person) {
    const about = person.runs.find((each) => each.id === run);
    const heading = when(written) + (about ? `, on the run of ${when(about.began)}` : "");
    const remove = button("Delete", `Delete the note of ${when(written)}`, async () => {
      const question = { title: "Delete this note?", text: text.slice(0, 200) };
      if (!(await ask({ ...question, yes: "Delete for good" }))) return;
      await api("DELETE", `people/${person.id}/notes/${id}`);
      await this.#refresh();
      $("#note-text").focus();
    });
    return entry([element("p", heading, "muted"), element("p", text, "written")], remove);
  }
}

/**
 * @param {HTMLElement[]} lines
 * @param {HTMLElement[]} actions
 */
function entry(lines, ...actions) {
  const [item, words] = [element("li"), element("div")];
  words.append(...lines);
  item.append(words, ...actions);
  return item;
}
