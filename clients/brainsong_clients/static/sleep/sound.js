// The sound of the Sleep page: the session's music, and beside it the alarm.

import { Chime } from "../sound/chime.js";
import { Player } from "../sound/player.js";
import { Synth } from "../sound/synth.js";

const PLAYBACK = { type: "playback" };
const STALLED_CHECKS = 2;

export class Sound {
  #player = new Player();
  #onChange;
  #playing = false;
  /** The audio clock at the last check, and for how many checks it has stood there. */
  #clock = { s: 0, still: 0 };
  /** @type {{context: AudioContext, synth: Synth, chime: Chime} | null} */
  #parts = null;

  /** @param {() => void} onChange Called when the browser allows the sound, or suspends it. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** The audio clock can stand still while its state says that it runs. */
  get running() {
    return this.#parts?.context.state === "running" && this.#clock.still < STALLED_CHECKS;
  }

  /** Whether the alarm can be heard, as far as a page can tell. */
  get ringing() {
    return this.running && !this.#clock.still && Boolean(this.chime?.begun);
  }

  get chime() {
    return this.#parts?.chime;
  }

  /** @param {object} event */
  hear(event) {
    this.#player.hear(event);
  }

  /** Call it in a click, since browsers allow sound only then. */
  allow() {
    if (this.#clock.still >= STALLED_CHECKS) this.turnOff();
    if (!this.#parts) {
      // Despite the mute switch of an iPhone.
      if ("audioSession" in navigator) Object.assign(navigator.audioSession ?? {}, PLAYBACK);
      const context = new AudioContext({ latencyHint: "balanced" });
      const output = new AnalyserNode(context);
      output.connect(context.destination);
      const synth = new Synth(context, output);
      this.#parts = { context, synth, chime: new Chime(context, output) };
      context.onstatechange = this.#onChange;
    }
    this.#parts.context.resume().then(this.#onChange, this.#onChange);
  }

  turnOff() {
    this.playMusic(false);
    this.#parts?.context.close();
    [this.#parts, this.#clock] = [null, { s: 0, still: 0 }];
    this.#onChange();
  }

  /**
   * Call it each second. After a phone call, for one, the sound may go on without another click.
   * @param {boolean} revive
   */
  check(revive) {
    if (!this.#parts) return;
    const { context } = this.#parts;
    const stood = context.state === "running" && context.currentTime === this.#clock.s;
    this.#clock = { s: context.currentTime, still: stood ? this.#clock.still + 1 : 0 };
    if (this.#clock.still === STALLED_CHECKS) context.suspend().catch(() => {});
    else if (!revive || context.state === "running") return;
    context.resume().catch(() => {});
  }

  /** @param {boolean} wanted */
  playMusic(wanted) {
    const parts = wanted && this.running ? this.#parts : null;
    if (Boolean(parts) === this.#playing) return;
    this.#playing = Boolean(parts);
    this.#player.attach(parts?.synth, () => parts?.context.currentTime);
  }
}
