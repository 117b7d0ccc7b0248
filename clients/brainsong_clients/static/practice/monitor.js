// What the practitioner watches during a run.

import { attempt } from "../actions.js";
import { api } from "../api.js";
import { $, element, percent, setOptions, setText, tableRow } from "../page.js";
import { feedbackNow, phaseText } from "../participant.js";
import { figure } from "../plots/numbers.js";
import { Rules } from "../plots/rules.js";
import { SpectrumPlot } from "../plots/spectrum.js";
import { Traces } from "../plots/traces.js";
import { Electrodes } from "./electrodes.js";
import { Thresholds } from "./thresholds.js";
import { length } from "./words.js";

/** @import { Session } from "../session.js" */
/** @import { Watched } from "./run.js" */
/** @import { Heard, Spectrum } from "./types.js" */

const FRAME_MS = 80;
const CALM_FRAME_MS = 2000;
// Plots get at most this share of a slow computer's time, which the reward needs more.
const DRAWING_SHARE = 0.15;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Monitor {
  #session;
  #rules = new Rules($("#rules"));
  #spectrumPlot = new SpectrumPlot($("#spectrum"));
  #traces = new Traces($("#traces"));
  #signalT = 0;
  /** @type {unknown[]} What each plot last showed. */
  #drawn = [];
  #electrodes;
  #thresholds;
  /** @type {Watched | null} */
  #run = null;
  /** @type {Spectrum | null} */
  #spectrum = null;
  /** @type {string | undefined} What its menu was last set to. */
  #sham;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#electrodes = new Electrodes(session);
    this.#thresholds = new Thresholds(session);
    for (const kind of ["csv", "svg"]) {
      $(`#blocks-${kind}`).href = `api/v1/${session.path}/feedback.${kind}`;
    }
    $("#live-sham").onchange = async () => {
      await attempt(() => session.change({ sham: $("#live-sham").value || null }));
      this.#sham = undefined;
    };
    addEventListener("resize", () => this.#drawPlots(true));
    this.#keepDrawing();
  }

  /** @param {Heard} event */
  hear(event) {
    for (const plot of [this.#rules, this.#traces]) plot.hear(event);
    if (event.type === "signal") this.#signalT = event.t;
    if (event.type === "hello") this.#spectrum = null;
    if (event.type === "hello" || event.type === "settings") this.#thresholds.fill();
  }

  async fetchSpectrum() {
    this.#spectrum = await api("GET", `${this.#session.path}/feedback/spectrum`);
  }

  /** @param {Watched | null} run */
  show(run) {
    this.#run = run;
    const { summary, state, protocol, person } = run ?? {};
    const blocks = summary?.blocks ?? [];
    const sites = summary ? `, at ${summary.channels.join(" and ")}` : "";
    const title = summary?.title ?? protocol?.title ?? this.#session.settings?.protocol;
    setText($("#live-what"), run ? `${title}${sites}` : "");
    setText($("#site-note"), summary?.site_note ?? "");
    $("#site-note").hidden = !summary?.site_note;
    $("#is-sham").hidden = !summary?.sham;
    this.#showSham(summary?.sham ?? "");
    $("#live").classList.toggle("checking", state === "checking");
    $("#measures").hidden = !blocks.length;
    const measured = state === "ready" || blocks.length > 1 || Boolean(summary && !person);
    for (const id of ["#tuning", "#by-block"]) $(id).hidden = !measured;
    $("#bar .figures").hidden = blocks.length < 2;
    const peak = summary?.alpha_peak_hz;
    setText($("#spectrum-peak"), peak ? `Alpha peak ${peak} Hz` : "");
    this.#thresholds.show(summary?.rules ?? []);
    const names = summary?.rules.map((rule) => rule.name) ?? [];
    const rows = blocks.map((each) => [
      each.block || "Baseline",
      length(each.seconds),
      percent(each.reward_rate),
      each.successes,
      percent(each.artefact_share),
      ...names.map((name) => figure(each.means[name])),
    ]);
    const head = tableRow(["Block", "Length", "Reward", "Successes", "Artefact", ...names], "th");
    $("#blocks").replaceChildren(head, ...rows.map((row) => tableRow(row)));
    this.#drawTimeline(run);
    this.#write();
  }

  /** @param {string} sham */
  #showSham(sham) {
    if (sham === this.#sham) return;
    this.#sham = sham;
    const offered = [...$("#live-sham").options].map((each) => [each.value, each.text]);
    setOptions($("#live-sham"), offered, sham);
  }

  async #keepDrawing() {
    await new Promise(requestAnimationFrame);
    const began = performance.now();
    if (this.#run) this.#write();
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
    const now = this.#session.feedback;
    const spectrum = now?.artefact === "missing" ? null : this.#spectrum;
    this.#drawn = [now, spectrum, this.#signalT];
    if (now !== before[0] && !$("#measures").hidden) this.#rules.draw();
    if (spectrum !== before[1]) this.#spectrumPlot.draw(spectrum, run.summary?.rules ?? []);
    if (this.#signalT !== before[2]) this.#traces.draw(this.#signalT);
  }

  #write() {
    const [run, now] = [this.#run, feedbackNow(this.#session)];
    const verdict = this.#electrodes.show(run?.summary?.channels ?? []);
    const checking = run?.state === "checking";
    setText($("#phase"), checking || !now ? verdict.words : phaseText(now));
    setText($("#guide"), checking && run.person ? verdict.advice : this.#guide());
    setText($("#live-score"), String(now?.score ?? 0));
    setText($("#live-rate"), percent(now?.reward_rate ?? null));
    setText($("#barred"), now?.artefact ? `Not counted: ${now.artefact}` : "");
    this.#thresholds.draw();
  }

  #guide() {
    const { state, protocol, summary } = this.#run ?? {};
    if (state === "paused") return "The clock stands still, and no reward is given.";
    if (state === "baseline") return "Let the person sit still, as they will in the training.";
    if (state === "ready") {
      const spoilt = summary?.blocks[0].artefact_share ?? 0;
      const bands = summary?.band_note ? ` ${summary.band_note}` : "";
      return `${percent(1 - spoilt)} of it was free of artefacts.${bands} Start when the person is ready.`;
    }
    if (state !== "training") return "";
    if (this.#session.feedback?.phase === "rest") return "The next block begins by itself.";
    if (!protocol) return "The music fills out with the reward.";
    const hold = protocol.chime ? ` Held for ${figure(protocol.hold_s)} s, it rings a chime.` : "";
    const blocks = protocol.until_asleep ? "" : ` Each block lasts ${length(protocol.block_s)}.`;
    return `The music fills out with the reward.${hold}${blocks}`;
  }

  /** @param {Watched | null} run */
  #drawTimeline(run) {
    const [line, { protocol, summary }] = [$("#timeline"), run ?? {}];
    const lengths = protocol
      ? [protocol.baseline_s, ...Array(protocol.blocks).fill(protocol.block_s)]
      : [];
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
