"""Several objectives on random problems, beside Optuna's GPSampler: the front, its intervals, and an ask's time."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from asktell.analysis.front import Front
from asktell.problem.arrays import Array
from benchmarks.harness.bench import Bench, box
from benchmarks.harness.tables import share, table
from benchmarks.peers.fronts import optuna_ask, optuna_front, optuna_study
from benchmarks.problems.tradeoffs import BATCH, ROUNDS, Tradeoff

PROBLEMS = 10
TIMED_RESULTS = 100


def _bench(problem: Tradeoff, budget: int) -> Bench:
    objectives = [{"metric": f"y{index}", "goal": "minimize"} for index in range(problem.objectives)]
    parameters = box(*(f"x{index}" for index in range(problem.dimension)))
    return Bench("auto", parameters, problem.seed, objectives=objectives, budget=budget)


def _measure_batch(bench: Bench, problem: Tradeoff) -> None:
    def measure(**settings: float) -> dict[str, object]:
        values = problem.measure(np.array(list(settings.values())))
        return {"value": math.nan, "metrics": {f"y{index}": each for index, each in enumerate(values)}}

    for suggestion in bench.ask(BATCH):
        bench.finish(suggestion, measure)


def campaign(problem: Tradeoff) -> Front:
    bench = _bench(problem, ROUNDS * BATCH)
    for _ in range(ROUNDS):
        _measure_batch(bench, problem)
    return bench.front()


def judged(problem: Tradeoff, front: Front) -> tuple[float, Array]:
    """The share of the hypervolume that the front misses, and which of its intervals hold the truth."""
    points = np.array([each.point for each in front.points])
    low, high = np.array([[one.interval for one in each.metrics.values()] for each in front.points]).T
    truth = problem.truth(points).T
    return problem.missed(points), ((low <= truth) & (truth <= high)).ravel()


def _fronts() -> Iterator[list[object]]:
    ours, theirs, held = [], [], []
    for seed in range(PROBLEMS):
        problem = Tradeoff(seed)
        missed, holds = judged(problem, campaign(problem))
        ours.append(missed)
        theirs.append(problem.missed(optuna_front(Tradeoff(seed))))
        held.append(holds.mean())
        yield [seed, problem.dimension, problem.objectives, ours[-1], theirs[-1], share(holds)]
    yield ["mean", "", "", float(np.mean(ours)), float(np.mean(theirs)), f"{np.mean(held):.0%}"]


def ask_times() -> list[object]:
    """Both have the same results, and both have been asked once before, at one batch fewer."""
    import optuna

    problem = Tradeoff(3, objectives=3)
    bench, study = _bench(problem, 2 * TIMED_RESULTS), optuna_study(problem)
    while len(bench.told) < TIMED_RESULTS:
        _measure_batch(bench, problem)
    ranges = {f"x{index}": optuna.distributions.FloatDistribution(0, 1) for index in range(problem.dimension)}
    for number, told in enumerate(bench.told):
        if number == TIMED_RESULTS - BATCH:
            study.tell(optuna_ask(study, problem)[0], state=optuna.trial.TrialState.FAIL)
        values = list(told.metrics.values())
        study.add_trial(optuna.trial.create_trial(params=told.settings, distributions=ranges, values=values))

    def seconds(ask: Callable[[], object]) -> float:
        began = time.process_time()
        ask()
        return time.process_time() - began

    warm = seconds(lambda: bench.ask(BATCH))
    bench.state, bench.pending = None, []
    cold = seconds(lambda: bench.ask(BATCH))
    theirs = seconds(lambda: [optuna_ask(study, problem) for _ in range(BATCH)])
    return [warm, cold, theirs, theirs / warm, theirs / cold]


def main() -> None:
    headings = ["problem", "parameters", "objectives", "asktell", "Optuna GP", "intervals hold"]
    table(f"Share of the hypervolume missed after {ROUNDS} batches of {BATCH}", headings, _fronts())
    headings = ["asktell", "without its saved state", "Optuna GP", "times faster", "and without the state"]
    table(f"CPU seconds for an ask of {BATCH}: 3 objectives, {TIMED_RESULTS} results", headings, [ask_times()])
