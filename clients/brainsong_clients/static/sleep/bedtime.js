// The night as the server keeps it. The alarm rings, and can be stopped, without the server too.

import { api } from "../api.js";
import { MINUTE_MS } from "../clock.js";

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
 */

const SNOOZE_MS = 9 * MINUTE_MS;
const LONGEST_RINGING_MS = 30 * MINUTE_MS;
const [RETRY_MS, REFRESH_MS] = [3000, 30_000];
// The two clocks are compared only by a prompt answer, and small differences are let be.
const [PROMPT_MS, LEAST_SKEW_MS] = [3000, 5000];

export class Bedtime {
  /** @type {View | null} */
  view = null;
  /** How far the server's clock is ahead of this device's. */
  skewMs = 0;
  /** Whether the server has lost the night, so that only this page knows of the alarm. */
  orphaned = false;
  /** @type {number | null} When the lights went on, until the server has been told. */
  stoppedMs = null;
  /** @type {number | null} The end of a snooze, until the server has been told. */
  #snoozedMs = null;
  #path;
  #onChange;
  #asked = 0;
  #answered = 0;
  #timer = 0;

  /**
   * @param {string} path The session's.
   * @param {() => void} onChange
   */
  constructor(path, onChange) {
    this.#path = path;
    this.#onChange = onChange;
  }

  get dark() {
    return Boolean(this.view && this.view.phase !== "up" && this.stoppedMs === null);
  }

  /** The start and the end of the alarm's window, by this device's clock. */
  get window() {
    const [from, by] = [this.view?.alarm_from, this.view?.plan?.alarm_by];
    if (!(this.dark && from && by)) return null;
    return [from, by].map((each) => this.#snoozedMs ?? this.localMs(each));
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

  /**
   * @param {object} plan
   * @param {number | null} alarmMs
   */
  lightsOff(plan, alarmMs) {
    return this.#ask("POST", "lights-off", { ...plan, alarm_by: this.#serverTime(alarmMs) });
  }

  /** @param {number | null} alarmMs */
  async moveAlarm(alarmMs) {
    await this.#ask("PATCH", "bedtime", { alarm_by: this.#serverTime(alarmMs) });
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
      await this.#ask("GET", "bedtime");
      await this.#catchUp();
    } catch {
      this.#refreshIn(RETRY_MS);
    }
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
        const alarm = { alarm_by: this.#serverTime(snoozedMs), window_min: 0 };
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

  /** @param {number | null} ms */
  #serverTime(ms) {
    return ms === null ? null : new Date(ms + this.skewMs).toISOString();
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {object} [body]
   */
  async #ask(method, route, body) {
    const [number, askedMs] = [++this.#asked, Date.now()];
    /** @type {View} */
    const view = await api(method, `${this.#path}/${route}`, body);
    if (number < this.#answered) return;
    this.#answered = number;
    const skewMs = Date.parse(view.now) - (askedMs + Date.now()) / 2;
    const prompt = Date.now() - askedMs < PROMPT_MS;
    if (prompt && Math.abs(skewMs - this.skewMs) > LEAST_SKEW_MS) this.skewMs = skewMs;
    this.orphaned = view.lights_off === null && this.ringsInS !== null;
    if (!this.orphaned) {
      const sameNight =
        Date.parse(view.lights_off ?? "") === Date.parse(this.view?.lights_off ?? "");
      if (view.phase === "up" || !sameNight) this.stoppedMs = this.#snoozedMs = null;
      this.view = view;
    }
    this.#onChange();
  }
}
