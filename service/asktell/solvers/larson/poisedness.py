"""Keeping a sample set fit to determine a quadratic: FindSet and the model-improvement algorithm (section 3.4)."""

from dataclasses import dataclass

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.surrogates.local.quadratic import Quadratic, basis, term_count


def find_set(
    offsets: Array, bounds: tuple[Array, Array], threshold: float, most_new: int
) -> tuple[list[int], list[Array]]:
    """Gaussian elimination with a threshold test. Offsets are in radii, and the first is the centre.

    Returns the rows of a poised set. Where there is none, it returns a subpoised set, and up to `most_new` points
    in the region that extend it.
    """
    dimension = offsets.shape[1]
    distances = np.maximum(np.linalg.norm(offsets, axis=1), 1.0)
    scale = distances.max()  # the test is made on the set scaled into the unit ball
    terms, count = term_count(dimension), len(offsets)
    # Each column is a pivot polynomial: first its values at the points, then its coefficients.
    table = np.vstack([basis(offsets / scale), np.eye(terms)])
    units = basis(np.full((1, dimension), 1 / scale))[0] / basis(np.ones((1, dimension)))[0]
    preference = distances**-3
    chosen: list[int] = []
    new: list[Array] = []
    for term in range(terms):
        sizes = np.abs(table[:count, term])
        merits = np.where(sizes >= threshold, sizes * preference, 0.0)
        if merits.max() > 0:
            chosen.append(int(np.argmax(merits)))
            preference[chosen[-1]] = 0.0
            pivot_row = table[chosen[-1]].copy()
        elif len(new) < most_new:
            polynomial = Quadratic.of(table[count:, term] * units, dimension)
            extremes = (polynomial.step(*bounds), (-polynomial).step(*bounds))
            new.append(max(extremes, key=lambda step: abs(polynomial.level + polynomial.change(step))))
            pivot_row = basis(new[-1][None] / scale)[0] @ table[count:]
            if abs(pivot_row[term]) < 1e-200:
                break
        else:
            break
        table[:, term + 1 :] -= np.outer(table[:, term], pivot_row[term + 1 :] / pivot_row[term])
    return chosen, new


@dataclass(frozen=True)
class Improvement:
    kept: Indices  # rows of the sample set
    new: Array  # (k, d) offsets to measure
    certified: bool  # the set was fit as it stood: its model is fully quadratic


def improve(
    offsets: Array, bounds: tuple[Array, Array], threshold: float, reach: float, most_sets: int, most_new: int
) -> Improvement:
    """One pass of MIA: keep whole poised sets, and fewer than one set's worth of other points."""
    terms = term_count(offsets.shape[1])
    distances = np.linalg.norm(offsets, axis=1)
    rows = np.argsort(distances, kind="stable")
    rows = rows[distances[rows] <= threshold**-0.5]
    was_near = len(rows) == len(offsets) and distances.max() <= reach
    if distances[rows[-1]] > reach:
        rows = rows[:-1]

    chosen, new = find_set(offsets[rows], bounds, threshold, most_new)
    kept, rest = list(rows[chosen]), np.delete(rows, chosen)
    if new or len(chosen) < terms:
        kept += list(rest[: terms - len(kept) - len(new)])
        return Improvement(np.array(kept), np.array(new).reshape(-1, offsets.shape[1]), certified=False)

    rest = rest[distances[rest] <= reach]
    while len(rest) >= terms and len(kept) < most_sets * terms:
        chosen = find_set(offsets[rest], bounds, threshold, 0)[0]
        if len(chosen) < terms:
            break
        kept, rest = kept + list(rest[chosen]), np.delete(rest, chosen)
    kept += list(rest[:terms] if most_sets > 1 else [])
    return Improvement(np.array(kept), offsets[:0], certified=was_near or bool(distances[kept].max() <= reach))
