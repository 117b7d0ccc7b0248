// The offer of a headset that has come in place of a lost one, and could be another person's.

import { once } from "./actions.js";
import { $, element } from "./page.js";

/** @import { Session } from "./session.js" */

const CODES = ["other_headset", "unnamed_board"];

export class OtherHeadset {
  #session;
  #offer;

  /**
   * @param {Session} session
   * @param {Element} reason Where the page shows the status.
   */
  constructor(session, reason = $("#status")) {
    this.#session = session;
    const button = element("button", "Take this headset", "primary");
    button.onclick = once(() => session.post("take-headset"));
    const words = element("span", "Do so only if the same person is wearing it.", "muted");
    this.#offer = Object.assign(element("p", [button, words], "actions acts offer"), {
      hidden: true,
    });
    reason.after(this.#offer);
  }

  hear() {
    this.#offer.hidden = !isOtherHeadset(this.#session);
  }
}

/** @param {Session} session */
export const isOtherHeadset = ({ status }) => CODES.includes(status.code ?? "");
