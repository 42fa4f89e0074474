"""MIMUN: the global minimum of a noisy function of one parameter, on a Wiener model (Žilinskas 1980)."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr

from asktell.problem.arrays import Array
from asktell.problem.fields import WHOLE, StrictModel
from asktell.solvers.checks import better_step, plain_measure
from asktell.solvers.interface import Solver
from asktell.solvers.mimun.wiener import wiener_posterior
from asktell.solvers.stepping import Lab, MethodState, drive, saved_state

SMALLEST_VARIANCE_RATIO = 2.5  # about the 5% point of F for the recommended pilot
EXPLORATION = 7.0  # multiplies the standard deviation in the expected improvement
CONFIDENCE = 0.9
SIGNIFICANCE = 3.0  # standard deviations by which one measurement must beat the optimum
# Noise is taken to be at least this share of the signal's variance, so that exact values have a finite precision.
SMALLEST_NOISE = 1e-12


class MimunOptions(StrictModel):
    """Žilinskas's names are in brackets."""

    lattice_points: Annotated[int, Field(ge=3, le=100_001), WHOLE] = 101
    """Evenly spaced points that stand for the range (m₄). A parameter with fewer steps uses its steps."""
    pilot_points: Annotated[int, Field(ge=2, le=1000), WHOLE] = 6
    """Points of the analysis of variance (m₂)."""
    pilot_replicates: Annotated[int, Field(ge=2, le=1000), WHOLE] = 5
    """Measurements at each of them (m₃)."""
    accuracy: Annotated[float, Field(gt=0)] | None = None
    """The accuracy wanted of the optimum's value (a positive e1)."""
    variance_reduction: Annotated[float, Field(ge=1e-6, le=1e12)] = 5.0
    """Without `accuracy`, it is the noise's standard deviation over the root of this (a negative e1)."""
    most_measurements: Annotated[int, Field(ge=1), WHOLE] = 5000
    """Stop here at the latest (m₁)."""
    largest_value: Annotated[float, Field(ge=1, le=1e100)] = 1e8
    """No value may be this many times as large as the pilot's variation (amax)."""


class MimunState(MethodState):
    scale: float = 0.0  # cv: the values' variation over the range; 0 until the pilot is done
    noise: float = 0.0  # dt: the noise variance, in scales squared
    # The best point's mean and deviation before the last measurement, which is what the listing compares with.
    incumbent: list[float] = Field(default_factory=list)


def _lattice(lab: Lab) -> Array:
    (levels,) = lab.space.levels
    if levels is not None and levels <= lab.options.lattice_points:
        return lab.space.grid()
    return np.unique(lab.space.snap(np.linspace(0, 1, lab.options.lattice_points)[:, None]), axis=0)


