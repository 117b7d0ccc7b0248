// What both pages use. Text from outside reaches them only through textContent.

import { forThePage } from "./wording.js";

export const STAGE_NAMES = {
  W: "Awake", N1: "Dozing", N2: "Light sleep", N3: "Deep sleep", REM: "REM sleep", "?": "Not scored",
};

export const $ = (selector) => document.querySelector(selector);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Only if it differs, or a screen reader would say it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Choices are values, or [value, title] pairs. The chosen one is added if it is not among them. */
export function setOptions(select, choices, chosen) {
  const titles = new Map(choices.map((each) => (Array.isArray(each) ? each : [each, each])));
  if (chosen !== undefined && !titles.has(chosen)) titles.set(chosen, chosen);
  const before = [...select.options].map((option) => [option.value, option.text]);
  if (JSON.stringify(before) !== JSON.stringify([...titles])) {
    select.replaceChildren(...[...titles].map(([value, title]) => new Option(title, value)));
  }
  if (chosen !== undefined) select.value = chosen;
}

export function clockText(seconds) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

export const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);

export function tableRow(cells, tag = "td") {
  const row = element("tr");
  row.append(...cells.map((cell) => element(tag, cell)));
  return row;
}

/** Whether this page may change anything. If not, what would is hidden. */
export async function mayAct() {
  const { role } = await api("GET", "access");
  document.documentElement.classList.toggle("viewer", role === "viewer");
  return role === "full";
}

/** Calls the REST API. A refusal is thrown, in the server's own words. */
export async function api(method, path, body) {
  const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const answer = await fetch(`api/v1/${path}`, options).catch(() => null);
  if (!answer) throw new Error("The server cannot be reached. Check that brainsong serve is running.");
  if (answer.ok) return answer.status === 204 ? null : answer.json();
  const refusal = await answer.json().catch(() => null);
  throw Object.assign(new Error(forThePage(refusal?.detail[0].msg ?? "The server failed. Its log says why.")), { loc: refusal?.detail[0].loc });
}

let attempts = 0;

/** Runs what the user asked for, and shows why if it fails. */
export async function attempt(action) {
  const turn = ++attempts;
  try {
    await action();
    // A slow success must not wipe out the refusal of a later request.
    if (turn === attempts) setText($("#problem"), "");
  } catch (error) {
    setText($("#problem"), error.message);
  }
}

export const sessionPath = (id) => `sessions/${encodeURIComponent(id)}`;
