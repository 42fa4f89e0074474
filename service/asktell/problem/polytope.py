"""The region that linear constraints leave. They are linear in the settings, not in positions on a log scale."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, linprog, milp
from scipy.optimize import LinearConstraint as Rows

from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import Axis, NumberAxis
from asktell.problem.constraints import LinearConstraint
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Settings

# In shares of the ranges. Points stay MARGIN inside an inequality, so that rounding cannot carry them over it.
ROUNDING = 1e-10
MARGIN = 1e-9
PROJECTIONS = 12
WALK_STEPS_PER_PARAMETER = 15
SEARCH_SECONDS = 5.0
EMPTY = "no settings within the bounds and on the steps meet linear_constraints; loosen one of them, or widen a range"


class Polytope:
    """Works on shares: each constrained parameter's value as a share of its range."""

    def __init__(self, axes: Mapping[str, Axis], constraints: Sequence[LinearConstraint]) -> None:
        self.constraints = constraints
        numeric = {name: axis for name, axis in axes.items() if isinstance(axis, NumberAxis)}
        for name in (name for each in constraints for name in each.weights if name not in numeric):
            raise InvalidInput(
                f"linear_constraints: there is no numeric parameter {show(name)}; {suggest(name, numeric)}"
            )
        self._axes = {name: axis for name, axis in numeric.items() if any(name in each.weights for each in constraints)}
        self._columns = [list(axes).index(name) for name in self._axes]
        self._low, high = np.array([(axis.parameter.low, axis.parameter.high) for axis in self._axes.values()], float).T
        weights = np.array([[each.weights.get(name, 0.0) for name in self._axes] for each in constraints])
        with np.errstate(all="ignore"):
            self._widths = high - self._low
            sizes = np.linalg.norm(weights * self._widths, axis=1)
            self._rows = weights * self._widths / sizes[:, None]
            offsets = weights @ self._low
            self._limits = (np.array([each.interval for each in constraints]).T - offsets) / sizes
        if not (np.isfinite(self._rows).all() and np.isfinite(offsets + sizes).all()):
            raise InvalidInput("linear_constraints: one has weights that are all 0, or too large; rescale them")
        self._limits = np.clip(self._limits, -1e6, 1e6)
        self._is_equality = self._limits[0] == self._limits[1]
        self._steps = np.array([axis.parameter.step or 0.0 for axis in self._axes.values()]) / self._widths
        # All inequalities, the bounds included, as walls · x ≤ heights.
        unequal, identity = ~self._is_equality, np.eye(len(self._axes))
        self._walls = np.vstack([self._rows[unequal], -self._rows[unequal], identity, -identity])
        self._heights = np.concatenate(
            [self._limits[1, unequal], -self._limits[0, unequal], identity.sum(0), 0 * self._low]
        )
        self._free = null_space(self._rows[self._is_equality]) if self._is_equality.any() else identity

    def _shares(self, points: Array) -> Array:
        values = [
            axis.values_at(points[:, column]) for column, axis in zip(self._columns, self._axes.values(), strict=True)
        ]
        return (np.column_stack(values) - self._low) / self._widths

    def _placed(self, points: Array, shares: Array) -> Array:
        points, values = points.copy(), self._low + np.clip(shares, 0, 1) * self._widths
        for column, axis, each in zip(self._columns, self._axes.values(), values.T, strict=True):
            points[:, column] = axis.positions_of(each)
        return points

    def _met(self, shares: Array, slack: float = ROUNDING) -> Mask:
        sums = shares @ self._rows.T
        return (sums >= self._limits[0] - slack) & (sums <= self._limits[1] + slack)

    def holds(self, points: Array) -> Mask:
        return np.asarray(self._met(self._shares(points)).all(axis=1))

    def broken(self, settings: Settings, slack: float) -> list[LinearConstraint]:
        with np.errstate(all="ignore"):
            shares = (np.array([settings[name] for name in self._axes], dtype=float) - self._low) / self._widths
            return [each for each, met in zip(self.constraints, self._met(shares, slack), strict=True) if not met]

    @cached_property
    def _centre(self) -> tuple[Array, float]:
        """The middle of the largest ball inside, and its radius."""
        count, equal = len(self._axes), self._is_equality
        found = linprog(
            c=-np.eye(count + 1)[-1],
            A_ub=np.column_stack([self._walls, np.linalg.norm(self._walls @ self._free, axis=1)]),
            b_ub=self._heights,
            A_eq=np.column_stack([self._rows[equal], np.zeros(equal.sum())]),
            b_eq=self._limits[0, equal],
            bounds=(0, 1),
        )
        if not found.success:
            raise InvalidInput(EMPTY)
        return found.x[:-1], float(found.x[-1])

    def _room(self, origins: Array, directions: Array) -> Array:
        """How far (m,) each origin may move along its direction."""
        speeds, gaps = directions @ self._walls.T, np.maximum(self._heights - origins @ self._walls.T - MARGIN, 0.0)
        return np.divide(gaps, speeds, out=np.full(speeds.shape, 1e9), where=speeds > 1e-12).min(axis=1)

    def pull_in(self, points: Array) -> Array:
        """Each point, or one near it in the region. Steps are ignored."""
        if (inside := self.holds(points)).all():
            return points
        (centre, radius), shares = self._centre, self._shares(points)
        for _ in range(PROJECTIONS):
            for row, low, high in zip(self._rows, *self._limits, strict=True):
                sums = shares @ row
                shares = shares + np.outer(np.clip(sums, low, high) - sums, row)
            shares = np.clip(shares, 0, 1)
        directions = (shares - centre) @ self._free @ self._free.T
        reach = np.minimum(self._room(centre[None], directions), 1.0) if radius > 10 * MARGIN else np.ones(len(points))
        return np.where(inside[:, None], points, self._placed(points, centre + reach[:, None] * directions))

    def scatter(self, points: Array, generator: np.random.Generator) -> Array:
        """Points in the region stay. The others go to random places in it, by a hit-and-run walk (Smith 1984)."""
        (centre, radius), outside = self._centre, ~self.holds(points)
        if radius <= 10 * MARGIN or not outside.any() or not self._free.size:
            return self.pull_in(points)
        shares = np.tile(centre, (outside.sum(), 1))
        for _ in range(min(WALK_STEPS_PER_PARAMETER * len(centre), 500)):
            directions = generator.standard_normal((len(shares), self._free.shape[1])) @ self._free.T
            shares += (
                generator.uniform(-self._room(shares, -directions), self._room(shares, directions))[:, None]
                * directions
            )
        points = points.copy()
        points[outside] = self._placed(points[outside], shares)
        return points

    def nearest(self, point: Array) -> Array:
        """The nearest point that is in the region and on the steps, by integer programming."""
        count, is_stepped = len(self._axes), self._steps > 0
        units, target = np.where(is_stepped, self._steps, 1.0), self._shares(point[None])[0]
        tops = [1.0 if axis.levels is None else axis.levels - 1 for axis in self._axes.values()]
        # The variables are each level or share, and then its distance from the target.
        distances = [Rows(np.hstack([sign * np.diag(units), -np.eye(count)]), ub=sign * target) for sign in (1, -1)]
        may_tighten = ~self._is_equality & (self._rows[:, ~is_stepped] != 0).any(axis=1)
        for margin in (1e-6 * may_tighten, 0.0):
            # Magnified, since the solver's tolerance is coarser than ours.
            region = Rows(
                1e4 * np.hstack([self._rows * units, 0 * self._rows]),
                1e4 * (self._limits[0] + margin),
                1e4 * (self._limits[1] - margin),
            )
            found = milp(
                np.repeat([0.0, 1.0], count),
                constraints=[region, *distances],
                integrality=np.concatenate([is_stepped, np.zeros(count)]),
                bounds=Bounds(0, [*tops, *[2.0] * count]),
                options={"time_limit": SEARCH_SECONDS, "mip_rel_gap": 0.5},
            )
            if found.x is not None:
                return self._placed(point[None], found.x[None, :count] * units)[0]
        raise InvalidInput(EMPTY)
