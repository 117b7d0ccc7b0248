// The practitioner's page: a run, the people, and the protocols.

import { attempt } from "../actions.js";
import { server } from "../api.js";
import { Connection } from "../connection.js";
import { ownSession, showSimulated } from "../header.js";
import { $, setText } from "../page.js";
import { Speaker } from "../sound/speaker.js";
import { markCurrent } from "./forms.js";
import { People } from "./people.js";
import { Protocols } from "./protocols.js";
import { RunView } from "./run.js";

/** @import { Heard } from "./types.js" */

// The stages are not shown, but the connection knows by them that it is alive.
const TOPICS = ["stage", "status", "quality", "signal", "feedback", "midi", "settings", "recorder"];

const session = ownSession();
const speaker = new Speaker();
const run = new RunView(session.id);
const protocols = new Protocols();
/** @type {Record<string, {show: (id?: string) => Promise<void>}>} */
const views = { run, people: new People(), protocols };
let offline = false;

/** An address holds ids, and never a name. */
function route() {
  const [wanted, id] = location.hash.slice(1).split("/");
  const name = Object.hasOwn(views, wanted) ? wanted : "run";
  for (const each of Object.keys(views)) {
    $(`#view-${each}`).hidden = each !== name;
    markCurrent($(`.tabs [href="#${each}"]`), each === name && "page");
  }
  $("#steps").hidden = name !== "run";
  setText($("#problem"), "");
  views[name].show(id).catch((error) => {
    // The connection tells of a missing session.
    if (error.code !== "no_session") attempt(() => Promise.reject(error));
  });
}

/** @param {Heard} event */
function hear(event) {
  for (const listener of [speaker, run, protocols]) listener.hear(event);
  if (event.type === "hello") {
    showSimulated(session);
    if (offline) route();
  }
  if (event.type === "hello" || event.type === "offline") offline = event.type === "offline";
}

$("#screen").href = `./${location.search}#participant`;
addEventListener("hashchange", route);
server.addEventListener("back", route);
route();
new Connection(session, TOPICS, hear);
