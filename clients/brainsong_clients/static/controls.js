// The controls. They only ask the server; what they show comes back as events, to every page.

import { ChannelMenu } from "./channel-menu.js";
import { Changes, attempt, once } from "./actions.js";
import { api, mayAct } from "./api.js";
import { $, setOptions, setText } from "./page.js";
import { showControls } from "./part-controls.js";
import { mayStart, play } from "./play.js";
import { SourceMenu } from "./sources.js";
import { WiringFields, storeWiring } from "./wiring.js";
import { worded } from "./wording.js";

export class Controls {
  #session;
  #change;
  #sources = new SourceMenu($("#source"), $("#find"));
  #wiring = new WiringFields($("#wiring"));
  #channels;
  #modes = [];
  #ports = { outputs: [], inputs: [] };
  #speakers = { names: [] };
  #stale = true; // Whether the lists may be those of an earlier server.
  #changes = new Changes();
  #typedIn; // An event must not wipe out a number that is half typed.

  /** `change` sends a field's change, unless the page refuses it. */
  constructor(session, change) {
    this.#session = session;
    this.#change = change;
    this.#channels = new ChannelMenu(session.path);
    $("#source").onchange = () => {
      this.#wiring.clear();
      this.#showWiring();
    };
    $("#files").onclose = () => this.#sources.find().then(() => this.#showWiring(), () => {});
    $("#controls").onchange = ({ target }) => target.name && this.#changeField(target);
    $("#controls").oninput = ({ target }) => (this.#typedIn = target.type === "number" && target);
    $("#controls").addEventListener("focusout", () => (this.#typedIn = null));
    $("#use").onclick = once(() => this.#useSource());
    $("#run").onclick = once(() => (session.halted ? this.#start() : session.post("stop")));
    $("#panic").onclick = once(() => session.post("all-notes-off"));
    $("#resend").onclick = once(() => session.post("midi/setup"));
    $("#learn").onclick = once(() => session.post("midi/learn", { controller: Number($("#lesson").value) }));
    $("#find-ports").onclick = once(async () => {
      await this.#findPorts();
      if (this.#ports.problem) throw new Error(worded(this.#ports));
    });
    $("#find-speakers").onclick = once(async () => {
      await this.#findSpeakers();
      if (this.#speakers.problem) throw new Error(worded(this.#speakers));
      if (!this.#speakers.names.length) throw new Error("The server's computer has no speaker.");
    });
    $("#stream").href = `api/v1/${session.path}/sound.mp3`;
  }

  hear(event) {
    if (event.type === "offline") this.#stale = true;
    if (event.type === "port") this.#showPort();
    if (event.type === "speaker") this.#showSpeaker();
    if (event.type === "hello") {
      this.#sources.show(event.source);
      this.#showWiring();
      if (this.#stale) attempt(() => this.#findAll());
    }
    if (!["hello", "settings", "status", "recorder"].includes(event.type)) return;
    this.#show();
    this.#followChannels();
  }

  async #followChannels() {
    if (this.#modes.length && (await this.#channels.follow(this.#session.channels))) this.#show();
  }

  async #showWiring() {
    const { source } = this.#sources.chosen;
    const wiring = source === this.#session.source ? this.#session.settings : (await uploadOf(source).catch(() => null))?.wiring;
    if (source === this.#sources.chosen.source) this.#wiring.show(wiring ?? {});
  }

  async #start() {
    if (await mayStart(this.#session, false)) await this.#session.post("start");
  }

  async #useSource() {
    const [session, chosen] = [this.#session, this.#sources.chosen];
    if (!(await mayStart(session, this.#sources.changed || this.#wiring.edited))) return;
    await this.#wiring.send(async (edits) => {
      const upload = this.#wiring.edited && (await uploadOf(chosen.source));
      if (upload) await storeWiring(upload.name, edits);
      await play(session.path, { ...chosen, ...edits });
    });
  }

  #changeField(input) {
    if (!input.reportValidity()) return;
    this.#typedIn = null;
    const { name, type } = input;
    const numeric = typeof this.#session.settings?.[name] === "number";
    const value = type === "checkbox" ? input.checked : numeric && input.value ? Number(input.value) : input.value || null;
    this.#changes.send(name, () => this.#change({ [name]: value })).then(() => this.#show());
  }

  async #findAll() {
    this.#stale = false;
    if (!(await mayAct())) return;
    const [modes, outputs] = await Promise.all([api("GET", "modes"), api("GET", "outputs")]);
    this.#modes = modes;
    showControls($("#mode-settings"), modes);
    showControls($("#output-settings"), outputs);
    this.#show();
    this.#followChannels();
    // Looking for speakers opens each one, which could make the one that is playing click.
    const silent = this.#session.settings.speaker === "off";
    await Promise.all([this.#sources.find(), this.#findPorts(), silent && this.#findSpeakers()]);
  }

  async #findPorts() {
    this.#ports = await api("GET", "midi-ports");
    this.#show();
  }

  async #findSpeakers() {
    this.#speakers = await api("GET", "speakers");
    this.#show();
  }

  #show() {
    const settings = this.#session.settings;
    if (!settings) return;
    const mode = this.#modes.find((each) => each.mode === settings.mode);
    // Between two nights nothing is stored, but the next one will be.
    const away = ["waiting", "lost"].includes(this.#session.status.state);
    const recording = Boolean(this.#session.recorder && (away || this.#session.recorder.state !== "off"));
    const choices = {
      mode: this.#modes.map((each) => each.mode),
      channel: this.#channels.choices(settings.channel, this.#session.channel),
      midi: ["off", "virtual", ...this.#ports.outputs],
      speaker: [...new Set(["off", "default", ...this.#speakers.names])],
      clock_port: ["virtual", ...this.#ports.inputs],
    };
    for (const input of document.querySelectorAll("#controls [name]")) {
      const value = input.name === "record" ? (settings.record ?? recording) : settings[input.name];
      if (this.#changes.pending(input.name) || input === this.#typedIn) continue;
      if (input.name in choices) setOptions(input, choices[input.name], value ?? "");
      else if (input.type === "checkbox") input.checked = value;
      else if (input.options) setOptions(input, [...input.options].map((each) => [each.value, each.text]), String(value ?? ""));
      else input.value = value ?? "";
    }
    for (const label of $("#mode-settings").children) label.hidden = !mode?.settings[label.dataset.setting];
    for (const label of document.querySelectorAll("[data-clock]")) {
      label.hidden = !label.dataset.clock.includes(settings.clock);
    }
    setText($("#mode-title"), mode?.title ?? "");
    setText($("#recorder"), this.#session.recorder?.state === "failed" ? "" : (this.#session.recorder?.message ?? ""));
    setText($("#run"), this.#session.halted ? "Start" : "Stop");
    $("#with-port").hidden = $("#resend").hidden = settings.midi === "off";
    setOptions($("#lesson"), settings.mapping.flatMap((each, i) => ("cc" in each ? [[String(i), `${each.feature}, CC ${each.cc}`]] : [])));
    $("#ceiling").hidden = settings.speaker === "off";
    this.#showPort();
    this.#showSpeaker();
  }

  #showSpeaker() {
    const { message = "", delay_s, dropouts, state, ...fault } = this.#session.speaker ?? {};
    const delay = delay_s ? ` Its delay is ${Math.round(1000 * delay_s)} ms.` : "";
    setText($("#speaker"), state === "off" ? "" : worded(fault) || `${message}${delay}${dropouts ? ` Dropouts: ${dropouts}.` : ""}`);
    $("#speaker").classList.toggle("trouble", state === "lost");
  }

  #showPort() {
    const { message = "", bpm, state, ...fault } = this.#session.port ?? {};
    setText($("#port"), worded(fault) || (bpm ? `${message} ${bpm} bpm.` : message));
    $("#port").classList.toggle("trouble", state === "lost");
  }
}

async function uploadOf(source) {
  return source.startsWith("file:") ? (await api("GET", "uploads")).files.find((each) => each.source === source) : null;
}
