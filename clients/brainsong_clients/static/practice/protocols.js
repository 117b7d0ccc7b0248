// The list of protocols, and the checking and saving of the one that is open.

import { ask, attempt, once } from "../actions.js";
import { api } from "../api.js";
import { $, element, setText } from "../page.js";
import { markCurrent } from "./forms.js";
import { ProtocolForm } from "./protocol-form.js";
import { counted, describe, duration } from "./words.js";

/** @import { Heard, Protocol } from "./types.js" */

const TYPING_MS = 200;
const BLANK = {
  channels: ["auto"],
  baseline_s: 60,
  blocks: 5,
  block_s: 180,
  rest_s: 30,
  hold_s: 1,
  reward_rate: 0.5,
  fade_s: 0,
  individual_alpha: true,
  chime: true,
  until_asleep: false,
  reward: [{ band: "alpha" }],
  inhibit: [],
};

export class Protocols {
  #form = new ProtocolForm(() => this.#edited());
  /** @type {Protocol[]} */
  #all = [];
  /** @type {Protocol | null} */
  #open = null;
  #unsaved = false;
  #checks = 0;
  #timer = 0;

  constructor() {
    const blank = { name: "", editable: false, keys: BLANK, problem: null };
    $("#protocol-new").onclick = once(() => this.#choose(blank));
    $("#editor").onsubmit = once(() => this.#save());
    $("#protocol-delete").onclick = $("#unreadable-delete").onclick = once(() => this.#delete());
    addEventListener("beforeunload", (event) => this.#unsaved && event.preventDefault());
  }

  /** @param {Heard} event */
  hear(event) {
    if ((event.type === "hello" || event.type === "status") && event.channels.length) {
      const [labels, more] = [event.channels.slice(0, 24), event.channels.length > 24];
      setText($("#sites-here"), `This headset has ${labels.join(", ")}${more ? " and more" : ""}.`);
    }
  }

  async show() {
    this.#all = await api("GET", "protocols");
    this.#list();
    if (!this.#open) await this.#edit(this.#all[0]);
  }

  #list() {
    const items = this.#all.map((protocol) => {
      const [item, choice] = [element("li"), element("button", protocol.name)];
      const about = protocol.problem ? "Cannot be read" : (protocol.keys?.title ?? "");
      choice.append(element("span", about, "muted"));
      choice.onclick = once(() => this.#choose(protocol));
      markCurrent(choice, protocol.name === this.#open?.name && "true");
      item.append(choice);
      return item;
    });
    $("#protocols").replaceChildren(...items);
  }

  /** @param {Protocol} protocol */
  async #choose(protocol) {
    const text = "The changes to this protocol have not been saved.";
    if (this.#unsaved && !(await ask({ title: "Discard the changes?", text, yes: "Discard" }))) {
      return;
    }
    const checked = this.#edit(protocol);
    $(protocol.keys ? "#editor-title" : "#unreadable-delete").focus();
    await checked;
  }

  /** @param {Protocol} protocol */
  async #edit(protocol) {
    const { name, editable, keys, problem } = protocol;
    [this.#open, this.#unsaved] = [protocol, false];
    this.#list();
    $("#editor").hidden = !keys;
    $("#unreadable").hidden = Boolean(keys);
    setText($("#unreadable p"), problem ?? "");
    if (!keys) return;
    setText($("#editor-title"), editable ? name : name ? `A copy of ${name}` : "A new protocol");
    $("#protocol-name").value = editable || !name ? name : `my-${name}`;
    $("#protocol-delete").hidden = !editable;
    $("#protocol-file").href = `api/v1/protocols/${encodeURIComponent(name)}/toml`;
    $("#protocol-file").hidden = !name;
    this.#form.write(keys);
    await this.#check();
  }

  #edited() {
    this.#unsaved = true;
    $("#protocol-file").hidden = true; // It would give the saved file, and not what is shown.
    this.#checks++;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => attempt(() => this.#check()), TYPING_MS);
  }

  /** Gives whether it can be saved. */
  async #check() {
    clearTimeout(this.#timer);
    const [turn, keys] = [++this.#checks, this.#form.read()];
    const { mistakes, toml } = await api("POST", "protocol-check", keys);
    if (turn === this.#checks) {
      const said = this.#form.mark(mistakes);
      const trouble = said.length > 1 ? `${counted(said.length, "mistake")} are marked.` : said[0];
      this.#tell(trouble ?? describe(keys), said.length > 0);
      setText($("#editor-length"), toml ? duration(keys) : "");
      setText($("#toml"), toml ?? "It is shown once there is no mistake.");
    }
    return Boolean(toml);
  }

  async #save() {
    if (!(await this.#check())) return $("#editor [aria-invalid]")?.focus();
    const name = $("#protocol-name").value.trim();
    const replace = Boolean(this.#open?.editable) && name === this.#open?.name;
    // Not even a refusal would come of these, as they would be taken for another address.
    if (!name || /[/\\]|^\.+$/.test(name)) {
      $("#protocol-name").focus();
      return this.#tell("Give it a name of letters, digits, spaces and hyphens.", true);
    }
    const path = `protocols/${encodeURIComponent(name)}?replace=${replace}`;
    const saved = await api("PUT", path, this.#form.read());
    this.#all = await api("GET", "protocols");
    await this.#edit(saved);
    this.#tell(`Saved. Choose ${name} under Run.`, false);
  }

  async #delete() {
    const name = this.#open?.name ?? "";
    const text = "The runs that used it keep their results.";
    if (!(await ask({ title: `Delete ${name}?`, text, yes: "Delete for good" }))) return;
    await api("DELETE", `protocols/${encodeURIComponent(name)}`);
    this.#open = null;
    await this.show();
    $("#protocol-new").focus();
  }

  /**
   * @param {string} words
   * @param {boolean} trouble
   */
  #tell(words, trouble) {
    setText($("#verdict"), words);
    $("#verdict").className = trouble ? "trouble" : "muted";
  }
}
