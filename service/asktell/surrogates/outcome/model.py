"""Models of the objective: a warp of the values and a Gaussian process, in a few competing forms."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.space import Space
from asktell.surrogates.gaussian_process.additive import MOST_GAPS, AdditivePosterior
from asktell.surrogates.gaussian_process.hyperparameters import FULL_EFFORT, SMALLEST_NOISE, Fit, Posterior, Training
from asktell.surrogates.gaussian_process.kernels import Kernel, Shape
from asktell.surrogates.gaussian_process.oblique import MOST_OBLIQUE, ObliquePosterior
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.gaussian_process.sparse import FEWEST_PARAMETERS, SparsePosterior
from asktell.surrogates.gaussian_process.unimodal import fit_unimodal, trend_size
from asktell.surrogates.outcome.observations import Observations
from asktell.surrogates.outcome.warping import Warp

# Prior medians of σ² for standardized values: as the noise, and as a mere nugget where every error is known.
EXPECTED_NOISE = math.exp(-4)
EXPECTED_NUGGET = math.exp(-10)
# Wide, since a smooth process with a large variance is how a polynomial looks.
WIDE_SIGNAL = (0.0, 2.5)
# Ripples have this share of the usual lengthscale. They look like noise until two results lie close together, so they
# must gain this much log evidence.
RIPPLE_LENGTH, RIPPLE_COST = 1 / 15, 3.0
# An error beyond this many standard deviations of the values makes a result weightless anyway.
LARGEST_ERROR = 1e6


@dataclass(frozen=True)
class Form:
    shape: Shape
    structure: Literal["plain", "quadratic", "rippled", "unimodal", "oblique", "additive", "sparse"]
    warp_quantile: float | None = None

    def size(self, space: Space) -> int:
        """How many hyperparameters it has."""
        numeric = ~space.categorical
        own = {"unimodal": trend_size(numeric), "oblique": int(numeric.sum())}
        return space.dimension + 3 + own.get(self.structure, 0)


FORMS = {
    "matern": Form("matern-5/2", "plain", warp_quantile=0.5),
    "steep": Form("matern-5/2", "quadratic", warp_quantile=0.2),
    "smooth": Form("gaussian", "quadratic", warp_quantile=0.5),
    "bowl": Form("gaussian", "quadratic"),
    "kinked": Form("matern-3/2", "plain"),
    "unimodal": Form("matern-5/2", "unimodal"),
    "oblique": Form("matern-5/2", "oblique", warp_quantile=0.5),
    "additive": Form("gaussian", "additive"),
    "rippled": Form("matern-5/2", "rippled"),
    "sparse": Form("gaussian", "sparse"),
    "sparse and steep": Form("matern-5/2", "sparse", warp_quantile=0.5),
}


def suited_forms(space: Space, rows: int) -> dict[str, Form]:
    unsuited = {
        "unimodal": space.categorical.all() or rows < 3,
        "rippled": space.categorical.all() or rows < 3 or space.dimension >= FEWEST_PARAMETERS,
        "oblique": not 2 <= (~space.categorical).sum() <= MOST_OBLIQUE or rows < 3,
        "sparse": space.dimension < FEWEST_PARAMETERS,
        "additive": space.dimension == 1 or space.dimension * rows**2 > MOST_GAPS,
    }
    return {name: form for name, form in FORMS.items() if not unsuited.get(form.structure)}


@dataclass(frozen=True)
class Model:
    process: Process[Kernel]  # of the warped values
    warp: Warp
    next_noise: float  # the variance of one more measurement near the best values, warped
    hyperparameters: Array
    evidence: float  # comparable between forms on the same observations
    slopes: Array  # (n,) of the warp, at each row


def _fit(training: Training, categorical: Mask, form: Form, start: Array | None, effort: int) -> Fit:
    if form.structure == "unimodal":
        return fit_unimodal(training, categorical, form.shape, start, effort)
    if form.structure == "oblique":
        return ObliquePosterior(training, categorical, form.shape, WIDE_SIGNAL).maximize(start, effort)
    if form.structure == "additive":
        return AdditivePosterior(training, categorical).maximize(start, effort)
    if form.structure == "sparse":
        return SparsePosterior(training, categorical, form.shape).maximize(start, effort)
    if form.structure == "rippled":
        posterior = Posterior(training, categorical, form.shape, quadratic=True)
        posterior.prior_mean[:-3][~categorical] += math.log(RIPPLE_LENGTH)
        posterior.prior_sd[:-3] = 0.5
        found = posterior.maximize(start, effort)
        return replace(found, evidence=found.evidence - RIPPLE_COST)
    quadratic = form.structure == "quadratic"
    return Posterior(training, categorical, form.shape, quadratic, signal_prior=WIDE_SIGNAL).maximize(start, effort)


def fit_model(
    observations: Observations, space: Space, form: Form, start: Array | None = None, effort: int = FULL_EFFORT
) -> Model:
    warp = Warp(observations, form.warp_quantile)
    values, slopes = warp.forward(observations.values)
    known = np.minimum(observations.errors * slopes, LARGEST_ERROR) ** 2
    scatter = np.minimum(observations.scatter * slopes, LARGEST_ERROR)
    single = known * observations.counts  # the variance of one measurement, where known
    unknown = observations.shares > 0

    if not unknown.any():
        # The nugget must not drown the most precise result.
        shares, expected = (
            np.ones(len(values)),
            np.min(known / 10, where=known > SMALLEST_NOISE, initial=EXPECTED_NUGGET),
        )
    elif unknown.all():
        shares, expected = observations.shares, EXPECTED_NOISE
    else:
        shares, expected = observations.shares, max(float(np.median(single[~unknown])), EXPECTED_NUGGET)
    squares, degrees = float(observations.degrees @ scatter**2), float(observations.degrees.sum())
    training = Training(observations.points, values, known, shares, expected, squares, degrees)
    found = _fit(training, space.categorical, form, start, effort)

    best_quarter = values <= np.quantile(values, 0.25)
    next_noise = np.median((single + (shares > 0) * found.noise)[best_quarter]) + SMALLEST_NOISE
    # Each form sees other values, so the warp's Jacobian brings their likelihoods to one scale.
    jacobian = (1 + observations.degrees) @ np.log(np.maximum(slopes, 1e-300))
    return Model(
        found.process, warp, float(next_noise), found.hyperparameters, found.evidence + float(jacobian), slopes
    )
