// What a study measures: its objectives, and the metrics that have limits.

import { own } from "./parameters.js";

/**
 * The objectives come first. A study with only a direction has one, which the page calls "result".
 * @param {Study} study
 * @returns {Outcome[]}
 */
export function outcomesOf(study) {
  const objectives = study.objectives.length ? study.objectives : [{ metric: "value", goal: study.direction }];
  const others = new Set(study.constraints.map(({ metric }) => String(metric)));
  for (const { metric } of objectives) others.delete(metric);
  return [...objectives, ...[...others].map((metric) => ({ metric }))].map((each) => ({
    unit: study.constraints.find(({ metric, unit }) => metric === each.metric && unit)?.unit,
    ...each,
    name: each.metric === "value" ? "result" : each.metric,
    limits: study.constraints.filter(({ metric }) => metric === each.metric),
  }));
}

/** @param {Study} study */
export const objectivesOf = (study) => outcomesOf(study).filter(({ goal }) => goal);

/** @param {Study} study */
export const isTradeoff = (study) => study.objectives.length > 1 || study.objectives[0]?.goal === "target";

/**
 * Null where the result lacks it.
 * @param {Study} study
 * @param {Result} result
 * @param {string} metric
 */
export const measured = (study, result, metric) =>
  (metric === study.value_metric ? result.value : null) ?? own(result.metrics, metric) ?? null;

/**
 * The results that inform the model.
 * @param {LiveStudy} live
 */
export const usable = (live) => live.trials.all.filter((trial) => trial.state === "completed" && !trial.excluded);

/**
 * What may still be added to a completed trial, such as a slow assay.
 * @param {Study} study
 * @param {Trial} trial
 */
export function lacking(study, trial) {
  if (trial.state !== "completed" || trial.excluded || !study.objectives.length) return [];
  return outcomesOf(study).filter(({ metric }) => measured(study, trial, metric) === null);
}

/** @param {Outcome} objective @returns {[number, number]} */
export const rangeOfTarget = ({ target = 0 }) => (Array.isArray(target) ? target : [target, target]);

/**
 * The values that meet all of an outcome's limits.
 * @param {Outcome} outcome
 * @returns {[number, number]}
 */
export function rangeOfLimits({ limits }) {
  const lows = limits.map(({ lower, equals, tolerance }) =>
    equals === null ? (lower ?? -Infinity) : equals - (tolerance ?? 0),
  );
  const highs = limits.map(({ upper, equals, tolerance }) =>
    equals === null ? (upper ?? Infinity) : equals + (tolerance ?? 0),
  );
  return [Math.max(...lows), Math.min(...highs)];
}

/**
 * Lower is better.
 * @param {Outcome} outcome
 * @param {number} value
 */
export function lossOf(outcome, value) {
  if (outcome.goal === "maximize") return -value;
  if (outcome.goal === "minimize") return value;
  const [low, high] = outcome.goal ? rangeOfTarget(outcome) : rangeOfLimits(outcome);
  return Math.max(low - value, value - high);
}
