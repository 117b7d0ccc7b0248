// The night and the schedule as the server keeps them. The alarm rings, and can be stopped, without
// the server too.

import { api, mayAct } from "../api.js";
import { MINUTE_MS } from "../clock.js";
import { recall, remember } from "./storage.js";

/**
 * @typedef {object} View
 * @property {string} phase
 * @property {string} message
 * @property {string} now
 * @property {number} music
 * @property {{alarm_by: string | null, window_min: number} | null} plan
 * @property {string | null} alarm_from
 * @property {string | null} ringing_since
 * @property {string | null} lights_off
 * @property {string | null} lights_on
 * @property {import("./summary.js").NightView | null} night
 * @property {string | null} unlisted
 * @property {boolean} lights_off_inferred
 * @property {string | null} warning
 */

/**
 * @typedef {object} ScheduleView
 * @property {boolean} on
 * @property {string} hours
 * @property {Record<string, string>} alarms
 * @property {number | null} fade_after_min
 * @property {number | null} return_after_min
 * @property {number | null} volume
 * @property {string[]} skip
 * @property {string} now
 * @property {string} next_morning
 * @property {string | null} alarm_from
 * @property {string | null} alarm_by
 * @property {string | null} warning
 */

const SNOOZE_MS = 9 * MINUTE_MS;
const LONGEST_RINGING_MS = 30 * MINUTE_MS;
const LONGEST_NIGHT_MS = 16 * 60 * MINUTE_MS;
const DOZE_MIN = 30; // After more sleep than this, the server takes no Lights off.
const CONFIRM_MS = 2900; // So that a timer of one second gives every third.
const [RETRY_MS, REFRESH_MS] = [3000, 30_000];
// The two clocks are compared only by a prompt answer, and small differences are let be.
const [PROMPT_MS, LEAST_SKEW_MS] = [3000, 5000];

export class Bedtime {
  /** @type {View | null} */
  view = null;
  /** @type {ScheduleView | null} */
  schedule = null;
  /** @type {boolean | undefined} A viewer knows the night only by its events. */
  viewer;
  /** How far the server's clock is ahead of this device's. */
  skewMs = 0;
  /** Whether the server has lost the night, so that only this page knows of the alarm. */
  orphaned = false;
  /** @type {number | null} When the lights went on, until the server has been told. */
  stoppedMs = null;
  /** @type {number | null} The end of a snooze, until the server has been told. */
  #snoozedMs = null;
  /** @type {[string, string] | null} An alarm's time, and what was said when it was set. */
  #warned;
  #confirmedMs = -Infinity;
  #session;
  #onChange;
  #asked = 0;
  #answered = 0;
  #timer = 0;

  /**
   * @param {import("../session.js").Session} session
   * @param {() => void} onChange
   */
  constructor(session, onChange) {
    this.#session = session;
    this.#warned = recall(`warning ${session.id}`);
    this.#onChange = onChange;
  }

  get dark() {
    return Boolean(this.view && this.view.phase !== "up" && this.stoppedMs === null);
  }

  /** Whether the night has only just begun by itself, so that Lights off can still set its time. */
  get begunByItself() {
    const { lights_off_inferred, lights_on, night } = this.view ?? {};
    const dozed = Boolean(night && night.asleep_min < DOZE_MIN);
    return this.dark && Boolean(lights_off_inferred) && !lights_on && dozed;
  }

