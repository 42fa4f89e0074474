// Pending trials: who holds each, and entering their results by hand.

import { download, newKey, now } from "./api.js";
import { confirmFirst } from "./dialogs.js";
import { button, element, fill, toast, whileBusy } from "./dom.js";
import { duration, readValues, settings, whole } from "./format.js";
import { hasSeveral, objectivesOf } from "./objectives.js";
import { askForPlate } from "./plate.js";
import { enterResult, identity, markFailed, metricNames, readMetrics, tell } from "./results.js";
import { isContext, readSettings, settingInput, settingOf, titleOf } from "./space.js";

const SHOWN_AT_FIRST = 12;

function holding(trial) {
  if (trial.state !== "pending") return `Trial ${trial.id} is now ${trial.declined ? "declined" : trial.state}`;
  const left = trial.expires_at && Date.parse(trial.expires_at) - now();
  return [
    `Trial ${trial.id}`,
    `with ${trial.worker ?? "an unnamed worker"} for ${duration(now() - Date.parse(trial.asked_at))}`,
    trial.expires_at && (left > 0 ? `lease ends in ${duration(left)}` : "lease has run out"),
    trial.replicates > 1 && `measure ${trial.replicates} times`,
  ].filter(Boolean).join(" · ");
}

const fieldsOf = (study) => JSON.stringify([study.value_metric, metricNames(study)]);

function job(live, trial) {
  const flag = element("small.flag");
  const status = element("small");
  const error = element("p.error", { role: "alert" });
  const several = hasSeveral(live.study);
  const value = element("input", { placeholder: objectivesOf(live.study)[0].metric, "aria-label": `Value of trial ${trial.id}`, autocomplete: "off" });
  const metrics = metricNames(live.study).map((name) => [name, element("input", { placeholder: name, "aria-label": `${name} of trial ${trial.id}` })]);
  const inputs = [...(several ? [] : [value]), ...metrics.map(([, each]) => each)];
  const untold = live.study.parameters.filter((each) => isContext(each) && settingOf(trial.parameters, each.name) === undefined);
  const context = untold.map((parameter) => {
    const setting = settingInput(parameter, undefined, "context");
    Object.assign(setting.input, { placeholder: titleOf(parameter), ariaLabel: `${parameter.name} of trial ${trial.id}` });
    return [parameter.name, setting];
  });
  const save = element("button.primary", "Save");

  function finish(done = true) {
    if (!done) return;
    for (const each of inputs) each.value = "";
    // The next result is likely of the same lot or day.
    node.nextElementSibling?.dispatchEvent(new CustomEvent("context", { detail: new Map(context.map(([name, each]) => [name, each.input.value])) }));
    if (node.contains(document.activeElement)) node.nextElementSibling?.querySelector("input").focus();
  }
  function release() {
    const action = () => live.change("POST", `/trials/${trial.id}/release`, { query: { asked_at: trial.asked_at } });
    return confirmFirst(`Release trial ${trial.id}?`, "Its settings go to whoever asks next, and its budget returns.", "Release", action);
  }
  function decline() {
    const action = () => live.change("POST", `/trials/${trial.id}/decline`, { query: { asked_at: trial.asked_at } });
    return confirmFirst(`Decline trial ${trial.id}?`, "Nobody measures it, and its budget returns. The model learns nothing from this.", "Decline", action);
  }
  function onsubmit(event) {
    event.preventDefault();
    error.textContent = "";
    const result = () => ({ ...identity(trial), ...(!several && readValues(value.value)), parameters: readSettings(context), metrics: readMetrics(metrics) });
    const action = async () => finish(await tell(live, result()));
    whileBusy(save, action, (message) => (error.textContent = message));
  }

  const controls = element(
    ".row",
    inputs,
    context.map(([, each]) => each.nodes),
    save,
    button("Details", async () => finish(await enterResult(live, trial, value.value, readSettings(context), readMetrics(metrics))), ".quiet"),
    button("Failed", async () => finish(await markFailed(live, trial)), ".quiet"),
    button("Release", async () => finish(await release()), ".quiet"),
    button("Decline", async () => finish(await decline()), ".quiet"),
  );
  const what = element("div", settings(trial.parameters, 8, live.study), status, flag);
  const node = element("form.job", { onsubmit, "aria-label": `Trial ${trial.id}` }, what, controls, error);
  node.addEventListener("context", ({ detail }) => context.forEach(([name, each]) => (each.input.value ||= detail.get(name) ?? "")));
  return { node, hasInput: () => inputs.some((each) => each.value), status, flag, askedAt: trial.asked_at, fields: fieldsOf(live.study) };
}

export function benchCard(live) {
  const jobs = new Map();
  let limit = SHOWN_AT_FIRST;
  let unanswered = null; // an ask to retry, so that a lost reply strands no trials
  const count = element("input.count", { type: "number", min: 1, max: 1000, value: 1, "aria-label": "How many to suggest" });
  const list = element(".stack");
  const remark = element("small");
  const more = button("Show more", () => (limit += 50) && update(), ".quiet");
  const worksheet = button("Worksheet", () => download(`${live.path}/export`, { format: "xlsx", state: "pending" }));

  async function suggest() {
    unanswered ??= { body: { count: Number(count.value), worker: "dashboard" }, key: newKey() };
    try {
      const reply = await live.change("POST", "/ask", unanswered);
      unanswered = null;
      if (reply.reason) toast(reply.reason);
    } catch (error) {
      if (error.status) unanswered = null;
      throw error;
    }
  }

  // Rows are kept, not rebuilt, so half-typed input survives. So does a row with input whose trial is no longer pending.
  function update() {
    const pending = live.trials.filter((trial) => trial.state === "pending");
    const byHand = pending.filter((trial) => trial.worker === "dashboard");
    const shown = new Set([...byHand, ...pending.slice(0, limit)]);
    for (const [id, { node, hasInput, askedAt, fields }] of jobs) {
      // Another trial has its number now, or the study wants other numbers.
      const isOutdated = live.trials[id - 1]?.asked_at !== askedAt || fields !== fieldsOf(live.study);
      if (!hasInput() && isOutdated && jobs.delete(id)) node.remove();
    }
    for (const trial of shown) {
      if (!jobs.has(trial.id)) list.append(jobs.set(trial.id, job(live, trial)).get(trial.id).node);
    }
    for (const [id, { node, hasInput, status, flag }] of jobs) {
      const trial = live.trials[id - 1];
      flag.textContent = trial?.state === "pending" ? trial.warnings.join(" ") : "";
      if (trial && (trial.state === "pending" || hasInput())) status.textContent = holding(trial);
      else if (jobs.delete(id)) node.remove();
    }
    const { queued } = live.study.counts;
    const hint = pending.length ? `${whole(pending.length)} pending. Type each result here, or fill in the worksheet and import it.` : "No trial is pending.";
    fill(remark, hint, queued > 0 && ` ${whole(queued)} queued.`);
    more.hidden = pending.every((trial) => jobs.has(trial.id));
    worksheet.hidden = !pending.length;
    list.hidden = !jobs.size;
  }
  live.on("tick", update);

  const actions = element(".row", button("Suggest the next", suggest, ".primary"), count, button("Plate", () => askForPlate(live, Number(count.value)), "", { title: "Suggest trials with fixed or shared settings" }), worksheet, button("Add a result", () => enterResult(live)));
  return element("section.card.stack", element(".row.spread", element("div", element("h2", "To measure"), remark), actions), list, more);
}
