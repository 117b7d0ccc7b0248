// The last step: what the music does in the night, and the alarm.

import { clockTime, DAY_MIN, lengthText, MINUTE_MS, nextTime } from "../clock.js";
import { $, setText } from "../page.js";
import { recall, remember } from "./storage.js";

/** @import { Bedtime } from "./bedtime.js" */
/** @typedef {{fade_after_min: number | null, return_after_min: number | null}} Music */

const CHOICES = ["fade", "wake-by", "window"];
const SWITCHES = ["return", "alarm-on"];
const [FADE, WINDOW] = ["after $ min of sleep", "up to $ min earlier"];
const RETURN_AFTER_MIN = 10;
const WEEKDAY = new Intl.DateTimeFormat(undefined, { weekday: "long" });
const DATE = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "long" });
const UNEXPECTED_MS = 18 * 60 * MINUTE_MS;

/** @param {number} ms A time from the server, which is seconds off by this device's clock. */
const nearestMinute = (ms) => Math.round(ms / MINUTE_MS) * MINUTE_MS;

/** @param {number} ms */
const midnight = (ms) => new Date(ms).setHours(0, 0, 0, 0);

/** @param {number} ms */
const daysUntil = (ms) =>
  Math.round((midnight(nearestMinute(ms)) - midnight(Date.now())) / (DAY_MIN * MINUTE_MS));

/**
 * As a field for a time takes it.
 * @param {number} ms
 */
export const fieldTime = (ms) => new Date(nearestMinute(ms)).toTimeString().slice(0, 5);

/**
 * When an alarm rings, such as "at 07:00 tomorrow, in 8 h".
 * @param {number} fromMs
 * @param {number} byMs
 */
export function alarmText(fromMs, byMs) {
  const [from, by] = [fromMs, byMs].map((ms) => clockTime(nearestMinute(ms)));
  const days = daysUntil(byMs);
  if (days > 1) {
    const day = (days < 7 ? WEEKDAY : DATE).format(nearestMinute(byMs));
    return `${from === by ? "at" : `between ${from} and`} ${by} on ${day}`;
  }
  const left = lengthText(Math.max(1, Math.round((byMs - Date.now()) / MINUTE_MS)));
  const when = `${by} ${days > 0 ? "tomorrow" : "today"}, in ${left}`;
  return from === by ? `at ${when}` : `between ${from} and ${when} at the latest`;
}

/**
 * What setting an alarm would do. As on the server, its window takes at most half of the night.
 * @param {number | null} byMs
 * @param {number} windowMin
 * @param {number} lightsOffMs
 */
export function alarmPreview(byMs, windowMin, lightsOffMs) {
  if (byMs === null) return "";
  const fromMs = byMs - Math.min(windowMin * MINUTE_MS, (byMs - lightsOffMs) / 2);
  const missed = daysUntil(byMs) > 0 && byMs - Date.now() > UNEXPECTED_MS;
  return `${missed ? "That time has passed today. " : ""}It rings ${alarmText(fromMs, byMs)}.`;
}

/**
 * The settings file may hold a length that the menu lacks.
 * @param {HTMLSelectElement} menu
 * @param {number} minutes
 * @param {string} title With $ for the number.
 */
export function chooseMinutes(menu, minutes, title) {
  const value = String(minutes);
  if (![...menu.options].some((each) => each.value === value)) {
    menu.add(new Option(title.replace("$", value), value));
  }
  menu.value = value;
}

/** The fade and the return, which one night's form and the schedule's both have. */
export class MusicFields {
  #fade;
  #return;
  #returnMin = RETURN_AFTER_MIN;

  /**
   * @param {HTMLSelectElement} fade
   * @param {HTMLInputElement} returns
   */
  constructor(fade, returns) {
    this.#fade = fade;
    this.#return = returns;
    for (const minutes of [2, 5, 10, 20]) chooseMinutes(fade, minutes, FADE);
    chooseMinutes(fade, 0, "never");
    fade.value = "5";
  }

  /** @returns {Music} */
  get chosen() {
    const fade = Number(this.#fade.value) || null;
    const returns = fade && this.#return.checked;
    return { fade_after_min: fade, return_after_min: returns ? this.#returnMin : null };
  }

  set chosen({ fade_after_min, return_after_min }) {
    chooseMinutes(this.#fade, fade_after_min ?? 0, FADE);
    this.#return.checked = return_after_min !== null;
    this.#returnMin = return_after_min ?? RETURN_AFTER_MIN;
  }

  show() {
    this.#return.disabled = !Number(this.#fade.value);
    setText(
      this.#return.nextElementSibling,
      `Return softly if I lie awake for ${this.#returnMin} min`,
    );
  }
}

export class Plan {
  #bedtime;
  #music = new MusicFields($("#fade"), $("#return"));
  /** The morning for which the user has chosen, whatever the schedule says. */
  #ownMorning;
  #taken = "";

  /** @param {Bedtime} bedtime */
  constructor(bedtime) {
    this.#bedtime = bedtime;
    const before = recall("plan") ?? {};
    this.#ownMorning = before.morning;
    if (before["wake-by"]) $("#wake-by").value = before["wake-by"];
    if (before.fade) chooseMinutes($("#fade"), Number(before.fade), FADE);
    if (before.window) chooseMinutes($("#window"), Number(before.window), WINDOW);
    for (const id of SWITCHES) $(`#${id}`).checked = before[id] ?? $(`#${id}`).checked;
    $("#plan").oninput = () => {
      const { schedule } = bedtime;
      this.#ownMorning = schedule?.on ? schedule.next_morning : null;
      const values = CHOICES.map((id) => [id, $(`#${id}`).value]);
      const switches = SWITCHES.map((id) => [id, $(`#${id}`).checked]);
      remember("plan", Object.fromEntries([...values, ...switches, ["morning", this.#ownMorning]]));
      this.show();
    };
  }

  /** When the alarm must ring at the latest, by this device's clock. */
  get alarmMs() {
    const time = $("#wake-by").value;
    return $("#alarm-on").checked && time ? nextTime(time, Date.now()) : null;
  }

  /** The fields of the request, but for the alarm's time. */
  get chosen() {
    return { ...this.#music.chosen, window_min: Number($("#window").value) };
  }

  #takeSchedule() {
    const { schedule, nextWindow: window } = this.#bedtime;
    if (!schedule?.on || schedule.next_morning === this.#ownMorning) return;
    // A time of day can name only an alarm of the next 24 hours.
    const soon = window && window[1] - Date.now() < DAY_MIN * MINUTE_MS;
    const taken = JSON.stringify([
      schedule.fade_after_min,
      schedule.return_after_min,
      soon && window,
    ]);
    if (taken === this.#taken) return;
    this.#taken = taken;
    this.#music.chosen = schedule;
    $("#alarm-on").checked = Boolean(soon);
    if (!soon) return;
    $("#wake-by").value = fieldTime(window[1]);
    const windowMin = Math.round((window[1] - window[0]) / MINUTE_MS);
    chooseMinutes($("#window"), windowMin, WINDOW);
  }

  show() {
    this.#takeSchedule();
    this.#music.show();
    const { alarmMs, chosen } = this;
    $("#wake-by").required = $("#alarm-on").checked;
    $("#alarm-fields").hidden = !$("#alarm-on").checked;
    setText($("#alarm-words"), alarmPreview(alarmMs, chosen.window_min, Date.now()));
  }
}
