// The frame of a plot: two axes whose labels never collide, and an area for the marks.

import { newId } from "../ui/dom.js";
import { shareOf, ticksOf, valueAt } from "./axes.js";
import { canvas, label, shape, widthOf } from "./svg.js";

const WIDEST_CHOICE = 110;
const LINE = 15;

/** @typedef {ReturnType<typeof frame>} Frame */
/**
 * The frame of each plot, for whoever handles the pointer.
 * @type {WeakMap<Element, {valuesAt: (x: number, y: number) => [number, number], isZoomable: boolean}>}
 */
export const frames = new WeakMap();

/**
 * As many ticks as have room, side by side. Long choices are slanted.
 * @param {Axis} axis
 * @param {number} length
 */
function ticksAcross(axis, length) {
  if (axis.labels) {
    const ticks = ticksOf(axis, 0);
    const [slot, widest] = [length / ticks.length, Math.max(...ticks.map(({ text }) => widthOf(text)))];
    if (widest + 4 <= slot) return { ticks, room: slot, slant: 0 };
    const room = Math.min(widest, WIDEST_CHOICE * 0.8);
    return {
      ticks: ticks.filter((_, index) => index % Math.ceil((LINE * 1.2) / slot) === 0),
      room,
      slant: room * 0.72,
    };
  }
  for (let most = Math.max(Math.round(length / 75), 4); ; most--) {
    const ticks = ticksOf(axis, most);
    const hasRoom = (/** @type {import("./axes.js").Tick} */ tick, /** @type {number} */ index) =>
      !index ||
      length * (shareOf(axis, tick.at) - shareOf(axis, ticks[index - 1].at)) >=
        (widthOf(tick.text) + widthOf(ticks[index - 1].text)) / 2 + 18;
    if (ticks.every(hasRoom)) return { ticks, room: length, slant: 0 };
    if (most === 1) return { ticks: ticks.slice(0, 1), room: length, slant: 0 };
  }
}

/** @param {Axis} axis @param {number} length */
function ticksUp(axis, length) {
  const ticks = ticksOf(axis, Math.max(Math.round(length / 42), 3));
  return axis.labels ? ticks.filter((_, index) => index % Math.ceil((LINE * ticks.length) / length) === 0) : ticks;
}

/**
 * `height` is that of the area alone. A `left` margin is given where plots must line up.
 * @param {View} view
 * @param {{title: string, x: Axis, y: Axis, height: number, left?: number, right?: number, hidesX?: boolean, hidesY?:
 *   boolean}} options
 */
export function frame({ width, zoom }, options) {
  const { title, height, hidesX, hidesY, right = 14 } = options;
  const across = { ...options.x, ...(zoom && { low: zoom.x[0], high: zoom.x[1] }) };
  const up = { ...options.y, ...(zoom && { low: zoom.y[0], high: zoom.y[1] }) };
  const upTicks = ticksUp(up, height);
  const left =
    options.left ??
    30 +
      Math.min(
        Math.max(0, ...upTicks.map(({ text }) => widthOf(text))),
        up.labels ? Math.min(WIDEST_CHOICE, width / 4) : Infinity,
      );
  const [top, length] = [8, Math.max(width - left - right, 20)];
  const { ticks, room, slant } = ticksAcross(across, length);
  const bottom = top + height;
  const total = Math.ceil(bottom + (hidesX ? 2 : 22 + slant + (across.title ? 20 : 0)));
  // Far outside the area, a browser no longer draws a path correctly.
  const near = (/** @type {number} */ share) => Math.min(Math.max(share, -50), 50);
  const x = (/** @type {number} */ value) => left + length * near(shareOf(across, value));
  const y = (/** @type {number} */ value) => bottom - height * near(up.log && value <= 0 ? -1 : shareOf(up, value));

  /** @param {import("./axes.js").Tick} tick */
  function below({ at, text }) {
    if (slant)
      return label(text, Math.min(room, 1.4 * (x(at) + (hidesY ? 20 : 4))), {
        "text-anchor": "end",
        transform: `translate(${x(at) + 4} ${bottom + 13}) rotate(-45)`,
      });
    const half = widthOf(text) / 2;
    return label(text, room, {
      x: Math.min(Math.max(x(at), half + 4), width - half - 4),
      y: bottom + 16,
      "text-anchor": "middle",
    });
  }

  const area = { x: left, y: top, width: length, height };
  const clip = newId();
  const [marks, over] = [shape("g", { "clip-path": `url(#${clip})` }), shape("g")];
  const svg = canvas(
    width,
    total,
    title,
    shape("clipPath", { id: clip }, shape("rect", area)),
    !up.labels && upTicks.map(({ at }) => shape("path.grid", { d: `M${left} ${y(at).toFixed(1)}h${length}` })),
    marks,
    shape("rect.border", area),
    !hidesX && [
      ticks.map(below),
      ticks.map(({ at }) => shape("path.border", { d: `M${x(at).toFixed(1)} ${bottom}v3` })),
    ],
    !hidesX &&
      across.title &&
      label(across.title, length, { x: left + length / 2, y: total - 5, "text-anchor": "middle" }, ".axis-title"),
    !hidesY &&
      upTicks.map(({ at, text }) => label(text, left - 24, { x: left - 6, y: y(at) + 4, "text-anchor": "end" })),
    !hidesY &&
      label(
        up.title,
        height + 10,
        { "text-anchor": "middle", transform: `translate(12 ${top + height / 2}) rotate(-90)` },
        ".axis-title",
      ),
    over,
  );
  /** @type {(px: number, py: number) => [number, number]} */
  const valuesAt = (px, py) => [valueAt(across, (px - left) / length), valueAt(up, (bottom - py) / height)];
  frames.set(svg, { valuesAt, isZoomable: !across.labels && !up.labels });
  return {
    svg,
    x,
    y,
    area,
    /**
     * Marks are cut off at the area's edge.
     * @param {...Child} nodes
     */
    add: (...nodes) => marks.append(shape("g", {}, nodes)),
    /**
     * These may reach over it.
     * @param {...Child} nodes
     */
    addOver: (...nodes) => over.append(shape("g", {}, nodes)),
    /** @param {number} px @param {number} py */
    holds: (px, py) => px >= left - 0.5 && px <= left + length + 0.5 && py >= top - 0.5 && py <= bottom + 0.5,
  };
}
