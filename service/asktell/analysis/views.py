"""The model as people look at it: along one parameter, across two, and which parameters matter."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from asktell.analysis.estimate import Estimate, Prediction
from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import ChoiceAxis, NumberAxis
from asktell.problem.constraints import LinearConstraint
from asktell.problem.fields import Setting
from asktell.problem.space import Space

SLICE_POINTS = 61
CONTOUR_POINTS = 41
MOST_VALIDATED = 1000
# Rounds in which a mixture's other parts make up for the one that is varied.
ROUNDS = 12
# Model evaluations for the importance of all parameters together.
IMPORTANCE_EVALUATIONS = 16_384


@dataclass(frozen=True)
class Slice:
    parameter: str
    settings: list[Setting]
    predictions: list[Prediction]
    allowed: list[bool]


@dataclass(frozen=True)
class Contour:
    x: list[Setting]
    y: list[Setting]
    values: list[list[float]]  # a row for each y
    allowed: list[list[bool]]


@dataclass(frozen=True)
class LeftOut:
    measured: float
    predicted: float
    residual: float  # in standard deviations


def validation(estimate: Estimate) -> list[LeftOut]:
    """Each result, or an even choice of them, as the model predicts it from all the others (Jones et al. 1998)."""
    model, data = estimate.whole.leader, estimate.whole.data
    rows = np.unique(np.linspace(0, len(data) - 1, MOST_VALIDATED).astype(int))
    rows = rows[~np.isin(data.trial_ids[rows], estimate.history.trial_ids[estimate.history.is_estimate])]
    residuals, sds = model.process.leave_one_out(rows)
    with np.errstate(over="ignore"):
        both = np.column_stack([data.values[rows], model.typical(model.process.values[rows] - residuals)]) * data.unit
    table = np.nan_to_num(np.column_stack([both, residuals / sds])) * estimate.problem.sign
    return [LeftOut(*row) for row in table.tolist()]


def ticks(space: Space, name: str, count: int) -> tuple[list[Setting], Array]:
    """Settings spread over a parameter's range, and their positions."""
    axis = space.axes[name]
    if isinstance(axis, ChoiceAxis) and len(axis.offered) <= count:
        positions = axis.positions_of(axis.offered).tolist()
    elif axis.levels is not None and axis.levels <= count:
        positions = [axis.position_of_level(level) for level in range(axis.levels)]
    else:
        positions = sorted({axis.encode(axis.decode(each)) for each in np.linspace(0, 1, count).tolist()})
    return [axis.decode(position) for position in positions], np.array(positions)


def _make_up(space: Space, total: LinearConstraint, points: Array, pinned: list[int]) -> None:
    """Scales the other parts towards the sum, within their bounds. They keep their proportions (Cox 1971)."""
    axes = [axis for name in total.weights if isinstance(axis := space.axes[name], NumberAxis)]
    columns, weights = [space.columns[name] for name in total.weights], np.array(list(total.weights.values()))
    lows, highs = np.array([(axis.low, axis.high) for axis in axes], dtype=float).T
    exists = space.active(points)[:, columns]
    values = np.column_stack([axis.values_at(points[:, column]) for axis, column in zip(axes, columns, strict=True)])
    lacking = (total.equals or 0.0) - (values * exists) @ weights
    is_free = exists & (weights != 0) & ~space.held[columns] & ~np.isin(columns, pinned)
    room = np.where(lacking[:, None] * weights > 0, highs - values, values - lows) * is_free
    shares = (values - np.minimum(lows, 0)) * (room > 0)
    shares = np.where(shares.any(axis=1, keepdims=True), shares, room)
    values += (
        np.sign(weights) * shares * (lacking / np.maximum(shares @ np.abs(weights), 1e-290))[:, None].clip(-1e9, 1e9)
    )
    for axis, column, moved, free in zip(axes, columns, np.clip(values, lows, highs).T, is_free.T, strict=True):
        points[free, column] = axis.positions_of(moved[free])


