// One outcome over two parameters, as contours or as a heat map, or over three parts of a mixture, as a triangle.

import { own } from "../../study/parameters.js";
import { parameterAxis, placeOf } from "../axes.js";
import { frame } from "../frame.js";
import { meshOf } from "./contours.js";
import { heatMap, isInCells } from "./heat-map.js";
import { allowedIn, contours, markers, missesOf, withBar } from "./layers.js";
import { ternaryMap } from "./ternary.js";

/** @typedef {import("./layers.js").Subject} Subject */

/** @param {Subject} subject @param {View} view */
function contourMap(subject, view) {
  const { axes, surface, outcome } = subject;
  const [across, up] = axes.map(parameterAxis);
  const plot = frame(view, {
    title: `${outcome.name} over ${axes[0].name} and ${axes[1].name}`,
    x: across,
    y: up,
    height: Math.min(view.width * 0.72, 340),
  });
  plot.add(
    contours(
      subject,
      meshOf(surface.settings[1].map((y) => surface.settings[0].map((x) => [plot.x(Number(x)), plot.y(Number(y))]))),
    ),
  );
  plot.addOver(
    markers(subject, (settings) => {
      const [x, y] = [
        plot.x(placeOf(axes[0], own(settings, axes[0].name))),
        plot.y(placeOf(axes[1], own(settings, axes[1].name))),
      ];
      return plot.holds(x, y) ? [x, y] : null;
    }),
  );
  return withBar(plot.svg, subject, plot.area.x, plot.area.width);
}

/** @param {Subject} subject @returns {Figure} */
export function mapFigure(subject) {
  const { axes, surface } = subject;
  const draw =
    axes.length === 3
      ? ternaryMap
      : axes.some((parameter, index) => isInCells(parameter, surface.settings[index]))
        ? heatMap
        : contourMap;
  return (view) => draw(subject, view);
}

/** @param {Subject} subject */
export function mapLegend(subject) {
  const isTiled =
    subject.axes.length === 2 &&
    subject.axes.every((parameter, index) => isInCells(parameter, subject.surface.settings[index]));
  return [
    ["ramp", "lighter is better"],
    !isTiled && ["sample", "a trial, whatever its other settings"],
    missesOf(subject).some((miss) => miss > 0) && ["missed", "predicted to miss a limit"],
    allowedIn(subject).includes(false) && ["forbidden", "not allowed"],
  ];
}
