"""A trust region on weighted quadratic regression (Larson 2012, chapter 3), in the framework of Conn et al. (2009)."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array, Indices, same_points
from asktell.solvers.checks import better_step, measure_again, plain_measure
from asktell.solvers.interface import Solver
from asktell.solvers.larson import stochastic
from asktell.solvers.larson.poisedness import Improvement, improve
from asktell.solvers.larson.region import (
    Region,
    RegionOptions,
    critical_radius,
    relative_errors,
    shrunk,
    smallest_radius,
)
from asktell.solvers.stepping import Lab, MethodState, drive, first_point, saved_state
from asktell.surrogates.local.quadratic import Quadratic, fit_quadratic, term_count

# Poised sets that a sample set may hold. It bounds the cost of a fit.
MOST_SETS = 3
# A failed step may be the fault of a lucky centre, if it promised less than this many standard deviations of the noise.
SUSPECT_DECREASE = 20.0
# The noise hides the steps once it exceeds the promised decrease, and the samples' spread is under this many times it.
NOISY_SPREAD = 10.0
FEWEST_REPEATS = 3


class WeightedOptions(RegionOptions):
    model: Literal["weighted", "regression", "interpolation"] = "weighted"
    """The thesis compares its weights with plain regression and with interpolation."""
    distance_weight: Annotated[float, Field(ge=0, le=1e12)] = 100.0
    """C: how fast a point's weight falls with its distance from the centre."""
    weight_ratio: Annotated[float, Field(ge=1, le=1e12)] = 1e6
    """The largest weight over the smallest, at most."""
    reach: Annotated[float, Field(ge=1, le=100)] = 3.0
    """r: points within this many radii may stay in the sample set."""
    pivot_threshold: Annotated[float, Field(ge=1e-12, le=0.1)] = 1e-4
    """ξacc: the smallest pivot of a poised set."""


class WeightedState(MethodState):
    retired = ("value_unit", "radius_before_criticality")

    samples: list[int] = Field(default_factory=list)  # trial ids; the first is the centre's
    radius: float = 0.0
    noise: float | None = None  # the standard deviation of the latest repeats
    averaging: stochastic.StochasticState | None = None  # set once the noise hides the steps


