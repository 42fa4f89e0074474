// The trade-off between objectives: in pairs with their intervals, or from four on in parallel coordinates.

import { measured, objectivesOf, usable } from "../study/outcomes.js";
import { own, settingsText } from "../study/parameters.js";
import { estimate } from "../text/numbers.js";
import { axisOver, padded } from "./axes.js";
import { frame } from "./frame.js";
import { drawGoals } from "./goals.js";
import { parallelFigure } from "./parallel.js";
import { diamond, pathOf, shape, thinned, tooltip } from "./svg.js";

const MOST_IN_PAIRS = 3;
const MOST_DOTS = 400;

/**
 * @param {LiveStudy} live
 * @param {FrontPoint[]} points
 * @param {(point: FrontPoint) => unknown} [onPick]
 * @returns {Figure[]}
 */
export function tradeoffFigures(live, points, onPick) {
  const { study } = live;
  const objectives = objectivesOf(study).filter(({ metric }) => own(points[0]?.metrics, metric));
  const describe = (/** @type {FrontPoint} */ point) =>
    [
      ...objectives.map(({ metric, name, unit }) => `${name} ${estimate(point.metrics[metric], unit)}`),
      settingsText(study, point.parameters),
    ].join("\n");
  const compromiseLast = points.toSorted((first, second) => Number(first.compromise) - Number(second.compromise));
  if (objectives.length > MOST_IN_PAIRS) {
    const columns = objectives.map((outcome) => ({
      outcome,
      axis: axisOver(
        outcome,
        points.map(({ metrics }) => metrics[outcome.metric].value),
      ),
    }));
    const lines = compromiseLast.map((point) => ({
      places: objectives.map(({ metric }) => point.metrics[metric].value),
      kind: point.compromise ? "best" : "good",
      title: describe(point),
      onclick: () => onPick?.(point),
    }));
    return [parallelFigure("The trade-off between the objectives", columns, lines)];
  }

  /** @param {Outcome[]} pair @returns {Figure} */
  const pairFigure = (pair) => (view) => {
    // The trade-off's own extent, so that far-off results do not squeeze it into a corner.
    const [across, up] = pair.map((outcome) =>
      padded(
        axisOver(
          outcome,
          points.flatMap(({ metrics }) => metrics[outcome.metric].interval),
        ),
        0.12,
      ),
    );
    const plot = frame(view, {
      title: `The trade-off between ${pair[0].name} and ${pair[1].name}`,
      x: across,
      y: up,
      height: 280,
    });
    const { x, y } = plot;
    const results = thinned(usable(live), MOST_DOTS).map((trial) => {
      const [first, second] = pair.map(({ metric }) => measured(study, trial, metric));
      return (
        first !== null &&
        second !== null &&
        shape(
          trial.feasible === false ? "circle.dot.open" : "circle.dot",
          { cx: x(first), cy: y(second), r: 2.5 },
          tooltip(`Trial ${trial.id}`),
        )
      );
    });
    const marks = compromiseLast.map((point) => {
      const [first, second] = pair.map(({ metric }) => point.metrics[metric]);
      const [cx, cy] = [x(first.value), y(second.value)];
      const bars = [...first.interval.map((end) => [x(end), cy]), null, ...second.interval.map((end) => [cx, y(end)])];
      const mark = point.compromise
        ? diamond(cx, cy, describe(point), 8)
        : shape("circle.estimate", { cx, cy, r: 4 }, tooltip(describe(point)));
      return Object.assign(
        shape(
          `g.option${point.compromise ? ".compromise" : ""}${onPick ? ".pickable" : ""}`,
          {},
          shape("path.interval", { d: pathOf(bars) }),
          mark,
        ),
        { onclick: () => onPick?.(point) },
      );
    });
    drawGoals(plot, pair[1]);
    plot.add(results, marks);
    return plot.svg;
  };
  return objectives.flatMap((first, index) => objectives.slice(index + 1).map((second) => pairFigure([first, second])));
}

/** @param {Study} study */
export const tradeoffLegend = (study) =>
  study.objectives.length > MOST_IN_PAIRS
    ? [
        ["best", "the recommended compromise"],
        ["line", "other good settings"],
      ]
    : [
        ["chosen", "the recommended compromise"],
        ["estimate", "other good settings, with 95% intervals"],
        ["dot", "result"],
      ];
