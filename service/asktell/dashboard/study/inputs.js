// Inputs for settings and outcomes, and reading what was typed into them.
// An input's key is "setting:NAME", "outcome:NAME", "stderr", "cost" or "note".

import { exactly, readNumber, readNumbers } from "../text/numbers.js";
import { element, field, newId, select } from "../ui/dom.js";
import { outcomesOf } from "./outcomes.js";
import { isContext, own, readSetting, titleOf } from "./parameters.js";

export const FAILED = /^fail(ed)?$/i;

/** @param {Study} study */
export const hasCosts = (study) =>
  Boolean(study.cost_budget) || study.parameters.some(({ role }) => role === "fidelity");

/**
 * @param {Parameter} parameter
 * @param {string} text
 * @param {string} blank what no setting means, where that is allowed
 * @param {Json} more
 */
export function settingInput(parameter, text, blank = "", more = {}) {
  const properties = { name: `setting:${parameter.name}`, ...more };
  const { choices, values, retired = [] } = parameter;
  if (choices && !isContext(parameter)) {
    const options = [...choices, ...retired.filter((each) => String(each) === text)].map((choice) => [
      String(choice),
      String(choice),
    ]);
    return select([...(blank || !text ? [["", blank]] : []), ...options], text, properties);
  }
  const offered = (choices ?? values)?.slice(0, 200).map((each) => element("option", { value: String(each) }));
  const list = offered && element("datalist", { id: newId() }, offered);
  return [
    element("input", { value: text, placeholder: blank, autocomplete: "off", list: list?.id, ...properties }),
    list,
  ];
}

/** @param {Study} study @param {Texts} texts */
export function settingFields(study, texts) {
  const fields = study.parameters.map((parameter) => {
    const blank = parameter.when ? "does not apply" : "";
    return field(titleOf(parameter), settingInput(parameter, texts[`setting:${parameter.name}`] ?? "", blank));
  });
  return element(".fields", fields);
}

/** @param {Study} study @param {Texts} texts @param {Outcome[]} outcomes */
export function outcomeFields(study, texts, outcomes = outcomesOf(study)) {
  /** @param {string} label @param {string} name */
  const input = (label, name, placeholder = "") =>
    field(label, element("input", { name, value: texts[name] ?? "", placeholder, autocomplete: "off" }));
  const withError = outcomes.find(({ metric }) => metric === study.value_metric);
  return element(
    ".fields",
    outcomes.map((outcome) => input(titleOf(outcome), `outcome:${outcome.metric}`)),
    withError && input(`Standard error of ${withError.name}`, "stderr", "optional"),
    (hasCosts(study) || texts.cost) && input("Cost of the trial", "cost", "optional"),
    input("Note", "note", "optional"),
  );
}

/** @param {Settings} settings @returns {Texts} */
export const settingTexts = (settings) =>
  Object.fromEntries(Object.entries(settings).map(([name, each]) => [`setting:${name}`, exactly(each)]));

/** @param {Element} scope @returns {Texts} */
export function textsIn(scope) {
  const inputs = /** @type {NodeListOf<HTMLInputElement>} */ (scope.querySelectorAll("input[name], select[name]"));
  return Object.fromEntries([...inputs].map(({ name, value }) => [name, value]));
}

/**
 * Without the blank ones.
 * @param {Study} study
 * @param {Texts} texts
 * @returns {Settings}
 */
export function readSettings(study, texts) {
  const pairs = study.parameters.map((each) => [
    each.name,
    readSetting(each, own(texts, `setting:${each.name}`) ?? ""),
  ]);
  return Object.fromEntries(pairs.filter(([, setting]) => setting !== null));
}

/**
 * The fields of a tell or a correction. Where the study names its objectives, each number goes by name, so that it
 * cannot be filed under an objective that the study had before.
 * @param {Study} study
 * @param {Texts} texts
 * @param {Outcome[]} outcomes
 * @returns {Json}
 */
export function readResult(study, texts, outcomes = outcomesOf(study)) {
  const typed = outcomes
    .map((outcome) => ({ ...outcome, text: texts[`outcome:${outcome.metric}`]?.trim() ?? "" }))
    .filter(({ text }) => text);
  const notes = [texts.note?.trim()];
  const [parameters, cost] = [readSettings(study, texts), readNumber(texts.cost ?? "", "Cost")];
  /** @type {Json} */
  const result = { ...(Object.keys(parameters).length && { parameters }), ...(cost !== null && { cost }) };
  if (typed.some(({ text }) => FAILED.test(text))) {
    if (!typed.every(({ text }) => FAILED.test(text)))
      throw new Error("It has both a number and “failed”. Clear one of them.");
    return { ...result, failed: notes[0] || "failed" };
  }
  const metrics = new Map();
  for (const { metric, name, unit, text } of typed) {
    const values = readNumbers(text, name, unit);
    if (!values.length) throw new Error(`${name}: “${text}” is not a number.`);
    const isValue = metric === study.value_metric;
    const stderr = isValue ? readNumber(texts.stderr ?? "", "Standard error") : null;
    if (stderr !== null && values.length > 1)
      throw new Error("Repeats give their own standard error. Clear that field.");
    if (isValue)
      Object.assign(result, values.length > 1 ? { values } : { value: values[0] }, stderr !== null && { stderr });
    else if (values.length > 1) notes.push(`${name} is the mean of ${values.join("; ")}`);
    if (!isValue || metric !== "value") metrics.set(metric, values.reduce((sum, value) => sum + value) / values.length);
  }
  const note = notes.filter(Boolean).join(". ");
  return { ...result, ...(metrics.size && { metrics: Object.fromEntries(metrics) }), ...(note && { note }) };
}
