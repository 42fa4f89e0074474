"""Finding many optima, the treed emulator, and the optima report."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize, shgo
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from asktell.analysis.optima import Landscape, Preferences, Weights
from asktell.problem.arrays import Array
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features
from asktell.surrogates.outcome.forms import Form
from asktell.surrogates.outcome.frames import Frame
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.treed.emulator import Emulator
from benchmarks.harness.bench import Bench, box
from benchmarks.harness.tables import table
from benchmarks.problems import functions
from benchmarks.problems.cases import Truth, as_point

EXACT = {"kind": "none"}
FOUND_WITHIN = 0.01  # of the ranges
LEVEL = 0.8
BROAD, SPIKY = (0.684, 1.205), (1.202, 0.682)
SHUBERT_MINIMA = np.array(
    [BROAD, SPIKY, *(pair[::way] for pair in ((0.165, 0.684), (1.205, 1.715), (0.165, 1.715)) for way in (1, -1))]
)


def shubert(x: float, y: float) -> float:
    """A reconstruction of the paper's modified Shubert function, on [0, 2]²."""
    waves = math.prod(sum(j * math.cos(0.9 * (j + 1) * (t + 0.25) + j) for j in range(1, 6)) for t in (x, y))
    to_spike, to_plateau = math.dist((x, y), (1.2, 0.68)), math.dist((x, y), (0.68, 1.2))
    dents = 0.25 * math.exp(-800 * to_spike**2) + 0.15 * math.exp(-(to_plateau**2)) * (to_plateau < 0.1)
    return waves * math.exp(-((x - 1) ** 2) - (y - 1) ** 2) - dents


def run_shubert(seed: int) -> tuple[Bench, list[bool]]:
    """The run; and whether it found all eight, ranked the broad one first, and by `best` alone, the spiky one."""
    bench = Bench({"name": "multi-optima", "initial_points": 100}, box("x", "y", high=2), seed, noise=EXACT).run(
        shubert, 1000, 8
    )
    landscape, tolerance = Landscape(bench.problem, bench.history), {"x": 0.02, "y": 0.02}
    reports = [
        landscape.optima(each)
        for each in (Preferences(tolerance=tolerance), Preferences(tolerance=tolerance, weights=Weights(best=1)))
    ]
    searched, reported = (
        2 * np.array(bench.state["method"]["minima"]),
        np.array([as_point(each.parameters) for each in reports[0]]),
    )
    has_all = all(cdist(SHUBERT_MINIMA, points).min(axis=1).max() < 0.02 for points in (searched, reported))
    return bench, [
        has_all,
        *(
            math.dist(as_point(report[0].parameters), first) < 0.02
            for report, first in zip(reports, (BROAD, SPIKY), strict=True)
        ),
    ]


def _wells(dimension: int, count: int) -> Truth:
    """Gaussian wells of different depths and widths."""
    generator = np.random.default_rng(dimension)
    centres = 0.1 + 0.8 * qmc.Halton(dimension, rng=generator).random(count)
    depths, widths = generator.uniform(0.6, 1, count), generator.uniform(0.7, 1.1, count) * 0.075 * math.sqrt(dimension)
    return lambda x: -depths @ np.exp(-((x - centres) ** 2).sum(axis=1) / (2 * widths**2))


def _himmelblau(x: Array) -> Any:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


# Each on the unit cube, with its dimension and budget.
MULTIMODAL: dict[str, tuple[Truth, int, int]] = {
    "sines": (lambda u: functions.sines(20 * u - 10), 1, 200),
    "Himmelblau": (lambda u: _himmelblau(11 * u - 5.3), 2, 200),
    "six-hump camel": (lambda u: functions.camel((2 * u - 1) * [2.2, 1.3]), 2, 300),
    "Styblinski–Tang": (lambda u: functions.styblinski_tang(9.5 * u - 4.9), 3, 600),
    "6 wells": (_wells(4, 6), 4, 700),
    "5 wells": (_wells(5, 5), 5, 900),
}


def _true_minima(function: Truth, dimension: int) -> Array:
    """Those down to the level, by many gradient searches."""
    sample = qmc.Sobol(dimension, rng=0).random(256)
    ends = sorted(
        (minimize(function, start, bounds=[(0, 1)] * dimension, tol=1e-12) for start in sample), key=lambda end: end.fun
    )
    limit, kept = ends[0].fun + LEVEL * (np.mean([function(each) for each in sample]) - ends[0].fun), list[Array]()
    for end in ends:
        if end.fun < limit and all(np.linalg.norm(end.x - other) > 0.02 for other in kept):
            kept.append(end.x)
    return np.array(kept)


