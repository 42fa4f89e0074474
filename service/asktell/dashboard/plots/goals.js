// An outcome's limits and target, on a plot that has it up the side.

import { rangeOfLimits, rangeOfTarget } from "../study/outcomes.js";
import { hatched, shape } from "./svg.js";

/**
 * The values that its axis should include.
 * @param {Outcome} outcome
 */
export const landmarksOf = (outcome) =>
  [...rangeOfLimits(outcome), ...(outcome.goal === "target" ? rangeOfTarget(outcome) : [])].filter(Number.isFinite);

/** @param {import("./frame.js").Frame} plot @param {Outcome} outcome */
export function drawGoals({ add, y, area }, outcome) {
  const band = (/** @type {number} */ from, /** @type {number} */ to) =>
    `M${area.x - 2} ${from}h${area.width + 4}V${to}h${-area.width - 4}Z`;
  const [low, high] = rangeOfLimits(outcome);
  const missed =
    (Number.isFinite(high) ? band(Math.min(y(high), 0), y(high)) : "") +
    (Number.isFinite(low) ? band(y(low), Math.max(y(low), area.y + area.height + 2)) : "");
  const [from, to] = rangeOfTarget(outcome);
  add(hatched(missed, "missed"), outcome.goal === "target" && shape("path.target", { d: band(y(from), y(to)) }));
}

/** @param {Outcome[]} outcomes */
export const goalsLegend = (outcomes) => [
  outcomes.some(({ limits }) => limits.length) && ["missed", "misses a limit"],
  outcomes.some(({ goal }) => goal === "target") && ["target", "target"],
];