class _SampleSet:
    """The points behind the model. The first is the centre."""

    def __init__(self, lab: Lab, trial_ids: list[int], radius: float) -> None:
        self.lab, self.options, self.trial_ids, self.radius = lab, lab.options, list(trial_ids), radius

    def _rows(self) -> Indices:
        return np.searchsorted(self.lab.history.trial_ids, self.trial_ids)

    def _column(self, name: str) -> Array:
        return np.asarray(getattr(self.lab.history, name)[self._rows()])

    @property
    def region(self) -> Region:
        return Region(np.clip(self._column("points")[0], 0.0, 1.0), self.radius)

    @property
    def centre_value(self) -> float:
        """The mean of its repeats."""
        history = self.lab.history
        first = self._rows()[0]
        repeats = same_points(history.points, history.points[first])
        changes = history.values[repeats] - history.values[first]
        return float(history.values[first] + np.average(changes, weights=history.counts[repeats]))

    @property
    def spread(self) -> float:
        values = self._column("values")
        return float(np.median(np.abs(values - np.median(values))))

    def allowance(self, trial_id: int) -> float:
        """What a comparison adds to a value with a told error, so that no lucky, vague one becomes the centre."""
        stderr = self._column("stderr")[self.trial_ids.index(trial_id)] if trial_id else np.nan
        return 2 * min(float(stderr), 1e150) if self.options.model == "weighted" and stderr > 0 else 0.0

    def add(self, points: Array, origin: str) -> tuple[Array, list[int]]:
        results = self.lab.measure(points, origin, reuse=True)
        ids = results.trial_ids.tolist()
        self.trial_ids = list(dict.fromkeys([*self.trial_ids, *filter(None, ids)]))
        return results.values, ids

    def move_to(self, trial_id: int) -> None:
        self.trial_ids = list(dict.fromkeys([trial_id, *self.trial_ids]))

    def _weights(self, offsets: Array) -> Array:
        """Equation 3.15, with each told standard error relative to the typical one."""
        if self.options.model != "weighted":
            return np.ones(len(offsets))
        errors = relative_errors(self.lab.history.only(self._rows()))
        distances = np.linalg.norm(offsets, axis=1) * self.radius / self.options.initial_radius
        spreads = np.hypot(np.sqrt(self.options.distance_weight) * distances**3, errors)
        return 1 / np.clip(spreads, 1e-3, max(spreads.min(), 1e-3) * self.options.weight_ratio)

    def model(self) -> Quadratic:
        offsets, values = self.region.offsets(self._column("points")), self._column("values")
        values[0] = self.centre_value
        return fit_quadratic(offsets, values - values[0], self._weights(offsets))

    def inspect(self, most_new: int) -> Improvement:
        options, region = self.options, self.region
        sets = 1 if options.model == "interpolation" else MOST_SETS
        offsets = region.offsets(self._column("points"))
        return improve(offsets, region.bounds, options.pivot_threshold, options.reach, sets, most_new)

    def apply(self, improvement: Improvement, origin: str) -> bool:
        """False where it needed new points and got none: they failed, or rounded to old ones."""
        region, before = self.region, set(self.trial_ids)
        self.trial_ids = list(dict.fromkeys(self.trial_ids[row] for row in (0, *improvement.kept)))
        return not len(improvement.new) or bool(set(self.add(region.points(improvement.new), origin)[1]) - before - {0})

    def trim(self) -> None:
        """A run of successful steps never calls MIA, so the set is bounded here."""
        terms = term_count(self.lab.space.dimension)
        if self.options.model == "interpolation" and len(self.trial_ids) > terms:
            kept = self.inspect(0).kept
        else:
            distances = np.linalg.norm(self.region.offsets(self._column("points")), axis=1)
            kept = np.argsort(distances, kind="stable")[: (MOST_SETS + 1) * terms]
        self.trial_ids = list(dict.fromkeys(self.trial_ids[row] for row in (0, *kept)))


def _start(state: WeightedState, lab: Lab, centre: Array, radius: float) -> WeightedState:
    """2d + 1 points, so that steps begin long before a full quadratic is known, and all results that lie near."""
    history = lab.history
    steps = np.array([max(radius, 0.0 if levels is None else 1 / levels) for levels in lab.space.levels])
    # Beside a bound, both points go to the other side.
    first = np.where(centre + steps <= 1, steps, -steps)
    second = np.where((centre - first >= 0) & (centre - first <= 1), -first, 2 * first)
    lab.report("start")
    samples = _SampleSet(lab, [], radius)
    values, ids = samples.add(np.vstack([centre, centre + np.diag(first), centre + np.diag(second)]), "start")
    if not np.isfinite(values).any():
        return state.but(radius=radius)
    near = np.linalg.norm(history.points - centre, axis=1) <= lab.options.reach * radius
    samples.trial_ids += history.trial_ids[near].tolist()
    samples.move_to(ids[np.argmin(values)])
    samples.trim()
    return state.but(samples=samples.trial_ids, radius=radius)


def _criticality_pass(state: WeightedState, samples: _SampleSet) -> WeightedState:
    """Near a stationary point: make the model trustworthy, and if it still says so, shrink the region."""
    improvement = samples.inspect(most_new=term_count(samples.lab.space.dimension))
    is_stuck = not samples.apply(improvement, "criticality")
    model = samples.model()
    step = model.step(*samples.region.bounds)
    radius = critical_radius(samples.options, samples.radius, step)
    if radius is not None and (improvement.certified or is_stuck):
        return _shrink(state, samples, radius, -model.change(step))
    return state.but(samples=samples.trial_ids)


