// The profiler's plots: one outcome along one parameter. An outcome has one scale in all of them.

import { measured, usable } from "../study/outcomes.js";
import { own } from "../study/parameters.js";
import { number, withUnit } from "../text/numbers.js";
import { axisOver, padded, parameterAxis, placeOf, shareOf, ticksOf } from "./axes.js";
import { frame } from "./frame.js";
import { drawGoals, goalsLegend, landmarksOf } from "./goals.js";
import { diamond, hatched, pathOf, shape, thinned, tooltip, widthOf } from "./svg.js";

const NARROWEST_PANEL = 135;
const MOST_DOTS = 80;
// Results further than this from the line, as a share of the ranges, say little about it.
const FARTHEST_SHOWN = 0.35;
export const GAP = 12;

/**
 * A wide interval in one corner must not flatten every line.
 * @param {Profile} profile
 * @param {Outcome} outcome
 * @param {Axis} [earlier] it only grows, so that a drag is not confusing
 */
export function scaleOf(profile, outcome, earlier) {
  const predictions = [
    profile.metrics[outcome.metric],
    ...profile.traces.flatMap(({ metrics, allowed }) => metrics[outcome.metric].filter((_, index) => allowed[index])),
  ];
  const means = axisOver(outcome, [
    ...predictions.map(({ value }) => value),
    ...predictions[0].interval,
    ...landmarksOf(outcome),
  ]);
  const widest = padded(means, 0.35);
  const ends = predictions.flatMap(({ interval }) =>
    interval.map((end) => Math.min(Math.max(end, widest.low), widest.high)),
  );
  const axis = padded(axisOver(outcome, [means.low, means.high, ...ends]), 0.04);
  return earlier ? axisOver(outcome, [axis.low, axis.high, earlier.low, earlier.high]) : axis;
}

/**
 * How the panels share a width: as many in a line as have room, and only the first with the outcomes' axes.
 * @param {number} width
 * @param {number} count
 * @param {Axis[]} scales
 */
export function panelLayout(width, count, scales) {
  const margin = Math.ceil(
    32 + Math.max(24, ...scales.flatMap((axis) => ticksOf(axis, 5).map(({ text }) => widthOf(text)))),
  );
  const lines = Math.ceil(count / Math.max(Math.floor((width - margin) / NARROWEST_PANEL), 1));
  const across = Math.ceil(count / lines);
  const each = Math.floor(Math.min((width - margin + GAP) / across, 520));
  return Array.from({ length: count }, (_, index) =>
    index % across
      ? { left: GAP, width: each, isFirst: false }
      : { left: margin, width: each + margin - GAP, isFirst: true },
  );
}

/** @param {Parameter} parameter */
export const traceAxis = (parameter) =>
  padded(parameterAxis(parameter), parameter.values || parameter.type === "int" ? 0.06 : 0);

/**
 * The results near the line through these settings, each with how near, from 0 to 1.
 * @param {LiveStudy} live
 * @param {Profile} profile
 * @param {Parameter} along
 */
export function resultsNear(live, { parameters: settings, mixtures }, along) {
  const moving = mixtures.find((parts) => parts.includes(along.name)) ?? [];
  const others = live.study.parameters
    .filter(({ name }) => name !== along.name)
    .map((parameter) => ({ parameter, axis: parameterAxis(parameter) }));
  const near = usable(live).flatMap((trial) => {
    const gaps = others.map(({ parameter, axis }) => {
      const [here, there] = [own(settings, parameter.name), own(trial.parameters, parameter.name)];
      if (parameter.choices || here === undefined || there === undefined) return here === there ? 0 : 1;
      return (shareOf(axis, Number(here)) - shareOf(axis, Number(there))) / (moving.includes(parameter.name) ? 1.5 : 1);
    });
    const nearness = 1 - Math.hypot(...gaps) / FARTHEST_SHOWN;
    return nearness > 0 ? { trial, nearness } : [];
  });
  return thinned(near, MOST_DOTS);
}

