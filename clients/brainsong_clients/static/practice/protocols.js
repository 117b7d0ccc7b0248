// The list of protocols, and the checking and saving of the one that is open.

import { attempt, once } from "../actions.js";
import { api, Refused } from "../api.js";
import { $, element, setText } from "../page.js";
import { ask } from "../question.js";
import { markCurrent } from "./forms.js";
import { ProtocolForm } from "./protocol-form.js";
import { counted, describe, duration } from "./words.js";

/** @import { Heard, Keys, Protocol } from "./types.js" */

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
/** @type {Record<string, {title: string, text: string, yes: string}>} By the refusal's code. */
const CONFLICTS = {
  changed_meanwhile: {
    title: "Replace the newer version?",
    text: "This protocol was changed elsewhere after you opened it. To keep both, go back and give yours another name.",
    yes: "Replace it",
  },
  deleted_meanwhile: {
    title: "Bring it back?",
    text: "This protocol was deleted elsewhere after you opened it.",
    yes: "Save it again",
  },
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
    const blank = { name: "", editable: false, keys: BLANK, problem: null, version: null };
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
    await this.#fetch();
    if (this.#open && this.#unsaved) return;
    await this.#edit(this.#listed(this.#open?.name) ?? this.#all[0]);
  }

  async #fetch() {
    this.#all = await api("GET", "protocols");
    this.#list();
  }

  /** @param {string} [name] */
  #listed(name) {
    return this.#all.find((each) => each.name === name);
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
    await this.#fetch(); // Another tab may have changed it.
    const latest = protocol.name ? this.#listed(protocol.name) : protocol;
    if (!latest) throw new Error(`${protocol.name} has been deleted.`);
    const checked = this.#edit(latest);
    $(latest.keys ? "#editor-title" : "#unreadable-delete").focus();
    await checked;
  }

  /** @param {Protocol} protocol */
  async #edit(protocol) {
    const { name, editable, keys } = protocol;
    this.#unsaved = false;
    this.#introduce(protocol);
    if (!keys) return;
    $("#protocol-name").value = editable ? name : this.#unusedName(`my-${name || "protocol"}`);
    this.#form.write(keys);
    await this.#check();
  }

  /**
   * Makes it the open one, and leaves the fields as they are.
   * @param {Protocol} protocol
   */
  #introduce(protocol) {
    const { name, editable, keys, problem } = protocol;
    this.#open = protocol;
    this.#list();
    $("#editor").hidden = !keys;
    $("#unreadable").hidden = Boolean(keys);
    setText($("#unreadable p"), problem ?? "");
    setText($("#editor-title"), editable ? name : name ? `A copy of ${name}` : "A new protocol");
    $("#protocol-delete").hidden = !editable;
    $("#protocol-file").href = `api/v1/protocols/${encodeURIComponent(name)}/toml`;
    $("#protocol-file").hidden = !name || this.#unsaved;
  }

  /** @param {string} wanted */
  #unusedName(wanted) {
    let name = wanted;
    for (let number = 2; this.#listed(name); number++) name = `${wanted}-${number}`;
    return name;
  }

  /** What the fields hold, and whether it would be saved over the open protocol. */
  #read() {
    const name = $("#protocol-name").value.trim();
    const replaces = Boolean(this.#open?.editable) && name === this.#open?.name;
    return { name, replaces, keys: this.#form.read() };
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
    const [turn, { name, replaces, keys }] = [++this.#checks, this.#read()];
    const path = replaces ? "protocol-check" : `protocol-check?${new URLSearchParams({ name })}`;
    const { mistakes, cautions, toml } = await api("POST", path, keys);
    if (turn === this.#checks) {
      const said = this.#form.mark(mistakes, cautions);
      const trouble = said.length > 1 ? `${counted(said.length, "mistake")} are marked.` : said[0];
      const doubt = cautions.length ? "It can be saved, but see what is marked. " : "";
      this.#tell(trouble ?? doubt + describe(keys), Boolean(trouble ?? doubt));
      setText($("#editor-length"), toml ? duration(keys) : "");
      setText($("#toml"), toml ?? "It is shown once there is no mistake.");
    }
    return Boolean(toml);
  }

  async #save() {
    const typed = this.#read();
    const { name, replaces, keys } = typed;
    if (!(await this.#check())) return $("#editor [aria-invalid]")?.focus();
    const saved = await this.#put(name, keys, replaces ? this.#open?.version : null);
    if (!saved) return this.#tell("Not saved. Your changes are still here.", true);
    await this.#fetch();
    this.#unsaved = JSON.stringify(this.#read()) !== JSON.stringify(typed);
    this.#introduce(saved);
    if (!this.#unsaved) this.#tell(`Saved. Choose ${name} under Run.`, false);
  }

  /**
   * Asks before it undoes what was done elsewhere, and gives null if the answer is no.
   * @param {string} name
   * @param {Keys} keys
   * @param {string | null} [version] Of the file that it replaces, if any.
   * @returns {Promise<Protocol | null>}
   */
  async #put(name, keys, version) {
    const query = version ? `?replace=true&version=${version}` : "";
    try {
      return await api("PUT", `protocols/${encodeURIComponent(name)}${query}`, keys);
    } catch (error) {
      const question = error instanceof Refused && CONFLICTS[error.code];
      if (!question) throw error;
      await this.#fetch();
      const latest = this.#listed(name)?.version;
      return (await ask(question)) && this.#put(name, keys, latest);
    }
  }

  async #delete() {
    const name = this.#open?.name ?? "";
    const text = "The runs that used it keep their results.";
    if (!(await ask({ title: `Delete ${name}?`, text, yes: "Delete for good" }))) return;
    await this.#fetch(); // Another tab may have deleted it.
    if (this.#listed(name)?.editable) await api("DELETE", `protocols/${encodeURIComponent(name)}`);
    this.#unsaved = false;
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
