// One sample being played, as the server's `Voice` plays it.

import { RATE_HZ } from "./instruments.js";

/** @import { Layer, Sample } from "./instruments.js" */

export const BUTTERWORTH_Q = -3.01;

export class Voice {
  #source;
  #envelope;
  #start;
  #releaseS;
  #silent = Infinity;

  /**
   * @param {Sample} sample
   * @param {Layer} layer
   * @param {{gain: number, cents: number, time: number, output: AudioNode, ended: () => void}} note
   */
  constructor({ buffer, loop, frames }, layer, { gain, cents, time, output, ended }) {
    const context = output.context;
    this.#start = time;
    this.#releaseS = layer.release_s;
    this.#source = new AudioBufferSourceNode(context, {
      buffer,
      playbackRate: layer.rate_hz / RATE_HZ,
      detune: cents,
      loop: loop > 0,
      loopStart: (frames - 1 - loop) / RATE_HZ,
      loopEnd: (frames - 1) / RATE_HZ,
    });
    const attack = new GainNode(context, { gain: 0 });
    attack.gain.setValueAtTime(0, time);
    attack.gain.linearRampToValueAtTime((gain * layer.gain) / 32768, time + layer.attack_s);
    this.#envelope = new GainNode(context);
    this.#envelope.gain.setTargetAtTime(layer.sustain, time + layer.hold_s, layer.decay_s);
    const pan = new StereoPannerNode(context, { pan: layer.pan });
    const filtered = layer.cutoffs.length ? this.#filter(layer.cutoffs) : this.#source;
    filtered.connect(attack).connect(this.#envelope).connect(pan).connect(output);
    this.#source.onended = () => {
      pan.disconnect();
      ended();
    };
    this.#source.start(time, (layer.skipped_s * layer.rate_hz) / RATE_HZ);
  }

  /**
   * Lets it die away. One that has not begun by then is never heard.
   * @param {number} time
   */
  release(time, releaseS = this.#releaseS) {
    const silent = time < this.#start ? time : time + 9 * releaseS;
    if (silent >= this.#silent) return;
    this.#silent = silent;
    this.#envelope.gain.cancelScheduledValues(time).setTargetAtTime(0, time, releaseS);
    this.#source.stop(silent);
  }

  /**
   * A note that has been let go keeps its pitch, since the bend is meant for the next one.
   * @param {number} cents
   * @param {number} time
   */
  bend(cents, time) {
    if (this.#silent === Infinity) this.#source.detune.setValueAtTime(cents, time);
  }

  /** @param {Layer["cutoffs"]} cutoffs */
  #filter([[, firstHz], ...later]) {
    const { context } = this.#source;
    const audible = (/** @type {number} */ hz) => Math.min(hz, 0.49 * context.sampleRate);
    const filter = new BiquadFilterNode(context, { Q: BUTTERWORTH_Q, frequency: audible(firstHz) });
    filter.frequency.automationRate = "k-rate"; // Or each sample would cost a new filter.
    filter.frequency.setValueAtTime(audible(firstHz), this.#start);
    for (const [atS, hz] of later) {
      filter.frequency.exponentialRampToValueAtTime(audible(hz), this.#start + atS);
    }
    return this.#source.connect(filter);
  }
}
