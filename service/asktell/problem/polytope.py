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
from asktell.problem.errors import InvalidInput, NothingAllowed

# In shares of the ranges. Points stay MARGIN inside an inequality, so that rounding cannot carry them over it.
ROUNDING = 1e-10
MARGIN = 1e-9
# Less of an ingredient than this share of its range is none.
TRACE = 1e-5
PROJECTIONS = 12
WALK_STEPS_PER_PARAMETER = 15
SEARCH_SECONDS = 5.0
# These bound the memory of a projection, and the multiplications that rounding in turn may take.
MOST_NUMBERS_AT_ONCE = 2_000_000
MOST_ROUNDING_WORK = 200_000_000


class Polytope:
    """Works on shares: each constrained parameter's value as a share of its range.

    Parameters in `held` are constants. Each constraint must weigh at least one other.
    """

    def __init__(
        self, axes: Mapping[str, Axis], constraints: Sequence[LinearConstraint], held: Mapping[str, float]
    ) -> None:
        self.constraints = constraints
        named = {name for each in constraints for name in each.weights if name not in held}
        self._axes = {name: axis for name, axis in axes.items() if name in named and isinstance(axis, NumberAxis)}
        self.columns = [list(axes).index(name) for name in self._axes]
        self._low, high = np.array([(axis.low, axis.high) for axis in self._axes.values()], float).T
        weights = np.array([[each.weights.get(name, 0.0) for name in self._axes] for each in constraints])
        constants = [sum(each.weights.get(name, 0.0) * value for name, value in held.items()) for each in constraints]
        with np.errstate(all="ignore"):
            self._widths = high - self._low
            sizes = np.linalg.norm(weights * self._widths, axis=1)
            self._rows = weights * self._widths / sizes[:, None]
            offsets = weights @ self._low + constants
            self._limits = (np.array([each.interval for each in constraints]).T - offsets) / sizes
        if not (np.isfinite(self._rows).all() and np.isfinite(offsets + sizes).all()):
            raise InvalidInput("linear_constraints: one has weights that are all 0, or too large; rescale them")
        self._limits = np.clip(self._limits, -1e6, 1e6)
        self._is_equality = self._limits[0] == self._limits[1]
        self._steps = np.array([axis.parameter.step or 0.0 for axis in self._axes.values()]) / self._widths
        self._has_levels = np.array([axis.levels is not None for axis in self._axes.values()])
        # All inequalities, the bounds included, as walls · x ≤ heights.
        unequal, identity = ~self._is_equality, np.eye(len(self._axes))
        self._walls = np.vstack([self._rows[unequal], -self._rows[unequal], identity, -identity])
        self._heights = np.concatenate(
            [self._limits[1, unequal], -self._limits[0, unequal], identity.sum(0), 0 * self._low]
        )
        self._free = null_space(self._rows[self._is_equality]) if self._is_equality.any() else identity

    def _shares(self, points: Array) -> Array:
        values = [
            axis.values_at(points[:, column]) for column, axis in zip(self.columns, self._axes.values(), strict=True)
        ]
        return (np.column_stack(values) - self._low) / self._widths

    def _placed(self, points: Array, shares: Array) -> Array:
        points, values = points.copy(), self._low + np.clip(shares, 0, 1) * self._widths
        for column, axis, each in zip(self.columns, self._axes.values(), values.T, strict=True):
            points[:, column] = axis.positions_of(each)
        return points

    def _met(self, shares: Array) -> Mask:
        sums = shares @ self._rows.T
        return (sums >= self._limits[0] - ROUNDING) & (sums <= self._limits[1] + ROUNDING)

    def holds(self, points: Array) -> Mask:
        return np.asarray(self._met(self._shares(points)).all(axis=1))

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
            raise NothingAllowed
        return found.x[:-1], float(found.x[-1])

    def _reach(self, origins: Array, directions: Array) -> Array:
        """How far (m,) each origin may move along its direction."""
        speeds, gaps = directions @ self._walls.T, np.maximum(self._heights - origins @ self._walls.T - MARGIN, 0.0)
        return np.divide(gaps, speeds, out=np.full(speeds.shape, 1e9), where=speeds > 1e-12).min(axis=1)

    def _projected(self, shares: Array, mobility: Array) -> Array:
        """The least move onto the broken constraints, with each share moving in proportion to its mobility.

        An active-set method: a constraint or a bound that is reached stays exactly met. It may fail where many meet.
        """
        if len(shares) > (batch := MOST_NUMBERS_AT_ONCE // self._rows.size):
            parts = (slice(start, start + batch) for start in range(0, len(shares), batch))
            return np.vstack([self._projected(shares[part], mobility[part]) for part in parts])
        shares, mobility = shares.copy(), mobility.copy()
        margins = np.minimum(MARGIN, (self._limits[1] - self._limits[0]) / 2)
        low, high = self._limits[0] + margins, self._limits[1] - margins
        targets = np.tile(np.where(self._is_equality, low, np.nan), (len(shares), 1))
        rows = np.flatnonzero(~self._met(shares).all(axis=1))
        for _ in range(PROJECTIONS):
            if not len(rows):
                break
            sums = shares[rows] @ self._rows.T
            targets[rows] = np.where(self._met(shares[rows]), targets[rows], np.clip(sums, low, high))
            normals = ~np.isnan(targets[rows])[:, :, None] * self._rows
            directions = normals * mobility[rows, None]
            multipliers = _solved(directions @ normals.transpose(0, 2, 1), np.nan_to_num(targets[rows] - sums))
            moved = shares[rows] + np.einsum("mk,mkn->mn", multipliers, directions)
            shares[rows] = np.clip(moved, 0, 1)
            mobility[rows] *= shares[rows] == moved
            rows = rows[~self._met(shares[rows]).all(axis=1)]
        return shares

    def pull_in(self, points: Array) -> Array:
        """Each point, or one near it in the region. Steps are ignored."""
        if (inside := self.holds(points)).all():
            return points
        before = self._shares(points)
        shares = self._projected(before, np.ones(before.shape))
        if (missed := ~self._met(shares).all(axis=1)).any():
            shares[missed] = self._towards_centre(before[missed])
        return np.where(inside[:, None], points, self._placed(points, shares))

    def _towards_centre(self, shares: Array) -> Array:
        centre, radius = self._centre
        for _ in range(PROJECTIONS):
            for row, low, high in zip(self._rows, *self._limits, strict=True):
                sums = shares @ row
                shares = shares + np.outer(np.clip(sums, low, high) - sums, row)
            shares = np.clip(shares, 0, 1)
        directions = (shares - centre) @ self._free @ self._free.T
        reach = np.minimum(self._reach(centre[None], directions), 1.0) if radius > 10 * MARGIN else np.ones(len(shares))
        return np.asarray(centre + reach[:, None] * directions)

    def rebalance(self, points: Array, pinned: Mask) -> Array:
        """Meets the constraints, where it can, by rescaling the coordinates (m, d) that are not pinned.

        A mixture keeps its proportions, and what is left out stays out.
        """
        shares = self._shares(points)
        return np.where(
            pinned, points, self._placed(points, self._projected(shares, shares * ~pinned[:, self.columns]))
        )

    def along_equalities(self, directions: Array, points: Array, blocked: Mask) -> Array:
        """Directions (m, d) less the part that would break an equality. Blocked coordinates stay still."""
        if not self._is_equality.any():
            return directions
        # The constraints' gradients in positions, which differ from those in shares on a log scale.
        rates = (self._shares(points + 1e-6) - self._shares(points - 1e-6)) * ~blocked[:, self.columns] / 2e-6
        at_bound = (points[:, self.columns] <= 0) | (points[:, self.columns] >= 1)
        normals = self._rows[self._is_equality] * (rates * (1 + at_bound) * ~self._has_levels)[:, None]
        sides = np.einsum("mkn,mn->mk", normals, directions[:, self.columns])
        multipliers = _solved(normals @ normals.transpose(0, 2, 1), np.nan_to_num(sides))
        directions = directions.copy()
        directions[:, self.columns] -= np.einsum("mk,mkn->mn", multipliers, normals)
        return directions

    def settle(self, points: Array, pinned: Mask) -> Array:
        """Points of the region without trace amounts, and on the steps where rounding one at a time gets there."""
        shares = self._shares(points)
        traces = (shares > 0) & (shares < TRACE) & (self._low == 0) & ~self._has_levels & ~pinned[:, self.columns]
        if len(rows := np.flatnonzero(traces.any(axis=1))):
            cleaned = self.rebalance(self._placed(points[rows], shares[rows] * ~traces[rows]), pinned[rows])
            points = points.copy()
            points[rows] = np.where(self.holds(cleaned)[:, None], cleaned, points[rows])
        if not self._has_levels.any():
            return points
        rounded = points.copy()
        for column, axis in zip(self.columns, self._axes.values(), strict=True):
            rounded[:, column] = axis.snap(points[:, column])
        work = self._has_levels.sum() * self._rows.size * len(self._rows)
        if len(missed := np.flatnonzero(~self.holds(rounded))[: MOST_ROUNDING_WORK // work]):
            rounded[missed] = self._rounded_in_turn(points[missed], pinned[missed])
        return rounded

    def _rounded_in_turn(self, points: Array, pinned: Mask) -> Array:
        """After each is rounded, the rest make up the difference. The coarsest steps go first."""
        shares, axes = self._shares(points), list(self._axes.values())
        mobility = shares * ~pinned[:, self.columns]
        for index in sorted(np.flatnonzero(self._has_levels), key=lambda index: axes[index].levels or 0):
            axis, low, width = axes[index], self._low[index], self._widths[index]
            shares[:, index] = (
                axis.numbers(axis.snap(axis.positions_of(low + shares[:, index] * width))) - low
            ) / width
            mobility[:, index] = 0
            shares = self._projected(shares, mobility)
        return np.where(pinned, points, self._placed(points, shares))

    def scatter(self, points: Array, generator: np.random.Generator) -> Array:
        """Points in the region stay. The others go to random places in it, by a hit-and-run walk (Smith 1984)."""
        points = self._onto_simplex(points, generator)
        (centre, radius), outside = self._centre, ~self.holds(points)
        if radius <= 10 * MARGIN or not outside.any() or not self._free.size:
            return self.pull_in(points)
        shares = np.tile(centre, (outside.sum(), 1))
        for _ in range(min(WALK_STEPS_PER_PARAMETER * len(centre), 500)):
            directions = generator.standard_normal((len(shares), self._free.shape[1])) @ self._free.T
            shares += (
                generator.uniform(-self._reach(shares, -directions), self._reach(shares, directions))[:, None]
                * directions
            )
        points = points.copy()
        points[outside] = self._placed(points[outside], shares)
        return points

    def _onto_simplex(self, points: Array, generator: np.random.Generator) -> Array:
        """For a mixture: normalized exponential draws are even on its simplex, and far cheaper than a walk."""
        rows, totals = self._rows[self._is_equality], self._limits[0, self._is_equality]
        if len(rows) != 1 or (rows < 0).any() or totals[0] <= 0:
            return points
        shares, parts = self._shares(points), rows[0] > 0
        draws = generator.exponential(size=(len(points), parts.sum()))
        shares[:, parts] = totals[0] * draws / draws.sum(axis=1, keepdims=True) / rows[0, parts]
        is_taken = ~self.holds(points) & (shares <= 1).all(axis=1)
        return np.where(is_taken[:, None], self._placed(points, shares), points)

    def nearest(self, point: Array) -> Array:
        """The nearest point that is in the region and on the steps, by integer programming."""
        count, is_stepped = len(self._axes), self._steps > 0
        units, target = np.where(is_stepped, self._steps, 1.0), self._shares(point[None])[0]
        tops = np.where(is_stepped, [float(axis.levels or 0) - 1 for axis in self._axes.values()], 1.0)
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
        raise NothingAllowed


def _solved(matrices: Array, sides: Array) -> Array:
    """Solves m symmetric systems (m, k, k) that may be singular, as constraints can be inactive or alike."""
    ridge = 1e-15 * np.trace(matrices, axis1=1, axis2=2) + 1e-100
    return np.linalg.solve(matrices + ridge[:, None, None] * np.eye(sides.shape[1]), sides[:, :, None])[:, :, 0]
