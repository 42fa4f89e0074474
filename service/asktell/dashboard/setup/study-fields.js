// The fields of a definition, other than those of its parameters.

import { exactly, readNumber, readNumbers } from "../text/numbers.js";
import { STOPPING_RULES, capitalized } from "../text/sentences.js";
import { textOf } from "./fields.js";

/** @typedef {import("./fields.js").Item} Item @typedef {import("./fields.js").Field} Field */

const GOALS = [
  ["maximize", "As high as possible"],
  ["minimize", "As low as possible"],
  ["target", "On a target"],
];
const NOISE_KINDS = [
  ["stochastic", "Scatters, as experiments do"],
  ["none", "Is exactly the same"],
  ["deterministic", "Is the same, but rough"],
];

/** @param {Item} item @param {string[][]} kinds @param {boolean} isMore @returns {Field[]} */
export function noiseFields(item, kinds = NOISE_KINDS, isMore = false) {
  const isHidden = textOf(item, { path: "noise.kind" }) === "none";
  return [
    { path: "noise.kind", label: "The result of a repeat", options: kinds, width: "wide", isMore },
    { path: "noise.sd", label: "Its standard deviation", blank: "estimated", isMore, isHidden },
    {
      path: "noise.relative",
      label: "Or as % of the result",
      blank: "estimated",
      isMore,
      isHidden,
      show: (share) => exactly(100 * share),
      read: (text, label) => Number(readNumber(text, label, "%")) / 100,
    },
  ];
}

/** @param {string} text @param {string} label */
function readTarget(text, label) {
  const ends = readNumbers(text.replace(/ to /, ";"), label);
  return ends.length > 1 ? ends : ends[0];
}

/** @param {Item} item @returns {Field[]} */
export const objectiveFields = (item) => [
  { path: "metric", label: "Name", kind: "text", blank: "e.g. yield", width: "wide" },
  { path: "unit", label: "Unit", kind: "text", width: "narrow" },
  { path: "goal", label: "It should be", options: GOALS, width: "wide" },
  {
    path: "target",
    label: "Target, or its range",
    kind: "text",
    blank: "7, or 6.8 to 7.2",
    isRequired: true,
    isHidden: textOf(item, { path: "goal" }) !== "target",
    show: (target) => [target].flat().join(" to "),
    read: readTarget,
  },
  { path: "weight", label: "Weight in a compromise", blank: "1", isMore: true },
  { path: "worst", label: "Of no use beyond", blank: "none", isMore: true },
  { path: "possible.0", label: "Lowest possible", blank: "none", isMore: true },
  { path: "possible.1", label: "Highest possible", blank: "none", isMore: true },
  {
    path: "log",
    label: "It spans decades",
    options: [
      ["", "Find out"],
      ["true", "Yes"],
      ["false", "No"],
    ],
    read: (text) => text === "true",
    isMore: true,
  },
  ...noiseFields(item, [["", "As for the whole study"], ...NOISE_KINDS], true),
];

/** @type {Field[]} */
export const LIMIT_FIELDS = [
  { path: "metric", label: "Limited result", kind: "text", blank: "e.g. impurity", width: "wide", isRequired: true },
  { path: "unit", label: "Unit", kind: "text", width: "narrow" },
  { path: "lower", label: "At least", blank: "none", width: "narrow" },
  { path: "upper", label: "At most", blank: "none", width: "narrow" },
  { path: "equals", label: "Or exactly", width: "narrow" },
  { path: "tolerance", label: "Give or take", width: "narrow" },
];

/** @type {Field[]} */
export const SUM_FIELDS = [
  { path: "equals", label: "They add up to" },
  { path: "lower", label: "Or to at least" },
  { path: "upper", label: "Or to at most" },
];

/** @type {Field[]} */
export const RULE_FIELDS = [
  { path: "text", label: "Rule", kind: "text", blank: "e.g. solvent != 'water' or temperature <= 100", width: "whole" },
];

/** @param {Item} item @returns {Field[]} */
export function stoppingFields(item) {
  const rule = textOf(item, { path: "rule" });
  const unit = rule === "stalled" || rule === "within-noise" ? "times the scatter" : "as a share of the ranges";
  return [
    { path: "rule", label: "Finish when", options: Object.entries(STOPPING_RULES), width: "list" },
    { path: "window", label: "Over this many results", blank: "usual", isHidden: rule === "budget" },
    { path: "tolerance", label: `Tolerance, ${unit}`, blank: "usual", width: "wide", isHidden: rule === "budget" },
  ];
}

/** @type {Field[]} */
export const HEAD_FIELDS = [
  { path: "name", label: "Name of the study", kind: "text", blank: "optional", width: "list" },
  { path: "budget", label: "Measurements planned", blank: "no limit" },
];

/** @type {Field[]} */
export const LONG_TRIAL_FIELDS = [
  { path: "cost_budget", label: "Total cost allowed", blank: "no limit" },
  {
    path: "early_stopping.last_step",
    label: "Stop hopeless trials early: a whole one reports up to step",
    blank: "never stop one",
    width: "list",
  },
  {
    path: "lease_seconds",
    label: "Seconds until a silent program's trial is handed out again",
    blank: "never",
    width: "list",
  },
];

/** @type {Field[]} */
export const REPEAT_FIELDS = [{ path: "max_replicates", label: "Most repeats in one trial", blank: "1" }];

/** @param {boolean} canNameValue @returns {Field[]} */
export const programFields = (canNameValue) => [
  { path: "seed", label: "Random seed", blank: "drawn" },
  {
    path: "value_metric",
    label: "The objective that programs send as “value”",
    kind: "text",
    blank: "none",
    width: "wide",
    isLocked: !canNameValue,
  },
];

/**
 * From the JSON Schema of the solver's options.
 * @param {Item} item
 * @param {Json[]} solvers
 * @returns {Field[]}
 */
export function solverFields(item, solvers) {
  const chosen = solvers.find(({ name }) => name === textOf(item, { path: "name" }));
  /** @type {(entry: [string, Json]) => Field} */
  const option = ([path, schema]) => {
    const [kind, label] = [schema.anyOf?.[0] ?? schema, capitalized(path.replaceAll("_", " "))];
    const choices =
      kind.type === "boolean"
        ? [schema.default, !schema.default]
        : kind.enum && [...new Set([schema.default, ...kind.enum])];
    if (choices)
      return {
        path,
        label,
        options: choices.map((/** @type {Setting} */ each) => [String(each), String(each)]),
        read: (text) => choices.find((/** @type {Setting} */ each) => String(each) === text),
      };
    const blank = exactly(schema.default) || "automatic";
    return ["number", "integer"].includes(kind.type)
      ? { path, label, blank }
      : {
          path,
          label: `${label}, as JSON`,
          kind: "text",
          width: "wide",
          show: JSON.stringify,
          read: (text) => JSON.parse(text),
        };
  };
  return [
    {
      path: "name",
      label: "Search method",
      options: solvers.map(({ name }) => [name, name === "auto" ? "auto (recommended)" : name]),
      width: "wide",
    },
    ...Object.entries(chosen?.options.properties ?? {}).map(option),
  ];
}
