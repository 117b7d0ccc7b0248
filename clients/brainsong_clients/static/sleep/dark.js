// The dim page of the night, and the alarm's.

import { once } from "../actions.js";
import { clockTime, nextTime } from "../clock.js";
import { $, setText } from "../page.js";
import { ask } from "../question.js";
import { alarmPreview, alarmText } from "./plan.js";

const SECOND_TAP_MS = 600;
const GET_UP = {
  title: "End the night?",
  text: "This also turns off any alarm.",
  yes: "End the night",
  no: "Keep sleeping",
};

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
    $("#lights-on").onclick = async () => {
      ignoreSecondTap();
      if (await ask(GET_UP)) bedtime.lightsOn();
    };
    onAnyTap($("#stop"), () => bedtime.lightsOn());
    onAnyTap($("#snooze"), () => bedtime.snooze());
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && !$("#ringing").hidden) bedtime.lightsOn();
    });
    const move = async (/** @type {number | null} */ ms) => {
      await bedtime.moveAlarm(ms);
      $("#adjust").removeAttribute("open");
      $("#dark-title").focus();
    };
    $("#new-alarm").onsubmit = once(() => move(newAlarmMs()));
    $("#new-time").oninput = () => this.show();
    $("#no-alarm").onclick = once(() => move(null));
    $("#adjust").ontoggle = () => {
      const by = this.#bedtime.window?.[1];
      $("#new-time").value = by
        ? new Date(by + 30_000).toTimeString().slice(0, 5)
        : $("#wake-by").value;
      this.show();
    };
  }

  show() {
    const { window, view, dark } = this.#bedtime;
    this.#keepScreenOn(dark && !document.hidden);
    for (const id of ["time", "alarm-time"]) setText($(`#${id}`), clockTime(Date.now()));
    setText($("#alarm-set"), window ? `Alarm ${alarmText(window[0], window[1])}` : "No alarm");
    const lightsOffMs = view?.lights_off ? this.#bedtime.localMs(view.lights_off) : Date.now();
    setText($("#new-words"), alarmPreview(newAlarmMs(), view?.plan?.window_min ?? 0, lightsOffMs));
    $("#no-alarm").hidden = $("#stay-on").hidden = !window;
    const { streaming, stage } = this.#session;
    const waiting = stage?.stage === "?" && !stage.poor_signal;
    const doing = waiting ? "Scoring begins after 30 s of unbroken signal." : view?.message;
    setText($("#doing"), streaming ? (doing ?? "") : "");
    setText($("#why"), view?.phase === "alarm" ? view.message : "It is time to get up.");
    setText($("#night-trouble"), this.#trouble());
  }

  #trouble() {
    const { status, recorder } = this.#session;
    const { window, orphaned } = this.#bedtime;
    const by = window ? alarmText(window[1], window[1]) : "";
    const unscored = this.#whyUnscored();
    const said = [];
    if (status.state === "offline" || orphaned) {
      said.push(orphaned ? "The server has lost this night." : status.cause);
      if (by) said.push(`This page rings by itself ${by}.`);
    } else if (unscored) {
      said.push(unscored);
      if (by) said.push(`The alarm still rings ${by}.`);
    }
    if (recorder?.state === "failed") said.push("The night is not being recorded: check the disk.");
    const unlocked = this.#lockAsked && (this.#lock?.released ?? true);
    if (unlocked) said.push("Keep the screen from locking, or the sound may stop.");
    return said.join(" ");
  }

  #whyUnscored() {
    const { streaming, simulated, stage } = this.#session;
    if (simulated && this.#bedtime.view?.night?.simulated === false) {
      return "The source is now simulated, and does not count for this night.";
    }
    if (!streaming) return `${simulated ? "The source" : "The headset"} is sending nothing.`;
    return stage?.poor_signal ? "The signal is too poor to score." : "";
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

const newAlarmMs = () => ($("#new-time").value ? nextTime($("#new-time").value, Date.now()) : null);

/** It would land on whatever the first has brought there. Stop and Snooze take it all the same. */
export function ignoreSecondTap() {
  document.body.animate({ pointerEvents: ["none", "none"] }, SECOND_TAP_MS);
}

/**
 * A sleepy tap may be long, may slide, or may be one of several. None of those is a plain click.
 * @param {HTMLElement} button
 * @param {() => void} action
 */
function onAnyTap(button, action) {
  button.onpointerup = button.onclick = (tap) => {
    if (tap.button === 0 && !$("#ringing").hidden) action();
  };
}
