// What long trials have reported on their way.

import { objectivesOf } from "../study/outcomes.js";
import { number } from "../text/numbers.js";
import { axisOver, padded } from "./axes.js";
import { frame } from "./frame.js";
import { pathOf, shape, tooltip } from "./svg.js";

/** @type {Texts} */
const STATES = { completed: "ran to the end", stopped: "stopped early", pending: "running" };
export const CURVES_LEGEND = [
  ["line", STATES.pending],
  ["faint", STATES.completed],
  ["cross.halted", STATES.stopped],
];

/**
 * @param {Study} study
 * @param {{trial_id: number, state: string, steps: number[], values: number[]}[]} curves
 * @returns {Figure}
 */
export function curvesFigure(study, curves) {
  const objectives = objectivesOf(study);
  const outcome = objectives.find(({ metric }) => metric === study.value_metric) ?? objectives[0];
  const across = padded(
    {
      ...axisOver({ name: "step" }, [...curves.flatMap(({ steps }) => steps), study.early_stopping?.last_step ?? NaN]),
      whole: true,
    },
    0.02,
  );
  const up = padded(
    axisOver(
      outcome,
      curves.flatMap(({ values }) => values),
    ),
  );
  const runningLast = curves.toSorted(
    (first, second) => Number(first.state === "pending") - Number(second.state === "pending"),
  );
  return (view) => {
    const { svg, x, y, add } = frame(view, {
      title: `${outcome.name} of long trials, by step`,
      x: across,
      y: up,
      height: 240,
    });
    for (const { trial_id: id, state, steps, values } of runningLast) {
      const points = steps.map((step, index) => [x(step), y(values[index])]);
      const [endX, endY] = points[points.length - 1];
      const end =
        state === "stopped"
          ? shape("path.cross", { d: `M${endX - 3} ${endY - 3}l6 6m0 -6l-6 6` })
          : state === "pending" && shape("circle.estimate", { cx: endX, cy: endY, r: 3.5 });
      add(
        shape(
          `g.curve.${state}`,
          {},
          tooltip(`Trial ${id}, ${STATES[state] ?? state}: ${number(values.at(-1), 4)} at step ${steps.at(-1)}`),
          shape("path", { d: pathOf(points) }),
          end,
        ),
      );
    }
    return svg;
  };
}
