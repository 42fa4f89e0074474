"""The optima report after `multi-optima`, on random landscapes whose optima are known."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from asktell.analysis.optima import Landscape, Preferences
from asktell.problem.arrays import Array
from benchmarks.harness.bench import Bench, box
from benchmarks.harness.tables import table
from benchmarks.problems import landscapes
from benchmarks.problems.cases import as_point

FIRST_SEED, COUNT = 1000, 100
MEASUREMENTS_PER_PARAMETER = 150
NOISE = 0.01  # of the depth, on every other landscape
GOOD_LEVEL = 0.7  # short of the report's 0.8, since an optimum at that very level may fall either side of it
EXACT_WITHIN = 0.03  # of the ranges


class Score(NamedTuple):
    reported: int
    real: int  # of those: each at a true minimum that no other has taken
    good: int
    found: int  # of those


def landscape_of(seed: int) -> tuple[landscapes.Landscape, float]:
    """And its noise."""
    landscape = landscapes.draw(list(landscapes.KINDS)[seed % len(landscapes.KINDS)], np.random.default_rng(seed))
    return landscape, seed % 2 * NOISE * landscape.depth


def search(landscape: landscapes.Landscape, noise: float, seed: int) -> Bench:
    dimension = landscape.minima.shape[1]
    budget, kind = MEASUREMENTS_PER_PARAMETER * dimension, "stochastic" if noise else "none"
    bench = Bench("multi-optima", box(*"abcd"[:dimension]), seed, noise={"kind": kind}, budget=budget)
    measure = bench.noisy(lambda **settings: landscape.value(as_point(settings)), noise)
    while bench.spent < budget and (batch := bench.ask(budget - bench.spent)):
        for trial in batch:
            bench.finish(trial, measure)
    return bench


def score(landscape: landscapes.Landscape, noise: float, reported: Array) -> Score:
    """A reported optimum stands for the nearest true one if it is beside it, or within twice the noise of its value."""
    true_values, taken = landscape.surface(landscape.minima), set()
    for point, distances in zip(reported, cdist(reported, landscape.minima), strict=True):
        nearest = int(np.argmin(distances))
        if distances[nearest] < EXACT_WITHIN or abs(landscape.value(point) - true_values[nearest]) < 2 * noise:
            taken.add(nearest)
    good = set(np.flatnonzero(true_values <= true_values[0] + GOOD_LEVEL * landscape.depth).tolist())
    return Score(len(reported), len(taken), len(good), len(good & taken))


def reported_optima(bench: Bench) -> Array:
    optima = Landscape(bench.problem, bench.history).optima(Preferences())
    return np.array([as_point(each.parameters) for each in optima]).reshape(-1, bench.problem.space.dimension)


def _row(name: str, scores: Iterable[Score]) -> list[object]:
    total = Score(*np.sum(list(scores), axis=0).tolist())
    return [
        name,
        f"{total.real} of {total.reported} ({total.real / total.reported:.0%})",
        f"{total.found} of {total.good} ({total.found / total.good:.0%})",
    ]


def main() -> None:
    groups: dict[str, list[Score]] = {name: [] for name in (*landscapes.KINDS, "exact", "noisy", "all")}
    for seed in range(FIRST_SEED, FIRST_SEED + COUNT):
        landscape, noise = landscape_of(seed)
        scored = score(landscape, noise, reported_optima(search(landscape, noise, seed)))
        for name in (landscape.kind, "noisy" if noise else "exact", "all"):
            groups[name].append(scored)
    headings = ("landscapes", "reported optima that are real and distinct", "good optima that are reported")
    table(f"The optima report on {COUNT} landscapes", headings, (_row(*each) for each in groups.items()))
