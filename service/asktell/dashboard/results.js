// The forms for one result: entering it in full, marking it failed, correcting it.

import { newKey } from "./api.js";
import { confirmFirst, openForm } from "./dialogs.js";
import { element, field, table, toast } from "./dom.js";
import { number, readNumber, readValues } from "./format.js";
import { hasSeveral, lacking, nameOf, numberOf, objectivesOf } from "./objectives.js";
import { settingFields } from "./space.js";

/** From `[name, input]` pairs, without the blank ones. */
export function readMetrics(inputs) {
  return Object.fromEntries(inputs.map(([name, input]) => [name, readNumber(input.value, name)]).filter(([, value]) => value !== null));
}

/** The metrics that have an input of their own. One objective is typed as the value. */
export function metricNames(study, trial) {
  const names = new Set([...study.objectives, ...study.constraints].map(({ metric }) => metric).concat(Object.keys(trial?.metrics ?? {})));
  if (study.objectives.length === 1) names.delete(study.value_metric);
  return [...names];
}

/** Inputs for a result, filled from the trial where there is one. */
function resultFields(study, trial, typed, context, typedMetrics) {
  const settings = settingFields(study, { ...trial?.parameters, ...context });
  const value = element("input", { defaultValue: typed ?? trial?.values?.join("; ") ?? trial?.value ?? "", autofocus: Boolean(trial) });
  const stderr = element("input", { defaultValue: trial?.values ? "" : (trial?.stderr ?? ""), placeholder: "optional" });
  const note = element("input", { defaultValue: trial?.note ?? "", placeholder: "optional" });
  const known = new Map(Object.entries({ ...(hasSeveral(study) && { [study.value_metric]: trial?.value }), ...trial?.metrics, ...typedMetrics }));
  const metrics = metricNames(study, trial).map((name) => [name, element("input", { value: known.get(name) ?? "" })]);
  const hasValue = !hasSeveral(study);
  const valueFields = hasValue && [field(`${study.objectives.length ? nameOf(study.objectives[0]) : "Value"}, or replicates with ; between`, value), field("Standard error", stderr)];
  const content = [
    settings.node,
    element(".fields", valueFields, field("Note", note)),
    metrics.length > 0 && element(".fields", metrics.map(([name, input]) => field(name, input))),
  ];
  const isEdited = (input) => input.value !== input.defaultValue.replace(/[\r\n]/g, "");

  function read({ editedOnly }) {
    const wanted = (input) => !editedOnly || isEdited(input);
    return {
      parameters: settings.read(),
      metrics: readMetrics(metrics),
      ...(hasValue && wanted(value) && readValues(value.value)),
      ...(hasValue && wanted(stderr) && { stderr: readNumber(stderr.value, "Standard error") }),
      ...(wanted(note) && { note: note.value || null }),
    };
  }
  return { content, read };
}

/** After a restore from a backup, the number alone may belong to another trial. */
export const identity = (trial) => ({ trial_id: trial.id, asked_parameters: trial.asked_parameters ?? trial.parameters, asked_at: trial.asked_at });

export async function tell(live, body, key) {
  const { trials, warnings } = await live.change("POST", "/tell", { body, key });
  toast(warnings[0] ?? `Trial ${trials[0].id} is saved.`);
}

/** Without a trial, it is a result that nobody asked for. */
export function enterResult(live, trial, typed, context, typedMetrics) {
  const { content, read } = resultFields(live.study, trial, typed, context, typedMetrics);
  const key = newKey();
  return openForm({
    title: trial ? `Result of trial ${trial.id}` : "Add a result",
    content: [element("small", "Enter the settings that were really used."), ...content],
    confirm: "Save result",
    action: () => tell(live, { ...(trial && identity(trial)), ...read({ editedOnly: false }) }, key),
  });
}

/** For an objective that is measured after the others, such as a slow assay. */
export function addLater(live, trial) {
  const missing = lacking(live.study, trial);
  const inputs = missing.map(({ metric }) => [metric, element("input", { autocomplete: "off" })]);
  return openForm({
    title: `Add to trial ${trial.id}`,
    content: element(".fields", inputs.map(([, input], index) => field(nameOf(missing[index]), input))),
    confirm: "Save",
    narrow: true,
    action: () => tell(live, { ...identity(trial), metrics: readMetrics(inputs) }),
  });
}

export function markFailed(live, trial) {
  const reason = element("input", { placeholder: "did not dissolve" });
  return openForm({
    title: `Mark trial ${trial.id} as failed?`,
    content: [element("p", "The solver will avoid such settings. If they were not the cause, release the trial instead."), field("Reason", reason)],
    confirm: "Mark failed",
    danger: true,
    narrow: true,
    action: () => tell(live, { ...identity(trial), failed: reason.value.trim() || "failed" }),
  });
}

export function correct(live, trial) {
  const { content, read } = resultFields(live.study, trial);
  const reason = element("input", { placeholder: "optional" });
  const earlier = trial.corrections.map(({ at, reason, previous }) => [
    new Date(at).toLocaleString(),
    (previous.failed ?? objectivesOf(live.study).map(({ metric }) => number(numberOf(live.study, previous, metric), 10)).join(", ")) + (previous.excluded ? " (excluded)" : ""),
    Object.values(previous.parameters).map((setting) => number(setting)).join(", "),
    reason ?? "",
  ]);
  return openForm({
    title: `Correct trial ${trial.id}`,
    content: [
      element("small", trial.failed ? `It failed: ${trial.failed}` : "What it says now stays on record."),
      ...content,
      field("Reason for the correction", reason),
      earlier.length > 0 && table(["Changed", "Value before", "Settings before", "Reason"], earlier),
    ],
    confirm: "Save correction",
    action: () => live.change("PATCH", `/trials/${trial.id}`, { body: { ...read({ editedOnly: true }), reason: reason.value || null } }),
  });
}

export function toggleExclusion(live, trial) {
  const action = () => live.change("PATCH", `/trials/${trial.id}`, { body: { excluded: !trial.excluded } });
  if (trial.excluded) return action();
  return confirmFirst(`Exclude trial ${trial.id}?`, "It stays on record, but no longer informs the model or the answer.", "Exclude", action);
}
