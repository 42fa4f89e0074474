// An outcome in the order of the trials, with the best so far.

import { lossOf, measured, usable } from "../study/outcomes.js";
import { isOutside, own } from "../study/parameters.js";
import { number, withUnit } from "../text/numbers.js";
import { axisOver, padded } from "./axes.js";
import { frame } from "./frame.js";
import { drawGoals, goalsLegend, landmarksOf } from "./goals.js";
import { pathOf, shape, thinned, tooltip } from "./svg.js";

const MOST_DOTS = 800;

/** @param {Study} study @param {Trial} trial */
function mayBeRecommended(study, trial) {
  const isFull = study.parameters.every(
    ({ name, role, full }) => role !== "fidelity" || own(trial.parameters, name) === full,
  );
  return isFull && trial.feasible !== false && !isOutside(study, trial);
}

/** @param {LiveStudy} live @param {Outcome} outcome @returns {Figure} */
export function progressFigure(live, outcome) {
  const { study } = live;
  const results = usable(live).flatMap((trial) => {
    const value = measured(study, trial, outcome.metric);
    return value === null ? [] : { trial, value, error: (outcome.metric === study.value_metric && trial.stderr) || 0 };
  });
  /** @type {typeof results} */
  const records = [];
  for (const each of outcome.goal ? results : []) {
    const isBetter =
      !records.length || lossOf(outcome, each.value) < lossOf(outcome, records[records.length - 1].value);
    if (isBetter && mayBeRecommended(study, each.trial)) records.push(each);
  }
  const notable = new Set(thinned(records, 200));
  const shown = thinned(results, MOST_DOTS, (each) => notable.has(each) || each === records.at(-1));
  const failed = thinned(
    live.trials.all.filter(({ state }) => state === "failed"),
    200,
  );
  const ids = [...shown.map(({ trial }) => trial.id), ...failed.map(({ id }) => id)];
  const across = padded({ ...axisOver({ name: "trial" }, ids), whole: true }, 0.03);
  const up = padded(
    axisOver(outcome, [
      ...shown.flatMap(({ value, error }) => [value - error, value + error]),
      ...landmarksOf(outcome),
    ]),
    0.08,
  );

  return (view) => {
    const plot = frame(view, { title: `${outcome.name} of each trial`, x: across, y: up, height: 190 });
    const { x, y, area } = plot;
    const steps = records.flatMap(({ trial, value }, index) =>
      [trial.id, records[index + 1]?.trial.id ?? across.high].map((id) => [x(id), y(value)]),
    );
    drawGoals(plot, outcome);
    plot.add(
      shape("path.line", { d: pathOf(steps) }),
      shape("path.whisker", {
        d: pathOf(
          shown.flatMap(({ trial, value, error }) =>
            error ? [[x(trial.id), y(value - error)], [x(trial.id), y(value + error)], null] : [],
          ),
        ),
      }),
      shown.map(({ trial, value }) =>
        shape(
          mayBeRecommended(study, trial) ? "circle.dot" : "circle.dot.open",
          { cx: x(trial.id), cy: y(value), r: shown.length > 200 ? 2 : 3.5 },
          tooltip(`Trial ${trial.id}: ${withUnit(number(value), outcome.unit)}`),
        ),
      ),
      failed.map(({ id }) =>
        shape(
          "path.cross",
          { d: `M${x(id) - 3} ${area.y + area.height - 9}l6 6m0 -6l-6 6` },
          tooltip(`Trial ${id} failed`),
        ),
      ),
    );
    return plot.svg;
  };
}

/** @param {LiveStudy} live @param {Outcome[]} outcomes */
export const progressLegend = (live, outcomes) => [
  ["dot", "result"],
  usable(live).some((trial) => !mayBeRecommended(live.study, trial)) && ["open", "result that cannot be recommended"],
  ["line", "best so far"],
  live.study.counts.failed > 0 && ["cross", "failed"],
  ...goalsLegend(outcomes),
];
