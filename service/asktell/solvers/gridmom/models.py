"""The descent phase's fits (section 2.5.4), and the piecewise-linear ones for kinks (section 4.3)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog, minimize

from asktell.problem.arrays import Array
from asktell.solvers.gridmom.lagrangian import Lagrangian
from asktell.surrogates.local.quadratic import Quadratic, basis, term_count

# ε_T: points that are only this much further than the last one needed are used too.
TIE = 0.05
RANK_TOLERANCE = 1e-4
# A second fit that changes the Hessian by more than this factor is not believed.
LARGEST_RESCALING = 10.0


@dataclass(frozen=True)
class Models:
    """A quadratic in the offset from the reference point, for the value and for each constraint function."""

    levels: Array  # (k,)
    gradients: Array  # (k, d)
    hessians: Array  # (k, d, d)

    def __call__(self, step: Array) -> Array:
        return self.levels + (self.gradients + self.hessians @ step / 2) @ step

    def merit_gradient(self, merit: Lagrangian, step: Array) -> Array:
        return np.append(1.0, merit.next_multipliers(self(step))) @ (self.gradients + self.hessians @ step)

    def minimize(self, merit: Lagrangian, low: Array, high: Array, start: Array | None = None) -> Array:
        """The step in the box that minimizes the merit of the models."""
        if self.levels[0]:  # the value's level would only cost digits
            return replace(self, levels=np.append(0.0, self.levels[1:])).minimize(merit, low, high, start)
        reach, origin = (high - low).max(), merit(self.levels)
        size = (
            np.abs(self.merit_gradient(merit, 0 * low)).max() * reach
            + np.abs(self.hessians[0]).max() * reach**2
            + 1e-300
        )

        def loss(shares: Array) -> tuple[float, Array]:
            step = shares * reach
            return float(merit(self(step)) - origin) / size, self.merit_gradient(merit, step) * reach / size

        options = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": 150}
        bounds = np.column_stack([low, high]) / reach
        return (
            minimize(
                loss,
                0 * low if start is None else start / reach,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options=options,
            ).x
            * reach
        )


def _least_squares(design: Array, targets: Array, distances: Array) -> Array:
    """On the fewest nearest points that give the design full rank. Rows are sorted by distance, and scaled here."""
    count = design.shape[1]
    while True:
        count = int(np.searchsorted(distances, distances[min(count, len(distances)) - 1] * (1 + TIE), side="right"))
        # Far points were taken only for want of near ones, so they count for less.
        weights = 1 / (1 + (distances[:count] / distances[min(len(distances) - 1, 2)]) ** 2)
        weighted = design[:count] * weights[:, None]
        sizes = np.maximum(np.linalg.norm(weighted, axis=0), 1e-60)
        solution, _, rank, _ = np.linalg.lstsq(
            weighted / sizes, targets[:count] * weights[:, None], rcond=RANK_TOLERANCE
        )
        if rank == design.shape[1] or count >= min(len(design), 3 * design.shape[1]):
            return (solution.T / sizes).T
        count += max(design.shape[1] - rank, count // 8)


def fit_models(offsets: Array, functions: Array) -> Models:
    """Linear, diagonal or full, by how many points there are. Rows run outward from the reference point."""
    dimension, distances, changes = offsets.shape[1], np.abs(offsets[1:]).max(axis=1), functions[1:] - functions[0]
    terms = max(each for each in (1, dimension + 1, 2 * dimension + 1, term_count(dimension)) if each <= len(offsets))
    terms = max(terms, dimension + 1)
    first = _least_squares(basis(offsets[1:], terms)[:, 1:], changes, distances)
    gradients, hessians = [], []
    for coefficients, change in zip(first.T, changes.T, strict=True):
        model = Quadratic.of(np.append(0.0, coefficients), dimension)
        gradient, hessian = model.gradient, model.hessian
        # The second fit, on the nearest few: a new gradient, and one factor for the whole Hessian.
        if terms > dimension + 1 and hessian.any():
            bends = np.einsum("ij,jk,ik->i", offsets[1:], hessian, offsets[1:]) / 2
            *slopes, factor = _least_squares(np.column_stack([offsets[1:], bends]), change[:, None], distances)[:, 0]
            if 1 / LARGEST_RESCALING <= factor <= LARGEST_RESCALING:
                gradient, hessian = np.array(slopes), factor * hessian
        gradients.append(gradient)
        hessians.append(hessian)
    return Models(functions[0], np.array(gradients), np.array(hessians))


def _vertex(positions: Array, merits: Array) -> float:
    """Where a falling and a rising line meet, for the split of the points that they fit best. 0 if there is none."""
    best, least = 0.0, np.inf
    for side in (positions < 0, positions <= 0):
        lines = []
        for part in (side, ~side):
            rows = np.flatnonzero(part)[:2]  # the nearest
            if len(rows) == 2 and np.ptp(positions[rows]) > 0:
                slope = np.diff(merits[rows])[0] / np.diff(positions[rows])[0]
                lines.append((merits[rows[0]] - slope * positions[rows[0]], slope))
        if len(lines) == 2 and lines[0][1] < 0 < lines[1][1]:
            meeting = (lines[0][0] - lines[1][0]) / (lines[1][1] - lines[0][1])
            if (height := lines[0][0] + lines[0][1] * meeting) < least:
                best, least = float(meeting), height
    return best


def kink_by_axes(offsets: Array, merits: Array) -> Array:
    """Two lines for each axis, through the nearest points on either side."""
    return np.array([_vertex(column, merits) for column in offsets.T])


def kink_by_planes(offsets: Array, merits: Array, reach: float, generator: np.random.Generator) -> Array:
    """The lowest point of the maximum of d + 1 planes, fitted by alternating assignment (Magnani and Boyd 2009)."""
    dimension = offsets.shape[1]
    offsets, merits = (each[: (dimension + 1) * (dimension + 2)] for each in (offsets, merits - merits[0]))
    scale, size = np.abs(offsets).max(), np.abs(merits).max() or 1.0
    design, merits = basis(offsets / scale, dimension + 1), merits / size
    fits = []
    for _ in range(20):
        groups = np.argmax(design[:, 1:] @ generator.standard_normal((dimension, dimension + 1)), axis=1)
        for _ in range(6):
            planes = np.array(
                [np.linalg.lstsq(design[groups == group], merits[groups == group])[0] for group in set(groups)]
            )
            groups = np.argmax(design @ planes.T, axis=1)
        fits.append((np.linalg.norm((design @ planes.T).max(axis=1) - merits), planes))
    planes = min(fits, key=lambda each: each[0])[1]
    limit = min(reach / scale, 1.0)
    bounds = [*[(-limit, limit)] * dimension, (None, None)]
    found = linprog(
        np.eye(dimension + 1)[-1], np.column_stack([planes[:, 1:], -np.ones(len(planes))]), -planes[:, 0], bounds=bounds
    )
    return found.x[:-1] * scale if found.success else np.zeros(dimension)
