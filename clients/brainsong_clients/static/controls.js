// The controls. They only ask the server; what they show comes back as events, to every page.

import { ChannelMenu } from "./channel-menu.js";
import { Changes, ask, attempt, once } from "./actions.js";
import { api, mayAct } from "./api.js";
import { $, setOptions, setText } from "./page.js";
import { showControls } from "./part-controls.js";
import { SourceMenu } from "./sources.js";

const EPOCHS_WORTH_KEEPING = 20;
const WIRING = ["rate", "labels", "unit", "stream"];

export class Controls {
  #session;
  #sources = new SourceMenu($("#source"), $("#find"));
  #channels;
  #modes = [];
  #ports = { outputs: [], inputs: [] };
  #stale = true; // Whether the lists may be those of an earlier server.
  #changes = new Changes();

  constructor(session) {
    this.#session = session;
    this.#channels = new ChannelMenu(session.path);
    $("#source").onchange = () => this.#showWiring();
    $("#controls").onchange = ({ target }) => target.name && this.#changeField(target);
    $("#use").onclick = once(() => this.#useSource());
    $("#run").onclick = once(() => (session.halted ? this.#start() : session.post("stop")));
    $("#panic").onclick = once(() => session.post("all-notes-off"));
    $("#resend").onclick = once(() => session.post("midi/setup"));
    $("#learn").onclick = once(() => session.post("midi/learn", { controller: Number($("#lesson").value) }));
    $("#find-ports").onclick = once(async () => {
      await this.#findPorts();
      if (this.#ports.problem) throw new Error(this.#ports.problem);
    });
  }

  hear(event) {
    if (event.type === "offline") this.#stale = true;
    if (event.type === "port") this.#showPort();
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

  /** What was said of one source does not hold for another. */
  #showWiring() {
    const said = this.#sources.chosen.source === this.#session.source ? this.#session.settings : {};
    for (const name of WIRING) $(`#${name}`).value = String(said[name] ?? "");
    if (WIRING.some((name) => $(`#${name}`).value)) $("#wiring").open = true;
  }

  async #mayForget() {
    if (this.#session.simulated || this.#session.hypnogram.length < EPOCHS_WORTH_KEEPING) return true;
    return ask({ title: "Begin a new hypnogram?", text: "Download the present one first if you need it.", yes: "Go on" });
  }

  async #start() {
    if (this.#session.status.state === "stopped" || (await this.#mayForget())) await this.#session.post("start");
  }

  async #useSource() {
    const said = WIRING.map((name) => [name, $(`#${name}`).value.trim() || null]);
    if (!(await this.#mayForget())) return;
    await this.#session.change({ ...this.#sources.chosen, ...Object.fromEntries(said) }).catch((error) => {
      if (/“(Rate|Labels|Unit|Stream)”/.test(error.message)) $("#wiring").open = true;
      throw error;
    });
  }

  #changeField(input) {
    if (!input.reportValidity()) return;
    const { name, type } = input;
    const numeric = typeof this.#session.settings?.[name] === "number";
    const value = type === "checkbox" ? input.checked : numeric && input.value ? Number(input.value) : input.value || null;
    this.#changes.send(name, () => this.#session.change({ [name]: value })).then(() => this.#show());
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
    await Promise.all([this.#sources.find(), this.#findPorts()]);
  }

  async #findPorts() {
    this.#ports = await api("GET", "midi-ports");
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
      clock_port: ["virtual", ...this.#ports.inputs],
    };
    for (const input of document.querySelectorAll("#controls [name]")) {
      const value = input.name === "record" ? (settings.record ?? recording) : settings[input.name];
      if (this.#changes.pending(input.name)) continue;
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
    this.#showPort();
  }

  #showPort() {
    const { message = "", bpm, state } = this.#session.port ?? {};
    setText($("#port"), bpm ? `${message} ${bpm} bpm.` : message);
    $("#port").classList.toggle("trouble", state === "lost");
  }
}
