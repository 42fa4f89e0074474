// Parallel coordinates: a line for each trial, across its settings and its outcomes.

import { lossOf, measured, outcomesOf, rangeOfLimits, usable } from "../study/outcomes.js";
import { canVary, own, settingsText } from "../study/parameters.js";
import { axisOver, parameterAxis, placeOf, shareOf, ticksOf } from "./axes.js";
import { canvas, hatched, label, pathOf, shape, thinned, tooltip } from "./svg.js";

const NARROWEST_GAP = 84;
const MOST_LINES = 300;
const MOST_PARAMETERS = 16;
const [TOP, HEIGHT] = [30, 250];

/**
 * @typedef {{axis: Axis, outcome?: Outcome}} Column
 * @typedef {{places: number[], kind: string, title: string, onclick?: () => unknown}} Line
 */

/**
 * Lines that come later lie on top.
 * @param {string} title
 * @param {Column[]} columns
 * @param {Line[]} lines
 * @returns {Figure}
 */
export function parallelFigure(title, columns, lines) {
  return (view) => {
    const gap = Math.max(view.width / columns.length, NARROWEST_GAP);
    const x = (/** @type {number} */ index) => (index + 0.5) * gap;
    const y = (/** @type {Axis} */ axis, /** @type {number} */ value) =>
      TOP + HEIGHT * (1 - Math.min(Math.max(shareOf(axis, value), 0), 1));
    const paths = lines.map(({ places, kind, title, onclick }) => {
      const d = pathOf(
        places
          .map((place, index) => [x(index), y(columns[index].axis, place)])
          .filter((point) => Number.isFinite(point[1])),
      );
      return Object.assign(shape(`path.strand.${kind}`, { d }, tooltip(title)), { onclick });
    });
    const axes = columns.map(({ axis, outcome }, index) => {
      const ticks = ticksOf(axis, 5);
      const [low, high] = outcome ? rangeOfLimits(outcome) : [-Infinity, Infinity];
      const strip = (/** @type {number} */ from, /** @type {number} */ to) =>
        from < to ? `M${x(index) - 5} ${y(axis, from)}h10V${y(axis, to)}h-10Z` : "";
      return [
        shape("path.tick", { d: `M${x(index)} ${TOP}v${HEIGHT}` }),
        hatched(strip(axis.low, low) + strip(high, axis.high), "missed"),
        label(
          axis.title,
          gap - 8,
          { x: x(index), y: 14, "text-anchor": "middle" },
          outcome ? ".axis-title.strong" : ".axis-title",
        ),
        ticks
          .filter((_, row) => row % Math.ceil((ticks.length * 15) / HEIGHT) === 0)
          .map(({ at, text }) =>
            label(
              text,
              index ? gap - 16 : gap / 2 - 7,
              { x: x(index) - 7, y: y(axis, at) + 4, "text-anchor": "end" },
              ".haloed",
            ),
          ),
      ];
    });
    return canvas(Math.floor(gap * columns.length), TOP + HEIGHT + 10, title, paths, axes);
  };
}

/**
 * The best fifth by one outcome stands out.
 * @param {LiveStudy} live
 * @param {Outcome} by
 */
export function trialsInParallel(live, by) {
  const { study } = live;
  const loss = (/** @type {Trial} */ trial) =>
    trial.feasible === false || measured(study, trial, by.metric) === null
      ? Infinity
      : lossOf(by, Number(measured(study, trial, by.metric)));
  const ranked = usable(live).sort((first, second) => loss(first) - loss(second) || first.id - second.id);
  const best = new Set(ranked.slice(0, Math.ceil(ranked.length / 5)).filter((trial) => loss(trial) < Infinity));
  const trials = thinned(ranked, MOST_LINES).reverse();
  const [parameters, outcomes] = [study.parameters.filter(canVary).slice(0, MOST_PARAMETERS), outcomesOf(study)];
  const rows = trials.map((trial) => [
    ...parameters.map((each) => placeOf(each, own(trial.parameters, each.name))),
    ...outcomes.map(({ metric }) => measured(study, trial, metric) ?? NaN),
  ]);
  const columns = [
    ...parameters.map((parameter, index) => {
      const axis = parameterAxis(parameter);
      return {
        axis: axis.labels
          ? axis
          : { ...axis, ...axisOver(parameter, [axis.low, axis.high, ...rows.map((row) => row[index])]) },
      };
    }),
    ...outcomes.map((outcome, index) => ({
      outcome,
      axis: axisOver(
        outcome,
        rows.map((row) => row[parameters.length + index]),
      ),
    })),
  ];
  const lines = trials.map((trial, index) => ({
    places: rows[index],
    kind: trial === ranked[0] && best.has(trial) ? "best" : best.has(trial) ? "good" : "other",
    title: `Trial ${trial.id}: ${settingsText(study, trial.parameters)}`,
  }));
  return parallelFigure("Each trial's settings and outcomes", columns, lines);
}

/** @param {Study} study @param {Outcome} by */
export const parallelLegend = (study, by) => [
  ["best", `the best ${by.name}${study.constraints.length ? " within the limits" : ""}`],
  ["line", "the best fifth"],
  ["faint", "the other trials"],
  study.constraints.length > 0 && ["missed", "misses a limit"],
];
