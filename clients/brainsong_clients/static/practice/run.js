// A run from its setting up to its result. The server holds its state, so every tab shows the same.
// A run that belongs to nobody, as `--mode feedback` begins one, is shown above the other screens.

import { once } from "../actions.js";
import { api } from "../api.js";
import { showSimulated } from "../header.js";
import { isOtherHeadset } from "../other-headset.js";
import { $, setText } from "../page.js";
import { ask } from "../question.js";
import { markCurrent } from "./forms.js";
import { Monitor } from "./monitor.js";
import { Result } from "./result.js";
import { Setup } from "./setup.js";
import { OUTCOMES } from "./words.js";

/** @import { Session } from "../session.js" */
/** @import { Heard, Run, Summary } from "./types.js" */
/** @typedef {Pick<Run, "state" | "summary"> & Partial<Run>} Watched Nobody's run has no more. */

const ASK_MS = { live: 500, idle: 2000 };
/** @type {Record<string, {step: string, words: string}>} What the main button does in each state. */
const NEXT = {
  checking: { step: "baseline", words: "Measure the baseline" },
  baseline: { step: "pause", words: "Pause" },
  ready: { step: "start", words: "Start training" },
  training: { step: "pause", words: "Pause" },
  paused: { step: "resume", words: "Resume" },
};
const LOST = "The headset's signal has stopped. The run waits, and goes on when it is back.";
const STOPPED = "The headset has been disconnected, and the run waits.";
const LATE = "This computer is overloaded, so the reward comes late. Close other programs.";
const RESTARTED =
  "The server was restarted during the run. What was measured is kept under People.";

