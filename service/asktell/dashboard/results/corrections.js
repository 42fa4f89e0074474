// Correcting or excluding a result. It is named by when it was told too, so that no other can be hit.

import { FAILED, outcomeFields, readResult, settingFields, settingTexts, textsIn } from "../study/inputs.js";
import { measured, outcomesOf } from "../study/outcomes.js";
import { own } from "../study/parameters.js";
import { dateAndTime, exactly, withUnit } from "../text/numbers.js";
import { openForm } from "../ui/dialogs.js";
import { element, field, table, toast } from "../ui/dom.js";

/** @param {LiveStudy} live @param {Trial} trial @param {Json} body */
const send = (live, trial, body) =>
  live.change("PATCH", `/trials/${trial.id}`, { body, query: { told_at: trial.told_at } });

/**
 * With the metrics that were only recorded.
 * @param {Study} study
 * @param {Trial} trial
 * @returns {Outcome[]}
 */
function outcomesIn(study, trial) {
  const outcomes = outcomesOf(study);
  const recorded = Object.keys(trial.metrics).filter((name) => !outcomes.some(({ metric }) => metric === name));
  return [...outcomes, ...recorded.map((metric) => ({ metric, name: metric, limits: [] }))];
}

/** @param {Study} study @param {Trial} trial */
function historyOf(study, trial) {
  const versions = [...trial.corrections.map(({ previous }) => previous), trial];
  const rows = trial.corrections.map(({ at, reason }, index) => {
    const pair = versions.slice(index, index + 2);
    const compared = [
      ...outcomesIn(study, trial).map(({ metric, name, unit }) => [
        name,
        ...pair.map((each) =>
          withUnit(
            exactly(measured(study, each, metric) ?? "none"),
            measured(study, each, metric) === null ? "" : unit,
          ),
        ),
      ]),
      ...study.parameters.map(({ name }) => [
        name,
        ...pair.map((each) => exactly(own(each.parameters, name) ?? "none")),
      ]),
      ["status", ...pair.map((each) => (each.excluded ? "excluded" : each.failed ? "failed" : "counted"))],
      ["note", ...pair.map((each) => each.note ?? "none")],
    ];
    const changes = compared
      .filter(([, before, after]) => before !== after)
      .map(([name, before, after]) => element("div", `${name}: `, element("b", before), ` → ${after}`));
    return [
      dateAndTime(at),
      element(".wrapping", changes.length ? changes : "its repeats, error or cost"),
      element(".wrapping", reason ?? ""),
    ];
  });
  return rows.length > 0 && table(["When", "What changed", "Why"], rows, "Earlier results");
}

/** @param {LiveStudy} live @param {Trial} trial */
export function showHistory(live, trial) {
  return openForm({
    title: `Earlier results of trial ${trial.id}`,
    content: historyOf(live.study, trial),
    confirm: "Close",
    cancel: "",
    action() {},
  });
}

/** @param {LiveStudy} live @param {Trial} trial */
export function correct(live, trial) {
  const { study } = live;
  const outcomes = outcomesIn(study, trial);
  const textOf = (/** @type {string} */ metric) =>
    (metric === study.value_metric && trial.values?.map(exactly).join("; ")) || exactly(measured(study, trial, metric));
  const stored = {
    ...settingTexts(trial.parameters),
    ...Object.fromEntries(outcomes.map(({ metric }) => [`outcome:${metric}`, textOf(metric)])),
    ...{ stderr: trial.values ? "" : exactly(trial.stderr), cost: exactly(trial.cost), note: trial.note ?? "" },
  };
  const fields = element(
    ".stack",
    outcomeFields(study, stored, outcomes),
    element("h3", "The settings that were really used"),
    settingFields(study, stored),
  );
  const before = textsIn(fields);
  const reason = element("input", { name: "reason", placeholder: "optional" });

  // Only what was edited is sent, so that nothing else is rounded, or undone where a colleague has changed it.
  async function action() {
    const texts = textsIn(fields);
    const edited = Object.fromEntries(Object.entries(texts).filter(([key, text]) => text !== before[key]));
    if (!Object.keys(edited).length) throw new Error("Nothing is changed.");
    const cleared = outcomes.find(({ metric }) => edited[`outcome:${metric}`]?.trim() === "");
    if (cleared && !Object.values(edited).some((text) => FAILED.test(text)))
      throw new Error(`${cleared.name} cannot be left empty. Exclude the trial instead, or type “failed”.`);
    const valueKey = `outcome:${study.value_metric}`;
    const body = readResult(
      study,
      { ...edited, ...("stderr" in edited && { [valueKey]: texts[valueKey] }), note: texts.note },
      outcomes,
    );
    if ("note" in edited) body.note ??= null;
    else if (body.note === texts.note.trim()) delete body.note;
    if (edited.stderr === "" && !body.values) body.stderr = null;
    await send(live, trial, { ...body, reason: reason.value.trim() || null });
    toast(`Trial ${trial.id} is corrected.`);
  }
  const remark = element(
    "small",
    trial.failed
      ? `It is marked as failed: ${trial.failed}. A number takes that back.`
      : "What it says now stays on record. Put ; between repeats, or type “failed”.",
  );
  const content = [remark, fields, field("Reason for the correction", reason), historyOf(study, trial)];
  return openForm({
    title: `Correct trial ${trial.id}`,
    content,
    confirm: "Save correction",
    action,
    keptAs: `${live.path} correction ${trial.id} ${trial.told_at}`,
  });
}

/** @param {LiveStudy} live @param {Trial} trial @returns {Promise<boolean>} */
export function toggleExclusion(live, trial) {
  if (trial.excluded) return send(live, trial, { excluded: false });
  const reason = element("input", { name: "reason", placeholder: "optional" });
  return openForm({
    title: `Exclude trial ${trial.id}?`,
    content: [
      element("p", "It stays on record, but no longer counts towards the recommendation. You can include it again."),
      field("Reason", reason),
    ],
    confirm: "Exclude",
    action: () => send(live, trial, { excluded: true, reason: reason.value.trim() || null }),
    keptAs: `${live.path} exclusion ${trial.id} ${trial.told_at}`,
    danger: true,
    narrow: true,
  });
}
