// The practitioner's page: a run, the people, and the protocols.

import { attempt } from "../actions.js";
import { server } from "../api.js";
import { Connection } from "../connection.js";
import { ownSession } from "../header.js";
import { OtherHeadset } from "../other-headset.js";
import { $, setText } from "../page.js";
import { Speaker } from "../sound/speaker.js";
import { markCurrent } from "./forms.js";
import { People } from "./people.js";
import { Protocols } from "./protocols.js";
import { RunView } from "./run.js";

/** @import { Heard } from "./types.js" */

// The stages are not shown, but the connection knows by them that it is alive.
const TOPICS = "stage status quality signal feedback midi settings recorder bedtime".split(" ");

const session = ownSession();
const speaker = new Speaker();
const run = new RunView(session);
const otherHeadset = new OtherHeadset(session);
const people = new People();
const protocols = new Protocols();
/** @type {Record<string, {show: (id?: string) => Promise<void>}>} */
const views = { run, people, protocols };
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
  $("#simulated").hidden = true; // Only a run shows the session's EEG.
  setText($("#problem"), "");
  views[name].show(id).catch((error) => {
    // The connection tells of a missing session.
    if (error.code !== "no_session") attempt(() => Promise.reject(error));
  });
}

/** @param {Heard} event */
function hear(event) {
  for (const listener of [speaker, run, otherHeadset, protocols]) listener.hear(event);
  if (event.type === "hello" && offline) route();
  else if (event.type === "hello") people.refresh();
  if (event.type === "hello" || event.type === "offline") offline = event.type === "offline";
}

$("#screen").href = `./${location.search}#participant`;
addEventListener("hashchange", route);
server.addEventListener("back", route);
// Another tab may have deleted somebody meanwhile.
addEventListener("focus", () => ($("#view-run").hidden ? people.refresh() : run.refreshChoices()));
route();
new Connection(session, TOPICS, hear);
