// Notes to a MIDI port of the browser's own computer.

import { attempt } from "../actions.js";
import { $, setOptions } from "../page.js";
import { Player } from "./player.js";

const seconds = () => performance.now() / 1000;

class PortInstrument {
  #port;
  #sounding = new Set();
  #channels = new Set();
  #latest = new Array(16).fill(0);
  #bent = new Map(); // The latest pitch bend on each channel.
  #owed = new Map(); // Those that a silence undid, which the next note needs again.

  constructor(port) {
    this.#port = port;
  }

  send(bytes, time) {
    const [kind, channel] = [bytes[0] >> 4, bytes[0] & 15];
    if (kind === 0xe) {
      this.#bent.set(channel, bytes);
      this.#owed.delete(channel);
    }
    if (kind === 9) {
      if (this.#owed.has(channel)) this.send(this.#owed.get(channel), time);
      this.#sounding.add(128 * channel + bytes[1]);
      this.#channels.add(channel);
    }
    if (kind === 8) this.#sounding.delete(128 * channel + bytes[1]);
    // What has been sent cannot be taken back, and a note-off must not overtake its note-on.
    if (kind !== 0xb || bytes[1] >= 120) time = this.#latest[channel] = Math.max(this.#latest[channel], time);
    if (this.#port.state === "connected") this.#port.send(bytes, 1000 * time);
  }

  silence() {
    for (const note of this.#sounding) this.send([0x80 | (note >> 7), note & 127, 0], seconds());
    for (const channel of this.#channels) {
      for (const controller of [64, 123, 120]) this.send([0xb0 | channel, controller, 0], seconds());
    }
    this.#channels.clear();
    // Or the synth would stay out of tune for whoever plays it next.
    for (const [channel, bytes] of [...this.#bent]) {
      this.send([0xe0 | channel, 0, 64], seconds());
      this.#owed.set(channel, bytes);
    }
    this.#bent.clear();
  }

  reset() {
    this.#owed.clear();
  }
}

export class WebMidi {
  #player = new Player();
  #access;

  constructor() {
    // It exists only on a secure page, such as one on this machine, and not in Safari.
    $("#web-midi-ask").hidden = !navigator.requestMIDIAccess;
    $("#web-midi-ask").onclick = () => attempt(() => this.#ask());
    $("#web-midi").onchange = () => this.#choose();
    addEventListener("pagehide", () => this.#player.hear({ type: "offline" }));
  }

  hear(event) {
    this.#player.hear(event);
  }

  async #ask() {
    this.#access = await navigator.requestMIDIAccess().catch(() => {
      throw new Error("The browser gave no MIDI access. Allow MIDI in its settings for this site, and try again.");
    });
    this.#access.onstatechange = () => this.#list();
    this.#list();
    $("#web-midi-ask").hidden = true;
    $("#web-midi").closest("label").hidden = false;
    $("#web-midi").focus();
  }

  #list() {
    const ports = [...this.#access.outputs.values()].filter((port) => port.state === "connected");
    const chosen = ports.find((port) => port.id === $("#web-midi").value)?.id ?? "";
    setOptions($("#web-midi"), [["", "off"], ...ports.map((port) => [port.id, port.name])], chosen);
    if (!chosen) this.#choose();
  }

  #choose() {
    const port = this.#access.outputs.get($("#web-midi").value);
    this.#player.attach(port && new PortInstrument(port), seconds);
  }
}
