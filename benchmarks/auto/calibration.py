"""How often the 95% interval holds, on fresh random problems told in the messy ways that labs tell them."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from asktell.analysis.estimate import Estimate
from asktell.analysis.forecast import MEASUREMENTS, forecast
from asktell.analysis.recommendation import recommend
from asktell.problem.arrays import Array
from asktell.surrogates.blas_threads import one_blas_thread
from benchmarks.harness.bench import Bench, box
from benchmarks.harness.tables import geometric_mean, share, table
from benchmarks.problems.cases import as_point
from benchmarks.problems.smooth import draw_landscape

RUNS = int(os.environ.get("RUNS", 100))
FIRST_SEED = int(os.environ.get("FIRST_SEED", 1_000_000))
PER_PARAMETER, BATCH = 12, 4


class Campaign:
    """One problem, and how its results are told. The seed gives the same problem in every way."""

    def __init__(self, seed: int, way: str) -> None:
        self.way, generator = way, np.random.default_rng(seed)
        self.dimension = int(generator.integers(2, 5))
        self.landscape = draw_landscape(self.dimension, generator)
        self.noise = float(np.exp(generator.uniform(np.log(0.02), np.log(0.2))))
        self.severity, self._direction = generator.random(), generator.standard_normal(self.dimension)
        survey = generator.random((500, self.dimension))
        # Where a penalty is returned: a corner of the space that does not hold the best region.
        self._direction *= np.sign((0.5 - survey[self.landscape(survey).argmin()]) @ self._direction)
        self._edge = np.quantile(survey @ self._direction, 0.6 + 0.25 * self.severity)
        self.budget = 1600 if way == "1,600 results" else PER_PARAMETER * self.dimension
        self.bench = Bench("auto", box(*"abcd"[: self.dimension]), seed, budget=self.budget)
        self.generator, self._batches = self.bench.generator, 0

    def truth(self, point: Array) -> float:
        """What the interval should hold."""
        value = float(self.landscape(point[None])[0])
        if self.way == "0 or 1":  # the share of failures
            return float(expit(4 * value - 1 - 1.5 * self.severity))
        if self.way == "floors":
            return min(value, self._floor)
        return value + self._drift(self._batches) * (self.way == "drift")

    @property
    def _floor(self) -> float:
        """The values are minimized, so a yield's floor is the highest: up to two thirds of the space is there."""
        return 0.8 + 0.4 * self.severity

    def _drift(self, batch: int) -> float:
        total = self.noise * (3 + 12 * self.severity) * np.sign(self._direction[0])
        return float(total * batch * BATCH / self.budget)

    def _told(self, point: Array) -> dict[str, Any]:
        generator, truth = self.generator, self.truth(point)
        value = truth + self.noise * generator.standard_normal()
        if self.way == "two-level noise":  # readings of one sample, which carry a tenth to a half of its variance
            count, within = int(generator.integers(2, 6)), 0.1 + 0.4 * self.severity
            readings = generator.normal(0, self.noise * np.sqrt(within * 3), count)
            value = truth + (value - truth) * np.sqrt(1 - within) + readings.mean()
            return {"value": value, "stderr": readings.std(ddof=1) / count**0.5, "count": count, "replicated": True}
        if self.way == "heavy tails":  # Student's with three degrees of freedom, or one gross error in twelve
            is_gross = generator.random() < 1 / 12
            error = generator.standard_t(3) if self.severity < 0.5 else generator.normal(0, 15 if is_gross else 1)
            value = truth + self.noise * error
        elif self.way == "floors":
            value = min(float(self.landscape(point[None])[0]) + value - truth, self._floor)
        elif self.way == "0 or 1":
            value = float(generator.random() < truth)
        elif self.way == "penalties" and point @ self._direction > self._edge:
            value = (1e6, -999.0, 1e50, 10 ** generator.uniform(8, 12))[int(self.severity * 400) % 4]
        return {"value": value}

    def _measure(self, **settings: float) -> dict[str, Any]:
        return {**self._told(as_point(dict(settings))), "time": float(self._batches)}

    def run(self, measurements: int) -> "Campaign":
        if self.way == "8 in flight":
            self.bench.run(self._measure, measurements, workers=8)
            return self
        batch = 200 if self.way == "1,600 results" else BATCH
        for start in range(0, measurements, batch):
            self._batches += 1
            for suggestion in self.bench.ask(min(batch, measurements - start)):
                self.bench.finish(suggestion, self._measure)
        return self


@dataclass(frozen=True)
class Score:
    holds: bool
    width: float
    loss: float


def score(campaign: Campaign) -> Score:
    chosen = campaign.bench.recommendation()
    low, high = chosen.prediction.interval
    loss = float(campaign.landscape(chosen.point[None])[0])
    return Score(low <= campaign.truth(chosen.point) <= high, high - low, loss)


def forecast_and_gain(campaign: Campaign) -> tuple[float, float, bool]:
    """The forecast, the gain that then came, and whether the distance from the best was within its limit."""
    with one_blas_thread():
        estimate = Estimate(campaign.bench.problem, campaign.bench.history)
        expected = forecast(estimate, before := recommend(estimate).point)
    gain = campaign.truth(before) - campaign.truth(campaign.run(MEASUREMENTS).bench.recommendation().point)
    return expected.gain, gain, campaign.truth(before) <= expected.distance_limit


WAYS = (
    "clean",
    "two-level noise",
    "heavy tails",
    "floors",
    "0 or 1",
    "penalties",
    "drift",
    "8 in flight",
    "1,600 results",
)
# These have no clean twin of the same size and units.
UNPAIRED = ("clean", "0 or 1", "1,600 results")


def _on_each(way: str, judge: Callable[[Campaign], Any], share_of_budget: float = 1.0) -> list[Any]:
    campaigns = (Campaign(seed, way) for seed in range(FIRST_SEED, FIRST_SEED + RUNS))
    return [judge(each.run(round(each.budget * share_of_budget))) for each in campaigns]


def _rows() -> Iterator[list[object]]:
    scores: dict[str, list[Score]] = {}
    for way in WAYS:
        found = scores[way] = _on_each(way, score)
        ratios = [mine.width / clean.width for mine, clean in zip(found, scores["clean"], strict=True)]
        widths, losses = (geometric_mean((getattr(each, name) for each in found), 1e-4) for name in ("width", "loss"))
        yield [
            way,
            share(each.holds for each in found),
            widths,
            "" if way in UNPAIRED else geometric_mean(ratios, 0),
            losses,
        ]


def main() -> None:
    table(f"The interval, in {RUNS} runs a row", ("told as", "holds", "width", "over clean", "loss"), _rows())
    expected, came, within = np.array(_on_each("clean", forecast_and_gain, 2 / 3)).T
    row = [float(expected.mean()), float(came.mean()), float(came.std() / np.sqrt(RUNS)), share(within)]
    table("The forecast", ("mean forecast", "mean gain", "its standard error", "within the distance limit"), [row])
