// The sound of the Sleep page: the session's music, and beside it the alarm.

import { Chime } from "../sound/chime.js";
import { Player } from "../sound/player.js";
import { Synth } from "../sound/synth.js";

const PLAYBACK = { type: "playback" };

export class Sound {
  #player = new Player();
  #onChange;
  #playing = false;
  /** @type {{context: AudioContext, synth: Synth, chime: Chime} | null} */
  #parts = null;

  /** @param {() => void} onChange Called when the browser allows the sound, or suspends it. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  get running() {
    return this.#parts?.context.state === "running";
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

  /** After a phone call, for one, the system may let the page go on without another click. */
  revive() {
    if (this.#parts && !this.running) this.#parts.context.resume().catch(() => {});
  }

  /** @param {boolean} wanted */
  playMusic(wanted) {
    const parts = wanted && this.running ? this.#parts : null;
    if (Boolean(parts) === this.#playing) return;
    this.#playing = Boolean(parts);
    this.#player.attach(parts?.synth, () => parts?.context.currentTime);
  }
}