def _multistart(function: Truth, dimension: int, budget: int, seed: int) -> None:
    for start in qmc.Sobol(dimension, rng=seed).random(256):
        simplex = np.vstack([start, start + 0.05 * np.diag(np.where(start < 0.5, 1, -1))])
        options = {"xatol": 0.002, "fatol": np.inf, "initial_simplex": simplex}
        minimize(function, start, method="Nelder-Mead", bounds=[(0, 1)] * dimension, options=options)


def _shgo(function: Truth, dimension: int, budget: int, seed: int) -> None:
    """With the same share of the budget for its first sample as ours."""
    sampler = qmc.Halton(dimension, rng=seed)
    shgo(function, [(0, 1)] * dimension, n=budget // 3, iters=3, sampling_method=lambda count, _: sampler.random(count))


def _ours(function: Truth, dimension: int, budget: int, seed: int) -> None:
    bench = Bench("multi-optima", box(*map(str, range(dimension))), seed, noise=EXACT, budget=budget)
    bench.run(lambda **settings: function(as_point(settings)), budget, workers=8)


def _measured(method: Callable[[Truth, int, int, int], None], name: str, seed: int) -> Array:
    (function, dimension, budget), points = MULTIMODAL[name], list[Array]()

    def recorded(point: Array) -> Any:
        if len(points) >= budget:
            raise InterruptedError
        points.append(np.array(point))
        return function(point)

    with suppress(InterruptedError):
        method(recorded, dimension, budget, seed)
    return np.array(points)


def _found_rows() -> Iterator[list[object]]:
    for name, (function, dimension, budget) in MULTIMODAL.items():
        minima, cells = _true_minima(function, dimension), []
        for method in (_ours, _multistart, _shgo):
            runs = [_measured(method, name, seed) for seed in range(3)]
            shares = (
                np.mean([cdist(minima, run[:spent]).min(axis=1) < FOUND_WITHIN for run in runs])
                for spent in (2 * budget // 3, budget)
            )
            cells.append(", ".join(f"{each:.0%}" for each in shares))
        yield [name, dimension, len(minima), budget, *cells]


def prediction_errors(function: Truth, seed: int, count: int = 150) -> tuple[float, float]:
    """The root-mean-square error on held-out points, of the treed emulator and of one stationary process."""
    bench = Bench("sobol", box("x", "y"), seed)
    bench.run(bench.noisy(lambda x, y: function(np.array([x, y])), 0.01), count, count)
    held_out, rows = bench.generator.random((500, 2)), OutcomeData.of(bench.history, bench.problem.noise)
    treed = Emulator(bench.problem, bench.history, bench.generator, most_rows=500).mean(held_out)
    fits = (
        Model(rows, Features(bench.problem.space, Frame.cube(2)), Form(shape, "plain"))
        for shape in ("gaussian", "matern-5/2")
    )
    single = max(fits, key=lambda model: model.evidence)
    truth = np.array([function(point) for point in held_out])
    errors = np.array([treed, single.warp.backward(single.process.mean(held_out))]) * rows.unit - truth
    return tuple(np.sqrt((errors**2).mean(axis=1)).tolist())


def ripple(x: Array) -> Any:
    """The example of Gramacy and Lee (2008): flat in three quadrants."""
    return (8 * x[0] - 2) * np.exp(-((8 * x - 2) ** 2).sum())


def half_rough(x: Array) -> Any:
    return np.sin(22 * x[0]) * np.cos(14 * x[1]) if x[0] < 3 * np.pi / 22 else 0.0


def _report_seconds() -> float:
    bench, wells = Bench("sobol", box("a", "b", "c", "d")), _wells(4, 6)
    bench.run(bench.noisy(lambda **settings: wells(as_point(settings)), 0.01), 500, 500)
    began = time.process_time()
    Landscape(bench.problem, bench.history).optima(Preferences())
    return time.process_time() - began


def main() -> None:
    runs, outcomes = zip(*map(run_shubert, range(10)), strict=True)
    headings = ("all eight found", "broad one first", "global one first by `best`", "most measurements")
    table(
        "Modified Shubert, 10 seeds", headings, [[*np.sum(outcomes, axis=0).tolist(), max(run.spent for run in runs)]]
    )
    headings_found = ("function", "n", "minima", "budget", "`multi-optima`", "multistart Nelder–Mead", "`shgo`")
    table("Share of minima found at two thirds of the budget, and at all of it", headings_found, _found_rows())
    surfaces = {
        "a ripple on a plain": ripple,
        "flat beside rough": half_rough,
        "smooth": lambda x: np.sin(3 * x[0]) * np.cos(4 * x[1]),
    }
    rows = (
        [name, *np.mean([prediction_errors(each, seed) for seed in range(8)], axis=0).tolist()]
        for name, each in surfaces.items()
    )
    table("Error on held-out points", ("function", "treed", "stationary"), rows)
    table("The report on 500 trials in 4 dimensions", ("seconds",), [[_report_seconds()]])