def varied(space: Space, through: Array, positions: dict[int, Array]) -> tuple[Array, Mask]:
    """Points with these positions in these columns, and which are allowed. A mixture's other parts make up its sum."""
    columns, wanted = list(positions), np.column_stack(list(positions.values()))
    points = np.tile(through, (len(wanted), 1))
    points[:, columns] = wanted
    sums = [each for each in space.equalities if any(space.columns[name] in columns for name in each.weights)]
    names = {name for each in sums for name in each.weights}
    sums += [each for each in space.equalities if each not in sums and names & each.weights.keys()]
    for _ in range(ROUNDS if sums else 0):
        before = points.copy()
        for total in sums:
            _make_up(space, total, points, columns)
        if np.abs(points - before).max() < 1e-12:
            break
    return judged(space, points, columns, exact=columns)


def judged(space: Space, points: Array, columns: list[int], exact: list[int]) -> tuple[Array, Mask]:
    """Points that vary in these columns, and which are allowed. Those columns that are `exact` lie on their steps."""
    active = space.active(points)
    points = np.where(active, points, space.absent)

    # The other settings may lie between their steps, or have only now come to exist.
    slack = np.array([1e-3 + 1 / (each or np.inf) for each in space.levels])
    slack[exact] = 1e-3
    slack[space.categorical | (space.candidates is not None)] = 1e-9
    is_near = (np.abs(space.snap(points) - points) <= slack) | space.context | (points == space.absent)
    return points, is_near.all(axis=1) & active[:, columns].all(axis=1)


def slices(estimate: Estimate, through: Array) -> list[Slice]:
    """Each parameter varied in turn, with the others held at `through`."""
    space, found = estimate.problem.space, []
    for name, column in space.columns.items():
        settings, positions = ticks(space, name, SLICE_POINTS)
        points, allowed = varied(space, through, {column: positions})
        found.append(Slice(name, settings, estimate.predict(points), allowed.tolist()))
    return found


def grid(space: Space, through: Array, x_name: str, y_name: str) -> tuple[list[Setting], list[Setting], Array, Mask]:
    """The settings of both parameters, the points row by row, and which are allowed."""
    (x, across), (y, down) = (ticks(space, name, CONTOUR_POINTS) for name in (x_name, y_name))
    positions = {space.columns[x_name]: np.tile(across, len(y)), space.columns[y_name]: np.repeat(down, len(x))}
    return x, y, *varied(space, through, positions)


def contour(estimate: Estimate, through: Array, x_name: str, y_name: str) -> Contour:
    x, y, points, allowed = grid(estimate.problem.space, through, x_name, y_name)
    return Contour(x, y, estimate.values(points).reshape(len(y), -1).tolist(), allowed.reshape(len(y), -1).tolist())


def importance(estimate: Estimate) -> dict[str, float]:
    """Each parameter's total effect on the modelled value (Sobol' 2001; Jansen 1999), as shares that sum to 1.

    It is taken over what is allowed, at the full fidelity, and over the contexts that were told.
    """
    space = estimate.problem.space.with_fixed(estimate.problem.space.full)
    told, generator = estimate.history.points, np.random.default_rng(0)
    doublings = max(int(np.log2(IMPORTANCE_EVALUATIONS / (space.dimension + 1))), 6)
    sample = qmc.Sobol(2 * space.dimension, rng=0).random_base2(min(doublings, 11))
    first, second = (
        np.where(space.context, generator.choice(told, len(half)), space.snap(space.scatter(half, generator)))
        for half in np.hsplit(sample, 2)
    )
    # On the warped scale, where a few terrible values in one corner do not decide everything.
    mean = estimate.whole.leader.process.mean
    base, effects = mean(first), np.zeros(space.dimension)
    for column in range(space.dimension):
        mixed = first.copy()
        mixed[:, column] = second[:, column]
        effects[column] = np.mean((mean(np.where(space.context, mixed, space.snap(mixed))) - base) ** 2)
    shares = effects / effects.sum() if effects.sum() > 1e-12 else np.zeros(space.dimension)
    return dict(zip(space.axes, shares.tolist(), strict=True))
