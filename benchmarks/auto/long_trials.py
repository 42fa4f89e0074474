"""Early stopping and cheap fidelities at equal cost, beside `auto` without them and Optuna's pruners."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from benchmarks.harness import long_runs
from benchmarks.harness.long_runs import Run
from benchmarks.harness.scores import FLOOR, ratio
from benchmarks.harness.tables import geometric_mean, share, table
from benchmarks.peers import pruners
from benchmarks.problems.long import learning, training
from benchmarks.problems.long.drawn import APPROXIMATIONS, CURVES, LongProblem, draw_approximation, draw_curves

# Seeds below these were used in development.
SEEDS, TASK_SEEDS, FIDELITY_SEEDS = range(1000, 1040), range(1000, 1016), range(2000, 2040)
# A table's best is often found exactly, and a lower regret on a real task is within the luck of its seeds.
TASK_FLOOR = 0.01


def _ratio(ours: Sequence[float], theirs: Sequence[float], floor: float) -> str:
    return ratio(["bowl"], np.maximum(ours, floor), np.maximum(theirs, floor))  # as for functions: of geometric means


def _summary(kind: str, runs: list[Run], plain: list[Run], floor: float) -> list[object]:
    regrets, more = (
        [each.regret for each in runs],
        np.mean([a.trials / b.trials for a, b in zip(runs, plain, strict=True)]),
    )
    holds = f"{share(each.holds for each in runs)} ({share(each.holds for each in plain)})"
    compared = _ratio(regrets, [each.regret for each in plain], floor)
    return [kind, len(runs), f"{more:.1f}", holds, geometric_mean(regrets, floor), compared]


@cache
def _plain_on_curves(seed: int) -> Run:
    """Every kind of curve of one seed has the same final values."""
    return long_runs.plain(draw_curves(CURVES[0], seed), seed, has_curves=True)


@cache
def _plain_on_approximations(seed: int) -> Run:
    return long_runs.plain(draw_approximation(APPROXIMATIONS[0], seed), seed, has_curves=False)


def stopping_row(kind: str) -> list[object]:
    draw: Callable[..., LongProblem] = (
        draw_curves if kind in CURVES else learning.task if kind in learning.TASKS else training.task
    )
    seeds, floor = (SEEDS, FLOOR) if kind in CURVES else (TASK_SEEDS, TASK_FLOOR)
    runs = [long_runs.stopping_early(draw(kind, seed), seed) for seed in seeds]
    plain = [
        _plain_on_curves(seed) if kind in CURVES else long_runs.plain(draw(kind, seed), seed, has_curves=True)
        for seed in seeds
    ]
    row = _summary(kind, runs, plain, floor)
    for pruner in pruners.PRUNERS:
        theirs = [(problem := draw(kind, seed)).truth(pruners.answer(problem, pruner, seed)) for seed in seeds]
        row.append(_ratio([each.regret for each in runs], theirs, floor))
    return row


def fidelity_row(kind: str) -> list[object]:
    runs = [long_runs.choosing_fidelity(draw_approximation(kind, seed), seed) for seed in FIDELITY_SEEDS]
    return _summary(kind, runs, [_plain_on_approximations(seed) for seed in FIDELITY_SEEDS], FLOOR)


def main() -> None:
    headings = ["Runs", "Times as many trials", "Interval holds (without)", "Regret", "Over `auto` without"]
    peers = [f"Over TPE with {each}" for each in pruners.PRUNERS]
    table("Early stopping", ["Curves", *headings, *peers], map(stopping_row, (*CURVES, *learning.TASKS, "training")))
    table("Fidelity", ["Cheap fidelity", *headings], map(fidelity_row, APPROXIMATIONS))
