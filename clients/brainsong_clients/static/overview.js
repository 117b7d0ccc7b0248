// Every session at a glance, for a ward or a classroom.

import { Connection } from "./connection.js";
import { attempt, once } from "./actions.js";
import { ask } from "./question.js";
import { api, mayAct } from "./api.js";
import { keepSession } from "./header.js";
import { $, STAGE_NAMES, setText } from "./page.js";
import { drawHypnogram } from "./plots/hypnogram.js";
import { Session } from "./session.js";
import { SourceMenu } from "./sources.js";

const REFRESH_MS = 2000;
// The server sends a visitor here from a page whose session is not there.
const address = new URLSearchParams(location.search);
const page = ["sleep", "practice"].find((each) => each === address.get("for")) ?? "./";

class Card {
  node = $("#card").content.firstElementChild.cloneNode(true);
  #session;
  #drawn = false;

  constructor(id) {
    this.#session = new Session(id);
    this.connection = new Connection(this.#session, ["stage", "status", "quality", "marker", "marker_removed", "recorder", "bedtime"], () => (this.#drawn = false));
    Object.assign(this.node.querySelector("a"), { text: id, href: `${page}?session=${encodeURIComponent(id)}` });
    const remove = Object.assign(this.node.querySelector("button"), { ariaLabel: `Remove ${id}` });
    remove.onclick = once(async () => {
      const night = (this.#session.bedtime?.phase ?? "up") === "up" ? "" : "Its lights are off: the night ends, and no alarm rings. ";
      const text = `${night}It stops, and its hypnogram is forgotten. Its recordings and nights are kept.`;
      if (await ask({ title: `Remove ${id}?`, text, yes: "Remove" })) await api("DELETE", this.#session.path).finally(refresh);
    });
  }

  draw(always) {
    if (this.#drawn && !always) return;
    this.#drawn = true;
    const [night, part] = [this.#session, (selector) => this.node.querySelector(selector)];
    const { stage, reason } = night.present;
    setText(part(".stage"), stage);
    part(".stage").style.color = stage === "?" ? "var(--muted)" : `var(--${stage})`;
    setText(part(".stage-name"), STAGE_NAMES[stage]);
    part(".badge").hidden = !night.simulated;
    const alarm = ["lost", "error", "offline"].includes(night.status.state);
    setText(part(".message"), alarm ? "" : reason || night.status.message);
    const trouble = `${night.recorderTrouble} ${alarm ? night.status.message : night.trouble}`.trim();
    setText(part(".trouble"), trouble);
    this.node.classList.toggle("alarm", Boolean(trouble));
    drawHypnogram(part("canvas"), night, { left: 36, right: 10 });
  }
}

const cards = new Map();
const sources = new SourceMenu($("#source"), $("#find"));

async function refresh() {
  try {
    const ids = (await api("GET", "sessions")).map((session) => session.id);
    for (const [id, card] of cards) {
      if (ids.includes(id)) continue;
      card.connection.close();
      card.node.remove();
      cards.delete(id);
    }
    for (const id of ids.filter((each) => !cards.has(each))) {
      cards.set(id, new Card(id));
      $("#sessions").append(cards.get(id).node);
    }
    const missing = address.get("missing");
    const gone = missing && !ids.includes(missing) ? `There is no session “${missing}”. ` : "";
    const choose = address.has("for") ? `${gone}Choose a session by its name.` : "";
    setText($("#status"), ids.length ? choose : "There are no sessions. Add one below.");
  } catch (error) {
    setText($("#status"), error.message);
  }
}

$("#new form").onsubmit = once(async () => {
  await api("POST", "sessions", { id: $("#name").value || null, ...sources.chosen });
  $("#name").value = "";
  await refresh();
});
addEventListener("resize", () => cards.forEach((card) => card.draw(true)));
setInterval(() => document.hidden || cards.forEach((card) => card.draw()), 250);
setInterval(refresh, REFRESH_MS);
keepSession();
refresh();
attempt(async () => (await mayAct()) && sources.find());
