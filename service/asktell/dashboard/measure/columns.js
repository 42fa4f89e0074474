// The columns of a run sheet, on the page and on paper.

import { hasCosts } from "../study/inputs.js";
import { lacking, measured, outcomesOf } from "../study/outcomes.js";
import { aligned, isContext, own, titleOf } from "../study/parameters.js";
import { exactly } from "../text/numbers.js";

/** @typedef {import("./batches.js").Row} Row */
/**
 * A column to fill in.
 * @typedef {object} Entry
 * @property {string} key
 * @property {string} name
 * @property {string} title
 * @property {Outcome} [outcome]
 * @property {Parameter} [parameter]
 * @property {(trial: Trial) => string} stored what the study has there
 */

/** @param {Study} study @param {Row[]} rows */
export function columnsOf(study, rows) {
  const isUntold = (/** @type {Parameter} */ each) =>
    isContext(each) &&
    rows.some(({ trial }) => trial.state === "pending" && own(trial.parameters, each.name) === undefined);
  const settings = study.parameters
    .filter((each) => !isUntold(each))
    .map((parameter) => ({
      parameter,
      title: titleOf(parameter),
      texts: aligned(rows.map(({ trial }) => own(trial.parameters, parameter.name) ?? "–")),
    }));
  /** @type {Entry[]} */
  const entries = [
    ...study.parameters.filter(isUntold).map((parameter) => ({
      key: `setting:${parameter.name}`,
      name: parameter.name,
      title: titleOf(parameter),
      parameter,
      stored: (/** @type {Trial} */ trial) => exactly(own(trial.parameters, parameter.name)),
    })),
    ...outcomesOf(study).map((outcome) => ({
      key: `outcome:${outcome.metric}`,
      name: outcome.name,
      title: titleOf(outcome),
      outcome,
      stored: (/** @type {Trial} */ trial) =>
        (outcome.metric === study.value_metric && trial.values?.map(exactly).join("; ")) ||
        exactly(measured(study, trial, outcome.metric)),
    })),
    ...(hasCosts(study)
      ? [
          {
            key: "cost",
            name: "trial cost",
            title: "Trial cost",
            stored: (/** @type {Trial} */ trial) => exactly(trial.cost),
          },
        ]
      : []),
    { key: "note", name: "note", title: "Note", stored: (trial) => trial.failed ?? trial.note ?? "" },
  ];
  return {
    settings,
    entries,
    hasWells: rows.some(({ well }) => well),
    hasRepeats: rows.some(({ trial }) => trial.replicates > 1),
  };
}

/**
 * Whether something may be typed there. A trial that was handed back still takes a late result.
 * @param {Study} study
 * @param {Trial} trial
 * @param {Entry} entry
 */
export function isOpen(study, trial, entry) {
  if (trial.state === "completed") return lacking(study, trial).some(({ metric }) => metric === entry.outcome?.metric);
  return trial.state !== "failed" && !trial.declined && (entry.key === "note" || !entry.stored(trial));
}

/**
 * What became of a trial that is no longer to be measured.
 * @param {Trial} trial
 */
export function fateOf(trial) {
  if (trial.declined) return "skipped";
  return {
    pending: "",
    queued: "",
    completed: "saved",
    failed: "failed",
    expired: "handed back",
    stopped: "stopped early",
  }[trial.state];
}
