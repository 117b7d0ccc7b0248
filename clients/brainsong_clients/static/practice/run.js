// A run from its setting up to its result. The server holds its state, so every tab shows the same.

import { ask, once } from "../actions.js";
import { api, sessionPath } from "../api.js";
import { $, setText } from "../page.js";
import { markCurrent } from "./forms.js";
import { Monitor } from "./monitor.js";
import { Result } from "./result.js";
import { Setup } from "./setup.js";
import { OUTCOMES } from "./words.js";

/** @import { Heard, Run } from "./types.js" */

const ASK_MS = { live: 500, idle: 2000 };
/** @type {Record<string, {step: string, words: string}>} What the main button does in each state. */
const NEXT = {
  checking: { step: "baseline", words: "Measure the baseline" },
  baseline: { step: "pause", words: "Pause" },
  ready: { step: "start", words: "Start training" },
  training: { step: "pause", words: "Pause" },
  paused: { step: "resume", words: "Resume" },
};
/** @type {Record<string, string>} */
const SIGNAL = {
  lost: "The headset's signal has stopped. The run waits, and goes on when it is back.",
  stopped: "The headset was disconnected. Press Start on the Live page to go on.",
};
const LATE = "This computer is overloaded, so the reward comes late. Close other programs.";

export class RunView {
  #path;
  #setup = new Setup((choices) => this.#call("practice", choices));
  #result = new Result();
  #monitor;
  /** @type {Run | null} */
  #run = null;
  #screen = "";
  #calls = 0; // An answer that a later call has overtaken is out of date.
  /** @type {import("../session.js").Status} */
  #status = { state: "waiting", message: "" };
  #recorderTrouble = "";

  /** @param {string} session */
  constructor(session) {
    this.#path = sessionPath(session);
    this.#monitor = new Monitor(this.#path);
    $("#next").onclick = once(() => this.#call(`practice/${NEXT[this.#run?.state ?? ""].step}`));
    $("#end").onclick = once(async () => {
      const text = "What has been measured so far is kept. The run cannot be resumed.";
      const question = { title: "End the run?", text, yes: "End the run" };
      if (this.#run?.state === "checking" || (await ask(question)))
        await this.#call("practice/end");
    });
    $("#again").onclick = once(() => this.show(this.#run?.person));
    this.#keepAsking();
  }

  /** @param {string} [personId] Whose run to set up. */
  async show(personId) {
    await this.#setup.show(personId);
    const run = await api("GET", `${this.#path}/practice`);
    if (personId && run?.state in OUTCOMES) sessionStorage.setItem("seen", run.id);
    // Or a reload would pass over the result of the run that follows.
    if (personId && location.hash.startsWith("#run/")) history.replaceState(null, "", "#run");
    await this.#take(run);
  }

  /** @param {Heard} event */
  hear(event) {
    this.#setup.hear(event);
    this.#monitor.hear(event);
    const hello = event.type === "hello";
    if (event.type === "offline") this.#status = { state: "offline", message: event.message };
    else if (hello || event.type === "status") this.#status = hello ? event.state.status : event;
    else if (event.type !== "recorder") return;
    if (hello || event.type === "recorder") {
      const recorder = hello ? event.state.recorder : event;
      this.#recorderTrouble = recorder?.state === "failed" ? recorder.message : "";
    }
    this.#showTrouble();
  }

  async #keepAsking() {
    const live = this.#screen === "live";
    if (this.#status.state !== "offline" && this.#screen && !$("#view-run").hidden) {
      const calls = this.#calls;
      // A failure here is shown by the connection's own message.
      try {
        const run = await api("GET", `${this.#path}/practice`);
        if (calls === this.#calls) await this.#take(run);
        if (live) await this.#monitor.fetchSpectrum();
      } catch {}
    }
    setTimeout(() => this.#keepAsking(), this.#screen === "setup" ? ASK_MS.idle : ASK_MS.live);
  }

  /**
   * @param {string} path
   * @param {object} [body]
   */
  async #call(path, body) {
    this.#calls++;
    const run = await api("POST", `${this.#path}/${path}`, body);
    this.#calls++;
    await this.#take(run);
  }

  /** @param {Run | null} run */
  async #take(run) {
    const [before, over] = [this.#run, !run || run.state in OUTCOMES];
    const seen = !run || run.state === "cancelled" || sessionStorage.getItem("seen") === run.id;
    const screen = over ? (seen ? "setup" : "result") : "live";
    this.#run = run;
    if (!run && this.#screen === "live") {
      const kept = "What was measured is kept under People.";
      setText($("#setup-notice"), `The server was restarted during the run. ${kept}`);
    } else if (run) setText($("#setup-notice"), "");
    for (const each of ["setup", "live", "result"]) $(`#${each}`).hidden = each !== screen;
    if (run && screen === "live") {
      setText($("#next"), NEXT[run.state].words);
      setText($("#end"), run.state === "checking" ? "Cancel" : "End");
    }
    this.#monitor.show(screen === "live" ? run : null);
    this.#showStep(screen, run);
    this.#showTrouble();
    const moved = screen !== this.#screen;
    if (run && screen === "result") this.#result.show(run);
    // The button that was pressed has gone, and the keyboard must not start from the top.
    if (moved && this.#screen) $(`#${screen} h2`).focus();
    this.#screen = screen;
    if (run && screen !== "setup" && (moved || run.id !== before?.id)) await this.#introduce(run);
  }

  /** @param {Run} run */
  async #introduce(run) {
    setText($("#live-who"), "");
    const person = await api("GET", `people/${run.person}`);
    setText($("#live-who"), person.name);
    if (this.#screen === "result") this.#result.introduce(run, person);
  }

  /**
   * @param {string} screen
   * @param {Run | null} run
   */
  #showStep(screen, run) {
    const begun = Math.min(2, run?.summary?.blocks.length ?? 0);
    const step = screen === "live" ? 1 + begun : screen === "setup" ? 0 : 4;
    for (const [index, item] of [...$("#steps").children].entries()) {
      markCurrent(item, index === step && "step");
    }
  }

  #showTrouble() {
    const { state, message, code } = this.#status;
    const live = this.#run && !(this.#run.state in OUTCOMES);
    const matters = state === "offline" || (live && state !== "streaming");
    const late = live && code === "overloaded" ? LATE : "";
    setText($("#status"), matters ? (SIGNAL[state] ?? message) : late);
    $("#next").hidden = state === "error" || state === "ended";
    setText($("#recorder-failed"), this.#run?.problem ?? (live ? this.#recorderTrouble : ""));
  }
}
