// A study's objectives. One that has only a direction has one objective, named "value".

import { number } from "./format.js";

export const objectivesOf = (study) => (study.objectives.length ? study.objectives : [{ metric: "value", goal: study.direction }]);

export const hasSeveral = (study) => study.objectives.length > 1;

export const nameOf = ({ metric, unit }) => (unit ? `${metric} (${unit})` : metric);

/** Null where the trial lacks it. */
export function numberOf(study, trial, metric) {
  if (metric === study.value_metric) return trial.value;
  return Object.hasOwn(trial.metrics, metric) ? trial.metrics[metric] : null;
}

export const lacking = (study, trial) => (trial.state === "completed" ? study.objectives.filter(({ metric }) => numberOf(study, trial, metric) === null) : []);

const targetRange = ({ target }) => (Array.isArray(target) ? target : [target, target]);

/** Lower is better. */
export function lossOf(objective, value) {
  if (objective.goal !== "target") return objective.goal === "maximize" ? -value : value;
  const [low, high] = targetRange(objective);
  return Math.max(low - value, value - high, 0);
}

export function aimOf(objective) {
  if (objective.goal !== "target") return `the ${objective.goal === "maximize" ? "highest" : "lowest"} ${objective.metric}`;
  return `${objective.metric} at ${[...new Set(targetRange(objective))].map((each) => number(each)).join(" to ")}`;
}

/** The one whose results and model the page shows. */
export const shownObjective = (live) => objectivesOf(live.study).find(({ metric }) => metric === live.shownMetric) ?? objectivesOf(live.study)[0];