/**
 * @param {Study} study
 * @param {Profile} profile
 * @param {Trace} trace
 * @param {Outcome} outcome
 * @param {{scale: Axis, panel: ReturnType<typeof panelLayout>[0], isLast: boolean, height: number, results:
 *   ReturnType<typeof resultsNear>}} options
 */
export function tracePlot(study, profile, trace, outcome, { scale, panel, isLast, height, results }) {
  const parameter = /** @type {Parameter} */ (study.parameters.find(({ name }) => name === trace.parameter));
  const axis = { ...traceAxis(parameter), title: "" };
  const plot = frame(
    { width: panel.width },
    {
      title: `${outcome.name} along ${parameter.name}`,
      x: axis,
      y: scale,
      height,
      left: panel.left,
      right: GAP,
      hidesX: !isLast,
      hidesY: !panel.isFirst,
    },
  );
  const { x, y, area } = plot;
  const points = trace.settings
    .map((setting, index) => ({
      at: x(placeOf(parameter, setting)),
      isAllowed: trace.allowed[index],
      ...trace.metrics[outcome.metric][index],
    }))
    .filter(({ at }) => Number.isFinite(at));
  const edge = (/** @type {number} */ index) =>
    index === 0
      ? area.x - 2
      : index === points.length
        ? area.x + area.width + 2
        : (points[index - 1].at + points[index].at) / 2;
  const forbidden = points.flatMap(({ isAllowed }, index) => {
    if (isAllowed || (index && !points[index - 1].isAllowed)) return [];
    const end = points.findIndex((each, later) => later > index && each.isAllowed);
    return `M${edge(index)} 0H${edge(end < 0 ? points.length : end)}V${area.y + height + 2}H${edge(index)}Z`;
  });
  drawGoals(plot, outcome);
  if (parameter.choices || points.length <= 6) {
    plot.add(
      !parameter.choices && shape("path.line.thin", { d: pathOf(points.map(({ at, value }) => [at, y(value)])) }),
      shape("path.interval", {
        d: pathOf(points.flatMap(({ at, interval }) => [...interval.map((end) => [at, y(end)]), null])),
      }),
      points.map(({ at, value }) => shape("circle.estimate", { cx: at, cy: y(value), r: 3.5 })),
    );
  } else {
    const outline = [
      ...points.map(({ at, interval }) => [at, y(interval[0])]),
      ...points.toReversed().map(({ at, interval }) => [at, y(interval[1])]),
    ];
    plot.add(
      shape("path.band", { d: pathOf(outline) }),
      shape("path.line", { d: pathOf(points.map(({ at, value }) => [at, y(value)])) }),
    );
  }
  const dots = results.map(({ trial, nearness }) => {
    const [value, at] = [
      measured(study, trial, outcome.metric),
      x(placeOf(parameter, own(trial.parameters, parameter.name))),
    ];
    return (
      value !== null &&
      Number.isFinite(at) &&
      shape(
        "circle.dot",
        { cx: at + (parameter.choices ? 7 : 0), cy: y(value), r: 2.5, opacity: 0.15 + 0.85 * nearness },
        tooltip(`Trial ${trial.id}: ${withUnit(number(value), outcome.unit)}`),
      )
    );
  });
  plot.add(hatched(forbidden.join(""), "forbidden"), dots);
  const [here, level] = [
    x(placeOf(parameter, own(profile.parameters, parameter.name))),
    y(profile.metrics[outcome.metric].value),
  ];
  if (Number.isFinite(here)) {
    plot.add(shape("path.level", { d: `M${area.x} ${level}h${area.width}` }));
    plot.addOver(
      shape("path.cursor", { d: `M${here} ${area.y}v${height}` }),
      diamond(here, level, "these settings", 5.5),
    );
  }
  return plot.svg;
}

/** @param {Profile} profile @param {Outcome[]} outcomes */
export const tracesLegend = (profile, outcomes) => [
  ["line", "prediction"],
  ["band", "95% interval"],
  ["dot", "result near these settings"],
  profile.traces.some(({ allowed }) => allowed.includes(false)) && ["forbidden", "not allowed"],
  ...goalsLegend(outcomes),
];
