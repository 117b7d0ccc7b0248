// Setting a marker.

import { once } from "./actions.js";
import { $, clockText, setText } from "./page.js";

export class Markers {
  /** @param {import("./session.js").Session} session */
  constructor(session) {
    $("#marker").onsubmit = once(async () => {
      await session.post("markers", { label: $("#label").value.trim() || "Marker" });
      $("#label").value = "";
    });
  }

  /** @param {any} event */
  hear(event) {
    if (event.type === "hello") setText($("#marked"), "");
    if (event.type === "marker") setText($("#marked"), `${event.label}, at ${clockText(event.at)}`);
  }
}
