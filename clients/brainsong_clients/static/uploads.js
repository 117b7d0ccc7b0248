// Files of one's own: dropped on the page or chosen, and then played or reported on.

import { api, sessionPath } from "./api.js";
import { $, element, setText } from "./page.js";
import { isReplayed } from "./transport.js";
import { forThePage } from "./wording.js";

/**
 * @typedef {object} Upload
 * @property {string} name
 * @property {string} source
 * @property {number} bytes
 * @property {number | null} progress
 * @property {boolean} reported
 * @property {string | null} problem
 */

const ASK_EVERY_MS = 700;
const FIELDS = ["rate", "labels", "unit", "stream"];

/** @param {number} bytes */
const sizeText = (bytes) =>
  bytes >= 1e9
    ? `${+(bytes / 1e9).toFixed(1)} GB`
    : `${Math.max(0.1, +(bytes / 1e6).toFixed(1))} MB`;
/** @param {string} name */
const pathOf = (name) => `uploads/${encodeURIComponent(name)}`;

export class Uploads {
  #session;
  #source = "";
  #limits = { max_bytes: 0, endings: [""] };
  /** @type {Map<string, HTMLElement>} */
  #rows = new Map();
  #timer = 0;
  /** @type {XMLHttpRequest | null} */
  #sending = null;
  /** @type {HTMLDialogElement} */
  #dialog = $("#files");

  /** @param {string} session */
  constructor(session) {
    this.#session = session;
    for (const button of document.querySelectorAll(".open-files")) {
      button.addEventListener("click", () => this.#try(() => this.#open()));
    }
    $("#close-files").onclick = () => this.#dialog.close();
    $("#cancel-upload").onclick = () => this.#sending?.abort();
    $("#file").onchange = () => this.#take([...$("#file").files]);
    /** @param {DragEvent} drag */
    const hover = (drag) => {
      if (!drag.dataTransfer?.types.includes("Files")) return;
      drag.preventDefault(); // Or the browser would leave this page for the file.
      document.body.classList.toggle("dropping", drag.type === "dragover");
      if (drag.type === "drop") this.#take([...drag.dataTransfer.files]);
    };
    addEventListener("dragover", hover);
    addEventListener("dragleave", hover);
    addEventListener("drop", hover);
  }

  /** @param {{type: string, source?: string}} event */
  hear({ type, source = "" }) {
    if (type === "hello") this.#source = source;
  }

  /** @param {() => Promise<unknown>} action */
  async #try(action) {
    setText($("#file-problem"), "");
    await action().catch((error) => this.#complain(error.message));
  }

  /** @param {string} message */
  #complain(message) {
    setText($("#file-problem"), message);
    if (/“(Rate|Labels|Unit|Stream)”/.test(message)) $("#file-wiring").open = true;
  }

  async #open() {
    if (!this.#dialog.open) this.#dialog.showModal();
    await this.#list();
  }

  /** @param {File[]} files */
  #take(files) {
    $("#file").value = "";
    if (this.#sending)
      return this.#complain("Another file is being sent. Wait for it, or cancel it.");
    this.#try(async () => {
      await this.#open();
      for (const file of files) {
        const { name } = await this.#send(file);
        await this.#list();
        this.#rows.get(name)?.querySelector("button")?.focus();
      }
    });
  }

  /**
   * The limits are checked here too, since a browser hides a refusal that comes in mid-upload.
   * @param {File} file
   * @returns {Promise<Upload>}
   */
  async #send(file) {
    const { max_bytes: most, endings } = this.#limits;
    const elsewhere = "Copy it into the server's data folder instead, and press “Find sources”.";
    if (file.size > most) {
      throw new Error(
        `${file.name} has ${sizeText(file.size)}, which is over the limit. ${elsewhere}`,
      );
    }
    if (!endings.some((ending) => file.name.toLowerCase().endsWith(ending))) {
      throw new Error(`${file.name} is not EDF, BDF, XDF or text. ${elsewhere}`);
    }
    const request = new XMLHttpRequest();
    request.open("PUT", `api/v1/${pathOf(file.name)}`);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded }) => {
      $("#sent").value = loaded / (file.size || 1);
    };
    setText($("#sending-name"), `Sending ${file.name}`);
    Object.assign($("#sent"), { value: 0 });
    [this.#sending, $("#sending").hidden] = [request, false];
    await new Promise((done) => {
      request.onloadend = done;
      request.send(file);
    });
    [this.#sending, $("#sending").hidden] = [null, true];
    if (request.status === 201) return request.response;
    throw new Error(
      forThePage(request.response?.detail[0].msg ?? `${file.name} was not sent. Choose it again.`),
    );
  }

  async #list() {
    clearTimeout(this.#timer);
    const listed = await api("GET", "uploads");
    /** @type {Upload[]} */
    const files = listed.files;
    this.#limits = listed;
    $("#file").accept = listed.endings.join();
    setText($("#file-limits"), `EDF, BDF, XDF, CSV or text, up to ${sizeText(listed.max_bytes)}.`);
    const before = this.#rows;
    this.#rows = new Map(
      files.map((each) => [each.name, before.get(each.name) ?? this.#row(each)]),
    );
    // Only if they differ, or the focus would be lost.
    if ([...before.keys()].join("/") !== [...this.#rows.keys()].join("/")) {
      $("#uploads").replaceChildren(...this.#rows.values());
    }
    for (const each of files) this.#show(each);
    if (files.some((each) => each.progress !== null)) {
      this.#timer = setTimeout(() => this.#try(() => this.#list()), ASK_EVERY_MS);
    }
  }

  /** @param {Upload} upload */
  #row({ name, source, bytes }) {
    const row = $("#upload").content.firstElementChild.cloneNode(true);
    row.setAttribute("aria-label", name);
    row.querySelector("p").append(element("strong", name), ` ${sizeText(bytes)}`);
    row.querySelector("a").href = `api/v1/${pathOf(name)}/report`;
    const actions = {
      ".play": () => this.#play(source),
      ".report": () => api("POST", `${pathOf(name)}/report`, said()).then(() => this.#list()),
      ".remove": () => api("DELETE", pathOf(name)).then(() => this.#list()),
    };
    for (const [button, action] of Object.entries(actions)) {
      row.querySelector(button).onclick = () => this.#try(action);
    }
    return row;
  }

  /** @param {Upload} upload */
  #show({ name, progress, reported, problem }) {
    /** @param {string} selector @returns {any} */
    const part = (selector) => this.#rows.get(name)?.querySelector(selector);
    Object.assign(part("progress"), { hidden: progress === null, value: progress ?? 0 });
    part("a").hidden = !reported;
    const idle = reported ? "Make it again" : "Make a report";
    setText(part(".report"), progress === null ? idle : "Making the report…");
    const trouble = forThePage(problem ?? "");
    if (trouble !== part(".trouble").textContent && /“\w+”/.test(trouble))
      $("#file-wiring").open = true;
    setText(part(".trouble"), trouble);
  }

  /** @param {string} source */
  async #play(source) {
    if (isReplayed(this.#source)) {
      await api("PATCH", sessionPath(this.#session), { source, ...said() });
      return this.#dialog.close();
    }
    // A headset's night goes on.
    const { id } = await api("POST", "sessions", { source, ...said() });
    location.assign(`?session=${encodeURIComponent(id)}`);
  }
}

function said() {
  return Object.fromEntries(FIELDS.map((name) => [name, $(`#file-${name}`).value.trim() || null]));
}
