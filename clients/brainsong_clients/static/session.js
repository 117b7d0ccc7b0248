// What a page knows of a session, kept up to date from its events, and how it asks for a change.

import { api, sessionPath } from "./api.js";

/** @typedef {{state: string, message: string, code?: string | null, cause?: string | null, channel?: string | null}} Status */
/** @typedef {{stage: string, probabilities: Record<string, number>, reason: string | null, poor_signal?: boolean}} Stage */
/** @typedef {{label: string, flags: string[], usable: boolean, rms_uv: number}} Verdict */
/** @typedef {{at: number, label: string}} Marker */

const MAX_MARKERS = 5000;

export class Session {
  /** @type {Status} */
  status = { state: "connecting", message: "Connecting to the server." };
  /** @type {Record<string, any> | null} */
  settings = null;
  source = "";
  simulated = false;
  /** @type {string[]} Those of the last stream, which stay while it is away. */
  channels = [];
  /** @type {string | null} */
  channel = null;
  t = 0;
  /** @type {string | null} */
  began = null;
  /** @type {Stage | null} */
  stage = null;
  /** @type {string[]} */
  hypnogram = [];
  /** @type {Marker[]} */
  markers = [];
  /** @type {{channels: Verdict[], advice: Record<string, string>, gaps: number, lost_s: number} | null} */
  quality = null;
  /** @type {{state: string, message: string} | null} */
  recorder = null;
  /** @type {{state: string, message: string, name: string | null, bpm: number | null} | null} */
  port = null;
  /** @type {{state: string, message: string, name: string | null, delay_s: number | null} | null} */
  speaker = null;
  /** @type {{phase: string} | null} */
  bedtime = null;
  /** @type {Record<string, any> | null} */
  feedback = null;

  /** @param {string} id */
  constructor(id) {
    this.id = id;
    this.path = sessionPath(id);
  }

  /** @param {any} event */
  hear(event) {
    this.t = event.t ?? this.t;
    switch (event.type) {
      case "hello": {
        const { source, simulated, settings, channels, channel, began } = event;
        const { status, stage, hypnogram, markers, recorder, port, bedtime, feedback } =
          event.state;
        Object.assign(this, { source, simulated, settings, channels, channel, began });
        Object.assign(this, { status, stage, hypnogram, markers, recorder, port });
        Object.assign(this, { bedtime, feedback, speaker: event.state.speaker, quality: null });
        break;
      }
      case "offline":
        this.status = { ...event, state: "offline" };
        this.quality = null;
        break;
      case "status":
        this.status = event;
        this.began = event.began ?? this.began;
        this.quality = null;
        if (event.channels.length) [this.channels, this.channel] = [event.channels, event.channel];
        break;
      case "settings":
        this.settings = event.settings;
        if (event.settings.mode !== "feedback") this.feedback = null;
        break;
      case "stage":
        this.stage = event;
        if (event.final) this.hypnogram[event.epoch] = event.stage;
        break;
      case "marker":
        this.markers = [...this.markers.slice(1 - MAX_MARKERS), event];
        break;
      case "marker_removed":
        this.markers = this.markers.filter(
          ({ at, label }) => at !== event.at || label !== event.label,
        );
        break;
      case "quality":
      case "recorder":
      case "port":
      case "speaker":
      case "bedtime":
      case "feedback":
        Object.assign(this, { [event.type]: event });
    }
  }

  get streaming() {
    return this.status.state === "streaming";
  }

  /** Whether nothing more will come until it is started. */
  get halted() {
    return ["stopped", "ended", "error"].includes(this.status.state);
  }

  /**
   * An old stage is not shown as if it were the present one.
   * @returns {Stage}
   */
  get present() {
    return (this.streaming && this.stage) || { stage: "?", probabilities: {}, reason: "" };
  }

  get recorderTrouble() {
    return this.recorder?.state === "failed" ? this.recorder.message : "";
  }

  get advice() {
    return this.#adviceOn(() => true);
  }

  /** Only what keeps the channel in use from being staged. A blink is no cause for alarm. */
  get trouble() {
    return this.#adviceOn((each) => !each.usable && each.label === this.channel);
  }

  /** @param {object} changes */
  async change(changes) {
    const view = await api("PATCH", this.path, changes);
    this.settings = view.settings;
    return view;
  }

  /**
   * @param {string} route
   * @param {object} [body]
   */
  post(route, body) {
    return api("POST", `${this.path}/${route}`, body);
  }

  /** @param {(verdict: Verdict) => boolean} counts */
  #adviceOn(counts) {
    if (!this.streaming || !this.quality) return "";
    const counted = this.quality.channels.filter(counts);
    const sentences = Object.entries(this.quality.advice).flatMap(([flag, advice]) => {
      const labels = counted.filter((each) => each.flags[0] === flag).map((each) => each.label);
      return labels.length ? [`${labels.join(", ")}: ${advice}`] : [];
    });
    return sentences.join(" ");
  }
}
