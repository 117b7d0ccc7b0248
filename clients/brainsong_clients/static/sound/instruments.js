// The server's sampled instruments and its hall, each loaded when it is first needed.

/**
 * @typedef {object} Layer How a sample sounds for one key. The server's `Layer` explains it.
 * @property {number} sample
 * @property {number} rate_hz
 * @property {number} gain
 * @property {number} pan
 * @property {number} attack_s
 * @property {number} hold_s
 * @property {number} decay_s
 * @property {number} sustain
 * @property {number} release_s
 * @property {[number, number][]} cutoffs
 * @property {number} skipped_s
 */
/** @typedef {{frames: number, loop: number, buffer: AudioBuffer}} Sample */
/** @typedef {{gain: number, samples: Sample[], layers: Layer[], notes: number[][]}} Instrument */

export const RATE_HZ = 48000;
const NEW_LINE = 10;

/** @type {Map<string, Promise<any>>} */
const loads = new Map();
/** @type {Map<number, Instrument>} For a note that must not wait for a promise. */
export const loaded = new Map();

/**
 * A load that fails gives null, and is tried again at the next call.
 * @template T
 * @param {string} path
 * @param {(bytes: ArrayBuffer) => T | Promise<T>} read
 * @returns {Promise<T | null>}
 */
function load(path, read) {
  const loading =
    loads.get(path) ??
    fetch(new URL(`../../api/v1/sound/${path}`, import.meta.url))
      .then((answer) => (answer.ok ? answer.arrayBuffer() : Promise.reject()))
      .then(read)
      .catch(() => {
        loads.delete(path);
        return null;
      });
  loads.set(path, loading);
  return loading;
}

/** @param {BaseAudioContext} context */
export const loadHall = (context) => load("hall.wav", (bytes) => context.decodeAudioData(bytes));

/** @param {number} number */
export const loadInstrument = (number) =>
  load(`instruments/${number}`, (bytes) => loaded.set(number, unpack(bytes)).get(number));

/** @param {ArrayBuffer} bytes */
function unpack(bytes) {
  let offset = new Uint8Array(bytes).indexOf(NEW_LINE) + 1;
  /** @type {Instrument} */
  const instrument = JSON.parse(new TextDecoder().decode(bytes.slice(0, offset)));
  for (const sample of instrument.samples) {
    sample.buffer = new AudioBuffer({ length: sample.frames, sampleRate: RATE_HZ });
    sample.buffer.getChannelData(0).set(new Int16Array(bytes, offset, sample.frames));
    offset += 2 * sample.frames;
  }
  return instrument;
}
