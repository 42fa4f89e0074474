"""`auto` on a fresh campaign, and its regret beside another's on the same campaigns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import bootstrap

from asktell.problem.arrays import Array
from benchmarks.harness.bench import Bench
from benchmarks.problems.fresh.campaigns import TABLES, Campaign

# Under this, a regret is as good as none.
FLOOR = 1e-4


@dataclass(frozen=True)
class Score:
    regret: float
    interval_holds: bool


def bench_for(campaign: Campaign) -> Bench:
    listed = {"candidates": campaign.candidates} if campaign.candidates else {}
    return Bench("auto", campaign.parameters, campaign.seed, budget=campaign.budget, **listed)


def score(campaign: Campaign) -> Score:
    bench = bench_for(campaign)
    for count in campaign.batches():
        for suggestion in bench.ask(count):
            bench.finish(suggestion, lambda **settings: campaign.measure(settings))
    settings, prediction = bench.best()
    regret = campaign.regret(campaign.point(settings))
    return Score(regret, prediction.interval[0] <= regret <= prediction.interval[1])


def typical(families: Iterable[str], regrets: Array) -> Array:
    """Along the last axis: the geometric mean for functions, and the mean for tables, whose best is often found."""
    if set(families) <= set(TABLES):
        return np.asarray(regrets.mean(axis=-1))
    return np.asarray(np.exp(np.log(np.maximum(regrets, FLOOR)).mean(axis=-1)))


def ratio(families: Sequence[str], first: Sequence[float] | Array, second: Sequence[float] | Array) -> str:
    """Of the first's typical regret to the second's, with a 95% interval from resampling the pairs."""

    def statistic(mine: Array, theirs: Array, axis: int = -1) -> Array:
        return typical(families, mine) / np.maximum(typical(families, theirs), FLOOR)

    pairs = np.array([first, second])
    low, high = bootstrap(pairs, statistic, paired=True, method="percentile", rng=0).confidence_interval
    return f"{statistic(*pairs):.3g} ({low:.3g} to {high:.3g})"
