"""The later points of a large batch, such as a plate's wells. All come from one pool of candidates, which is fast."""

from collections.abc import Callable

import numpy as np

from asktell.problem.arrays import Array
from asktell.surrogates.acquisition import log_improvement
from asktell.surrogates.gaussian_process.pool import PoolPosterior

# How many plausible minima the measurements are to tell apart, and among how many points they are drawn.
CONTENDERS, PROMISING = 24, 150


class Plate:
    """`log_penalty` (m,) is added to the logarithm of each candidate's worth."""

    def __init__(
        self,
        posterior: PoolPosterior,
        pool: Array,
        log_penalty: Array,
        incumbent: float,
        noise: float,
        generator: np.random.Generator,
    ) -> None:
        self._pool, self._log_penalty, self._incumbent, self._noise = pool, log_penalty.copy(), incumbent, noise
        self._posterior, means, sds = posterior, posterior.means, np.sqrt(posterior.variances)

        # Thompson sampling: where draws from the posterior have their minima.
        promising = np.argsort(-log_improvement(means, sds, incumbent, 0.0) - log_penalty)[:PROMISING]
        covariance = posterior.initial_covariance_with(promising)
        variances, axes = np.linalg.eigh(covariance[promising])
        normals = generator.standard_normal((len(promising), CONTENDERS))
        draws = means[promising, None] + (axes * np.sqrt(np.maximum(variances, 0.0))) @ normals
        contenders = draws.argmin(axis=0)
        self._contenders, self._with_contenders = promising[contenders], covariance[:, contenders]

    def take(
        self, accept: Callable[[Array], bool], crowding: Callable[[Array, Array], Array], *, sharpens: bool
    ) -> Array:
        """The point of most expected improvement, or where it `sharpens`, the one that best tells contenders apart.

        `crowding` gives the log penalty of points for lying near another.
        """
        variances = self._posterior.variances
        if sharpens:
            worth = np.log(self._with_contenders.var(axis=1) / (variances + self._noise) + 1e-300)
        else:
            worth = log_improvement(self._posterior.means, np.sqrt(variances), self._incumbent, self._noise)
        ranked = np.argsort(-worth - self._log_penalty, kind="stable")
        chosen = next((index for index in ranked if accept(self._pool[index])), ranked[0])

        learned = self._posterior.expect(chosen)
        self._with_contenders = self._with_contenders - np.outer(learned, learned[self._contenders])
        self._log_penalty += crowding(self._pool, self._pool[[chosen]])
        return self._pool[chosen]
