// The warning, under every page's header, that the disk will soon be full.

import { api } from "./api.js";
import { $, element, setText } from "./page.js";

/**
 * @typedef {object} Disk
 * @property {number} free_bytes
 * @property {number} eeg_bytes
 * @property {number} daily_bytes
 * @property {number} days_left
 * @property {string | null} warning
 * @property {number | null} keep_gb
 * @property {boolean} fixed
 */

const EVERY_MS = 10 * 60_000;

const words = element("span");
const link = Object.assign(element("a", "Make room, or set a limit.", "acts"), {
  href: "recordings",
});
const line = Object.assign(element("p", [words, " ", link]), {
  id: "disk",
  role: "status",
  hidden: true,
});

/** Asks the server, and shows or hides the warning. */
export async function checkDisk() {
  /** @type {Disk} */
  const disk = await api("GET", "disk");
  setText(words, disk.warning ?? "");
  line.hidden = !disk.warning;
  return disk;
}

// Each page has its own way to say that the server is away.
const checkQuietly = () => checkDisk().catch(() => null);

document.head.append(
  Object.assign(element("link"), { rel: "stylesheet", href: "static/disk.css" }),
);
$("header").after(line);
setInterval(checkQuietly, EVERY_MS);
checkQuietly();
