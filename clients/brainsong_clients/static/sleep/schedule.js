// The schedule: its form, and the line that tells of the coming night. Its times are the server's.

import { once } from "../actions.js";
import { DAY_MIN, MINUTE_MS } from "../clock.js";
import { $, element, setText } from "../page.js";
import { alarmText, chooseMinutes, MusicFields } from "./plan.js";

/** @import { Bedtime, ScheduleView } from "./bedtime.js" */

const DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const WINDOWS_MIN = [0, 15, 30, 45, 60];
const USUAL_ALARM = "06:30-07:00";
const MORNING = new Intl.DateTimeFormat(undefined, { weekday: "long", timeZone: "UTC" });

/** @param {string} time Such as "06:30". */
const minuteOf = (time) => 60 * Number(time.slice(0, 2)) + Number(time.slice(3));
/** @param {number} minute Before midnight, if it is below 0. */
const timeOf = (minute) => new Date(minute * MINUTE_MS).toISOString().slice(11, 16);

/** One weekday's alarm, as "07:00" or "06:30-07:00". */
class Day {
  /** @param {string} name */
  constructor(name) {
    const short = name.slice(0, 3);
    this.key = short.toLowerCase();
    this.on = Object.assign(element("input"), { type: "checkbox", ariaLabel: name });
    this.by = Object.assign(element("input"), { type: "time", required: true });
    this.by.ariaLabel = `${name}: wake by`;
    this.window = Object.assign(element("select"), { ariaLabel: `${name}: window` });
    for (const each of WINDOWS_MIN) chooseMinutes(this.window, each, each ? "$ min" : "none");
    const none = element("span", "No alarm", "muted");
    const cells = [element("label", [this.on, short], "switch"), this.by, this.window, none];
    this.row = element("div", cells, "day");
  }

  /** @returns {string | undefined} */
  get alarm() {
    if (!(this.on.checked && this.by.value)) return undefined;
    const [by, windowMin] = [this.by.value, Number(this.window.value)];
    return windowMin ? `${timeOf(minuteOf(by) - windowMin)}-${by}` : by;
  }

  set alarm(alarm) {
    const [from, by = from] = (alarm ?? USUAL_ALARM).split("-");
    [this.on.checked, this.by.value] = [Boolean(alarm), by];
    this.by.disabled = this.window.disabled = !alarm;
    chooseMinutes(this.window, (minuteOf(by) - minuteOf(from) + DAY_MIN) % DAY_MIN, "$ min");
  }
}

export class Schedule {
  /** What the server said may keep it from working, when it was last changed here. */
  warning = "";
  #bedtime;
  #onChange;
  #days = DAYS.map((name) => new Day(name));
  #music = new MusicFields($("#each-fade"), $("#each-return"));
  /** @type {Record<string, unknown>} What the form said when it was filled from the server. */
  #filled = {};
  #source = "";

