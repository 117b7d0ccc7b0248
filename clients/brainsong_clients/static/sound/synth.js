// Plays MIDI on the server's instruments, as its `Synth` does. Each message comes with its time.
//
// The page plays the samples itself, since a stream of sound would make a reward wait in a buffer.

import { loaded, loadHall, loadInstrument, RATE_HZ } from "./instruments.js";
import { BUTTERWORTH_Q, Voice } from "./voice.js";

/** @typedef {{pitch: number, held: boolean, released: boolean, voices: Set<Voice>}} Note */

const [VOLUME, PAN, EXPRESSION, SUSTAIN, BRIGHTNESS, REVERB] = [7, 10, 11, 64, 74, 91];
const [ALL_SOUND_OFF, ALL_NOTES_OFF] = [120, 123];
/** @type {Record<number, number>} */
const CONTROLLERS = { 7: 100, 10: 64, 11: 127, 64: 0, 74: 127, 91: 50 };
const [DRUM_CHANNEL, DRUMS] = [9, 128];
const [VELOCITY_STEP, VELOCITY_CURVE] = [16, 1.6];
const BEND_CENTS = 200;
const MAX_NOTES = 48;
const [CUT_S, GLIDE_S] = [0.03, 0.008];
const [CEILING, HEADROOM] = [0.89, 4];

class Channel {
  program = 0;
  #cents = 0;
  #values = { ...CONTROLLERS };
  /** @type {Set<Note>} */
  #notes = new Set();
  #input;
  #shade;
  #pan;
  #send;

