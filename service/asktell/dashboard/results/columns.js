// The columns of the table of trials, on the page and in the report.

import { lacking, measured, outcomesOf } from "../study/outcomes.js";
import { isOutside, own, titleOf } from "../study/parameters.js";
import { estimate } from "../text/numbers.js";

/**
 * @typedef {{key: string, title: string, read: (trial: Trial) => Setting | null | undefined, isNumber?: boolean,
 *   isOutcome?: boolean}} Column
 */

/** @type {Texts} */
const ORIGINS = {
  user: "you",
  import: "imported",
  design: "first survey",
  start: "your start",
  fallback: "even spread",
};

/** @param {Study} study @param {Trial} trial @returns {[words: string, kind: string]} */
export function statusOfTrial(study, trial) {
  if (trial.excluded) return ["excluded", "expired"];
  if (trial.state === "completed" && trial.feasible === false) return ["missed a limit", "paused"];
  if (trial.state === "completed" && isOutside(study, trial)) return ["out of range", "paused"];
  if (lacking(study, trial).length) return ["partly measured", "pending"];
  const words = {
    queued: "queued",
    pending: "being measured",
    completed: "measured",
    failed: "failed",
    stopped: "stopped early",
    expired: trial.declined ? "skipped" : "handed back",
  };
  return [words[trial.state], trial.state];
}

/** @param {Trial} trial */
function noteOf({ failed, note, prediction, progress, state, values }) {
  const stopped =
    state === "stopped" &&
    `Stopped at step ${progress?.step}${prediction ? `, heading for ${estimate(prediction)}` : ""}`;
  return (
    [stopped, failed !== "failed" && failed, values && values.length <= 12 && `Repeats: ${values.join("; ")}`, note]
      .filter(Boolean)
      .join(" · ") || null
  );
}

/**
 * A column that is empty throughout is left out.
 * @param {Study} study
 * @param {Trial[]} trials
 * @returns {Column[]}
 */
export function columnsOf(study, trials) {
  const outcomes = outcomesOf(study);
  const recorded = new Set(trials.flatMap((trial) => Object.keys(trial.metrics)));
  if (study.value_metric && trials.some(({ value }) => value !== null)) recorded.add(study.value_metric);
  for (const { metric } of outcomes) recorded.delete(metric);
  /** @type {Column[]} */
  const optional = [
    ...[...recorded].map((name) => ({
      key: `metric ${name}`,
      title: name,
      isNumber: true,
      read: (/** @type {Trial} */ trial) => measured(study, trial, name),
    })),
    {
      key: "stderr",
      title: "Standard error",
      isNumber: true,
      read: ({ stderr }) => stderr && Number(stderr.toPrecision(2)),
    },
    { key: "cost", title: "Trial cost", isNumber: true, read: ({ cost }) => cost },
    { key: "note", title: "Note", read: noteOf },
    {
      key: "origin",
      title: "Chosen by",
      read: ({ origin }) => own(ORIGINS, origin) ?? (study.solver.name === "auto" ? "the model" : origin),
    },
    { key: "worker", title: "Run on", read: ({ worker }) => (worker === "dashboard" ? null : worker) },
  ];
  return [
    { key: "id", title: "Trial", read: ({ id }) => id },
    { key: "status", title: "Status", read: (trial) => statusOfTrial(study, trial)[0] },
    ...outcomes.map((outcome) => ({
      key: `outcome ${outcome.metric}`,
      title: titleOf(outcome),
      isNumber: true,
      isOutcome: true,
      read: (/** @type {Trial} */ trial) => measured(study, trial, outcome.metric),
    })),
    ...study.parameters.map((parameter) => ({
      key: `setting ${parameter.name}`,
      title: titleOf(parameter),
      isNumber: !parameter.choices,
      read: (/** @type {Trial} */ trial) => own(trial.parameters, parameter.name),
    })),
    ...optional.filter(({ read }) => trials.some((trial) => read(trial) != null)),
  ];
}