  /**
   * @param {Bedtime} bedtime
   * @param {() => void} onChange
   */
  constructor(bedtime, onChange) {
    this.#onChange = onChange;
    this.#bedtime = bedtime;
    $("#days").append(...this.#days.map((day) => day.row));
    this.#days.forEach((day, place) => {
      // A day that is ticked begins as the one before it, so that a week is quick to set.
      day.on.oninput = () => {
        const before = this.#days.slice(0, place).findLast((each) => each.alarm);
        day.alarm = day.on.checked ? (before?.alarm ?? USUAL_ALARM) : undefined;
        // Whoever sets an alarm expects it to ring.
        if (day.on.checked) $("#schedule-on").checked = true;
      };
    });
    $("#schedule-form").oninput = () => {
      setText($("#saved"), "");
      this.show();
    };
    $("#schedule-form").onsubmit = once(async () => {
      const { on } = await this.#change(this.#changes);
      this.reset();
      if (this.warning) scrollTo(0, 0); // Where it is shown.
      setText($("#saved"), on ? "Saved." : "Saved, and off.");
    });
    $("#skip").onclick = once(() => {
      const { skip, next_morning } = /** @type {ScheduleView} */ (bedtime.schedule);
      const others = skip.filter((each) => each !== next_morning);
      const undo = others.length < skip.length;
      return this.#change({ skip: undo ? others : [...skip, next_morning] });
    });
  }

  /** Whether the form has changes that the server does not. */
  get unsaved() {
    return Boolean(this.#source) && Object.keys(this.#changes).length > 0;
  }

  /** Forgets any changes. */
  reset() {
    this.#source = "";
    setText($("#saved"), "");
    this.show();
  }

  show() {
    const { schedule } = this.#bedtime;
    if (!schedule) return;
    this.#showComing(schedule);
    const source = JSON.stringify(Object.keys(this.#values).map((key) => Object(schedule)[key]));
    if (source !== this.#source && !this.unsaved) {
      this.#fill(schedule);
      [this.#filled, this.#source] = [this.#values, source];
    }
    this.#music.show();
    $("#each-volume").disabled = !$("#set-volume").checked;
    if (this.unsaved) setText($("#saved"), "Not saved yet.");
    setText($("#schedule-back"), this.unsaved ? "Cancel" : "Back");
    setText($("#zone"), zoneNote(schedule.now, this.#bedtime.skewMs));
  }

  /** @param {object} changes */
  async #change(changes) {
    const schedule = await this.#bedtime.changeSchedule(changes);
    this.warning = schedule.warning ?? "";
    this.#onChange();
    return schedule;
  }

  get #values() {
    const alarms = this.#days.map((day) => [day.key, day.alarm]);
    return {
      on: $("#schedule-on").checked,
      hours: `${$("#hours-from").value}-${$("#hours-to").value}`,
      alarms: Object.fromEntries(alarms.filter(([, alarm]) => alarm)),
      ...this.#music.chosen,
      volume: $("#set-volume").checked ? Number($("#each-volume").value) : null,
    };
  }

  /** Only these are sent, so that what another device has changed meanwhile stays. */
  get #changes() {
    const changed = Object.entries(this.#values).filter(
      ([key, value]) => JSON.stringify(value) !== JSON.stringify(this.#filled[key]),
    );
    return Object.fromEntries(changed);
  }

  /** @param {ScheduleView} schedule */
  #fill(schedule) {
    $("#schedule-on").checked = schedule.on;
    [$("#hours-from").value, $("#hours-to").value] = schedule.hours.split("-");
    for (const day of this.#days) day.alarm = schedule.alarms[day.key];
    this.#music.chosen = schedule;
    $("#set-volume").checked = schedule.volume !== null;
    $("#each-volume").value = schedule.volume ?? $("#volume").value;
  }

  /** @param {ScheduleView} schedule */
  #showComing({ on, skip, next_morning }) {
    const window = this.#bedtime.nextWindow;
    const skipped = skip.includes(next_morning);
    const night = `night before ${MORNING.format(Date.parse(next_morning))}`;
    const said = [
      skipped && `The ${night} is skipped.`,
      window ? `The next alarm rings ${alarmText(window[0], window[1])}.` : "No alarm is to come.",
    ];
    const off = "With a schedule, each night begins and ends by itself.";
    setText($("#coming-words"), on ? said.filter(Boolean).join(" ") : off);
    setText($("#to-schedule"), on ? "Schedule" : "Set a schedule");
    setText($("#skip"), skipped ? "Do not skip it" : `Skip the ${night}`);
    $("#skip").hidden = $("#to-bedside").hidden = !on;
  }
}

/**
 * @param {string} now By the server's clock, with its offset.
 * @param {number} skewMs
 */
function zoneNote(now, skewMs) {
  const offsetMs = Date.parse(`${now.slice(0, 19)}Z`) - Date.parse(now.replace(/\.\d+/, ""));
  const aheadMs = offsetMs + skewMs + new Date().getTimezoneOffset() * MINUTE_MS;
  if (Math.abs(aheadMs) < 2 * MINUTE_MS) return "";
  const there = timeOf((Date.now() + skewMs + offsetMs) / MINUTE_MS);
  return `The times below are by the server's clock, which now shows ${there}, and not by this device's.`;
}
