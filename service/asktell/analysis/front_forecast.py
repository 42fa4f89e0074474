"""What more measurements would add to the front, and how much of the true one it may miss: on posterior draws."""

import math

import numpy as np

from asktell.analysis.forecast import MEASUREMENTS, Forecast
from asktell.analysis.front import Front, Tradeoff
from asktell.problem.arrays import Array
from asktell.surrogates.tradeoff.hypervolume import ExpectedImprovement, rays, reach
from asktell.surrogates.tradeoff.survey import offspring

DRAWS, RAYS = 60, 128
# The rivals of the front's points are the most promising of many more.
RIVALS, SURVEYED = 120, 1000


def _points(tradeoff: Tradeoff, front: Front, generator: np.random.Generator) -> Array:
    """Those of the front come first."""
    space, own = tradeoff.problem.space, np.array([each.point for each in front.points])
    others = np.vstack([offspring(own, SURVEYED // 2, space, generator), space.sample(SURVEYED // 2, generator)])
    others = np.unique(others[tradeoff.judge(others)[1] == 0], axis=0)
    if not len(others):
        return own
    improvement = ExpectedImprovement(tradeoff.losses, tradeoff.whole.scale, generator)
    improvement.extend_front(tradeoff.judge(own)[0])
    means, sds = np.array([each.whole.moments(others) for each in tradeoff.estimates.values()]).transpose(1, 2, 0)
    worth = improvement.log_expected(means, sds) + generator.gumbel(size=len(others))
    return np.vstack([own, others[np.argsort(-worth, kind="stable")[:RIVALS]]])


def forecast_front(tradeoff: Tradeoff, front: Front) -> Forecast:
    """In shares of the attainable hypervolume."""
    generator = np.random.default_rng(0)
    points, count = _points(tradeoff, front, generator), len(tradeoff.losses)
    directions, every = rays(RAYS, count, generator), np.arange(RAYS)
    posteriors, truths = [], []
    for loss in tradeoff.losses:
        mean, covariance = loss.model.process.predict_jointly(points)
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(np.maximum(variances, 0.0))
        posteriors.append((mean, root @ root.T, loss.model.next_noise))
        truths.append(mean + generator.standard_normal((DRAWS, len(points))) @ root.T)

    def volumes(warped: list[Array]) -> Array:
        losses = np.column_stack([loss.at(each) for loss, each in zip(tradeoff.losses, warped, strict=True)])
        return np.maximum(reach(tradeoff.whole.scale.of(losses), directions), 0.0) ** count

    true = np.array([volumes([each[draw] for each in truths]) for draw in range(DRAWS)])  # (draws, points, rays)
    # Along each ray, a user takes the point that looks best.
    taken = volumes([mean for mean, _, _ in posteriors])[: len(front.points)].argmax(axis=0)
    now, best = true[:, taken, every], true.max(axis=1)
    # Thompson sampling: the measurements go where other draws have the most to gain.
    gains = np.maximum(true - now[:, None], 0.0).sum(axis=2)
    measured = gains[:MEASUREMENTS].argmax(axis=1)
    updated = []
    for (mean, covariance, noise), truth in zip(posteriors, truths, strict=True):
        results = truth[:, measured] + math.sqrt(noise) * generator.standard_normal((DRAWS, MEASUREMENTS))
        among = covariance[np.ix_(measured, measured)] + noise * np.eye(MEASUREMENTS)
        updated.append(mean + (results - mean[measured]) @ np.linalg.lstsq(among, covariance[measured])[0])
    later = [true[draw, volumes([each[draw] for each in updated]).argmax(axis=0), every] for draw in range(DRAWS)]

    whole = best.sum(axis=1) + 1e-300
    gained, missed = (
        (each - now).sum(axis=1)[MEASUREMENTS:] / whole[MEASUREMENTS:] for each in (np.array(later), best)
    )
    sizes = np.maximum.accumulate([max(gained.mean(), 0.0), missed.mean(), np.quantile(missed, 0.95)])
    return Forecast(MEASUREMENTS, *sizes.tolist())