  /**
   * @param {AudioNode} dry
   * @param {AudioNode} hall
   */
  constructor(dry, hall) {
    this.#input = new GainNode(dry.context, { channelCountMode: "explicit" });
    this.#shade = new BiquadFilterNode(dry.context, { Q: BUTTERWORTH_Q });
    this.#pan = new StereoPannerNode(dry.context);
    this.#send = new GainNode(dry.context, { channelCount: 1, channelCountMode: "explicit" });
    this.#input.connect(this.#shade).connect(this.#pan).connect(dry);
    this.#pan.connect(this.#send).connect(hall);
    for (const [parameter, value] of this.#levels()) parameter.value = value;
  }

  /**
   * If its instrument has yet to load, the note begins then, unless it is over.
   * @param {number} number The instrument's.
   * @param {number} pitch
   * @param {number} velocity
   * @param {number} time
   */
  async strike(number, pitch, velocity, time) {
    const [oldest] = this.#notes;
    if (this.#notes.size >= MAX_NOTES && this.#notes.delete(oldest)) release(oldest, time, CUT_S);
    /** @type {Note} */
    const note = { pitch, held: true, released: false, voices: new Set() };
    this.#notes.add(note);
    const instrument = loaded.get(number) ?? (await loadInstrument(number));
    if (!instrument || note.released) return void this.#notes.delete(note);
    const step = Math.floor((128 * pitch + velocity) / VELOCITY_STEP);
    for (const each of instrument.notes[step]) {
      const layer = instrument.layers[each];
      const voice = new Voice(instrument.samples[layer.sample], layer, {
        gain: instrument.gain * (velocity / 127) ** VELOCITY_CURVE,
        cents: this.#cents,
        time: Math.max(time, this.#input.context.currentTime),
        output: this.#input,
        ended: () => note.voices.delete(voice) && !note.voices.size && this.#notes.delete(note),
      });
      note.voices.add(voice);
    }
    if (!note.voices.size) this.#notes.delete(note);
  }

  /**
   * @param {(pitch: number) => boolean} isLifted
   * @param {number} time
   */
  lift(isLifted, time) {
    for (const note of this.#notes) {
      note.held &&= !isLifted(note.pitch);
      if (!note.held && !note.released && this.#values[SUSTAIN] < 64) release(note, time);
    }
  }

  /**
   * @param {number} controller
   * @param {number} value
   * @param {number} time
   */
  control(controller, value, time) {
    if (controller === ALL_SOUND_OFF) for (const note of this.#notes) release(note, time, CUT_S);
    if (controller in CONTROLLERS) this.#values[controller] = value;
    this.lift(() => controller === ALL_NOTES_OFF, time);
    for (const [parameter, level] of this.#levels()) {
      parameter.cancelScheduledValues(time).setTargetAtTime(level, time, GLIDE_S);
    }
  }

  /**
   * @param {number} cents
   * @param {number} time
   */
  bend(cents, time) {
    this.#cents = cents;
    for (const note of this.#notes) for (const voice of note.voices) voice.bend(cents, time);
  }

  reset() {
    [this.program, this.#cents, this.#values] = [0, 0, { ...CONTROLLERS }];
  }

  /** @returns {[AudioParam, number][]} */
  #levels() {
    const [values, highestHz] = [this.#values, this.#input.context.sampleRate / 2];
    const brightHz = 400 + 3000 * 2 ** ((values[BRIGHTNESS] - 64) / 11);
    return [
      [this.#input.gain, ((values[VOLUME] / 100) * (values[EXPRESSION] / 127)) ** 2],
      [this.#shade.frequency, Math.min(brightHz, highestHz)],
      [this.#pan.pan, (0.8 * (values[PAN] - 64)) / 64],
      [this.#send.gain, values[REVERB] / 127],
    ];
  }
}

/**
 * @param {Note} note
 * @param {number} time
 * @param {number} [releaseS]
 */
function release(note, time, releaseS) {
  note.released = true;
  for (const voice of note.voices) voice.release(time, releaseS);
}

export class Synth {
  #dry;
  #hall;
  /** @type {Map<number, Channel>} */
  #channels = new Map();

  /**
   * @param {BaseAudioContext} context
   * @param {AudioNode} destination
   */
  constructor(context, destination = context.destination) {
    // Peaks are bent under the ceiling. A compressor would delay a reward.
    const curve = Float32Array.from({ length: 8193 }, (_, i) => {
      const x = HEADROOM * (i / 4096 - 1);
      return x / (1 + (x / CEILING) ** 8) ** (1 / 8);
    });
    this.#dry = new GainNode(context, { gain: 1 / HEADROOM });
    this.#dry.connect(new WaveShaperNode(context, { curve })).connect(destination);
    this.#hall = new ConvolverNode(context, { disableNormalization: true });
    const gain = RATE_HZ / context.sampleRate; // Resampled, the echoes have more samples or fewer.
    this.#hall.connect(new GainNode(context, { gain })).connect(this.#dry);
    this.reset();
  }

  /**
   * @param {number[]} message
   * @param {number} time
   */
  send([status, first, second], time) {
    const [kind, number] = [status & 0xf0, status & 0x0f];
    const channel = this.#channels.get(number) ?? new Channel(this.#dry, this.#hall);
    this.#channels.set(number, channel);
    if (kind === 0xc0) channel.program = first;
    const program = number === DRUM_CHANNEL ? DRUMS : channel.program;
    if (kind === 0xc0) loadInstrument(program);
    else if (kind === 0x90 && second) channel.strike(program, first, second, time);
    else if (kind === 0x80 || kind === 0x90) channel.lift((pitch) => pitch === first, time);
    else if (kind === 0xb0) channel.control(first, second, time);
    else if (kind === 0xe0) channel.bend(BEND_CENTS * ((128 * second + first) / 8192 - 1), time);
  }

  /** Ends what sounds, and cancels what is still to come. */
  silence() {
    const now = this.#dry.context.currentTime;
    for (const channel of this.#channels.values()) channel.control(ALL_SOUND_OFF, 0, now);
  }

  reset() {
    loadHall(this.#dry.context).then((buffer) => {
      this.#hall.buffer ??= buffer;
    });
    for (const channel of this.#channels.values()) channel.reset();
    this.silence();
  }
}
