"""What more measurements would gain, and how far the answer may be from the best: searches on posterior draws."""

import math
from dataclasses import dataclass

import numpy as np

from asktell.analysis.estimate import Estimate
from asktell.analysis.recommendation import in_latest_context
from asktell.problem.arrays import Array, Indices
from asktell.surrogates.acquisition import log_improvement
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.maximization import scatter_around
from asktell.surrogates.outcome.model import Model

MEASUREMENTS = 10
DRAWS = 200
# The simulated search chooses among points near the answer, and the most promising of many more from everywhere.
NEARBY, PROMISING, SURVEYED = 150, 100, 2000


@dataclass(frozen=True)
class Forecast:
    """In the outcome's units, and never negative."""

    measurements: int
    gain: float
    distance: float
    distance_limit: float


def _candidates(estimate: Estimate, answer: Array, generator: np.random.Generator) -> Array:
    """The answer comes first."""
    average, history = estimate.finest, estimate.history
    space = in_latest_context(estimate.problem.space, history)
    width = min(float(average.frame.sides.max()), 1.0)
    nearby = scatter_around(answer[None], NEARBY, (0.01 * width, 0.4 * width), space, generator)
    leaders = space.snap(history.points[np.argsort(history.values, kind="stable")[:10]])
    anywhere = space.sample(SURVEYED // 2, generator)
    wider = scatter_around(leaders, SURVEYED // 2, (0.02 * width, 0.6 * width), space, generator)
    points = np.vstack([nearby, leaders, anywhere, wider])
    chances = FailureModel(history, space).log_success(points)
    chances += Feasibility(estimate.problem, history).log_probability(points)
    is_usable = (chances > math.log(0.5)) & estimate.is_close(points)

    mean, sd = average.moments(np.vstack([answer, points]))
    worth = log_improvement(mean[1:], sd[1:], float(mean[0]), 0.0) + generator.gumbel(size=len(points))
    worth[:NEARBY] = np.inf
    ranked = np.argsort(-worth, kind="stable")
    return np.vstack([answer, np.unique(points[ranked[is_usable[ranked]][: NEARBY + PROMISING]], axis=0)])


def _simulate(model: Model, points: Array, draws: int, generator: np.random.Generator) -> Array:
    """The true warped values (3, draws): at the answer, at the answer after more measurements, and at the best."""
    prior_mean, covariance = model.process.predict_jointly(points)
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0.0))
    covariance, noise, each = root @ root.T, model.next_noise, np.arange(draws)
    truths = prior_mean + generator.standard_normal((draws, len(points))) @ root.T

    means, variances = np.tile(prior_mean, (draws, 1)), np.tile(covariance.diagonal(), (draws, 1))
    learned = np.zeros((MEASUREMENTS, draws, len(points)))  # the covariance loses the outer product of each

    def covariance_with(chosen: Indices) -> Array:
        return covariance[chosen] - np.einsum("kd,kdm->dm", learned[:, each, chosen], learned)

    for step in range(MEASUREMENTS):
        sds, incumbents = np.sqrt(np.maximum(variances, 1e-18)), means.argmin(axis=1)
        gaps = means - means[each, incumbents, None]
        if step % 2 == 0:
            chosen = log_improvement(gaps, sds, 0.0, noise).argmax(axis=1)
        else:  # the measurement that best tells the incumbent from its strongest rival
            with_incumbent = covariance_with(incumbents)
            contrasts = np.maximum(variances + variances[each, incumbents, None] - 2 * with_incumbent, 1e-18)
            rivals = log_improvement(gaps, np.sqrt(contrasts), 0.0, 0.0).argmax(axis=1)
            chosen = ((covariance_with(rivals) - with_incumbent) ** 2 / (sds**2 + noise)).argmax(axis=1)
        spread = np.sqrt(sds[each, chosen] ** 2 + noise)
        results = truths[each, chosen] + math.sqrt(noise) * generator.standard_normal(draws)
        learned[step] = covariance_with(chosen) / spread[:, None]
        means += learned[step] * ((results - means[each, chosen]) / spread)[:, None]
        variances -= learned[step] ** 2
    return np.array([truths[:, 0], truths[each, means.argmin(axis=1)], truths.min(axis=1)])


def forecast(estimate: Estimate, answer: Array) -> Forecast:
    average, generator = estimate.finest, np.random.default_rng(0)
    points = _candidates(estimate, answer, generator)
    now, later, best = np.hstack(
        [
            model.typical(_simulate(model, points, math.ceil(DRAWS * weight), generator))
            for model, weight in zip(average.models, average.weights, strict=True)
        ]
    )
    with np.errstate(over="ignore"):
        sizes = np.array([max(np.mean(now - later), 0.0), np.mean(now - best), np.quantile(now - best, 0.95)])
        gain, distance, limit = np.nan_to_num(np.maximum.accumulate(sizes) * average.data.unit).tolist()
    return Forecast(MEASUREMENTS, gain, distance, limit)
