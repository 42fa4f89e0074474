"""`auto` beside Optuna's samplers at equal budgets, on the suites."""

from dataclasses import dataclass, replace
from types import ModuleType

from benchmarks.harness.plots import draw_regrets
from benchmarks.harness.tables import geometric_mean, share, table
from benchmarks.peers import stored
from benchmarks.problems.cases import solve
from benchmarks.problems.suites import mixed, shapes, simulations, sparse, tails, uneven

SUITES = (shapes, mixed, sparse, tails, uneven, simulations)
OURS, PEERS = "`auto`", ("Optuna GP", "Optuna TPE")
FLOOR = 1e-4
# The simulations' truth is itself an estimate.
SIMULATION_FLOOR = 1e-2


@dataclass(frozen=True)
class Outcome:
    regrets: dict[str, float]  # by solver
    covered: list[bool | None]


def _name(suite: ModuleType) -> str:
    return suite.__name__.rpartition(".")[2]


def _outcome(suite: ModuleType, problem: str) -> Outcome:
    cases, floor = list(suite.cases(problem)), FLOOR
    runs = [solve(case, "auto") for case in cases]
    answers = {OURS: [run.answer for run in runs]} | {peer: stored.answers(_name(suite), peer, cases) for peer in PEERS}
    if suite is simulations:  # the best of all answers stands in for the optimum, which was the box's median
        best = min(cases[0].truth(point) for points in answers.values() for point in points)
        cases, floor = [replace(case, optimum=best, scale=case.optimum - best) for case in cases], SIMULATION_FLOOR
    regrets = {
        solver: geometric_mean((case.regret(point) for case, point in zip(cases, points, strict=True)), floor)
        for solver, points in answers.items()
    }
    return Outcome(regrets, [run.covered for run in runs])


def _row(suite: ModuleType, part: str, outcomes: dict[str, Outcome]) -> list[object]:
    means = [geometric_mean((each.regrets[solver] for each in outcomes.values()), FLOOR) for solver in (OURS, *PEERS)]
    behind = [
        f"{problem} ({each.regrets[OURS] / best:.1f}×)"
        for problem, each in outcomes.items()
        if each.regrets[OURS] >= (best := min(each.regrets[peer] for peer in PEERS))
    ]
    holds = share(flag for each in outcomes.values() for flag in each.covered)
    return [_name(suite), part, *means, holds, ", ".join(behind)]


def main() -> None:
    rows, panels = [], dict[str, dict[str, dict[str, float]]]()
    for suite in SUITES:
        for part, problems, mark in (("tuned on", suite.TUNING, ""), ("held out", suite.HELD_OUT, " *")):
            outcomes = {problem: _outcome(suite, problem) for problem in problems}
            rows.append(_row(suite, part, outcomes))
            panels.setdefault(_name(suite), {}).update({name + mark: each.regrets for name, each in outcomes.items()})
    table("Regret", ("suite", "part", OURS, *PEERS, "interval holds", "not ahead of both on"), rows)
    draw_regrets("problem-kinds.png", panels, FLOOR)
