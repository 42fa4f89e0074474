"""A trust region that judges each step by two regressions, never by one noisy value (Larson 2012, chapter 4)."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import fdtrc, stdtrit

from asktell.problem.arrays import Mask
from asktell.solvers.checks import better_step, plain_measure
from asktell.solvers.interface import Solver
from asktell.solvers.larson.region import (
    Region,
    RegionOptions,
    Share,
    critical_radius,
    relative_errors,
    shrunk,
    smallest_radius,
)
from asktell.solvers.stepping import Lab, MethodState, drive, first_point, saved_state
from asktell.surrogates.local.quadratic import Regression, basis, term_count

LARGEST_ALPHA = 0.05
MOST_POINTS_AT_ONCE = 200
# New points may be rounded, or fail, so a ball is topped up a bounded number of times in one iteration.
MOST_ROUNDS = 6
# Of the model's standard deviation over a ball to the noise's. Below the first, the cap on its points grows.
# Below the second, a larger ball shows more than more points would.
CLEAR_SIGNAL, FAINT_SIGNAL = 3.0, 0.7
# It gives up on a slope that this many times the first cap cannot show over the largest region.
PATIENCE = 4
# Of a result with a small told error. The model's own error would swamp a larger weight.
LARGEST_WEIGHT = 30.0


class StochasticOptions(RegionOptions):
    trial_radius: Share = 0.25
    """r: the radius of the linear model around the trial point, as a share of the trust region's."""
    sample_cap: Annotated[float, Field(ge=1.5, le=1e6)] = 6.0
    """The most points for each of a model's coefficients, while the slope stands clear of the noise."""
    sample_growth: Annotated[float, Field(ge=0, le=6)] = 4.0
    """As the radius shrinks into the noise, that cap grows with this power of it. The theorems ask for 6 and 4."""


class StochasticState(MethodState):
    retired = ("value_unit", "radius_before_criticality")

    centre: list[float] = Field(default_factory=list)
    radius: float = 0.0
    has_shrunk: bool = False


