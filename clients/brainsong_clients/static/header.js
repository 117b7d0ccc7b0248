// The top of a session's page: which session it is, and whether its EEG is simulated.

import { $, element } from "./page.js";
import { Session } from "./session.js";

const OWN_PAGES = 'a[href="./"], a[href="sleep"], a[href="nights"], a[href="practice"]';

/** The session in the address. The header names it, and the links to its other pages keep it. */
export function ownSession() {
  const id = new URLSearchParams(location.search).get("session") ?? "default";
  if (id !== "default") {
    $("h1").after(Object.assign(element("span", id, "muted"), { id: "session" }));
    document.title = `${id} – ${document.title}`;
    for (const link of document.querySelectorAll(OWN_PAGES)) {
      /** @type {HTMLAnchorElement} */ (link).search = String(new URLSearchParams({ session: id }));
    }
  }
  return new Session(id);
}

/** @param {{simulated: boolean}} shown A session, or a night. */
export function showSimulated({ simulated }) {
  $("#simulated").hidden = !simulated;
}
