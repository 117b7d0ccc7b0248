// The page's own alarm. It is set on the audio clock, so it needs neither the server nor a timer.

const PHRASE = [72, 76, 79, 84, 0, 81, 79, 84, 0, 0, 0, 0]; // As the server's, for a synth.
const STEP_S = 0.4;
const RISE_S = 90;
const [SOFTEST, LOUDEST] = [0.04, 1];
const LONGEST_S = 30 * 60;
const DRIFT_S = 1;
// Of each partial: its multiple of the pitch, its amplitude, and its seconds to fall to 1/e.
const PARTIALS = [
  [1, 0.36, 0.5],
  [2, 0.08, 0.25],
  [4, 0.06, 0.1],
];

/** @param {BaseAudioContext} context */
function phrase(context) {
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, Math.round(PHRASE.length * STEP_S * rate), rate);
  const samples = buffer.getChannelData(0);
  PHRASE.forEach((pitch, step) => {
    const [first, hz] = [Math.round(step * STEP_S * rate), 440 * 2 ** ((pitch - 69) / 12)];
    for (const [multiple, amplitude, decayS] of pitch ? PARTIALS : []) {
      for (let i = 0; i < 7 * decayS * rate; i++) {
        const t = i / rate;
        const envelope = amplitude * Math.min(1, t / 0.008) * Math.exp(-t / decayS);
        samples[(first + i) % samples.length] +=
          envelope * Math.sin(2 * Math.PI * hz * multiple * t);
      }
    }
  });
  return buffer;
}

export class Chime {
  #context;
  #destination;
  #buffer;
  /** @type {{source: AudioBufferSourceNode, start: number} | null} */
  #set = null;

  /**
   * @param {BaseAudioContext} context
   * @param {AudioNode} destination
   */
  constructor(context, destination) {
    this.#context = context;
    this.#destination = destination;
    this.#buffer = phrase(context);
  }

  get begun() {
    return Boolean(this.#set && this.#context.currentTime > this.#set.start);
  }

  /**
   * Call it often, since the audio clock drifts, and stands still while the sound is suspended.
   * @param {number | null} inS The seconds until it rings. Below 0 it is due, and null stops it.
   */
  ringIn(inS) {
    const now = this.#context.currentTime;
    const start = inS === null ? null : now + Math.max(0, inS);
    if (this.#set && start !== null && Math.abs(Math.max(now, this.#set.start) - start) < DRIFT_S) {
      return;
    }
    this.#set?.source.stop();
    this.#set = null;
    if (start === null) return;
    const { source, gain } = this.#play(start, LONGEST_S, SOFTEST);
    gain.setValueAtTime(SOFTEST, start).exponentialRampToValueAtTime(LOUDEST, start + RISE_S);
    this.#set = { source, start };
  }

  /** One phrase, as loud as it is after a minute. */
  sample() {
    this.#play(this.#context.currentTime, this.#buffer.duration, 0.35);
  }

  /**
   * @param {number} start
   * @param {number} lengthS
   * @param {number} level
   */
  #play(start, lengthS, level) {
    const source = new AudioBufferSourceNode(this.#context, { buffer: this.#buffer, loop: true });
    const volume = new GainNode(this.#context, { gain: level });
    source.connect(volume).connect(this.#destination);
    source.onended = () => volume.disconnect();
    source.start(start);
    source.stop(start + lengthS);
    return { source, gain: volume.gain };
  }
}
