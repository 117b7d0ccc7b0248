// The limit on the EEG that is kept, as the Recordings page offers it.

import { once } from "./actions.js";
import { api } from "./api.js";
import { checkDisk } from "./disk.js";
import { $, setText } from "./page.js";
import { ask } from "./question.js";

const STAYS =
  "Each night's figures, stages and markers stay, with any report that has been made. " +
  "The newest night, people's runs and uploads are left whole.";

/** @param {number} bytes */
export function size(bytes) {
  if (bytes < 1e6) return `${Math.ceil(bytes / 1e3)} kB`;
  return bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(1)} GB`;
}

export async function showLimit() {
  const { free_bytes, eeg_bytes, daily_bytes, days_left, keep_gb, fixed } = await checkDisk();
  const days = Math.round(days_left);
  const lasts = days > 365 ? "over a year" : days > 1 ? `about ${days} days` : "a day or less";
  const taken = `The EEG takes ${size(eeg_bytes)}, and a day adds about ${size(daily_bytes)}.`;
  setText($("#room"), `${taken} ${size(free_bytes)} is free, which is enough for ${lasts}.`);
  const said = keep_gb
    ? `Beyond ${keep_gb} GB, the oldest EEG is removed.`
    : "There is no limit, so nothing is removed. A limit removes the oldest EEG first.";
  const where = "To change the limit, edit keep_gb or --keep-gb, and restart the server.";
  setText($("#limit-words"), `${said} ${STAYS} ${fixed ? where : ""}`);
  $("#keep-gb").defaultValue = keep_gb ?? ""; // What the user is typing stays.
  $("#limit form").hidden = fixed;
  $("#no-limit").hidden = !keep_gb;
  $("#limit").hidden = false;
}

/** @param {() => Promise<void>} refresh Shows the recordings anew. */
export function offerLimit(refresh) {
  const set = async (/** @type {number | null} */ keep_gb) => {
    await api("PUT", "disk/limit", { keep_gb }).finally(refresh);
    $("#limit form").reset();
  };
  $("#no-limit").onclick = once(() => set(null));
  $("#limit form").onsubmit = once(async () => {
    const gb = $("#keep-gb").valueAsNumber;
    const going = await api("GET", `disk/removals?keep_gb=${gb}`);
    const text = `${whatGoes(going)} From now on, the oldest EEG goes without a question. ${STAYS}`;
    const yes = going.length ? "Remove for good" : "Set the limit";
    if (await ask({ title: `Keep at most ${gb} GB of EEG?`, text, yes })) await set(gb);
  });
}

/** @param {{began: string, bytes: number}[]} going The oldest first. */
function whatGoes(going) {
  if (!going.length) return "Nothing is removed now.";
  const days = new Intl.DateTimeFormat([], { dateStyle: "medium" }).formatRange(
    new Date(going[0].began),
    new Date(going[going.length - 1].began),
  );
  const which = going.length > 1 ? `${going.length} recordings` : "one recording";
  const total = size(going.reduce((sum, { bytes }) => sum + bytes, 0));
  return `The EEG and the music of ${which} (${days}, ${total}) are removed now.`;
}
