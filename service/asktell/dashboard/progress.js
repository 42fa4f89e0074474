// Results in the order of their trials, with the best so far.

import { card, element } from "./dom.js";
import { number, whole } from "./format.js";
import { hasSeveral, lossOf, nameOf, numberOf, objectivesOf, shownObjective } from "./objectives.js";
import { MOST_MARKERS, axis, colour, plot, thinned } from "./plotting.js";
import { isContext, settingOf } from "./space.js";

/** The results that have the shown objective, with it as their `value`. */
export function usable(live) {
  const { metric } = shownObjective(live);
  const asShown = (trial) => (metric === live.study.value_metric ? trial : { ...trial, value: numberOf(live.study, trial, metric), stderr: null });
  return live.trials.filter((trial) => trial.state === "completed" && !trial.excluded).map(asShown).filter(({ value }) => value !== null);
}

function isInside(study, objective, trial) {
  // Rules and candidates are judged by the server: by its warning, and by which trial it calls the best.
  const best = study.best_observed;
  const isBetter = best && objective.metric === objectivesOf(study)[0].metric && lossOf(objective, trial.value) < lossOf(objective, best.value);
  if ((study.rules.length > 0 || study.candidate_count) && (isBetter || trial.warnings.some((each) => each.includes("never recommended")))) return false;
  return study.parameters.every((parameter) => {
    const { name, choices, values, low, high } = parameter;
    const setting = settingOf(trial.parameters, name);
    return setting === undefined || isContext(parameter) || ((choices ?? values)?.includes(setting) ?? (setting >= low && setting <= high));
  });
}

function standardError(noise, trial) {
  const declared = noise.sd ?? (noise.relative && noise.relative * Math.abs(trial.value));
  return trial.stderr ?? (declared && declared / Math.sqrt(trial.count));
}

function recordBreakers(study, objective, trials) {
  const records = [];
  for (const trial of trials) {
    if ((!records.length || lossOf(objective, trial.value) < lossOf(objective, records.at(-1).value)) && trial.feasible !== false && isInside(study, objective, trial)) records.push(trial);
  }
  return records;
}

function figure(live, best) {
  const { study } = live;
  const trials = usable(live);
  const objective = shownObjective(live);
  const records = recordBreakers(study, objective, trials);
  const notable = new Set([...thinned(records, 200), records.at(-1), ...trials.filter((trial) => trial.warnings.length).slice(-100)]);
  const shown = thinned(trials, MOST_MARKERS, (trial) => notable.has(trial));
  const failed = thinned(live.trials.filter((trial) => trial.state === "failed"), 200);
  const errors = shown.map((trial) => standardError(objective.noise ?? (hasSeveral(study) ? {} : study.noise), trial));
  const span = [1, live.trials.length];
  const crowded = shown.length > 300;
  const traces = [
    best && study.noise.kind !== "none" && {
      name: "95% interval of the answer",
      x: [...span, ...span.toReversed()],
      y: best.interval.flatMap((end) => [end, end]),
      mode: "none", fill: "toself", fillcolor: colour("accent-soft"), hoverinfo: "skip",
    },
    {
      name: errors.some(Boolean) ? "result ± standard error" : "result",
      x: shown.map((trial) => trial.id),
      y: shown.map((trial) => trial.value),
      text: shown.map((trial) => `trial ${trial.id}: ${number(trial.value)}`),
      error_y: { array: errors, visible: errors.some(Boolean), color: colour("dots"), thickness: 1, width: 0 },
      mode: "markers", hoverinfo: "text", opacity: crowded ? 0.55 : 0.9, 
      marker: { color: colour("dots"), size: crowded ? 4 : 7, symbol: shown.map((trial) => (trial.feasible === false ? "circle-open" : "circle")) },
    },
    {
      name: "best single measurement",
      x: [...records.map((trial) => trial.id), span[1]],
      y: [...records, records.at(-1)].map((trial) => trial?.value),
      mode: "lines", hoverinfo: "skip", line: { shape: "hv", color: colour("accent"), width: 2 },
    },
    failed.length > 0 && {
      name: "failed",
      x: failed.map((trial) => trial.id),
      y: failed.map(() => 0.02),
      text: failed.map((trial) => `trial ${trial.id} failed`),
      yaxis: "y2", mode: "markers", hoverinfo: "text", marker: { symbol: "x", color: colour("danger"), size: 7 },
    },
  ];
  const layout = {
    xaxis: axis("trial", { showgrid: false, exponentformat: "none", ...(span[1] < 10 && { dtick: 1 }) }),
    yaxis: axis(nameOf(objective)),
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    showlegend: true,
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
  };
  return { traces: traces.filter(Boolean), layout };
}

export function progressCard(live) {
  const chart = plot(live, "Each result, and the best so far, by trial");
  const remark = element("span");
  const node = card("Progress", remark, chart.node);
  node.hidden = true;
  live.on("model", ({ detail: model }) => {
    const count = usable(live).length;
    node.hidden = !count;
    remark.textContent = count > MOST_MARKERS ? `An even sample of the ${whole(count)} results, and the records.` : "";
    if (live.study.constraints.length) remark.textContent += " Open circles break a constraint.";
    if (count) chart.show(() => figure(live, model?.shown));
  });
  return node;
}
