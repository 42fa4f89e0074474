// What every kind of map is made of: colours, what is not allowed or misses a limit, and the trials.

import { measured, outcomesOf, rangeOfLimits, usable } from "../../study/outcomes.js";
import { own, unshaded } from "../../study/parameters.js";
import { number, withUnit } from "../../text/numbers.js";
import { diamond, hatched, shape, thinned, tooltip } from "../svg.js";
import { BAR_HEIGHT, bandsOf, colourAt, colourBar } from "./colours.js";
import { outlineAbove, smoothed } from "./contours.js";

const MOST_DOTS = 300;

/** @typedef {{live: LiveStudy, surface: Surface, axes: Parameter[], settings: Settings, outcome: Outcome}} Subject */

/**
 * By how much each point misses its worst limit; negative where it meets all.
 * @param {Subject} subject
 */
export function missesOf({ live, surface }) {
  const limited = outcomesOf(live.study).filter(({ limits, metric }) => limits.length && own(surface.metrics, metric));
  const each = limited.map((outcome) => {
    const [[low, high], values] = [rangeOfLimits(outcome), surface.metrics[outcome.metric].flat()];
    const span = Math.max(...values) - Math.min(...values) || 1;
    return values.map((value) => Math.max(low - value, value - high) / span);
  });
  return surface.allowed.flat().map((_, index) => Math.max(-1, ...each.map((misses) => misses[index])));
}

/** @param {Subject} subject */
export const allowedIn = ({ surface, live }) => unshaded(live.study, surface.allowed.flat());

/** @param {Subject} subject */
export function coloursOf(subject) {
  const [values, allowed] = [subject.surface.metrics[subject.outcome.metric].flat(), allowedIn(subject)];
  return {
    values,
    allowed,
    bands: bandsOf(subject.outcome, allowed.includes(true) ? values.filter((_, index) => allowed[index]) : values),
  };
}

/** @param {Subject} subject @param {import("./contours.js").Mesh} mesh */
export function contours(subject, mesh) {
  const { values, allowed, bands } = coloursOf(subject);
  return [
    bands.shares.map((share, index) =>
      shape("path.contour", {
        d: outlineAbove(mesh, values, index ? bands.edges[index] : -Infinity),
        fill: colourAt(share),
      }),
    ),
    hatched(outlineAbove(mesh, missesOf(subject), 0), "missed"),
    hatched(
      outlineAbove(
        mesh,
        smoothed(
          mesh,
          allowed.map((each) => Number(!each)),
        ),
        0.5,
      ),
      "forbidden",
    ),
  ];
}

/** @param {Subject} subject @param {(settings: Settings) => number[] | null} place */
export function markers({ live, settings, outcome }, place) {
  const dots = thinned(usable(live), MOST_DOTS).map((trial) => {
    const [at, value] = [place(trial.parameters), measured(live.study, trial, outcome.metric)];
    return (
      at &&
      value !== null &&
      shape(
        "circle.sample",
        { cx: at[0], cy: at[1], r: 2.8 },
        tooltip(`Trial ${trial.id}: ${withUnit(number(value), outcome.unit)}`),
      )
    );
  });
  const here = place(settings);
  return [dots, here && diamond(here[0], here[1], "the profiler's settings")];
}

/** @param {SVGElement} svg @param {Subject} subject @param {number} left @param {number} length */
export function withBar(svg, subject, left, length) {
  const [width, height] = ["width", "height"].map((name) => Number(svg.getAttribute(name)));
  svg.append(shape("g", {}, colourBar(coloursOf(subject).bands, left + length * 0.1, height, length * 0.8)));
  svg.setAttribute("height", String(height + BAR_HEIGHT));
  svg.setAttribute("viewBox", `0 0 ${width} ${height + BAR_HEIGHT}`);
  svg.classList.add("map");
  return svg;
}
