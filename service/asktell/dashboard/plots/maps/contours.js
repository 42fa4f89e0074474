// Contours on a mesh of triangles, which serves a square grid and a mixture's triangle alike.

import { pathOf } from "../svg.js";

/** @typedef {{points: number[][], triangles: number[][]}} Mesh */

/**
 * A row may be shorter than the one before it.
 * @param {number[][][]} rows of points
 * @returns {Mesh}
 */
export function meshOf(rows) {
  const triangles = [];
  for (let row = 0, start = 0; row + 1 < rows.length; start += rows[row++].length) {
    for (let column = 0; column + 1 < rows[row].length; column++) {
      const [here, above] = [start + column, start + rows[row].length + column];
      triangles.push([here, here + 1, above]);
      if (column + 1 < rows[row + 1].length) triangles.push([here + 1, above + 1, above]);
    }
  }
  return { points: rows.flat(), triangles };
}

/**
 * Each point's mean with its neighbours. It takes the stairs out of the edge of a yes-or-no region.
 * @param {Mesh} mesh
 * @param {number[]} values
 */
export function smoothed({ triangles }, values) {
  const [sums, counts] = [values.map(() => 0), values.map(() => 0)];
  for (const corners of triangles) {
    for (const corner of corners) {
      sums[corner] += corners.reduce((sum, each) => sum + values[each], 0) + 0.2 * values[corner];
      counts[corner] += 3.2;
    }
  }
  return sums.map((sum, index) => sum / counts[index]);
}

/**
 * The outline of where the values are at least `level`. Each triangle is cut at the level, and the edges that two
 * pieces share cancel.
 * @param {Mesh} mesh
 * @param {number[]} values
 * @param {number} level
 */
export function outlineAbove({ points, triangles }, values, level) {
  /** @type {Map<string, number[]>} */
  const places = new Map();
  /** @type {Map<string, string[]>} */
  const edges = new Map();
  for (const corners of triangles) {
    const piece = corners.flatMap((from, index) => {
      const [to, names] = [corners[(index + 1) % 3], values[from] >= level ? [`${from}`] : []];
      places.set(`${from}`, points[from]);
      if (values[from] >= level !== values[to] >= level) {
        const share = (level - values[from]) / (values[to] - values[from]);
        names.push(`${Math.min(from, to)}-${Math.max(from, to)}`);
        places.set(
          names[names.length - 1],
          points[from].map((each, axis) => each + share * (points[to][axis] - each)),
        );
      }
      return names;
    });
    piece.forEach((from, index) => {
      const to = piece[(index + 1) % piece.length];
      if (!edges.delete(`${to} ${from}`)) edges.set(`${from} ${to}`, [from, to]);
    });
  }
  const following = new Map(/** @type {[string, string][]} */ ([...edges.values()]));
  let path = "";
  for (const start of following.keys()) {
    const loop = [];
    for (let at = start, next; (next = following.get(at)); at = next) {
      loop.push(places.get(at) ?? null);
      following.delete(at);
    }
    path += `${pathOf(loop)}Z`;
  }
  return path;
}
