// Each result against what the model predicts for it from all the others.

import { number } from "../text/numbers.js";
import { axisOver, padded } from "./axes.js";
import { frame } from "./frame.js";
import { pathOf, shape, tooltip } from "./svg.js";

/** @typedef {{measured: number, predicted: number, residual: number}} LeftOut */

/** @param {LeftOut} point */
const isSurprise = ({ residual }) => Math.abs(residual) > 3;

/** @param {Outcome} outcome @param {LeftOut[]} points @returns {Figure} */
export const validationFigure = (outcome, points) => (view) => {
  const axis = padded(
    axisOver(
      outcome,
      points.flatMap(({ measured, predicted }) => [measured, predicted]),
    ),
  );
  const { svg, x, y, add } = frame(view, {
    title: `Measured against predicted ${outcome.name}`,
    x: { ...axis, title: `Predicted ${axis.title}` },
    y: { ...axis, title: `Measured ${axis.title}` },
    height: 200,
  });
  add(
    shape("path.line.thin", { d: pathOf([axis.low, axis.high].map((end) => [x(end), y(end)])) }),
    points.map((point) =>
      shape(
        isSurprise(point) ? "circle.dot.surprise" : "circle.dot",
        { cx: x(point.predicted), cy: y(point.measured), r: points.length > 200 ? 2 : 3 },
        tooltip(`Measured ${number(point.measured)}, predicted ${number(point.predicted, 3)}`),
      ),
    ),
  );
  return svg;
};

/** @param {Outcome} outcome @param {LeftOut[]} points */
export function validationInWords({ name, unit }, points) {
  const errors = points
    .map(({ measured, predicted }) => Math.abs(measured - predicted))
    .sort((first, second) => first - second);
  const surprises = points.filter(isSurprise).length;
  const typical = `Predicted from the other trials, ${name} is typically off by ${number(errors[Math.floor(errors.length / 2)], 2)}${unit ? ` ${unit}` : ""}.`;
  return `${typical} ${surprises ? `${surprises} of ${points.length} results, in red, are further off than the model expects.` : "No result is further off than the model expects."}`;
}
