// The dim page of the night, and the alarm's.

import { once } from "../actions.js";
import { clockTime, nextTime } from "../clock.js";
import { $, setText } from "../page.js";
import { windowText } from "./plan.js";

export class Dark {
  #session;
  #bedtime;
  /** @type {WakeLockSentinel | null} */
  #lock = null;
  /** @type {boolean | null} */
  #locking = null;
  #lockAsked = false;

  /**
   * @param {import("../session.js").Session} session
   * @param {import("./bedtime.js").Bedtime} bedtime
   */
  constructor(session, bedtime) {
    this.#session = session;
    this.#bedtime = bedtime;
    // It asks first, since a brush of the hand would otherwise cancel the alarm.
    const question = $("#get-up");
    $("#lights-on").onclick = () => question.showModal();
    $("#stay").onclick = () => question.close();
    $("#stop").onclick = $("#really").onclick = () => bedtime.lightsOn();
    $("#snooze").onclick = () => bedtime.snooze();
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && !$("#ringing").hidden) bedtime.lightsOn();
    });
    const move = async (/** @type {number | null} */ ms) => {
      await bedtime.moveAlarm(ms);
      $("#adjust").removeAttribute("open");
      $("#dark-title").focus();
    };
    $("#new-alarm").onsubmit = once(() => move(nextTime($("#new-time").value, Date.now())));
    $("#no-alarm").onclick = once(() => move(null));
    $("#adjust").ontoggle = () => {
      const by = this.#bedtime.window?.[1];
      $("#new-time").value = by
        ? new Date(by + 30_000).toTimeString().slice(0, 5)
        : $("#wake-by").value;
    };
  }

  show() {
    const { window, view, dark } = this.#bedtime;
    this.#keepScreenOn(dark && !document.hidden);
    if ($("#dark").hidden) $("#get-up").close();
    for (const id of ["time", "alarm-time"]) setText($(`#${id}`), clockTime(Date.now()));
    setText($("#alarm-set"), window ? `Alarm ${windowText(window[0], window[1])}` : "No alarm");
    $("#no-alarm").hidden = $("#stay-on").hidden = !window;
    setText($("#doing"), this.#session.streaming ? (view?.message ?? "") : "");
    setText($("#why"), view?.phase === "alarm" ? view.message : "It is time to get up.");
    setText($("#night-trouble"), this.#trouble());
  }

  #trouble() {
    const { status, streaming, recorder, stage } = this.#session;
    const { window, orphaned } = this.#bedtime;
    const by = window ? windowText(window[1], window[1]) : "";
    const said = [];
    if (status.state === "offline" || orphaned) {
      said.push(orphaned ? "The server has lost this night." : "The server cannot be reached.");
      if (by) said.push(`This page rings by itself ${by}.`);
    } else if (!streaming || stage?.stage === "?") {
      said.push(streaming ? "The signal is too poor to score." : "The headset is sending nothing.");
      if (by) said.push(`The alarm still rings ${by}.`);
    }
    if (recorder?.state === "failed") said.push("The night is not being recorded: check the disk.");
    const unlocked = this.#lockAsked && (this.#lock?.released ?? true);
    if (unlocked) said.push("Keep the screen from locking, or the sound may stop.");
    return said.join(" ");
  }

  /**
   * A phone that locks its screen may stop the page. The lock lapses whenever the page is hidden.
   * @param {boolean} wanted
   */
  async #keepScreenOn(wanted) {
    if (wanted === this.#locking) return;
    [this.#locking, this.#lockAsked] = [wanted, false];
    this.#lock?.release();
    this.#lock = wanted ? await navigator.wakeLock?.request().catch(() => null) : null;
    this.#lockAsked = wanted;
    if (!this.#locking) this.#lock?.release();
  }
}
