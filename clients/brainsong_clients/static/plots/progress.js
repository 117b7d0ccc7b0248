// A measure from run to run: its mean in each baseline, and in the training that followed.

import { colour, Frame } from "./frame.js";
import { figure, roundTicks } from "./numbers.js";

/** @import { Progress } from "../practice/types.js" */

const DATE_WIDTH = 64;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Progress} progress
 */
export function drawProgress(canvas, { points, unit }) {
  const frame = new Frame(canvas, { left: 52, right: 12, top: 12 });
  const most = 1.15 * Math.max(1e-6, ...points.flatMap((each) => [each.baseline, each.training]));
  const place = (/** @type {number} */ index) => (index + 0.5) / points.length;
  const every = Math.ceil((points.length * DATE_WIDTH) / Math.max(DATE_WIDTH, frame.width));
  const dates = points.map(({ began }, index) => [
    place(index),
    new Date(began).toLocaleDateString([], { day: "numeric", month: "short" }),
  ]);
  frame.xAxis(
    dates.filter((_, index) => index % every === 0),
    "Each run: ■ training, □ its baseline",
  );
  frame.yAxis(
    roundTicks(most, 4).map((value) => [value / most, figure(value)]),
    unit,
  );
  for (const kind of /** @type {const} */ (["baseline", "training"])) {
    const hue = colour(kind === "training" ? "accent" : "muted");
    const marks = points.map((each, index) => [frame.x(place(index)), frame.y(each[kind] / most)]);
    const real = marks.filter((_, index) => !points[index].sham);
    frame.line(real, hue, kind === "training" ? 2 : 1);
    for (const [index, [x, y]] of marks.entries()) {
      frame.box(x - 4, y - 4, 8, 8, hue);
      if (kind === "baseline") frame.box(x - 3, y - 3, 6, 6, colour("card"));
      else if (points[index].sham) frame.text("sham", x, y - 12, "center", colour("warn"));
    }
  }
}
