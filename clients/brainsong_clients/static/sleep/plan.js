// The last step: what the music does in the night, and the alarm.

import { clockTime, lengthText, MINUTE_MS, nextTime } from "../clock.js";
import { $, setText } from "../page.js";
import { recall, remember } from "./storage.js";

const CHOICES = ["fade", "wake-by", "window"];
const SWITCHES = ["return", "alarm-on"];
const RETURN_AFTER_MIN = 10;

/**
 * @param {number} fromMs
 * @param {number} byMs
 */
export function windowText(fromMs, byMs) {
  const [from, by] = [fromMs, byMs].map((ms) => clockTime(Math.round(ms / MINUTE_MS) * MINUTE_MS));
  return from === by ? `at ${by}` : `between ${from} and ${by}`;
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
    if (alarmMs === null) return setText($("#alarm-words"), "");
    const leftMs = alarmMs - Date.now();
    const fromMs = alarmMs - Math.min(chosen.window_min * MINUTE_MS, leftMs / 2);
    const left = lengthText(Math.ceil(leftMs / MINUTE_MS));
    const words = `It rings ${windowText(fromMs, alarmMs)}, in ${left} at the latest.`;
    setText($("#alarm-words"), words);
  }
}