def _shrink(state: WeightedState, samples: _SampleSet, radius: float, predicted: float) -> WeightedState:
    """Shrink the region after a step that failed, unless a lucky centre or the noise was to blame."""
    lab, centre, state = samples.lab, samples.region.centre, state.but(samples=samples.trial_ids)
    if lab.problem.noise.repeats_inform and (state.noise is None or predicted < SUSPECT_DECREASE * state.noise):
        repeats = measure_again(lab, centre)
        if max(predicted, samples.spread / NOISY_SPREAD) < repeats.sd and repeats.measurements < FEWEST_REPEATS:
            repeats = measure_again(lab, centre)
        state = state.but(noise=repeats.sd)
        if max(predicted, samples.spread / NOISY_SPREAD) < repeats.sd:
            return state.but(averaging=stochastic.StochasticState(centre=centre.tolist(), radius=samples.radius))
    return state.but(radius=radius)


def _step(state: WeightedState, samples: _SampleSet, model: Quadratic, step: Array) -> WeightedState:
    """Steps 2 to 5 of the framework."""
    options, region = samples.options, samples.region
    to_beat = samples.centre_value + samples.allowance(samples.trial_ids[0])
    predicted, ratio, trial_id = -model.change(step), -np.inf, -1
    if predicted > 0:
        (value,), (trial_id,) = samples.add(region.points(step)[None], "step")
        ratio = (to_beat - value - samples.allowance(trial_id)) / max(predicted, 1e-150)

    if ratio >= options.successful_ratio:
        samples.move_to(trial_id)
        # The framework allows any radius from Δ to γinc·Δ. After a short step, a larger region would be no use.
        samples.radius = min(
            samples.radius * max(options.grow * float(np.linalg.norm(step)), 1.0), options.largest_radius
        )
        samples.trim()
        return state.but(samples=samples.trial_ids, radius=samples.radius)

    improvement = samples.inspect(most_new=1)
    is_stuck = not samples.apply(improvement, "geometry")
    if ratio >= options.acceptable_ratio:  # certified or not: a better point is too dear to waste
        samples.move_to(trial_id)
    samples.trim()
    if improvement.certified or is_stuck or trial_id == 0:
        return _shrink(state, samples, options.shrink * samples.radius, predicted)
    return state.but(samples=samples.trial_ids)


def _end(state: WeightedState, samples: _SampleSet) -> WeightedState:
    """A small region rounds to one step of a whole-numbered parameter, so its neighbours are looked at here."""
    lab = samples.lab
    if better := better_step(lab.space, samples.region.centre, samples.centre_value, plain_measure(lab)):
        return _start(state, lab, better.point, lab.options.initial_radius)
    return state.but(finished=shrunk(state.radius))


def _iterate(state: WeightedState, lab: Lab) -> WeightedState:
    options = lab.options
    if state.averaging is not None:
        shared = {name: getattr(options, name) for name in RegionOptions.model_fields}
        averaging = stochastic.iterate(state.averaging, lab, stochastic.StochasticOptions(**shared))
        return state.but(averaging=averaging, finished=averaging.finished)
    if not state.samples or not np.isin(state.samples, lab.history.trial_ids).all():
        has_all_failed = state.radius and not lab.history.inside.any()
        centre = lab.generator.random(lab.space.dimension) if has_all_failed else first_point(lab)
        return _start(state, lab, centre, state.radius or options.initial_radius)

    samples = _SampleSet(lab, state.samples, state.radius)
    model, region = samples.model(), samples.region
    step = model.step(*region.bounds)
    is_critical = critical_radius(options, state.radius, step) is not None
    lab.report(
        "criticality" if is_critical else "descent",
        centre=lab.space.decode(region.centre),
        value=lab.problem.sign * samples.centre_value,
        radius=state.radius,
        criticality=np.linalg.norm(step) * state.radius,
        samples=len(state.samples),
        noise_sd=state.noise,
    )
    if state.radius < smallest_radius(lab.space, options):
        return _end(state, samples)
    return _criticality_pass(state, samples) if is_critical else _step(state, samples, model, step)


WEIGHTED_REGRESSION = Solver(
    "weighted-regression",
    "Refining a good start to high accuracy, where the noise is slight or deterministic. It uses told errors.",
    partial(drive, _iterate),
    saved_state(WeightedState),
    WeightedOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=30,
)
