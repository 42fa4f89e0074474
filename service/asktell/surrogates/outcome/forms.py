"""The competing forms of an outcome's model: each a kernel, a structure and a warp."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from asktell.problem.arrays import Array, Mask
from asktell.surrogates.gaussian_process.additive import MOST_GAPS, AdditivePosterior
from asktell.surrogates.gaussian_process.hyperparameters import SCALARS, Fit, Posterior, Training
from asktell.surrogates.gaussian_process.kernels import Shape
from asktell.surrogates.gaussian_process.sparse import FEWEST_PARAMETERS, SparsePosterior
from asktell.surrogates.gaussian_process.unimodal import fit_unimodal, trend_size
from asktell.surrogates.outcome.data import MOST_EXACT, OutcomeData

# Wide, since a smooth process with a large variance is how a polynomial looks.
WIDE_SIGNAL = (0.0, 2.5)
# Ripples have this share of the usual lengthscale. They look like noise until two results lie close together, so they
# must gain this much log evidence.
RIPPLE_LENGTH, RIPPLE_COST = 1 / 20, 2.0
# With this multiple of the usual lengthscale, a process is nearly a polynomial of low order.
POLYNOMIAL_LENGTH = 5.0


@dataclass(frozen=True)
class Form:
    shape: Shape
    structure: Literal["plain", "quadratic", "rippled", "polynomial", "unimodal", "additive", "sparse"]
    warp_quantile: float | None = None

    def size(self, categorical: Mask) -> int:
        """How many hyperparameters it has."""
        return len(categorical) + SCALARS + (trend_size(~categorical) if self.structure == "unimodal" else 0)

    def fit(self, training: Training, categorical: Mask, start: Array | None, effort: int) -> Fit:
        if self.structure == "unimodal":
            return fit_unimodal(training, categorical, self.shape, start, effort)
        if self.structure == "additive":
            return AdditivePosterior(training, categorical).maximize(start, effort)
        if self.structure == "sparse":
            return SparsePosterior(training, categorical, self.shape).maximize(start, effort)
        if self.structure in ("rippled", "polynomial"):
            length, cost = (RIPPLE_LENGTH, RIPPLE_COST) if self.structure == "rippled" else (POLYNOMIAL_LENGTH, 0.0)
            posterior = Posterior(training, categorical, self.shape, quadratic=True)
            posterior.prior_mean[:-SCALARS][~categorical] += math.log(length)
            posterior.prior_sd[:-SCALARS][~categorical] = 0.5
            found = posterior.maximize(start, effort)
            return replace(found, evidence=found.evidence - cost)
        quadratic = self.structure == "quadratic"
        return Posterior(training, categorical, self.shape, quadratic, signal_prior=WIDE_SIGNAL).maximize(start, effort)


FORMS = {
    "smooth": Form("gaussian", "quadratic", warp_quantile=0.5),
    "bowl": Form("gaussian", "quadratic"),
    "kinked": Form("matern-3/2", "plain"),
    "unimodal": Form("matern-5/2", "unimodal"),
    "additive": Form("gaussian", "additive"),
    "rippled": Form("matern-1/2", "rippled"),
    "polynomial": Form("gaussian", "polynomial"),
    "sparse": Form("gaussian", "sparse"),
    "sparse and steep": Form("matern-5/2", "sparse", warp_quantile=0.5),
}


def suited_forms(data: OutcomeData, categorical: Mask) -> dict[str, Form]:
    dimension, rows, is_large = len(categorical), len(data.fitted_rows), len(data) > MOST_EXACT
    unsuited = {
        "unimodal": categorical.all() or rows < 3,
        # Inducing points cannot follow ripples.
        "rippled": categorical.all() or rows < 3 or dimension >= FEWEST_PARAMETERS or data.is_binary or is_large,
        # The fitted rows alone may not show that the function is this smooth, though all the results do.
        "polynomial": categorical.all() or not is_large,
        "sparse": dimension < FEWEST_PARAMETERS,
        "additive": dimension == 1 or dimension * rows**2 > MOST_GAPS,
    }
    return {
        name: form
        for name, form in FORMS.items()
        if not unsuited.get(form.structure) and not (data.is_binary and form.warp_quantile)
    }
