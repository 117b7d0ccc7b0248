// How the figures have moved from night to night. It describes, and never judges.

import { lengthText, timeAtMinute } from "../clock.js";
import { element, shape } from "../page.js";
import { efficiencyText } from "../sleep/summary.js";
import { dateOf } from "./rows.js";

/** @typedef {import("./rows.js").Listed} NightView */
/**
 * @typedef {object} Measure
 * @property {string} name
 * @property {(night: NightView) => number | null} of
 * @property {(value: number) => string} text
 * @property {(change: number) => string} change
 * @property {number} leastSpan So that a small difference does not fill the plot.
 */

const MOST_UNSCORED = 0.2;
const LEAST_COMPARED = 6;
const WEEK = 7;

/**
 * The nights that the trends count, and a note on the others.
 * @param {NightView[][]} nights The parts of each.
 */
export function comparable(nights) {
  const whole = nights.map(joined);
  const real = whole.filter((night) => !night.simulated);
  const alike = real.length ? real : whole;
  // A flat battery would otherwise look like a short night.
  const counted = alike.filter((each) => each.by_stage_min["?"] <= MOST_UNSCORED * each.in_bed_min);
  const left = Object.entries({
    simulated: whole.length - alike.length,
    "more than a fifth unscored": alike.length - counted.length,
  })
    .filter(([, count]) => count)
    .map(
      ([why, count]) => `${count === 1 ? "one night that is" : `${count} nights that are`} ${why}`,
    );
  return { counted, note: left.length ? `The trends leave out ${left.join(", and ")}.` : "" };
}

/**
 * A broken night as one, for the figures that have trends.
 * @param {NightView[]} parts The oldest first.
 * @returns {NightView}
 */
function joined(parts) {
  const sum = (/** @type {(part: NightView) => number} */ of) =>
    parts.reduce((total, part) => total + of(part), 0);
  const in_bed_min = sum((part) => part.in_bed_min);
  const asleep_min = sum((part) => part.asleep_min);
  const unscoredMin = sum((part) => part.by_stage_min["?"]);
  const efficiency = in_bed_min > unscoredMin ? asleep_min / (in_bed_min - unscoredMin) : null;
  const first = parts.find((part) => part.fell_asleep) ?? parts[0];
  return { ...first, in_bed_min, asleep_min, efficiency, by_stage_min: { "?": unscoredMin } };
}

/**
 * @param {NightView[]} nights The newest first.
 * @param {import("./axis.js").ClockAxis} axis
 */
export function trendsOf(nights, axis) {
  const by =
    (/** @type {string} */ up, /** @type {string} */ down) => (/** @type {number} */ min) =>
      Math.abs(min) < 1
        ? "about the same as"
        : `${lengthText(Math.abs(min))} ${min > 0 ? up : down} than`;
  /** @type {Measure[]} */
  const measures = [
    {
      name: "Asleep",
      of: (night) => night.asleep_min,
      text: lengthText,
      change: by("more", "less"),
      leastSpan: 60,
    },
    {
      name: "Time to fall asleep",
      of: (night) => (night.lights_off_marked ? night.latency_min : null),
      text: lengthText,
      change: by("longer", "shorter"),
      leastSpan: 15,
    },
    {
      name: "Sleep efficiency",
      of: (night) => night.efficiency,
      text: efficiencyText,
      change: (share) =>
        Math.abs(share) < 0.015
          ? "about the same as"
          : `${Math.round(100 * Math.abs(share))} points ${share > 0 ? "higher" : "lower"} than`,
      leastSpan: 0.1,
    },
    {
      name: "Fell asleep at",
      of: (night) => (night.fell_asleep ? axis.placer(night)(Date.parse(night.fell_asleep)) : null),
      text: timeAtMinute,
      change: by("later", "earlier"),
      leastSpan: 60,
    },
  ];
  return measures.map((measure) => cardOf(measure, nights.toReversed()));
}

/** @param {{value: number}[]} points */
const mean = (points) => points.reduce((sum, { value }) => sum + value, 0) / points.length;

/**
 * @param {Measure} measure
 * @param {NightView[]} nights The oldest first.
 */
function cardOf(measure, nights) {
  const points = nights.flatMap((night) => {
    const value = measure.of(night);
    return value === null ? [] : [{ night, value }];
  });
  const count = points.length;
  const kind = nights[0]?.simulated ? "simulated night" : "night";
  const over =
    { 0: "no night has it yet", 1: `in one ${kind}` }[count] ?? `mean of ${count} ${kind}s`;
  const figure = element("b", count ? measure.text(mean(points)) : "–");
  const card = element("section", [element("h3", measure.name)], "trend");
  card.append(element("p", [figure, " ", element("span", over, "muted")]));
  if (count > 1) card.append(plotOf(measure, points));
  if (count >= LEAST_COMPARED) {
    const n = Math.min(WEEK, Math.floor(count / 2));
    const change = measure.change(mean(points.slice(-n)) - mean(points.slice(-2 * n, -n)));
    card.append(element("p", `The last ${n} nights: ${change} the ${n} before`, "muted"));
  }
  return card;
}

/**
 * @param {Measure} measure
 * @param {{night: NightView, value: number}[]} points
 */
function plotOf({ name, text, leastSpan }, points) {
  const values = points.map(({ value }) => value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const times = points.map(({ night }) => Date.parse(night.lights_off));
  const y = (/** @type {number} */ value) =>
    (50 - (84 * (value - (low + high) / 2)) / Math.max(high - low, leastSpan)).toFixed(1);
  const x = (/** @type {number} */ ms) =>
    (2 + (96 * (ms - times[0])) / (Math.max(...times) - times[0] || 1)).toFixed(1);
  const places = values.map((value, i) => `${x(times[i])} ${y(value)}`);
  const [first, last] = [points[0], points[points.length - 1]].map(({ night }) => dateOf(night));
  const range = `${text(low)} to ${text(high)}`;
  const label = `${name}, from ${first} to ${last}, ranged from ${range}`;
  const plot = shape(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": label },
    shape("path", { class: "mean", d: `M0 ${y(mean(points))}H100` }),
    shape("path", { class: "line", d: `M${places.join("L")}` }),
    points.length > 31
      ? ""
      : shape("path", { class: "dots", d: places.map((place) => `M${place}h.01`).join("") }),
  );
  return element("div", [plot, element("p", `From ${range}`, "muted")]);
}