export class RunView {
  #session;
  #setup;
  #result = new Result();
  #monitor;
  /** @type {Run | null} The session's latest that is a person's. */
  #run = null;
  /** @type {Watched | null} */
  #watched = null;
  #screen = "";
  #calls = 0; // An answer that a later call has overtaken is out of date.
  #calling = false;
  #wasOffline = false;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#setup = new Setup(session, (choices) => this.#call("practice", choices));
    this.#monitor = new Monitor(session);
    $("#source").onchange = () => this.#showSimulated();
    $("#next").onclick = once(() => this.#next());
    $("#end").onclick = once(async () => {
      const text = "What has been measured so far is kept. The run cannot be resumed.";
      await this.#end({ title: "End the run?", text, yes: "End the run" });
    });
    $("#take-refused button").onclick = once(async () => {
      const text =
        "This run cannot go on with it. What has been measured so far is kept, and you can " +
        "choose a protocol that suits the headset.";
      const question = { title: "Take it for a new run?", text, yes: "End this run" };
      if (await this.#end(question)) await this.show(this.#run?.person);
    });
    $("#reconnect button").onclick = once(() => session.post("start"));
    $("#restart").onclick = once(async () => {
      await session.post("restart-task");
      if (session.halted) await session.post("start");
    });
    $("#to-setup").onclick = once(async () => {
      await this.show(this.#run?.person);
      $("#setup h2").focus();
    });
    $("#again").onclick = once(() => this.show(this.#run?.person));
    this.#keepAsking();
  }

  /** @param {string} [personId] Whose run to set up. */
  async show(personId) {
    await this.#setup.show(personId);
    const run = await api("GET", `${this.#session.path}/practice`);
    if (personId && run?.state in OUTCOMES) sessionStorage.setItem("seen", run.id);
    // Or a reload would pass over the result of the run that follows.
    if (personId && location.hash.startsWith("#run/")) history.replaceState(null, "", "#run");
    await this.#take(run, await this.#readNobodys(run));
    await this.#result.introduce();
    if (personId && this.#screen === "setup") $("#setup h2").focus();
  }

  refreshChoices() {
    // A failure here is shown by the connection's own message.
    if (this.#screen === "setup") this.#setup.showPeople().catch(() => {});
  }

  /** @param {Heard} event */
  hear(event) {
    this.#setup.hear(event);
    this.#monitor.hear(event);
    if (event.type === "offline") this.#wasOffline = true;
    if (event.type === "hello" || event.type === "settings") this.#ask();
    if (["hello", "offline", "status", "recorder"].includes(event.type)) this.#showTrouble();
  }

  async #keepAsking() {
    if (!$("#view-run").hidden) await this.#ask();
    const idle = this.#screen === "setup" && this.#session.settings?.mode !== "feedback";
    setTimeout(() => this.#keepAsking(), idle ? ASK_MS.idle : ASK_MS.live);
  }

  async #ask() {
    if (!this.#screen || this.#calling || this.#session.status.state === "offline") return;
    const calls = ++this.#calls;
    // A failure here is shown by the connection's own message.
    try {
      const run = await api("GET", `${this.#session.path}/practice`);
      const nobodys = await this.#readNobodys(run);
      if (calls === this.#calls) await this.#take(run, nobodys);
      if (this.#watched) await this.#monitor.fetchSpectrum();
    } catch {}
  }

  /**
   * @param {Run | null} run
   * @returns {Promise<Watched | null>}
   */
  async #readNobodys(run) {
    const { settings, status, feedback, path } = this.#session;
    if (settings?.mode !== "feedback" || run?.in_session) return null;
    if (!feedback) return status.state === "stopped" ? null : { state: "waiting", summary: null };
    // Its source may have changed meanwhile, which the next event tells.
    /** @type {Summary | null} */
    const summary = await api("GET", `${path}/feedback`).catch(() => null);
    return summary ? { state: summary.state, summary } : this.#watched;
  }

  async #next() {
    const { step } = NEXT[this.#watched?.state ?? ""];
    if (this.#watched?.person) return this.#call(`practice/${step}`);
    await this.#session.change({ pause: step === "pause" ? "on" : "off" });
    await this.#ask();
  }

  /**
   * Gives whether the person's run was ended.
   * @param {Parameters<typeof ask>[0]} question
   */
  async #end(question) {
    const before = this.#run;
    if (before?.state !== "checking" && !(await ask(question))) return false;
    // While the question stood, it may have finished, and another may have begun.
    if (this.#watched?.id === before?.id) await this.#call("practice/end");
    return true;
  }

  /**
   * @param {string} route
   * @param {object} [body]
   */
  async #call(route, body) {
    this.#calls++;
    this.#calling = true;
    const run = await this.#session.post(route, body).finally(() => {
      this.#calling = false;
    });
    await this.#take(run, null);
  }

  /**
   * @param {Run | null} run
   * @param {Watched | null} nobodys
   */
  async #take(run, nobodys) {
    const [before, over] = [this.#run, !run || run.state in OUTCOMES];
    const seen = !run || run.state === "cancelled" || sessionStorage.getItem("seen") === run.id;
    const screen = over ? (seen ? "setup" : "result") : "live";
    const moved = screen !== this.#screen;
    if (run || moved) {
      const restarted = !run && this.#screen === "live" && this.#wasOffline;
      setText($("#setup-notice"), restarted ? RESTARTED : "");
    }
    if (run) this.#wasOffline = false;
    [this.#run, this.#watched] = [run, over ? nobodys : run];
    for (const each of ["setup", "result"]) $(`#${each}`).hidden = each !== screen;
    this.#showControls();
    this.#monitor.show(this.#watched);
    this.#result.show(screen === "result" ? run : null);
    this.#showStep(screen, run);
    this.#showTrouble();
    // The button that was pressed has gone, and the keyboard must not start from the top.
    if (moved && this.#screen) $(`#${screen} h2`).focus({ preventScroll: Boolean(nobodys) });
    this.#screen = screen;
    this.#showSimulated();
    if (!moved && run?.id === before?.id) return;
    setText($("#live-who"), "");
    if (run && !over) setText($("#live-who"), (await api("GET", `people/${run.person}`)).name);
    if (before && !run) this.refreshChoices(); // Its person may have been deleted.
    await this.#result.introduce();
  }

  #showControls() {
    const { state = "", person } = this.#watched ?? {};
    $("#live").hidden = !this.#watched;
    $("#live").classList.toggle("nobodys", !person);
    setText($("#next"), NEXT[state]?.words ?? "");
    setText($("#end"), state === "checking" ? "Cancel" : "End");
  }

  /** By the EEG that the screen is about, which is not always the session's present source. */
  #showSimulated() {
    const own = this.#screen === "result" ? this.#run?.simulated : this.#setup.simulated;
    const simulated = this.#watched ? this.#session.simulated : Boolean(own);
    showSimulated({ simulated: simulated && !$("#view-run").hidden });
  }

  /**
   * @param {string} screen
   * @param {Run | null} run
   */
  #showStep(screen, run) {
    const begun = Math.min(2, run?.summary?.blocks.length ?? 0);
    const step = screen === "live" ? 1 + begun : screen === "setup" ? 0 : 4;
    const nobodys = this.#watched && screen !== "live";
    for (const [index, item] of [...$("#steps").children].entries()) {
      markCurrent(item, index === step && !nobodys && "step");
    }
  }

  #showTrouble() {
    const [session, watched] = [this.#session, this.#watched];
    const { state, code, message } = session.status;
    const goesOn = watched && !(watched.state in OUTCOMES);
    const refused = state === "lost" && Boolean(code) && code !== "unavailable";
    let words = message;
    if (state === "streaming") words = code === "overloaded" ? LATE : "";
    if (state === "lost" && !refused) words = LOST;
    if (state === "stopped") words = STOPPED;
    setText($("#status"), goesOn || state === "offline" ? words : "");
    $("#take-refused").hidden = !(watched?.person && refused) || isOtherHeadset(session);
    $("#reconnect").hidden = !(goesOn && state === "stopped");
    $("#next").hidden = !NEXT[watched?.state ?? ""] || state === "error" || state === "ended";
    setText($("#recorder-failed"), this.#run?.problem ?? (goesOn ? session.recorderTrouble : ""));
  }
}
