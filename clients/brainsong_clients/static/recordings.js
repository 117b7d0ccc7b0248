// The stored recordings.

import { attempt, once } from "./actions.js";
import { ask } from "./question.js";
import { api, server } from "./api.js";
import { keepSession } from "./header.js";
import { $, clockText, element, setText } from "./page.js";
import { replay, whoPlays } from "./play.js";

const STATES = { open: " Still being recorded.", repaired: " Cut off, and repaired.", closed: "" };

const REPORTS = { sleep: "Sleep report", feedback: "Feedback report", tones: "Tones report" };
const KINDS = { sleep: "", feedback: "Neurofeedback, ", tones: "Tone experiment, " };

const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

function card({ id, session, source, simulated, state, began, seconds, files, reports }) {
  const node = $("#card").content.firstElementChild.cloneNode(true);
  const [part, path] = [(selector) => node.querySelector(selector), `recordings/${encodeURIComponent(id)}`];
  const total = size(Object.values(files).reduce((sum, bytes) => sum + bytes, 0));
  const title = `${new Date(began).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}, ${session}`;
  setText(part("h2"), title);
  setText(part(".about"), `${KINDS[reports[0]]}${clockText(seconds)} of ${source.replace(/^file:/, "")}${simulated ? " (simulated)" : ""}, ${total}.${STATES[state]}`);
  part(".report").href = `api/v1/${path}/report`;
  part(".hindsight").href = `api/v1/${path}/report?hindsight=true`;
  part(".hindsight").hidden = reports[0] !== "sleep";
  for (const kind of reports.slice(1)) {
    part(".zip").before(Object.assign(element("a", REPORTS[kind]), { href: `api/v1/${path}/report?kind=${kind}`, target: "_blank" }));
  }
  part(".zip").href = `api/v1/${path}/zip`;
  for (const [name, bytes] of Object.entries(files)) {
    const item = element("li", ` ${size(bytes)}`);
    item.prepend(Object.assign(element("a", name), { href: `api/v1/${path}/files/${name}` }));
    part("ul").append(item);
  }
  part(".replay").onclick = once(async () => {
    await api("GET", path); // Another page may have deleted it.
    await replay({ source: `file:${id}` });
  });
  part(".delete").disabled = state === "open";
  part(".delete").onclick = once(async () => {
    const text = `Its EEG, markers and reports are deleted.${await whoPlays(`file:${id}`)}`;
    if (await ask({ title: `Delete ${title}?`, text, yes: "Delete for good" })) await api("DELETE", path).finally(refresh);
  });
  return node;
}

async function refresh() {
  const recordings = await api("GET", "recordings");
  $("#recordings").replaceChildren(...recordings.map(card));
  const none = "There are no recordings yet. A headset is recorded by itself; for another source, tick Record on the dashboard.";
  setText($("#status"), recordings.length ? "" : none);
}

document.addEventListener("visibilitychange", () => document.hidden || attempt(refresh));
keepSession();
server.addEventListener("back", () => attempt(refresh));
attempt(refresh);
