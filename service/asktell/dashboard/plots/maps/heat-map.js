// A map in cells, where a parameter has choices or only a few settings.

import { own } from "../../study/parameters.js";
import { number, withUnit } from "../../text/numbers.js";
import { parameterAxis, placeOf } from "../axes.js";
import { frame } from "../frame.js";
import { hatched, shape, tooltip, widthOf } from "../svg.js";
import { colourAt } from "./colours.js";
import { coloursOf, markers, missesOf, withBar } from "./layers.js";

const MOST_IN_CELLS = 12;

/** @typedef {import("./layers.js").Subject} Subject */

/** @param {Parameter} parameter @param {Setting[]} settings */
export const isInCells = (parameter, settings) => Boolean(parameter.choices) || settings.length <= MOST_IN_CELLS;

/** @param {Subject} subject @param {View} view */
export function heatMap(subject, view) {
  const { axes, surface, outcome, settings } = subject;
  const inCells = axes.map((parameter, index) =>
    isInCells(parameter, surface.settings[index]) ? { ...parameter, choices: surface.settings[index] } : parameter,
  );
  const [across, up] = inCells.map(parameterAxis);
  const height = up.labels ? Math.min(Math.max(34 * up.labels.length, 130), 420) : 280;
  const plot = frame(
    { width: view.width },
    { title: `${outcome.name} for each ${axes[0].name} and ${axes[1].name}`, x: across, y: up, height },
  );
  const scales = [plot.x, plot.y];
  const [columns, rows] = inCells.map((parameter, axis) => {
    const [places, { low, high }] = [
      surface.settings[axis].map((setting) => scales[axis](placeOf(parameter, setting))),
      [across, up][axis],
    ];
    return [
      scales[axis](low),
      ...places.slice(1).map((place, index) => (place + places[index]) / 2),
      scales[axis](high),
    ];
  });
  const [{ values, allowed, bands }, misses] = [coloursOf(subject), missesOf(subject)];
  const cells = values.map((value, index) => {
    const [row, column] = [Math.floor(index / (columns.length - 1)), index % (columns.length - 1)];
    const [x, y, width, tall] = [
      columns[column],
      rows[row + 1],
      columns[column + 1] - columns[column],
      rows[row] - rows[row + 1],
    ];
    const where = `${axes[0].name} ${number(surface.settings[0][column], 4)}, ${axes[1].name} ${number(surface.settings[1][row], 4)}`;
    return {
      x,
      y,
      width,
      tall,
      value,
      where,
      d: `M${x} ${y}h${width}v${tall}h${-width}Z`,
      share: bands.shareFor(value),
    };
  });
  const isTiled = Boolean(across.labels && up.labels);
  const hasNumbers =
    isTiled && cells.every(({ value, width, tall }) => widthOf(number(value, 3)) + 4 < width && tall > 15);
  plot.add(
    cells.map(({ d, share, where, value }) =>
      shape(
        isTiled ? "path.tile" : "path.strip",
        { d, fill: colourAt(share) },
        tooltip(`${where}: ${withUnit(number(value, 3), outcome.unit)}`),
      ),
    ),
    hatched(
      cells
        .filter((_, index) => misses[index] > 0 && allowed[index])
        .map(({ d }) => d)
        .join(""),
      "missed",
    ),
    hatched(
      cells
        .filter((_, index) => !allowed[index])
        .map(({ d }) => d)
        .join(""),
      "forbidden",
    ),
    hasNumbers &&
      cells.map(
        ({ x, y, width, tall, value, share }, index) =>
          allowed[index] &&
          shape(
            share > 0.42 || misses[index] > 0 ? "text.on-light" : "text.on-dark",
            { x: x + width / 2, y: y + tall / 2 + 4, "text-anchor": "middle" },
            number(value, 3),
          ),
      ),
  );
  /** @param {Settings} some */
  function place(some) {
    const [x, y] = inCells.map((parameter, axis) => scales[axis](placeOf(parameter, own(some, parameter.name))));
    return plot.holds(x, y) ? [x, y] : null;
  }
  const here = place(settings);
  const chosen =
    here &&
    cells.find(({ x, y, width, tall }) => here[0] >= x && here[0] <= x + width && here[1] >= y && here[1] <= y + tall);
  plot.addOver(isTiled ? chosen && shape("path.chosen-tile", { d: chosen.d }) : markers(subject, place));
  plot.svg.classList.add("cells");
  return withBar(plot.svg, subject, plot.area.x, plot.area.width);
}
