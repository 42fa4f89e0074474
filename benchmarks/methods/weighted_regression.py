"""`weighted-regression` on the problems of Moré and Wild (2009), and what the stopping rules would have saved."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from asktell.analysis.stopping import apply_rules
from benchmarks.harness.plots import FOLDER
from benchmarks.harness.tables import share, table
from benchmarks.peers import optimizers
from benchmarks.problems import more_wild
from benchmarks.problems.cases import Case, Run, bench_for, milliseconds, solve

KINDS = ("rough", "noisy")
TOLERANCE = more_wild.KINDS["noisy"].tolerance
cases = partial(more_wild.cases, KINDS)


def _measurements_to_solve(run: Run) -> float:
    """Until the lowest value measured so far is first at a point within the tolerance."""
    records = np.flatnonzero(np.array(run.values) <= np.minimum.accumulate(run.values))
    return next((float(index + 1) for index in records if run.case.regret(run.points[index]) <= TOLERANCE), np.inf)


def _draw_profiles(results: dict[str, list[Run]]) -> None:
    from matplotlib.figure import Figure

    costs = np.array([[_measurements_to_solve(run) for run in runs] for runs in results.values()])
    gradients = np.array([len(case.low) + 1 for case in cases()])
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    data, performance = figure.subplots(1, 2, sharey=True)
    with np.errstate(invalid="ignore"):
        panels = (
            (data, costs / gradients, np.linspace(0, 50, 200)),
            (performance, costs / costs.min(axis=0), np.geomspace(1, 16, 200)),
        )
    for panel, scaled, limits in panels:
        for name, row in zip(results, scaled, strict=True):
            panel.plot(limits, (row <= limits[:, None]).mean(axis=1), label=name.replace("`", ""))
    data.set(title="Data profile", xlabel="measurements / (parameters + 1)", ylabel="share solved")
    performance.set(title="Performance profile", xlabel="measurements / fewest of any solver")
    performance.set_xscale("log", base=2)
    performance.legend(frameon=False)
    figure.savefig(FOLDER / "profiles.png", dpi=90)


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
        "with plain regression": partial(solve, solver={"name": "weighted-regression", "model": "regression"}),
        "with interpolation": partial(solve, solver={"name": "weighted-regression", "model": "interpolation"}),
        "COBYQA": optimizers.cobyqa,
        "Py-BOBYQA": optimizers.py_bobyqa,
    }
    results: dict[str, list[Run]] = {}

    def rows() -> Iterator[list[object]]:
        for name, solver in solvers.items():
            results[name] = runs = [solver(case) for case in cases()]
            solved = [sum(run.regret <= TOLERANCE for run in runs if run.case.name.endswith(kind)) for kind in KINDS]
            yield [name, *solved, milliseconds(runs)]

    table("Solved of 53", ("solver", *KINDS, "ms a trial"), rows())
    _draw_profiles(results)
    runs = [*results["`weighted-regression`"], *results["Py-BOBYQA"]]
    table(
        "Stopping rules", ("rule", "runs stopped early", "measurements saved", "within the noise"), _stopping_rows(runs)
    )
