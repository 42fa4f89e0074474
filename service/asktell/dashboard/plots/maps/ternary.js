// A map over three parts of a mixture.

import { own, titleOf } from "../../study/parameters.js";
import { ticksOf } from "../axes.js";
import { canvas, label, pathOf, shape } from "../svg.js";
import { meshOf } from "./contours.js";
import { contours, markers, withBar } from "./layers.js";

/** @typedef {import("./layers.js").Subject} Subject */

/**
 * The first part is richest at the lower left, the second at the lower right, and the third at the top.
 * @param {Subject} subject
 * @param {View} view
 */
export function ternaryMap(subject, { width }) {
  const { axes, surface, outcome } = subject;
  const levels = /** @type {number[][]} */ (surface.settings);
  const side = Math.min(width - 84, 420);
  const [left, top, height] = [(width - side) / 2, 30, side * Math.sqrt(0.75)];
  const corners = [
    [left, top + height],
    [left + side, top + height],
    [left + side / 2, top],
  ];
  const at = (/** @type {number[]} */ shares) =>
    [0, 1].map((axis) => shares.reduce((sum, share, part) => sum + share * corners[part][axis], 0));
  const steps = levels[0].length - 1;
  const mesh = meshOf(
    surface.allowed.map((row, third) =>
      row.map((_, second) => at([steps - second - third, second, third].map((each) => each / steps))),
    ),
  );
  // Each part is read on the side that leads up to its corner.
  const scales = axes.map((parameter, part) => {
    const [low, high] = [levels[part][0], levels[part][steps]];
    const ticks = ticksOf({ title: "", low, high }, 5).filter(
      (tick) => tick.at > low + 0.07 * (high - low) && tick.at < high - 0.07 * (high - low),
    );
    const lines = ticks.map(({ at: value, text }) => {
      const share = (value - low) / (high - low);
      const [from, to] = [2, 1].map((other) =>
        at([0, 1, 2].map((each) => (each === part ? share : each === (part + other) % 3 ? 1 - share : 0))),
      );
      const [dx, dy] = [0, 1].map((axis) => (from[axis] - to[axis]) / (side * (1 - share)));
      return [
        shape("path.ternary-grid", { d: pathOf([from, to]) }),
        shape("path.tick", { d: pathOf([from, [from[0] + 6 * dx, from[1] + 6 * dy]]) }),
        shape(
          "text",
          { x: from[0] + 9 * dx, y: from[1] + [-4, 18, 4][part], "text-anchor": ["end", "end", "start"][part] },
          text,
        ),
      ];
    });
    const [x, y] = at([0, 1, 2].map((each) => (each === (part + 1) % 3 ? 0 : 0.5)));
    const transform = [
      `translate(${x - 40} ${y - 22}) rotate(-60)`,
      `translate(${x} ${y + 38})`,
      `translate(${x + 40} ${y - 22}) rotate(60)`,
    ][part];
    const title = label(
      part === 1 ? `${titleOf(parameter)} →` : `← ${titleOf(parameter)}`,
      side * 0.8,
      { "text-anchor": "middle", transform },
      ".axis-title",
    );
    return [lines, title];
  });
  /**
   * Results with another amount of the other parts are placed by the proportions of these three.
   * @param {Settings} settings
   */
  function place(settings) {
    const shares = axes.map(
      ({ name }, part) => (Number(own(settings, name)) - levels[part][0]) / (levels[part][steps] - levels[part][0]),
    );
    const total = shares[0] + shares[1] + shares[2];
    return shares.every((share) => share >= -1e-9) && total > 0 ? at(shares.map((share) => share / total)) : null;
  }
  const title = `${outcome.name} over the mixture of ${axes.map(({ name }) => name).join(", ")}`;
  const svg = canvas(
    width,
    Math.ceil(top + height + 46),
    title,
    contours(subject, mesh),
    scales,
    shape("path.border", { d: `${pathOf(corners)}Z` }),
    markers(subject, place),
  );
  return withBar(svg, subject, left, side);
}