def _pilot(state: MimunState, lab: Lab, lattice: Array) -> MimunState:
    options = lab.options
    lab.report("pilot")
    if not np.isnan(lab.space.start[0]):
        lab.measure(lab.space.start[None], "start", reuse=True)
    places = np.unique((len(lattice) - 1) * np.arange(options.pilot_points) // (options.pilot_points - 1))
    pilot = lab.measure(lattice[places], "pilot", options.pilot_replicates, reuse=True)
    means = pilot.values[measured := np.isfinite(pilot.values)]
    if len(means) < 2:
        return state.but(finished="Fewer than two of the pilot's points could be measured.")
    sd = lab.problem.noise.declared_sd(float(np.abs(means).mean()))
    variance = pilot.squares.sum() / max(pilot.degrees.sum(), 1) if sd is None else min(sd, 1e150) ** 2
    between = pilot.counts[measured].mean() * means.var(ddof=1)
    if between < SMALLEST_VARIANCE_RATIO * variance:
        lab.report("pilot", noise_sd=math.sqrt(variance), variance_ratio=between / variance)
        return state.but(finished="The noise is too high: the pilot's points do not differ significantly (fault 1).")
    scale = math.hypot(*np.diff(means))
    if scale <= max(np.abs(means).max() / options.largest_value, 1e-150):
        return state.but(
            finished="The values hardly vary for their size (fault 4). Change pilot_points, or raise largest_value."
        )
    return state.but(scale=scale, noise=max(variance / scale**2, SMALLEST_NOISE))


def _expected_improvement(gain: Array, sd: Array) -> Array:
    """With the paper's approximation of Φ. It explores a little more than the exact one, and errs less often."""
    ratio = np.clip(gain / sd, -30, 30)
    return gain * 0.65 * np.exp(-0.443 * (0.75 - ratio) ** 2) + sd * np.exp(-(ratio**2) / 2) / math.sqrt(2 * math.pi)


def _iterate(state: MimunState, lab: Lab) -> MimunState:
    options, history, lattice = lab.options, lab.history, _lattice(lab)
    if not state.scale:
        return _pilot(state, lab, lattice)
    if np.abs(history.values[history.inside]).max(initial=0) / options.largest_value > state.scale:
        return state.but(
            finished=f"A value is over {options.largest_value:g} times the pilot's variation (fault 3). "
            "Tell a failure in place of a penalty, or raise largest_value."
        )

    # Every result in the study counts, at its nearest lattice point.
    borders = (lattice[1:, 0] + lattice[:-1, 0]) / 2
    places, weights = np.searchsorted(borders, history.points[:, 0]), history.counts * history.inside
    counts = np.bincount(places, weights, len(lattice))
    totals = np.bincount(places, weights * history.values, len(lattice)) / state.scale
    if not counts.any():
        return MimunState()
    mean, sd = wiener_posterior(totals / np.maximum(counts, 1), counts / state.noise)
    best = int(np.argmin(np.where(counts > 0, mean, np.inf)))
    accuracy = (
        options.accuracy / state.scale if options.accuracy else math.sqrt(state.noise / options.variance_reduction)
    )

    is_open = EXPLORATION * sd > accuracy / 2
    is_open[np.searchsorted(borders, history.failed[:, 0])] = False
    if not lab.problem.noise.repeats_inform:
        is_open &= counts == 0
    lowest, lowest_sd = state.incumbent or (mean[best], sd[best])
    probability = 0.0
    if lowest_sd < accuracy / 2 or not is_open[best]:
        rivals = is_open & (sd >= 1.5 * lowest_sd)
        probability = math.exp(log_ndtr((mean[rivals] + accuracy - lowest) / sd[rivals]).sum())
    noise, error = math.sqrt(state.noise) * state.scale, 2 * sd[best] * state.scale
    point, value = lattice[best], mean[best] * state.scale
    is_found = probability >= CONFIDENCE or not is_open.any()
    if is_found and len(lattice) < (lab.space.size or 0):  # the lattice skips some of the parameter's steps
        margin = 0.0 if state.noise <= SMALLEST_NOISE else SIGNIFICANCE * noise
        value = value if margin else plain_measure(lab)(point[None])[0]
        while better := better_step(lab.space, point, value - margin, plain_measure(lab)):
            point, value, error = *better, 2 * noise
    settings, value = lab.space.decode(point), lab.problem.sign * value
    lab.report("search", optimum=settings, value=value, error=error, probability=probability, noise_sd=noise)

    found = f"{value:.6g} ± {error:.3g}, at {next(iter(settings.values())):.6g}"
    if is_found:
        return state.but(finished=f"With probability {probability:.2f}, the global optimum is found: {found}.")
    if counts.sum() >= options.most_measurements:
        return state.but(
            finished=f"It has used its {options.most_measurements} measurements (fault 2). The best is {found}."
        )
    worth = _expected_improvement(lowest - mean, EXPLORATION * sd)
    chosen = int(np.argmax(np.where(is_open, worth, -np.inf)))
    lab.measure(lattice[[chosen]], "expected-improvement", int(0.1 * counts[chosen] + 1.5))
    return state.but(incumbent=np.array([mean[best], sd[best]]))


MIMUN = Solver(
    "mimun",
    "One noisy parameter with many optima. It stops by itself when it is 90% sure of the global one.",
    partial(drive, _iterate),
    saved_state(MimunState),
    MimunOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=1,
)
