"""Models of the objective: a warp of the values and a Gaussian process, in a few competing forms."""

import math
from dataclasses import dataclass

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.space import Space
from asktell.surrogates.fitting import FULL_EFFORT, SMALLEST_NOISE, Training, fit
from asktell.surrogates.kernels import Kernel, Shape
from asktell.surrogates.observations import Observations
from asktell.surrogates.process import Process
from asktell.surrogates.warping import Warp

# Prior medians of σ² for standardized values: as the noise, and as a mere nugget where every error is known.
EXPECTED_NOISE = math.exp(-4)
EXPECTED_NUGGET = math.exp(-10)
# An error beyond this many standard deviations of the values makes a result weightless anyway.
LARGEST_ERROR = 1e6


@dataclass(frozen=True)
class Form:
    shape: Shape
    quadratic: bool
    warp_quantile: float | None


FORMS = {
    "usual": Form("matern-5/2", quadratic=False, warp_quantile=0.5),
    "steep": Form("matern-5/2", quadratic=True, warp_quantile=0.2),
    "smooth": Form("gaussian", quadratic=True, warp_quantile=0.5),
    "bowl": Form("gaussian", quadratic=True, warp_quantile=None),
    "kinked": Form("matern-3/2", quadratic=False, warp_quantile=None),
}


@dataclass(frozen=True)
class Model:
    process: Process[Kernel]  # of the warped values
    warp: Warp
    next_noise: float  # the variance of one more measurement near the best values, warped
    hyperparameters: Array
    evidence: float  # comparable between forms on the same observations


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
    found = fit(training, space.categorical, form.shape, quadratic=form.quadratic, start=start, effort=effort)

    best_quarter = values <= np.quantile(values, 0.25)
    next_noise = np.median((single + (shares > 0) * found.noise)[best_quarter]) + SMALLEST_NOISE
    # Each form sees other values, so the warp's Jacobian brings their likelihoods to one scale.
    jacobian = (1 + observations.degrees) @ np.log(np.maximum(slopes, 1e-300))
    return Model(found.process, warp, float(next_noise), found.hyperparameters, found.evidence + float(jacobian))
