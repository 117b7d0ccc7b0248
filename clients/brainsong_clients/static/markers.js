// Setting a marker, and taking one back.

import { once } from "./actions.js";
import { api } from "./api.js";
import { $, clockText, element } from "./page.js";
import { ask } from "./question.js";

/** @import { Marker, Session } from "./session.js" */

export class Markers {
  #session;
  #listed = "";
  #asking = false;
  #stale = false;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    $("#marker").onsubmit = once(async () => {
      const typed = $("#label").value;
      await session.post("markers", { label: typed.trim() || "Marker" });
      if ($("#label").value === typed) $("#label").value = "";
    });
  }

  /** @param {{type: string}} event */
  hear({ type }) {
    if (["hello", "marker", "marker_removed"].includes(type)) this.#list();
  }

  /** Only the server knows which were set by hand. A file may bring hundreds of its own at once. */
  async #list() {
    this.#stale = true;
    if (this.#asking) return;
    this.#asking = true;
    while (this.#stale) {
      this.#stale = false;
      const path = `${this.#session.path}/markers?own=true`;
      // A failure here is shown by the connection's own message.
      this.#show(this.#session.markers.length ? await api("GET", path).catch(() => []) : []);
    }
    this.#asking = false;
  }

  /** @param {Marker[]} markers */
  #show(markers) {
    const listed = JSON.stringify(markers);
    if (listed === this.#listed) return;
    this.#listed = listed;
    $("#marked").replaceChildren(...markers.toReversed().map((each) => this.#row(each)));
  }

  /** @param {Marker} marker */
  #row({ at, label }) {
    const words = `${label}, at ${clockText(at)}`;
    const remove = Object.assign(element("button", "Remove"), { ariaLabel: `Remove ${words}` });
    remove.onclick = once(async () => {
      const text = `“${label}” goes from the hypnogram, and from any recording.`;
      if (!(await ask({ title: "Remove the marker?", text, yes: "Remove" }))) return;
      await this.#session.post("markers/remove", { at, label });
      $("#label").focus();
    });
    return element("li", [element("span", words), remove]);
  }
}