class _Ball:
    """Every result within a region, and a regression on them."""

    def __init__(self, lab: Lab, region: Region, terms: int, cap: float) -> None:
        self.lab, self.region, self.terms, self.cap = lab, region, terms, math.ceil(cap * terms)
        self.fewest = min(max(terms + 3, self.cap // 3), terms + 3 + MOST_POINTS_AT_ONCE)
        # A point that was rounded to its step still belongs to the ball that it was drawn from.
        self._slack = np.array([0.0 if levels is None else 0.5 / levels for levels in lab.space.levels])

    def _within(self) -> Mask:
        gaps = np.maximum(np.abs(self.lab.history.points - self.region.centre) - self._slack, 0.0)
        return np.asarray(np.linalg.norm(gaps, axis=1) <= self.region.radius * (1 + 1e-9))

    @property
    def size(self) -> int:
        return int(self._within().sum())

    def grow(self, count: int, origin: str) -> bool:
        """Add new points, never repeats. Opposite pairs, mostly far out, are strongly poised. False if none came."""
        before, count, generator = self.size, min(count, MOST_POINTS_AT_ONCE), self.lab.generator
        directions = generator.standard_normal((math.ceil(count / 2), len(self.region.centre)))
        lengths = generator.random((len(directions), 1)) ** (1 / (len(self.region.centre) + 1))
        offsets = lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        points = self.region.centre + self.region.radius * np.vstack([offsets, -offsets * 0.999])[:count]
        self.lab.measure(np.clip(1 - np.abs(1 - np.abs(points)), 0, 1), origin)  # mirrored at the bounds
        return self.size > before

    def fit(self, origin: str) -> Regression | None:
        """None where too few of its points can be measured."""
        for _ in range(MOST_ROUNDS):
            if self.size >= self.fewest or not self.grow(self.fewest - self.size, origin):
                break
        if len(results := self.lab.history.only(self._within())) <= self.terms:
            return None
        weights = 1 / np.clip(relative_errors(results), 1 / LARGEST_WEIGHT, LARGEST_WEIGHT)
        return Regression(self.region.offsets(results.points), results.values, weights, self.terms)

    def add_unless_full(self, origin: str) -> bool:
        return self.size < self.cap and self.grow(min(max(self.size // 2, 2), self.cap - self.size), origin)


def _end(state: StochasticState, lab: Lab) -> StochasticState:
    centre, measure = np.array(state.centre), plain_measure(lab)
    if any(lab.space.levels) and (better := better_step(lab.space, centre, measure(centre[None])[0], measure)):
        return state.but(centre=better.point, radius=max(state.radius, lab.options.initial_radius / 100))
    return state.but(finished=shrunk(state.radius))


def iterate(state: StochasticState, lab: Lab, options: StochasticOptions) -> StochasticState:
    if not state.centre:
        if not np.isnan(lab.space.start).all() and not len(lab.history):
            lab.measure(first_point(lab)[None], "start")
        return state.but(centre=lab.space.snap(first_point(lab)[None])[0], radius=options.initial_radius)
    if state.radius < smallest_radius(lab.space, options):
        return _end(state, lab)

    region, terms = Region(np.array(state.centre), state.radius), term_count(lab.space.dimension)
    alpha = min(state.radius / options.initial_radius, LARGEST_ALPHA)
    ball = _Ball(lab, region, terms, options.sample_cap)
    shown = {"centre": lab.space.decode(region.centre), "radius": state.radius, "confidence": 1 - alpha}
    lab.report("sampling", **shown, samples=ball.size, sample_cap=ball.cap)
    if (fitted := ball.fit("model")) is None:
        return state.but(radius=options.shrink * state.radius)

    # Near a minimum the signal falls with the square of the radius. Without noise, more points average nothing out.
    growth = options.sample_growth / 2 if lab.problem.noise.kind != "none" else 0.0
    cap = options.sample_cap * max(CLEAR_SIGNAL / max(fitted.signal_to_noise, 0.01), 1.0) ** growth
    ball = _Ball(lab, region, terms, cap)

    # The model is certified once its decrease is significant, or it has all the points that it may have.
    step = fitted.model.step(*region.bounds)
    step = region.offsets(lab.space.snap(region.points(step)[None])[0])
    predicted = -fitted.model.change(step)
    at_centre, at_step = basis(np.vstack([0 * step, step]))
    is_significant = predicted > stdtrit(fitted.degrees, 1 - alpha) * fitted.standard_error(at_centre - at_step)
    lab.report(
        "stepping" if is_significant else "sampling",
        **shown,
        samples=ball.size,
        sample_cap=ball.cap,
        value=lab.problem.sign * fitted.model.level,
        noise_sd=fitted.noise,
    )
    is_faint = growth > 0 and fitted.noise > 0 and fitted.signal_to_noise < FAINT_SIGNAL and not state.has_shrunk
    if is_faint and state.radius < options.largest_radius:
        return state.but(radius=min(options.grow * state.radius, options.largest_radius))
    is_flat = is_faint and fdtrc(terms - 1, fitted.degrees, fitted.variance_ratio) > LARGEST_ALPHA
    if is_flat and ball.size >= PATIENCE * options.sample_cap * terms:
        return state.but(
            finished=f"The noise, about {fitted.noise:.3g}, hides any slope: "
            f"{ball.size} results in the largest trust region show none."
        )
    if (is_flat or not is_significant) and ball.add_unless_full("model"):
        return state

    if critical_radius(options, state.radius, step) is not None:  # Algorithm 2, one pass for each iteration
        return state.but(radius=options.criticality_shrink * state.radius, has_shrunk=True)
    around = Region(region.points(step), options.trial_radius * state.radius)
    ratio = _ratio(lab, fitted, around, predicted, alpha, options.sample_cap)
    if ratio >= options.acceptable_ratio:
        state = state.but(centre=around.centre)
    if ratio >= options.successful_ratio:
        return state.but(radius=min(options.grow * state.radius, options.largest_radius))
    # A step that the noise decided says nothing against the region, until the region has all its points.
    if ball.cap > math.ceil(options.sample_cap * terms) and ball.add_unless_full("model"):
        return state
    return state.but(radius=options.shrink * state.radius, has_shrunk=True)


def _ratio(lab: Lab, fitted: Regression, around: Region, predicted: float, alpha: float, cap: float) -> float:
    """ρ = (m(x) − m̂(x + s)) / (m(x) − m(x + s)), with points added to m̂ until the numerator's sign is sure."""
    ball, ratio = _Ball(lab, around, lab.space.dimension + 1, cap), -math.inf
    if predicted > 0 and ball.size >= ball.fewest:  # or the same old results could send it to and fro for ever
        ball.grow(2, "trial-point")
    for _ in range(MOST_ROUNDS if predicted > 0 else 0):
        if (linear := ball.fit("trial-point")) is None:
            break
        decrease = fitted.model.level - linear.model.level
        ratio = decrease / max(predicted, 1e-150)
        error = linear.standard_error(np.eye(ball.terms)[0])
        if abs(decrease) > stdtrit(linear.degrees, 1 - alpha) * error or not ball.add_unless_full("trial-point"):
            break
    return ratio


def _iterate(state: StochasticState, lab: Lab) -> StochasticState:
    return iterate(state, lab, lab.options)


STOCHASTIC_TRUST_REGION = Solver(
    "stochastic-trust-region",
    "Refining a start under strong noise, with a large budget. It takes larger samples as it closes in.",
    partial(drive, _iterate),
    saved_state(StochasticState),
    StochasticOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=30,
)
