// Building SVG. Colours come from classes, so a plot follows the theme, and keeps its look in the report.

import { fill } from "../ui/dom.js";

/**
 * `shape("circle.dot", {cx, cy, r}, child)`.
 * @param {string} description
 * @param {Json} attributes
 * @param {...Child} children
 */
export function shape(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split(".");
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined)
      node.setAttribute(name, typeof value === "number" ? String(Math.round(value * 100) / 100) : value);
  }
  fill(node, children);
  return node;
}

/** @param {number} width @param {number} height @param {string} label @param {...Child} children */
export const canvas = (width, height, label, ...children) =>
  shape("svg.plot", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, children);

/** @param {string} text */
export const tooltip = (text) => shape("title", {}, text);

/**
 * A gap is left wherever a point is null.
 * @param {(number[] | null)[]} points
 */
export function pathOf(points) {
  const isDrawn = (/** @type {number[] | null | undefined} */ point) => point?.every(Number.isFinite);
  return points
    .map((point, index) =>
      point && isDrawn(point)
        ? `${isDrawn(points[index - 1]) ? "L" : "M"}${point[0].toFixed(1)} ${point[1].toFixed(1)}`
        : "",
    )
    .join("");
}

/** @param {number} x @param {number} y @param {string} label */
export function diamond(x, y, label, size = 7) {
  return shape(
    "path.chosen",
    {
      d: `${pathOf([
        [x, y - size],
        [x + size, y],
        [x, y + size],
        [x - size, y],
      ])}Z`,
    },
    tooltip(label),
  );
}

const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;

/** @param {string} text */
export const widthOf = (text) => ruler.measureText(text).width;

/**
 * Cut short where it is wider than the room, with all of it in a tooltip.
 * @param {string} text
 * @param {number} room
 * @param {Json} attributes
 */
export function label(text, room, attributes, kind = "") {
  const letters = [...text];
  let shown = text;
  // The end is kept, since names often differ only there.
  for (let kept = Math.min(letters.length, 150); kept > 1 && widthOf(shown) > room + 0.5; kept--) {
    const tail = Math.ceil(kept / 3);
    shown = [...letters.slice(0, kept - tail - 1), "…", ...letters.slice(-tail)].join("");
  }
  return shape(`text${kind}`, attributes, shown, shown !== text && tooltip(text));
}

let hatchings = 0;

/**
 * Stripes over an area.
 * @param {string} d
 * @param {"forbidden" | "missed"} kind
 */
export function hatched(d, kind) {
  if (!d) return null;
  const id = `hatching-${++hatchings}`;
  const pattern = {
    id,
    width: 7,
    height: 7,
    patternUnits: "userSpaceOnUse",
    patternTransform: `rotate(${kind === "missed" ? -45 : 45})`,
  };
  return shape(
    `g.${kind}`,
    {},
    shape("pattern", pattern, shape("path.stripe", { d: "M1 0V7" })),
    shape("path.veil", { d }),
    shape("path", { d, fill: `url(#${id})` }),
  );
}

/**
 * At most about `most` items, evenly spread, and all that `keep` names.
 * @template T
 * @param {T[]} items
 * @param {number} most
 * @param {(item: T) => boolean} keep
 */
export function thinned(items, most, keep = () => false) {
  const stride = Math.ceil(items.length / most);
  return items.filter((item, index) => index % stride === 0 || keep(item));
}
