// Runs and protocols in plain words.

import { figure } from "../plots/numbers.js";

/** @import { Keys } from "./types.js" */

/** @type {Record<string, string>} The states in which a run is over. */
export const OUTCOMES = {
  finished: "Completed",
  ended: "Ended early",
  interrupted: "Interrupted",
  cancelled: "Signal check only",
};

/** @param {string} time */
export const when = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** @param {number} seconds */
export function length(seconds) {
  const [minutes, rest] = [Math.floor(Math.round(seconds) / 60), Math.round(seconds) % 60];
  if (!minutes) return `${rest} s`;
  return rest ? `${minutes} min ${rest} s` : `${minutes} min`;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/**
 * @param {number} value
 * @param {string} unit
 */
export const amount = (value, unit) => figure(value) + (unit === "µV" ? " µV" : "");

/** @param {Keys} keys */
export function duration({ baseline_s, blocks, block_s, rest_s, until_asleep }) {
  if (until_asleep) return "It goes on until sleep comes.";
  const all = length(baseline_s + blocks * block_s + (blocks - 1) * rest_s);
  return `${counted(blocks, "block")} of ${length(block_s)}, and ${all} in all.`;
}

/** @param {Keys} keys */
export function describe(keys) {
  /** @param {string | number[]} band */
  const named = (band) => (typeof band === "string" ? band : `${band.join("–")} Hz`);
  /** @param {Keys} rule */
  const measure = ({ band, over }) => named(band) + (over ? ` over ${named(over)}` : "");
  const rewards = keys.reward.map(
    (/** @type {Keys} */ rule) => `${rule.direction === "up" ? "more" : "less"} ${measure(rule)}`,
  );
  const [first] = keys.channels;
  const site = first === "auto" || first === "unlabelled" ? "" : `, best at ${first}`;
  const inhibits = keys.inhibit.map(measure).join(" and ");
  const held = inhibits ? ` It inhibits ${inhibits}.` : "";
  return `It rewards ${rewards.join(" and ")}${site}.${held} ${duration(keys)}`;
}
