// Setting a source going: in this page's session, or in the one that is kept for replays.

import { api, Refused, sessionPath } from "./api.js";
import { ask } from "./question.js";
import { isReplayed } from "./transport.js";

/** @import { Session } from "./session.js" */
/** @typedef {{source: string} & Record<string, unknown>} Choice */
/** @typedef {{id: string, source: string, state: string}} View */

const EPOCHS_WORTH_KEEPING = 20;
const HALTED = ["stopped", "ended", "error"];

/**
 * Gives the session that source, and starts it if it has stopped, ended or failed.
 * @param {string} path The session's.
 * @param {Choice} choice
 */
export async function play(path, choice) {
  /** @type {View[]} */
  const views = [await api("GET", path), await api("PATCH", path, choice)];
  // One that the change itself has stopped was in a person's run, and must not go on recording them.
  if (views.every(({ state }) => HALTED.includes(state))) await api("POST", `${path}/start`);
}

/**
 * Plays a file in the session `replay`, and goes there. If that has a headset, the next is taken.
 * @param {Choice} choice
 * @returns {Promise<void>}
 */
export async function replay(choice) {
  /** @type {View[]} */
  const sessions = await api("GET", "sessions");
  const live = sessions.filter((each) => !isReplayed(each.source)).map((each) => each.id);
  let id = "replay";
  for (let number = 2; live.includes(id); number++) id = `replay-${number}`;
  try {
    if (sessions.some((each) => each.id === id)) await play(sessionPath(id), choice);
    else await api("POST", "sessions", { id, record: false, ...choice });
  } catch (error) {
    // Another page has made it meanwhile.
    if (error instanceof Refused && error.code === "id_taken") return replay(choice);
    throw error;
  }
  location.assign(`./?${new URLSearchParams({ session: id })}`);
}

/**
 * Asks first, if starting a source would cost the session its hypnogram or disturb its night.
 * @param {Session} session
 * @param {boolean} another Whether the source or its wiring is another than now.
 */
export async function mayStart(session, another) {
  const failed = session.status.state === "error" && !isReplayed(session.source);
  if (!another && !failed) return true;
  if (another && session.bedtime && session.bedtime.phase !== "up") {
    const text = "The lights are off. The night would go on with the other EEG.";
    return ask({ title: "Change the source during a night?", text, yes: "Change it" });
  }
  // A file that is played again gives the same stages again, but not the user's markers.
  const marked = session.markers.length > 0;
  const long = session.hypnogram.length >= EPOCHS_WORTH_KEEPING;
  if (session.simulated || !(isReplayed(session.source) ? marked : long)) return true;
  const text =
    "The present one leaves this page, with its markers. “Download CSV” keeps its stages.";
  return ask({ title: "Begin a new hypnogram?", text, yes: "Go on" });
}

/**
 * For the question before a file is deleted: which sessions that stops, if any.
 * @param {string} source
 */
export async function whoPlays(source) {
  /** @type {View[]} */
  const sessions = await api("GET", "sessions");
  const ids = sessions.filter((each) => each.source === source).map((each) => `“${each.id}”`);
  if (!ids.length) return "";
  const who = `session${ids.length > 1 ? "s" : ""} ${new Intl.ListFormat("en").format(ids)}`;
  return ` It is the source of the ${who}, which will be left stopped, with the demo in its place.`;
}