  /** The start and the end of the window of the night's alarm, or else of the schedule's. */
  get window() {
    if (this.stoppedMs !== null) return null;
    const [own, next] = [this.view?.plan?.alarm_by, this.nextWindow];
    let window = next;
    if (this.dark && own) window = this.#localWindow(this.view?.alarm_from, own);
    else if (this.dark && next && next[1] - Date.now() > LONGEST_NIGHT_MS) window = null;
    return window?.map((each) => this.#snoozedMs ?? each) ?? null;
  }

  /** That of the schedule's next alarm. */
  get nextWindow() {
    return this.#localWindow(this.schedule?.alarm_from, this.schedule?.alarm_by);
  }

  /** Why the night's alarm may not ring. */
  get warning() {
    const [by, warning] = this.#warned ?? [];
    const holds = this.dark && Date.parse(by ?? "") === Date.parse(this.view?.plan?.alarm_by ?? "");
    return (holds && warning) || "";
  }

  /** The seconds until this page must ring, below 0 once it does, or null if it must not. */
  get ringsInS() {
    const { window, view } = this;
    if (!window) return null;
    if (view?.phase === "alarm" && this.#snoozedMs === null) {
      const sinceMs = Date.now() - this.localMs(view.ringing_since ?? view.now);
      return sinceMs < LONGEST_RINGING_MS ? -1 : null;
    }
    const leftMs = window[1] - Date.now();
    return leftMs > -LONGEST_RINGING_MS ? leftMs / 1000 : null;
  }

  /** @param {string} time By the server's clock. */
  localMs(time) {
    return Date.parse(time) - this.skewMs;
  }

  /** @param {number | null} ms By this device's clock. */
  serverTime(ms) {
    if (ms === null) return null;
    // The schedule's own alarm must stay the schedule's, to the second, or a skip would pass it by.
    const by = this.schedule?.alarm_by;
    if (by && Math.abs(this.localMs(by) - ms) <= MINUTE_MS / 2) return by;
    return new Date(ms + this.skewMs).toISOString();
  }

  /** @param {object} [plan] */
  lightsOff(plan) {
    return this.#ask("POST", "lights-off", plan);
  }

  /**
   * @param {object} changes
   * @returns {Promise<ScheduleView>} Only this answer has a warning.
   */
  async changeSchedule(changes) {
    const schedule = await this.#api("PATCH", "schedule", changes);
    // Any answer that is still on its way may be from before the change.
    [this.schedule, this.#answered] = [schedule, ++this.#asked];
    this.#onChange();
    this.refresh();
    return schedule;
  }

  /** Call it while the page rings. If that is not confirmed, the server rings its own speaker. */
  confirmRinging() {
    const due = performance.now() - this.#confirmedMs > CONFIRM_MS;
    if (!due || this.viewer || this.view?.phase !== "alarm") return;
    this.#confirmedMs = performance.now();
    this.#api("POST", "ringing").catch(() => {});
  }

  /** @param {number | null} alarmMs */
  async moveAlarm(alarmMs) {
    await this.#ask("PATCH", "bedtime", { alarm_by: this.serverTime(alarmMs) });
    this.#snoozedMs = null;
  }

  lightsOn() {
    [this.stoppedMs, this.#snoozedMs] = [Date.now(), null];
    this.#onChange();
    this.refresh();
  }

  snooze() {
    this.#snoozedMs = Date.now() + SNOOZE_MS;
    this.#onChange();
    this.refresh();
  }

  /** Reads the night, tells the server what it has missed, and does so again before long. */
  async refresh() {
    // Set first, since a request over a link that has died may never end.
    this.#refreshIn(this.stoppedMs || this.#snoozedMs ? RETRY_MS : REFRESH_MS);
    try {
      this.viewer ??= !(await mayAct());
      if (this.viewer) return this.#watch();
      await this.#ask("GET", "bedtime");
      await this.#catchUp();
    } catch {
      this.#refreshIn(RETRY_MS);
    }
  }

  #watch() {
    const { bedtime, status } = this.#session;
    if (status.state === "offline") return;
    const event = /** @type {any} */ (bedtime ?? { phase: "up" });
    this.view = { ...event, plan: event, now: new Date().toISOString(), lights_off: null };
    this.#onChange();
  }

  async #catchUp() {
    const [stoppedMs, snoozedMs] = [this.stoppedMs, this.#snoozedMs];
    if (stoppedMs !== null) {
      const agoS = Math.floor((Date.now() - stoppedMs) / 1000);
      await this.#ask("POST", "lights-on", { seconds_ago: Math.max(0, agoS) });
    } else if (snoozedMs !== null && !this.orphaned) {
      const leftMs = snoozedMs - Date.now();
      if (leftMs > SNOOZE_MS - RETRY_MS && this.view?.phase === "alarm") {
        await this.#ask("POST", "snooze");
      } else if (leftMs > RETRY_MS) {
        const alarm = { alarm_by: this.serverTime(snoozedMs), window_min: 0 };
        await this.#ask("PATCH", "bedtime", alarm);
      }
      this.#snoozedMs = null;
    }
  }

  /** @param {number} ms */
  #refreshIn(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.refresh(), ms);
  }

  /**
   * By this device's clock.
   * @param {(string | null | undefined)[]} ends
   */
  #localWindow(...ends) {
    return ends.every(Boolean) ? ends.map((each) => this.localMs(String(each))) : null;
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {object} [body]
   */
  #api(method, route, body) {
    return api(method, `${this.#session.path}/${route}`, body);
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {object} [body]
   */
  async #ask(method, route, body) {
    const [number, askedMs] = [++this.#asked, Date.now()];
    /** @type {View} */
    const view = await this.#api(method, route, body);
    const tookMs = Date.now() - askedMs;
    // They are taken together, or an alarm that was just stopped would still be the schedule's next.
    const both = method === "GET" || view.phase === "up" || !view.plan?.alarm_by;
    const schedule = both ? await this.#api("GET", "schedule") : this.schedule;
    if (method !== "GET") {
      this.#warned =
        view.warning && view.plan?.alarm_by ? [view.plan.alarm_by, view.warning] : null;
      remember(`warning ${this.#session.id}`, this.#warned);
    }
    if (number < this.#answered) return;
    [this.schedule, this.#answered] = [schedule, number];
    const skewMs = Date.parse(view.now) - (askedMs + tookMs / 2);
    if (tookMs < PROMPT_MS && Math.abs(skewMs - this.skewMs) > LEAST_SKEW_MS) this.skewMs = skewMs;
    // A server that drops a false start says first that the lights are on.
    const lost = view.lights_off === null && this.#session.bedtime?.phase !== "up";
    this.orphaned =
      lost && this.dark && Boolean(this.view?.plan?.alarm_by) && this.ringsInS !== null;
    if (!this.orphaned) {
      const another =
        view.night && Date.parse(view.lights_off ?? "") !== Date.parse(this.view?.lights_off ?? "");
      if (view.phase === "up" || another) this.stoppedMs = this.#snoozedMs = null;
      this.view = view;
    }
    this.#onChange();
  }
}
