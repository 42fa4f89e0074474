"""How far a point's fidelity is from the full one, and the few cheap levels that are worth asking for."""

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.axes import Axis, ChoiceAxis
from asktell.problem.coordinates import Coordinates

# Where no costs say otherwise, the roughest level costs this share of the full one. A far lower setting would save
# little more, and is seldom of any use.
ROUGHEST_SHARE = 0.1
LEVELS = 3


class _Scale:
    """One parameter's settings, from 0 at the full one to 1 at the roughest. Positive numbers go by their ratios."""

    def __init__(self, axis: Axis, full_position: float) -> None:
        self._axis = axis
        self._is_ratio = not isinstance(axis, ChoiceAxis) and axis.low >= 0 and bool(axis.parameter.full)
        low, high, full = axis.numbers(np.array([*axis.snap(np.array([0.0, 1.0])), full_position]))
        roughest = low if full > low else high  # a step size is finest at its low end
        if self._is_ratio:
            bounded = axis.positions_of(np.clip([roughest], full * ROUGHEST_SHARE, full / ROUGHEST_SHARE))
            roughest = nearest if (nearest := axis.numbers(axis.snap(bounded))[0]) != full else roughest
            self._is_ratio = roughest > 0
        self._full, self._roughest = self._scaled(np.array([full, roughest]))

    def _scaled(self, numbers: Array) -> Array:
        return np.log(np.maximum(numbers, 1e-300)) if self._is_ratio else numbers

    def roughness(self, positions: Array) -> Array:
        gaps = np.abs(self._scaled(self._axis.numbers(positions)) - self._full)
        return np.asarray(np.minimum(gaps / (abs(self._roughest - self._full) or 1.0), 2.0))

    def positions(self, roughness: Array) -> Array:
        scaled = self._full + roughness * (self._roughest - self._full)
        return self._axis.snap(np.clip(self._axis.positions_of(np.exp(scaled) if self._is_ratio else scaled), 0, 1))


class Fidelities:
    """Several fidelity parameters are lowered together."""

    def __init__(self, space: Coordinates) -> None:
        self._space = space
        self._full = np.array([space.axes[name].encode(value) for name, value in space.full.items()])
        self._scales = [_Scale(space.axes[name], at) for name, at in zip(space.full, self._full, strict=True)]

    def roughness(self, points: Array) -> Array:
        """(m,): 0 at the full fidelity, and 1 at the roughest level."""
        columns = points[:, self._space.fidelity].T
        gaps = sum((scale.roughness(column) for scale, column in zip(self._scales, columns, strict=True)), 0.0)
        return np.where(self._space.at_full_fidelity(points), 0.0, gaps / max(len(self._scales), 1))

    def at_full(self, points: Array) -> Array:
        points = points.copy()
        points[:, self._space.fidelity] = self._full
        return points

    def cheaper(self, point: Array) -> Array:
        """This point (d,) at each cheap level, the roughest first."""
        points, shares = np.tile(point, (LEVELS, 1)), np.linspace(1, 0, LEVELS, endpoint=False)
        points[:, self._space.fidelity] = np.column_stack([scale.positions(shares) for scale in self._scales])
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        return points[self.roughness(points) > 1e-9]
