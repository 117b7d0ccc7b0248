// What the practitioner watches during a run.

import { api } from "../api.js";
import { $, element, percent, setText, tableRow } from "../page.js";
import { phaseText } from "../participant.js";
import { figure } from "../plots/numbers.js";
import { Rules } from "../plots/rules.js";
import { SpectrumPlot } from "../plots/spectrum.js";
import { Traces } from "../plots/traces.js";
import { Electrodes } from "./electrodes.js";
import { Thresholds } from "./thresholds.js";
import { length } from "./words.js";

/** @import { Heard, Run, Spectrum } from "./types.js" */

const FRAME_MS = 80;
const CALM_FRAME_MS = 2000;
// Plots get at most this share of a slow computer's time, which the reward needs more.
const DRAWING_SHARE = 0.15;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Monitor {
  #path;
  #rules = new Rules($("#rules"));
  #spectrumPlot = new SpectrumPlot($("#spectrum"));
  #traces = new Traces($("#traces"));
  #signalT = 0;
  /** @type {unknown[]} What each plot last showed. */
  #drawn = [];
  #electrodes = new Electrodes();
  #thresholds;
  /** @type {Run | null} */
  #run = null;
  /** @type {any} The latest `feedback` event. */
  #now = null;
  /** @type {Spectrum | null} */
  #spectrum = null;

  /** @param {string} path The session's. */
  constructor(path) {
    this.#path = path;
    this.#thresholds = new Thresholds(path);
    addEventListener("resize", () => this.#drawPlots(true));
    this.#keepDrawing();
  }

  /** @param {Heard} event */
  hear(event) {
    for (const part of [this.#rules, this.#traces, this.#electrodes, this.#thresholds]) {
      part.hear(event);
    }
    if (event.type === "signal") this.#signalT = event.t;
    if (event.type === "hello") [this.#now, this.#spectrum] = [event.state.feedback, null];
    if (event.type === "feedback") this.#now = event;
  }

  async fetchSpectrum() {
    this.#spectrum = await api("GET", `${this.#path}/feedback/spectrum`);
  }

  /** @param {Run | null} run */
  show(run) {
    this.#run = run;
    if (!run) return;
    const { summary, state } = run;
    const blocks = summary?.blocks ?? [];
    const sites = summary ? `, at ${summary.channels.join(" and ")}` : "";
    setText($("#live-what"), `${run.protocol.title ?? run.protocol.name}${sites}`);
    setText($("#site-note"), summary?.site_note ?? "");
    $("#site-note").hidden = !summary?.site_note;
    $("#is-sham").hidden = !summary?.sham;
    $("#live").classList.toggle("checking", state === "checking");
    $("#measures").hidden = !blocks.length;
    const measured = state === "ready" || blocks.length > 1;
    for (const id of ["#tuning", "#by-block"]) $(id).hidden = !measured;
    $("#bar .figures").hidden = blocks.length < 2;
    const peak = summary?.alpha_peak_hz;
    setText($("#spectrum-peak"), peak ? `Alpha peak ${peak} Hz` : "");
    this.#thresholds.show(summary?.rules ?? []);
    const names = summary?.rules.map((rule) => rule.name) ?? [];
    const rows = blocks.map((each) => [
      each.block || "Baseline",
      percent(each.reward_rate),
      percent(each.artefact_share),
      ...names.map((name) => figure(each.means[name])),
    ]);
    const head = tableRow(["Block", "Reward", "Artefact", ...names], "th");
    $("#blocks").replaceChildren(head, ...rows.map((row) => tableRow(row)));
    this.#drawTimeline(run);
    this.#write();
  }

  async #keepDrawing() {
    await new Promise(requestAnimationFrame);
    const began = performance.now();
    this.#write();
    this.#drawPlots(false);
    await new Promise(requestAnimationFrame); // By then it has been painted.
    const slowMs = Math.max(FRAME_MS, (performance.now() - began) / DRAWING_SHARE);
    const waitMs = calm.matches ? CALM_FRAME_MS : Math.min(slowMs, CALM_FRAME_MS);
    setTimeout(() => this.#keepDrawing(), waitMs);
  }

  /** @param {boolean} all Or only those that have something new. */
  #drawPlots(all) {
    const [run, before] = [this.#run, all ? [] : this.#drawn];
    this.#drawn = [];
    if (!run || $("#view-run").hidden) return;
    const spectrum = this.#now?.artefact === "missing" ? null : this.#spectrum;
    this.#drawn = [this.#now, spectrum, this.#signalT];
    if (this.#now !== before[0] && !$("#measures").hidden) this.#rules.draw();
    if (spectrum !== before[1]) this.#spectrumPlot.draw(spectrum, run.summary?.rules ?? []);
    if (this.#signalT !== before[2]) this.#traces.draw(this.#signalT);
  }

  #write() {
    const [run, now] = [this.#run, this.#now];
    if (!run) return;
    const verdict = this.#electrodes.show(run.summary?.channels ?? []);
    const checking = run.state === "checking";
    setText($("#phase"), checking || !now ? verdict.words : phaseText(now));
    setText($("#guide"), checking ? verdict.advice : this.#guide(run));
    setText($("#live-score"), String(now?.score ?? 0));
    setText($("#live-rate"), percent(now?.reward_rate ?? null));
    setText($("#barred"), now?.artefact ? `Not counted: ${now.artefact}` : "");
    this.#thresholds.draw();
  }

  /** @param {Run} run */
  #guide({ state, protocol, summary }) {
    if (state === "paused") return "The clock stands still, and no reward is given.";
    if (state === "baseline") return "Let the person sit still, as they will in the training.";
    if (state === "ready") {
      const spoilt = summary?.blocks[0].artefact_share ?? 0;
      const bands = summary?.band_note ? ` ${summary.band_note}` : "";
      return `${percent(1 - spoilt)} of it was free of artefacts.${bands} Start when the person is ready.`;
    }
    if (this.#now?.phase === "rest") return "The next block begins by itself.";
    const hold = protocol.chime ? ` Held for ${figure(protocol.hold_s)} s, it rings a chime.` : "";
    const blocks = protocol.until_asleep ? "" : ` Each block lasts ${length(protocol.block_s)}.`;
    return `The music fills out with the reward.${hold}${blocks}`;
  }

  /** @param {Run} run */
  #drawTimeline({ protocol, summary }) {
    const line = $("#timeline");
    const lengths = [protocol.baseline_s, ...Array(protocol.blocks).fill(protocol.block_s)];
    if (line.children.length !== lengths.length) {
      line.replaceChildren(...lengths.map(() => element("i")));
    }
    for (const [block, seconds] of lengths.entries()) {
      const done = Math.min(1, (summary?.blocks[block]?.seconds ?? 0) / seconds);
      line.children[block].style.flex = String(seconds);
      line.children[block].style.setProperty("--done", `${100 * done}%`);
    }
  }
}
