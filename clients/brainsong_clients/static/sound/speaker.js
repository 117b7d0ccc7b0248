// The Listen button, and the level beside it. It plays the alarm too, so it offers a way to stop that.

import { $, element, setText } from "../page.js";
import { Player } from "./player.js";
import { Synth } from "./synth.js";

const QUIETEST_DB = -60;

export class Speaker {
  #player = new Player();
  #context;
  #synth;
  #analyser;
  #samples = new Float32Array(2048);
  #ringing;

  /** `refused` is asked before the sound is turned on. */
  constructor(refused = () => false) {
    const stop = Object.assign(element("a", "Stop or snooze it", "acts"), { href: `sleep${location.search}` });
    this.#ringing = Object.assign(element("p", ["The alarm is ringing. ", stop]), { id: "alarm-rings", role: "alert", hidden: true });
    $("header").after(this.#ringing);
    $("#listen").onclick = () => (this.#context?.state === "running" || !this.#ringing.hidden || !refused()) && this.#toggle();
  }

  hear(event) {
    this.#player.hear(event);
    const night = event.type === "hello" ? event.state.bedtime : event;
    if (["hello", "bedtime", "offline"].includes(event.type)) this.#ringing.hidden = night?.phase !== "alarm";
  }

  showLevel() {
    this.#samples.fill(0);
    if (this.#context?.state === "running") this.#analyser.getFloatTimeDomainData(this.#samples);
    const peak = this.#samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 1e-9);
    $("#level i").style.width = `${Math.round(100 * Math.max(0, 1 - (20 * Math.log10(peak)) / QUIETEST_DB))}%`;
  }

  #toggle() {
    if (this.#context?.state === "running") {
      this.#context.suspend();
      return;
    }
    // Browsers allow sound only after a click, so the context is made here.
    if (!this.#context) {
      if (navigator.audioSession) navigator.audioSession.type = "playback"; // Despite iOS's mute switch.
      this.#context = new AudioContext({ latencyHint: "balanced" });
      this.#analyser = new AnalyserNode(this.#context);
      this.#analyser.connect(this.#context.destination);
      this.#synth = new Synth(this.#context, this.#analyser);
      this.#context.onstatechange = () => this.#follow();
      this.#follow();
    }
    this.#context.resume();
  }

  /** The system may also suspend the sound, as for a phone call. */
  #follow() {
    const running = this.#context.state === "running";
    this.#player.attach(running ? this.#synth : null, () => this.#context.currentTime);
    setText($("#listen"), running ? "Mute" : "Listen");
  }
}
