"""A trust region that judges each step by two regressions, never by one noisy value (Larson 2012, chapter 4)."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import stdtrit

from asktell.problem.arrays import Array
from asktell.solvers.interface import Solver
from asktell.solvers.larson.region import Region, RegionOptions, Share, smallest_radius, value_unit
from asktell.solvers.stepping import Lab, MethodState, drive, first_point, saved_state
from asktell.surrogates.local.quadratic import Regression, basis, term_count

LARGEST_ALPHA = 0.05
MOST_POINTS_AT_ONCE = 200
# New points may be rounded, or fail, so a ball is topped up a bounded number of times in one iteration.
MOST_ROUNDS = 6


class StochasticOptions(RegionOptions):
    trial_radius: Share = 0.25
    """r: the radius of the linear model around the trial point, as a share of the trust region's."""
    sample_cap: Annotated[float, Field(ge=1.5, le=1e6)] = 6.0
    """The most points for each of a model's coefficients, at the initial radius."""
    sample_growth: Annotated[float, Field(ge=0, le=6)] = 4.0
    """That cap grows as the radius shrinks, to this power. The theorems ask for 6 and 4."""


class StochasticState(MethodState):
    centre: list[float] = Field(default_factory=list)
    radius: float = 0.0
    value_unit: float | None = None
    radius_before_criticality: float | None = None


class _Ball:
    """Every result within a region, and a regression on them."""

    def __init__(self, lab: Lab, region: Region, terms: int, cap: float) -> None:
        self.lab, self.region, self.terms, self.cap = lab, region, terms, math.ceil(cap * terms)
        # A point that was rounded to its step still belongs to the ball that it was drawn from.
        self._slack = np.array([0.0 if levels is None else 0.5 / levels for levels in lab.space.levels])

    def data(self) -> tuple[Array, Array]:
        history = self.lab.history
        gaps = np.maximum(np.abs(history.points - self.region.centre) - self._slack, 0.0)
        within = np.linalg.norm(gaps, axis=1) <= self.region.radius * (1 + 1e-9)
        return self.region.offsets(history.points[within]), history.values[within]

    @property
    def size(self) -> int:
        return len(self.data()[1])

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
        fewest = min(max(self.terms + 3, self.cap // 3), self.terms + 3 + MOST_POINTS_AT_ONCE)
        for _ in range(MOST_ROUNDS):
            if self.size >= fewest or not self.grow(fewest - self.size, origin):
                break
        return Regression(*self.data(), self.terms) if self.size > self.terms else None

    def add_unless_full(self, origin: str) -> bool:
        return self.size < self.cap and self.grow(min(max(self.size // 2, 2), self.cap - self.size), origin)


def _iterate(state: StochasticState, lab: Lab) -> StochasticState:
    options, dimension = lab.options, lab.space.dimension
    if not state.centre:
        if not np.isnan(lab.space.start).all() and not len(lab.history):
            lab.measure(first_point(lab)[None], "start")
        return state.but(centre=first_point(lab), radius=options.initial_radius)
    if state.radius < smallest_radius(lab.space, options):
        return state.but(
            finished=f"The trust region has shrunk to {state.radius:.2g} of the ranges without a better point."
        )

    region, relative = Region(np.array(state.centre), state.radius), state.radius / options.initial_radius
    alpha = min(relative, LARGEST_ALPHA)
    # Without stochastic noise, more points in the same ball average nothing out.
    growth = options.sample_growth if lab.problem.noise.kind != "none" else 0.0
    cap = options.sample_cap * min(max(1 / relative, 1.0) ** growth, 1e9)
    ball = _Ball(lab, region, term_count(dimension), cap)
    shown = {"centre": lab.space.decode(region.centre), "radius": state.radius, "confidence": 1 - alpha}
    lab.report("sampling", **shown, samples=ball.size, sample_cap=ball.cap)
    if (fitted := ball.fit("model")) is None:
        return state.but(radius=options.shrink * state.radius)
    state = state.but(value_unit=state.value_unit or value_unit(ball.data()[1]))

    # The model is certified once its decrease is significant, or it has all the points that it may have.
    step = fitted.model.step(*region.bounds)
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
    if not is_significant and ball.add_unless_full("model"):
        return state

    # Algorithm 2, one pass for each iteration.
    criticality = region.criticality(fitted.model, options, state.value_unit or 1.0)
    if criticality < options.criticality_threshold and relative > options.criticality_radius * criticality:
        before = state.radius_before_criticality or state.radius
        return state.but(radius=options.criticality_shrink * state.radius, radius_before_criticality=before)
    if state.radius_before_criticality is not None:
        floor = options.criticality_floor * criticality * options.initial_radius
        return state.but(
            radius=min(max(state.radius, floor), state.radius_before_criticality), radius_before_criticality=None
        )

    ratio = _ratio(lab, fitted, Region(region.points(step), options.trial_radius * state.radius), predicted, alpha, cap)
    if ratio >= options.acceptable_ratio:
        state = state.but(centre=region.points(step))
    factor = options.grow if ratio >= options.successful_ratio else options.shrink
    return state.but(radius=min(factor * state.radius, options.largest_radius))


def _ratio(lab: Lab, fitted: Regression, around: Region, predicted: float, alpha: float, cap: float) -> float:
    """ρ = (m(x) − m̂(x + s)) / (m(x) − m(x + s)), with points added to m̂ until the numerator's sign is sure."""
    ball, ratio = _Ball(lab, around, lab.space.dimension + 1, cap), -math.inf
    for _ in range(MOST_ROUNDS if predicted > 0 else 0):
        if (linear := ball.fit("trial-point")) is None:
            break
        decrease = fitted.model.level - linear.model.level
        ratio = decrease / max(predicted, 1e-150)
        error = linear.standard_error(np.eye(ball.terms)[0])
        if abs(decrease) > stdtrit(linear.degrees, 1 - alpha) * error or not ball.add_unless_full("trial-point"):
            break
    return ratio


STOCHASTIC_TRUST_REGION = Solver(
    "stochastic-trust-region",
    "Refining a start under strong noise, with a large budget. It takes larger samples as it closes in.",
    partial(drive, _iterate),
    saved_state(StochasticState),
    StochasticOptions,
    parameter_types=("float", "int"),
    most_parameters=30,
)
