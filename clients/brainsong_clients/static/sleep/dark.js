// The dim page of the night, and the alarm's.

import { once } from "../actions.js";
import { ScreenLock } from "../awake.js";
import { clockTime, nextTime } from "../clock.js";
import { $, STAGE_NAMES, setText } from "../page.js";
import { drawHypnogram } from "../plots/hypnogram.js";
import { ask } from "../question.js";
import { alarmPreview, alarmText, fieldTime } from "./plan.js";

const SECOND_TAP_MS = 600;
const REDRAW_MS = 2000;
const GET_UP = {
  title: "End the night?",
  text: "This also turns off any alarm.",
  yes: "End the night",
  no: "Keep sleeping",
};

export class Dark {
  #session;
  #bedtime;
  #sound;
  #screenLock = new ScreenLock();
  #drawnMs = 0;

  /**
   * @param {import("../session.js").Session} session
   * @param {import("./bedtime.js").Bedtime} bedtime
   * @param {import("./sound.js").Sound} sound
   */
  constructor(session, bedtime, sound) {
    this.#session = session;
    this.#bedtime = bedtime;
    this.#sound = sound;
    // A viewer may change nothing, and so silences only this device.
    const stop = () => (bedtime.viewer ? sound.turnOff() : bedtime.lightsOn());
    $("#sound-off").onclick = () => sound.turnOff();
    $("#lights-off-now").onclick = once(async () => {
      await bedtime.lightsOff();
      ignoreSecondTap();
    });
    // It asks first, since a brush of the hand would otherwise cancel the alarm.
    $("#lights-on").onclick = async () => {
      ignoreSecondTap();
      if (await ask(GET_UP)) bedtime.lightsOn();
    };
    onAnyTap($("#stop"), stop);
    onAnyTap($("#snooze"), () => bedtime.snooze());
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && !$("#ringing").hidden) stop();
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
      $("#new-time").value = by ? fieldTime(by) : $("#wake-by").value;
      this.#drawnMs = 0;
      this.show();
    };
  }

  /** @param {boolean} wanted */
  keepScreenOn(wanted) {
    this.#screenLock.want(wanted);
  }

  show() {
    const { window, view, dark, viewer } = this.#bedtime;
    for (const id of ["time", "alarm-time"]) setText($(`#${id}`), clockTime(Date.now()));
    setText($("#dark-title"), dark ? "Good night" : "Bedside");
    // A viewer is told of an alarm only during its night.
    const none = viewer && !dark ? "" : "No alarm";
    setText($("#alarm-set"), window ? `Alarm ${alarmText(window[0], window[1])}` : none);
    const lightsOffMs = view?.lights_off ? this.#bedtime.localMs(view.lights_off) : Date.now();
    setText($("#new-words"), alarmPreview(newAlarmMs(), view?.plan?.window_min ?? 0, lightsOffMs));
    const { present, speaker } = this.#session;
    const name = STAGE_NAMES[/** @type {keyof typeof STAGE_NAMES} */ (present.stage)];
    setText($("#stage"), present.stage.startsWith("N") ? `${name} (${present.stage})` : name);
    setText($("#doing"), this.#doing());
    const needed = window && !viewer && speaker?.state !== "open";
    setText($("#stay-on"), needed ? "Leave this page open, so that the alarm rings here." : "");
    setText($("#why"), view?.phase === "alarm" ? view.message : "It is time to get up.");
    setText($("#stop"), viewer ? "Silence this device" : "Stop");
    setText($("#night-trouble"), this.#trouble());
    $("#no-alarm").hidden = !view?.plan?.alarm_by;
    $("#new-alarm").hidden = $("#lights").hidden = !dark;
    $("#full-view").hidden = dark && !viewer && location.hash !== "#bedside";
    $("#lights-off-now").hidden = !(this.#bedtime.begunByItself && view?.phase === "settling");
    $("#sound-off").hidden = !this.#sound.running;
    $("#no-screen").hidden = !this.#session.streaming || this.#session.simulated;
    if ($("#hypnogram").clientWidth && Date.now() - this.#drawnMs > REDRAW_MS) {
      this.#drawnMs = Date.now();
      drawHypnogram($("#hypnogram"), this.#session, { left: 36, right: 12 });
    }
  }

  #doing() {
    const { streaming, stage, status } = this.#session;
    const { dark, view, begunByItself } = this.#bedtime;
    if (!dark) return streaming || status.state === "offline" ? "" : status.message;
    if (view?.lights_on) return view.message;
    if (!streaming) return "";
    const waiting = stage?.stage === "?" && !stage.poor_signal;
    const doing = waiting ? "Scoring begins after 30 s of unbroken signal." : view?.message;
    const began = begunByItself && view?.lights_off && this.#bedtime.localMs(view.lights_off);
    return `${began ? `The night began by itself at ${clockTime(began)}. ` : ""}${doing}`;
  }

  #trouble() {
    const { status, recorder, trouble } = this.#session;
    const { window, orphaned, dark, view } = this.#bedtime;
    const by = window ? alarmText(window[1], window[1]) : "";
    const unscored = dark && !view?.lights_on && this.#whyUnscored();
    const said = [];
    if (status.state === "offline" || orphaned) {
      said.push(orphaned ? "The server has lost this night." : status.cause);
      if (by && this.#sound.running) said.push(`This page rings by itself ${by}.`);
    } else if (unscored) {
      said.push(unscored, trouble);
      if (by) said.push(`The alarm still rings ${by}.`);
    } else said.push(trouble);
    if (recorder?.state === "failed") said.push("The night is not being recorded: check the disk.");
    if (this.#screenLock.refused) {
      const tap = navigator.wakeLock
        ? "Tap this page to keep it on."
        : "Turn off its automatic lock.";
      said.push(`The sound may stop if the screen locks. ${tap}`);
    }
    return said.filter(Boolean).join(" ");
  }

  #whyUnscored() {
    const { streaming, simulated, stage } = this.#session;
    if (simulated && this.#bedtime.view?.night?.simulated === false) {
      return "The source is now simulated, and does not count for this night.";
    }
    if (!streaming) return `${simulated ? "The source" : "The headset"} is sending nothing.`;
    return stage?.poor_signal ? "The signal is too poor to score." : "";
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
