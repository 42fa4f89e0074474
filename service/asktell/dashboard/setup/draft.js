// A definition while it is edited, and the request that it becomes.

import { newKey } from "../server/api.js";
import { trialCount } from "../server/trial-store.js";
import { readNumber } from "../text/numbers.js";
import { readItem, textOf } from "./fields.js";
import { parameterFields } from "./parameter-fields.js";
import * as fields from "./study-fields.js";

/** @typedef {import("./fields.js").Item} Item */
/** @typedef {"parameters" | "objectives" | "constraints" | "linear_constraints" | "rules" | "stopping"} ListName */
/**
 * @typedef {Record<ListName, Item[]> & {top: Item, solver: Item, from: Study | null, key: string}} Draft `from` is the
 *   study as it was when editing began
 */

const SINGLE_FIELDS = [
  "name",
  "budget",
  "cost_budget",
  "early_stopping",
  "lease_seconds",
  "max_replicates",
  "noise",
  "seed",
  "value_metric",
];

/** @param {Json} stored @returns {Item} */
export const newItem = (stored) => ({ id: newKey(), stored, typed: {}, isNew: true });

/** @param {Study | null} study @returns {Draft} */
export function draftOf(study) {
  const items = (/** @type {Json[]} */ records, /** @type {string} */ kind) =>
    records.map((stored, index) => ({
      id: `${kind} ${kind === "parameter" ? stored.name : index}`,
      stored,
      typed: {},
    }));
  const single = Object.fromEntries(Object.entries(study ?? {}).filter(([name]) => SINGLE_FIELDS.includes(name)));
  return {
    from: study,
    key: newKey(),
    top: { id: "top", stored: single, typed: {} },
    solver: { id: "solver", stored: study?.solver ?? { name: "auto" }, typed: {} },
    parameters: study ? items(study.parameters, "parameter") : [newItem({ type: "float" }), newItem({ type: "float" })],
    objectives: items(
      study?.objectives.length ? study.objectives : [{ goal: study?.direction ?? "maximize" }],
      "objective",
    ),
    constraints: items(study?.constraints ?? [], "limit"),
    linear_constraints: items(study?.linear_constraints ?? [], "sum"),
    rules: items(study?.rules.map((text) => ({ text })) ?? [], "rule"),
    stopping: items(/** @type {Json} */ (study)?.stopping ?? [], "stopping"),
  };
}

/**
 * A row that was added and left empty.
 * @param {Item} item
 */
const isUntouched = ({ isNew, typed }) =>
  isNew && !Object.entries(typed).some(([path, text]) => text.trim() && path !== "type" && path !== "goal");

/** @param {Item} item */
export const nameOf = (item) => (item.isNew ? textOf(item, { path: "name" }).trim() : item.stored.name);

/** @param {Draft} draft @param {Item} item */
export const fieldsOfParameter = ({ from }, item) =>
  parameterFields(item, {
    isStored: Boolean(from),
    isInUse: Boolean(from && (trialCount(from) || from.candidate_count)),
  });

/**
 * By each part's id, so that a part may be renamed: the text of its factor.
 * @param {Item} sum
 * @returns {Map<string, string>}
 */
export function partsOf({ stored, typed }) {
  return new Map(
    typed.weights
      ? JSON.parse(typed.weights)
      : Object.entries(stored.weights ?? {}).map(([name, weight]) => [`parameter ${name}`, String(weight)]),
  );
}

/** @param {Draft} draft */
export const parameterItems = (draft) => draft.parameters.filter((item) => !isUntouched(item));
/** @param {Draft} draft */
export const ruleItems = (draft) => draft.rules.filter((item) => textOf(item, { path: "text" }).trim());

/** @param {Draft} draft @param {Item} item */
function readParameter(draft, item) {
  const parameter = readItem(item, fieldsOfParameter(draft, item), nameOf(item) || "A setting");
  if (parameter.type !== item.stored.type)
    for (const kept of ["former_range", "retired", "retired_ranks"]) delete parameter[kept];
  if (parameter.low > parameter.high || (parameter.low !== undefined && parameter.low === parameter.high && item.isNew))
    throw new Error(`${parameter.name}: “From” must be less than “To”.`);
  const needsWas = item.isNew && draft.from?.counts.completed && !parameter.when && parameter.was === undefined;
  if (needsWas) throw new Error(`${parameter.name}: say what it was in the trials so far.`);
  return parameter;
}

