"""`auto` on long trials, in memory, with the service's own rules for stopping and for the answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asktell.analysis.early_stopping import hopeless_prediction
from asktell.problem.curves import condensed, passes_checkpoint
from asktell.problem.fields import Settings
from benchmarks.harness.bench import Bench
from benchmarks.problems.long.drawn import FULL, LAST_STEP, LongProblem

MESH = {"name": "mesh", "type": "int", "low": 8, "high": FULL, "role": "fidelity", "full": FULL}


@dataclass(frozen=True)
class Run:
    regret: float
    holds: bool  # the interval of the answer holds the true value
    trials: int
    whole_trials: int


def _run(problem: LongProblem, seed: int, measure: Callable[[Bench, Settings], dict[str, Any]], **study: Any) -> Run:
    bench = Bench("auto", seed=seed, **{"parameters": problem.parameters, **study})
    while bench.cost_spent < problem.trials - 1e-9:
        bench.finish(bench.ask()[0], lambda **settings: measure(bench, settings))
    settings, (low, high) = (best := bench.best())[0], best[1].interval
    truth = problem.truth(problem.point(settings))
    return Run(truth, low <= truth <= high, len(bench.told), sum(each.cost == 1 for each in bench.told))


def plain(problem: LongProblem, seed: int, *, has_curves: bool) -> Run:
    """Every trial runs to its end, at the full fidelity."""

    def measure(_: Bench, settings: Settings) -> dict[str, Any]:
        point = problem.point(settings)
        return {"value": problem.measure(point)[-1] if has_curves else problem.measure(point, FULL), "cost": 1.0}

    return _run(problem, seed, measure, budget=problem.trials)


def stopping_early(problem: LongProblem, seed: int) -> Run:
    """A last trial that the budget cannot pay for is cut off, and tells nothing."""

    def measure(bench: Bench, settings: Settings) -> dict[str, Any]:
        values, point = problem.measure(problem.point(settings)).tolist(), bench.problem.space.encode(settings)
        for step in range(1, LAST_STEP):
            curve = range(1, step + 1), values[:step]
            if bench.cost_spent + step / LAST_STEP >= problem.trials - 1e-9:
                return {"value": None, "cost": step / LAST_STEP, "is_stopped": True}
            if passes_checkpoint(LAST_STEP, step - 1, step) and hopeless_prediction(
                bench.problem, bench.history, point, condensed(*curve, LAST_STEP)
            ):
                return {"value": None, "cost": step / LAST_STEP, "curve": curve, "is_stopped": True}
        return {"value": values[-1], "cost": 1.0, "curve": (range(1, LAST_STEP + 1), values)}

    return _run(problem, seed, measure, early_stopping={"last_step": LAST_STEP}, cost_budget=problem.trials)


def choosing_fidelity(problem: LongProblem, seed: int) -> Run:
    """A last trial that the budget cannot pay for tells nothing."""

    def measure(bench: Bench, settings: Settings) -> dict[str, Any]:
        cost = (float(settings["mesh"]) / FULL) ** problem.cost_power
        if bench.cost_spent + cost > problem.trials + 1e-9:
            return {"value": None, "cost": 0.99, "is_stopped": True}
        return {"value": problem.measure(problem.point(settings), settings["mesh"]), "cost": cost}

    return _run(problem, seed, measure, parameters=[*problem.parameters, MESH], cost_budget=problem.trials)
