// The last step: what the music does in the night, and the alarm.

import { clockTime, lengthText, MINUTE_MS, nextTime } from "../clock.js";
import { $, setText } from "../page.js";
import { recall, remember } from "./storage.js";

const CHOICES = ["fade", "wake-by", "window"];
const SWITCHES = ["return", "alarm-on"];
const RETURN_AFTER_MIN = 10;
const UNEXPECTED_MS = 18 * 60 * MINUTE_MS;

/** @param {number} ms A time from the server, which is seconds off by this device's clock. */
const nearestMinute = (ms) => Math.round(ms / MINUTE_MS) * MINUTE_MS;

/** @param {number} ms */
const isToday = (ms) => new Date(nearestMinute(ms)).getDate() === new Date().getDate();

/**
 * When an alarm rings, such as "at 07:00 tomorrow, in 8 h".
 * @param {number} fromMs
 * @param {number} byMs
 */
export function alarmText(fromMs, byMs) {
  const [from, by] = [fromMs, byMs].map((ms) => clockTime(nearestMinute(ms)));
  const left = lengthText(Math.max(1, Math.round((byMs - Date.now()) / MINUTE_MS)));
  const when = `${by} ${isToday(byMs) ? "today" : "tomorrow"}, in ${left}`;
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
  const missed = !isToday(byMs) && byMs - Date.now() > UNEXPECTED_MS;
  return `${missed ? "That time has passed today. " : ""}It rings ${alarmText(fromMs, byMs)}.`;
}

export class Plan {
  constructor() {
    const before = recall("plan") ?? {};
    for (const id of CHOICES.filter((each) => before[each])) $(`#${id}`).value = before[id];
    for (const id of SWITCHES) $(`#${id}`).checked = before[id] ?? $(`#${id}`).checked;
    $("#plan").oninput = () => {
      const values = CHOICES.map((id) => [id, $(`#${id}`).value]);
      const switches = SWITCHES.map((id) => [id, $(`#${id}`).checked]);
      remember("plan", Object.fromEntries([...values, ...switches]));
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
    const fade = Number($("#fade").value) || null;
    return {
      fade_after_min: fade,
      return_after_min: fade && $("#return").checked ? RETURN_AFTER_MIN : null,
      window_min: Number($("#window").value),
    };
  }

  show() {
    const { alarmMs, chosen } = this;
    $("#return").disabled = !chosen.fade_after_min;
    $("#wake-by").required = $("#alarm-on").checked;
    $("#alarm-fields").hidden = !$("#alarm-on").checked;
    setText($("#alarm-words"), alarmPreview(alarmMs, chosen.window_min, Date.now()));
  }
}
