// The colours of a map, from poor to good, and the bar that explains them.

import { lossOf } from "../../study/outcomes.js";
import { axisOver, shareOf, ticksOf, valueAt } from "../axes.js";
import { label, shape, widthOf } from "../svg.js";

export const BAR_HEIGHT = 52;

/**
 * Lightness grows with the share, so it reads in grey print and without colour vision.
 * @param {number} share
 */
export const colourAt = (share) =>
  `oklch(${(0.34 + 0.6 * share).toFixed(3)} ${(0.085 + 0.05 * share).toFixed(3)} ${(270 - 165 * share).toFixed()})`;

/**
 * Bands between round values. The better the outcome, the lighter its band.
 * @param {Outcome} outcome
 * @param {number[]} values
 */
export function bandsOf(outcome, values) {
  const axis = axisOver(outcome, values);
  const levels = ticksOf(axis, 10)
    .map(({ at }) => at)
    .filter((at) => at > axis.low && at < axis.high);
  const edges = [axis.low, ...levels, axis.high];
  const losses = edges
    .slice(1)
    .map((high, index) => lossOf(outcome, valueAt({ ...axis, low: edges[index], high }, 0.5)));
  const order = [...new Set(losses)].sort((first, second) => second - first);
  const shares = losses.map((loss) => (order.length > 1 ? order.indexOf(loss) / (order.length - 1) : 0.6));
  const shareFor = (/** @type {number} */ value) => shares[levels.filter((level) => value >= level).length];
  return { axis, edges, shares, shareFor };
}

/** @param {ReturnType<typeof bandsOf>} bands @param {number} left @param {number} top @param {number} width */
export function colourBar({ axis, edges, shares }, left, top, width) {
  const x = (/** @type {number} */ value) => left + width * shareOf(axis, value);
  const widest = Math.max(...ticksOf(axis, 6).map(({ text }) => widthOf(text)));
  return [
    shares.map((share, index) =>
      shape("rect", {
        x: x(edges[index]),
        y: top + 6,
        width: x(edges[index + 1]) - x(edges[index]) + 0.3,
        height: 9,
        fill: colourAt(share),
      }),
    ),
    ticksOf(axis, Math.min(Math.max(Math.floor((0.7 * width) / (widest + 14)), 2), 6)).map(({ at, text }) =>
      shape("text", { x: x(at), y: top + 29, "text-anchor": "middle" }, text),
    ),
    label(
      `Predicted ${axis.title}`,
      width,
      { x: left + width / 2, y: top + 47, "text-anchor": "middle" },
      ".axis-title",
    ),
  ];
}
