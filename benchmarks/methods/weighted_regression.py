"""`weighted-regression` on the problems of Moré and Wild (2009), and what the stopping rules would have saved."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asktell.analysis.stopping import apply_rules
from asktell.problem.arrays import Array
from benchmarks.harness.tables import share, table
from benchmarks.peers import optimizers
from benchmarks.problems import more_wild
from benchmarks.problems.cases import Case, Run, as_point, bench_for, solve

KINDS = ("rough", "noisy")
TOLERANCE = more_wild.KINDS["noisy"].tolerance
MODELS = ("weighted", "regression", "interpolation")
# The models are compared where the thesis finds the largest gain, and on the problems that run quickly.
COMPARED_KINDS, MOST_PARAMETERS = ("noisy", "kinked"), 7
REACH = 500.0
cases = partial(more_wild.cases, KINDS)


def in_thesis_units(case: Case, model: str) -> Run:
    """As the thesis ran: a first radius of 1 and a largest of 100 in the problem's own units, and bounds far away."""
    assert case.start is not None
    case = replace(case, low=case.start - REACH, high=case.start + REACH)
    run, radii = Run(case), {"initial_radius": 0.5 / REACH, "largest_radius": 50 / REACH, "final_radius": 1e-12}

    def measure(**settings: float) -> float | None:
        value = run.measure(as_point(dict(settings)))
        return value if value < np.inf else None

    bench_for(case, {"name": "weighted-regression", "model": model, **radii}).run(measure, case.budget)
    return run


def costs(runs: list[Run]) -> list[float]:
    """For runs of one case: the measurements that each took to come within the tolerance of the best of all."""
    truths = []
    for run in runs:
        records = np.flatnonzero(np.array(run.values) <= np.minimum.accumulate(run.values))
        truths.append({int(index) + 1: run.case.regret(run.points[index]) for index in records})
    lowest = min(min(each.values()) for each in truths)
    goal = lowest + TOLERANCE * (1 - lowest)
    return [min((count for count, regret in each.items() if regret <= goal), default=np.inf) for each in truths]


def compare_models(measured: dict[str, Array]) -> None:
    """From each kind's costs (problems, models): the table, and the performance profiles of Dolan and Moré (2002)."""
    from matplotlib.figure import Figure

    figure, limits, rows = Figure(figsize=(10, 3.2), layout="constrained"), np.geomspace(1, 8, 200), []
    for panel, (kind, counts) in zip(figure.subplots(1, len(measured), sharey=True), measured.items(), strict=True):
        ratios = counts / counts.min(axis=1, keepdims=True)
        for model, column in zip(MODELS, ratios.T, strict=True):
            panel.plot(limits, (column <= limits[:, None]).mean(axis=1), label=model)
        panel.set(title=kind, xlabel="measurements / fewest of any model")
        panel.set_xscale("log", base=2)
        rows.append([kind, len(ratios), *(f"{np.isfinite(each).sum()}, {(each == 1).sum()}" for each in ratios.T)])
    figure.axes[0].set_ylabel("share solved")
    figure.axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs" / "profiles.png", dpi=90)
    table("The models in the thesis's set-up: solved, and solved first", ("kind", "problems", *MODELS), rows)


def small_cases(kind: str) -> list[Case]:
    return [case for case in more_wild.cases([kind]) if len(case.low) <= MOST_PARAMETERS]


def _stops(run: Run) -> dict[str, int]:
    """After how many measurements each rule first says stop. The noise is estimated, not declared."""
    bench, stops = bench_for(run.case, "random"), dict[str, int]()
    for count, (point, value) in enumerate(zip(run.points, run.values, strict=True), 1):
        bench.tell(dict(zip(bench.problem.space.axes, point.tolist(), strict=True)), value if value < np.inf else None)
        if count % len(point) == 0:
            for verdict in apply_rules(bench.problem, bench.history, [], count, 0).rules:
                if verdict.stop:
                    stops.setdefault(verdict.rule, count)
    return stops


def _stopping_rows(runs: list[Run]) -> Iterator[list[object]]:
    stops = [_stops(run) for run in runs]
    for rule in ("stalled", "within-noise", "points-close", "best-still", "budget"):
        ends = [(run, each.get(rule, len(run.values))) for run, each in zip(runs, stops, strict=True)]
        early = [(run, end) for run, end in ends if end < len(run.values)]
        saved = 1 - sum(end for _, end in ends) / sum(len(run.values) for run in runs)
        # The noise spans ±0.1% of the value.
        within = [
            min(run.values[:end]) - min(run.values) <= 2 * more_wild.NOISE * abs(min(run.values)) for run, end in ends
        ]
        yield [f"`{rule}`", f"{len(early) / len(runs):.0%}", f"{saved:.0%}", share(within)]


def main() -> None:
    solvers: dict[str, Callable[[Case], Run]] = {
        "`weighted-regression`": partial(solve, solver="weighted-regression"),
        "COBYQA": optimizers.cobyqa,
        "Py-BOBYQA": optimizers.py_bobyqa,
    }
    results: dict[str, list[Run]] = {}

    def rows() -> Iterator[list[object]]:
        for name, solver in solvers.items():
            results[name] = runs = [solver(case) for case in cases()]
            solved = [sum(run.regret <= TOLERANCE for run in runs if run.case.name.endswith(kind)) for kind in KINDS]
            yield [name, *solved]

    table("Solved of 53", ("solver", *KINDS), rows())
    compare_models(
        {
            kind: np.array([costs([in_thesis_units(case, model) for model in MODELS]) for case in small_cases(kind)])
            for kind in COMPARED_KINDS
        }
    )
    runs = [*results["`weighted-regression`"], *results["Py-BOBYQA"]]
    table(
        "Stopping rules", ("rule", "runs stopped early", "measurements saved", "within the noise"), _stopping_rows(runs)
    )
