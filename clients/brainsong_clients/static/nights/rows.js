// The nights side by side. Each row is a small hypnogram, and opens to the night's figures.

import { clockTime, lengthText, MINUTE_MS, timeAtMinute } from "../clock.js";
import { element, shape } from "../page.js";
import { EPOCH_S, STAGES, summaryOf } from "../sleep/summary.js";

/** @typedef {import("../sleep/summary.js").NightView} NightView */
/** @typedef {import("./axis.js").ClockAxis} ClockAxis */

const DAY = /** @type {const} */ ({ weekday: "short", day: "numeric", month: "short" });
const [THIS_YEAR, ANY_YEAR] = [DAY, { ...DAY, weekday: undefined, year: "numeric" }].map(
  (style) => new Intl.DateTimeFormat(undefined, /** @type {Intl.DateTimeFormatOptions} */ (style)),
);
const SMALL_HOURS_MS = 6 * 60 * MINUTE_MS;

/**
 * A night goes by its evening, even if the lights went off after midnight.
 * @param {NightView} night
 */
export function dateOf(night) {
  const evening = Date.parse(night.lights_off) - SMALL_HOURS_MS;
  const recent = Date.now() - evening < 300 * 1440 * MINUTE_MS;
  return (recent ? THIS_YEAR : ANY_YEAR).format(evening);
}

/** @param {ClockAxis} axis */
export function axisLabels(axis) {
  return axis.ticks.map((minute) => {
    const label = element("span", timeAtMinute(minute));
    label.style.left = `${(100 * (minute - axis.start)) / axis.span}%`;
    return label;
  });
}

/**
 * @param {NightView} night
 * @param {ClockAxis} axis
 */
export function rowOf(night, axis) {
  const span = `${clockTime(night.lights_off)} – ${clockTime(night.lights_on)}`;
  const date = dateOf(night) + (night.simulated ? ", simulated" : "");
  const when = element("span", [element("b", date), element("small", span)], "when");
  const asleep = element("span", night.efficiency === null ? "–" : lengthText(night.asleep_min));
  const row = element("details", [
    element("summary", [when, strip(night, axis), asleep], "night-row"),
  ]);
  row.addEventListener("toggle", () => row.append(summaryOf(night)), { once: true });
  return row;
}

/**
 * One path for each stage, which keeps hundreds of nights quick.
 * @param {NightView} night
 * @param {ClockAxis} axis
 */
function strip(night, axis) {
  const rows = STAGES.map(String);
  const paths = new Map(rows.map((stage) => [stage, ""]));
  const place = axis.placer(night);
  let ms = Date.parse(night.began);
  for (const [stage, epochs] of night.bouts) {
    const [x, width] = [place(ms).toFixed(1), (epochs * EPOCH_S) / 60];
    const [y, height] = stage === "?" ? [0, 6] : [rows.indexOf(stage), 2];
    paths.set(stage, `${paths.get(stage)}M${x} ${y}h${width}v${height}h${-width}z`);
    ms += 1000 * epochs * EPOCH_S;
  }
  const viewBox = `${axis.start} -1 ${axis.span} 8`;
  return shape(
    "svg",
    { viewBox, preserveAspectRatio: "none", "aria-hidden": "true" },
    shape("path", { class: "rule", d: axis.ticks.map((minute) => `M${minute} -1v8`).join("") }),
    ...[...paths].map(([stage, d]) =>
      shape("path", { class: `is-${stage.replace("?", "none")}`, d }),
    ),
  );
}