/**
 * The part of the definition that says which settings are allowed.
 * @param {Draft} draft
 */
export function readSpace(draft) {
  const parameters = parameterItems(draft).map((item) => readParameter(draft, item));
  if (!parameters.length) throw new Error("Name at least one thing that you can vary.");
  const sums = draft.linear_constraints.map((item) => {
    const parts = partsOf(item);
    const weights = parameterItems(draft)
      .filter(({ id }) => parts.has(id))
      .map((part) => [nameOf(part), readNumber(String(parts.get(part.id)), `The factor of ${nameOf(part)}`) ?? 1]);
    if (!weights.length) throw new Error("Tick the parts of the mixture.");
    const total = readItem(item, fields.SUM_FIELDS, "Mixture");
    if ("equals" in total === ("lower" in total || "upper" in total))
      throw new Error("Mixture: fill in either what the parts add up to, or at least and at most.");
    return { ...total, weights: Object.fromEntries(weights) };
  });
  return {
    parameters,
    linear_constraints: sums,
    rules: ruleItems(draft).map((item) => textOf(item, { path: "text" })),
  };
}

/**
 * One objective with nothing but a goal is a `direction`.
 * @param {Draft} draft
 */
function readAims(draft) {
  const objectives = draft.objectives
    .filter((item) => !isUntouched(item))
    .map((item) => readItem(item, fields.objectiveFields(item), textOf(item, { path: "metric" }) || "The result"));
  if (!objectives.length) throw new Error("Name at least one thing that you measure.");
  if (objectives.length === 1 && Object.keys(objectives[0]).length === 1 && !draft.from?.objectives.length)
    return { direction: objectives[0].goal };
  // So far unnamed, it keeps the name under which its results are stored.
  const mayBeUnnamed = objectives.length === 1 || (draft.from && !draft.from.objectives.length);
  if (objectives.some(({ metric }, index) => !metric && (index || !mayBeUnnamed)))
    throw new Error("Give each thing that you measure a name.");
  return { objectives: objectives.map((each) => ({ metric: "value", ...each })) };
}

/** @param {Draft} draft @param {Json[]} solvers @returns {Json} */
export function readDefinition(draft, solvers) {
  const { top, solver } = draft;
  const single = [
    ...fields.HEAD_FIELDS,
    ...fields.noiseFields(top),
    ...fields.REPEAT_FIELDS,
    ...fields.LONG_TRIAL_FIELDS,
    ...fields.programFields(true),
  ];
  return {
    ...readItem(top, single, ""),
    ...readSpace(draft),
    ...readAims(draft),
    constraints: draft.constraints
      .filter((item) => !isUntouched(item))
      .map((item) => readItem(item, fields.LIMIT_FIELDS, textOf(item, { path: "metric" }) || "A limit")),
    stopping: draft.stopping.map((item) => readItem(item, fields.stoppingFields(item), "Finishing")),
    solver: readItem(solver, fields.solverFields(solver, solvers), "Method"),
  };
}

/**
 * Only what differs, so that a colleague's change to anything else stays.
 * @param {Json} before
 * @param {Json} after
 * @returns {Json}
 */
export function differences(before, after) {
  const isSame = (/** @type {unknown} */ first, /** @type {unknown} */ second) =>
    JSON.stringify(first) === JSON.stringify(second);
  const names = Object.keys({ ...before, ...after }).filter(
    (name) => !isSame(before[name], after[name]) && (name !== "direction" || after.direction),
  );
  /** @type {Json} */
  const cleared = { max_replicates: 1, noise: {} };
  const changes = Object.fromEntries(names.map((name) => [name, after[name] ?? cleared[name] ?? null]));
  if (changes.parameters)
    changes.parameters = after.parameters.filter(
      (/** @type {Json} */ each) => !before.parameters.some((/** @type {Json} */ old) => isSame(old, each)),
    );
  return changes;
}
