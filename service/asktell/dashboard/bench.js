// Trials that are out: who holds each, and entering their results by hand.

import { download, newKey, now } from "./api.js";
import { confirmFirst } from "./dialogs.js";
import { button, element, fill, toast, whileBusy } from "./dom.js";
import { duration, readValues, settings, whole } from "./format.js";
import { enterResult, markFailed, readMetrics, tell } from "./results.js";

const SHOWN_AT_FIRST = 12;

function holding(trial) {
  if (trial.state !== "pending") return `Trial ${trial.id} is now ${trial.state}`;
  const left = trial.expires_at && Date.parse(trial.expires_at) - now();
  return [
    `Trial ${trial.id}`,
    `with ${trial.worker ?? "an unnamed worker"} for ${duration(now() - Date.parse(trial.asked_at))}`,
    trial.expires_at && (left > 0 ? `lease ends in ${duration(left)}` : "lease has run out"),
    trial.replicates > 1 && `measure ${trial.replicates} times`,
  ].filter(Boolean).join(" · ");
}

function job(live, trial) {
  const status = element("small");
  const error = element("p.error", { role: "alert" });
  const input = element("input", { placeholder: "value", "aria-label": `Value of trial ${trial.id}`, autocomplete: "off" });
  const names = new Set(live.study.constraints.map(({ metric }) => metric));
  const metrics = [...names].map((name) => [name, element("input", { placeholder: name, "aria-label": `${name} of trial ${trial.id}` })]);
  const save = element("button.primary", "Save");

  function finish(done = true) {
    if (!done) return;
    input.value = "";
    if (node.contains(document.activeElement)) node.nextElementSibling?.querySelector("input").focus();
  }
  function release() {
    const action = () => live.change("POST", `/trials/${trial.id}/release`);
    return confirmFirst(`Release trial ${trial.id}?`, "Its settings go to whoever asks next, and its budget returns.", "Release", action);
  }
  function onsubmit(event) {
    event.preventDefault();
    error.textContent = "";
    const action = async () => finish(await tell(live, { trial_id: trial.id, ...readValues(input.value), metrics: readMetrics(metrics) }));
    whileBusy(save, action, (message) => (error.textContent = message));
  }

  const controls = element(
    ".row",
    input,
    metrics.map(([, each]) => each),
    save,
    button("Details", async () => finish(await enterResult(live, trial, input.value)), ".quiet"),
    button("Failed", async () => finish(await markFailed(live, trial)), ".quiet"),
    button("Release", async () => finish(await release()), ".quiet"),
  );
  const what = element("div", settings(trial.parameters, 8), status);
  const node = element("form.job", { onsubmit, "aria-label": `Trial ${trial.id}` }, what, controls, error);
  return { node, input, status };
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

  // Rows are kept, not rebuilt, so half-typed input survives. So does a row with input whose trial is no longer out.
  function update() {
    const pending = live.trials.filter((trial) => trial.state === "pending");
    const byHand = pending.filter((trial) => trial.worker === "dashboard");
    const shown = new Set([...byHand, ...pending.slice(0, limit)]);
    for (const trial of shown) {
      if (!jobs.has(trial.id)) list.append(jobs.set(trial.id, job(live, trial)).get(trial.id).node);
    }
    for (const [id, { node, input, status }] of jobs) {
      const trial = live.trials[id - 1];
      if (trial && (trial.state === "pending" || input.value)) status.textContent = holding(trial);
      else if (jobs.delete(id)) node.remove();
    }
    const { queued } = live.study.counts;
    const out = pending.length ? `${whole(pending.length)} out. Type each result here, or fill in the worksheet and import it.` : "No trial is out.";
    fill(remark, out, queued > 0 && ` ${whole(queued)} queued.`);
    more.hidden = pending.every((trial) => jobs.has(trial.id));
    worksheet.hidden = !pending.length;
    list.hidden = !jobs.size;
  }
  live.on("tick", update);

  const actions = element(".row", button("Suggest the next", suggest, ".primary"), count, worksheet, button("Add a result", () => enterResult(live)));
  return element("section.card.stack", element(".row.spread", element("div", element("h2", "To measure"), remark), actions), list, more);
}
