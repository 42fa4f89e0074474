"""Every objective and limited metric around any settings: along each parameter, and over a plane or a mixture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.analysis import views
from asktell.analysis.estimate import Estimate, Prediction
from asktell.problem.arrays import Array
from asktell.problem.axes import NumberAxis
from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import Setting, Settings
from asktell.problem.space import Space
from asktell.surrogates.feasibility import MetricModel

TRACE_POINTS = 31
TRIANGLE_STEPS = 50


@dataclass(frozen=True)
class LimitedMetric:
    """The model of a metric that is no objective, with the methods of an `Estimate`."""

    fitted: MetricModel

    def _levels(self, points: Array, deviations: list[float], *, of_noise: bool = False) -> Array:
        model = self.fitted.model
        mean, sd = model.process.predict(points)
        spread = np.sqrt(model.next_noise) if of_noise else sd
        with np.errstate(over="ignore", invalid="ignore"):
            levels = [model.typical(mean + each * spread) * model.data.unit for each in deviations]
        return np.nan_to_num(np.column_stack(levels))

    def values(self, points: Array) -> Array:
        return self._levels(points, [0])[:, 0]

    def predict(self, points: Array) -> list[Prediction]:
        return [Prediction(value, (low, high)) for value, low, high in self._levels(points, [0, -2, 2]).tolist()]

    def noise_at(self, point: Array) -> float:
        low, high = self._levels(point[None], [-1, 1], of_noise=True)[0] / 2
        return float(high - low)


Outcomes = dict[str, Estimate | LimitedMetric]


@dataclass(frozen=True)
class Trace:
    parameter: str
    settings: list[Setting]
    allowed: list[bool]
    metrics: dict[str, list[Prediction]]


@dataclass(frozen=True)
class Surface:
    settings: list[list[Setting]]  # for each axis
    allowed: list[list[bool]]
    metrics: dict[str, list[list[float]]]


def settings_at(space: Space, point: Array, known: Settings) -> Settings:
    """Allowed or not. A known setting at its position is given back as it was typed."""
    settings = {}
    for (name, axis), position, exists in zip(
        space.axes.items(), point.tolist(), space.active(point[None])[0], strict=True
    ):
        if exists and not (axis.parameter.role == "context" and position == axis.absent):
            is_known = name in known and axis.encode(known[name]) == position
            settings[name] = known[name] if is_known else axis.decode(position)
    return settings


def moved(space: Space, point: Array, name: str) -> Array:
    """The point after this parameter was moved to where it now stands: the rest of its mixture makes up the sum."""
    column = space.columns[name]
    if not any(name in each.weights for each in space.equalities):
        return point
    (balanced,), (is_allowed,) = views.varied(space, point, {column: point[[column]]})
    return np.where(space.context, point, space.snap(balanced[None])[0]) if is_allowed else np.clip(balanced, 0, 1)


def traces(space: Space, outcomes: Outcomes, through: Array, names: Sequence[str]) -> list[Trace]:
    found = []
    for name in names:
        settings, positions = views.ticks(space, name, TRACE_POINTS)
        points, allowed = views.varied(space, through, {space.columns[name]: positions})
        metrics = {metric: each.predict(points) for metric, each in outcomes.items()}
        found.append(Trace(name, settings, allowed.tolist(), metrics))
    return found


def plane(space: Space, outcomes: Outcomes, through: Array, x_name: str, y_name: str) -> Surface:
    """A row for each setting of the second parameter."""
    x, y, points, allowed = views.grid(space, through, x_name, y_name)
    metrics = {name: each.values(points).reshape(len(y), -1).tolist() for name, each in outcomes.items()}
    return Surface([x, y], allowed.reshape(len(y), -1).tolist(), metrics)


def triangle(space: Space, outcomes: Outcomes, through: Array, names: Sequence[str]) -> Surface:
    """Three parts of a mixture share what the others leave, each from its lower bound up (Kurotori 1966).

    Row i, column j has the third part's setting i, the second's setting j, and the first's that makes up the sum.
    """
    total = next((each for each in space.equalities if all(each.weights.get(name, 0) > 0 for name in names)), None)
    axes = [axis for name in names if isinstance(axis := space.axes[name], NumberAxis)]
    if total is None or len(axes) < len(names):
        raise InvalidInput(f"axes: {', '.join(map(show, names))} are not parts of one mixture; choose two parameters.")
    columns, weights = [space.columns[name] for name in names], np.array([total.weights[name] for name in names])
    lows = np.array([axis.low for axis in axes])
    now = np.array([axis.values_at(through[[column]])[0] for axis, column in zip(axes, columns, strict=True)])
    levels = lows + np.outer(np.linspace(0, 1, TRIANGLE_STEPS + 1), max(weights @ (now - lows), 0.0) / weights)
    steps = np.array(
        [(TRIANGLE_STEPS - i - j, j, i) for i in range(TRIANGLE_STEPS + 1) for j in range(TRIANGLE_STEPS + 1 - i)]
    )
    points = np.tile(through, (len(steps), 1))
    points[:, columns] = np.column_stack([axis.positions_of(levels[steps[:, k], k]) for k, axis in enumerate(axes)])
    inside = (levels[steps, np.arange(3)] <= [axis.high + 1e-9 * abs(axis.high) for axis in axes]).all(axis=1)
    points[:, columns] = np.clip(points[:, columns], 0, 1)
    points, allowed = views.judged(space, points, columns, exact=[])
    ends = np.cumsum(np.arange(TRIANGLE_STEPS + 1, 1, -1))

    def rows(values: Array) -> list[list[float]]:
        return [each.tolist() for each in np.split(values, ends)]

    metrics = {name: rows(each.values(points)) for name, each in outcomes.items()}
    return Surface(levels.T.tolist(), [each.tolist() for each in np.split(allowed & inside, ends)], metrics)
