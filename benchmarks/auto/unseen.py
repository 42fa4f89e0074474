"""`auto` beside other tools, on random functions and tables that it was not tuned on."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count, islice

import numpy as np

from benchmarks.harness.scores import Score, ratio, score, typical
from benchmarks.harness.tables import share, table
from benchmarks.peers.campaigns import PEERS
from benchmarks.peers.stored import remembered
from benchmarks.problems.fresh.campaigns import FUNCTIONS, draw

Problem = tuple[str, int]  # a family and a seed
FUNCTION_PEERS = ("Optuna GP", "Optuna TPE", "PyBADS", "Random")
FUNCTIONS_PER_FAMILY, SCREENS, LISTS = 16, 40, 20
# Ax and BayBE take minutes on a large problem, so they get the first ones up to these sizes.
AX_PER_FAMILY, AX_BUDGET, BAYBE_COMBINATIONS = 5, 50, 2000


def functions(family: str) -> list[Problem]:
    return [(family, seed) for seed in range(FUNCTIONS_PER_FAMILY)]


def short_functions(family: str) -> list[Problem]:
    return list(islice(((family, seed) for seed in count() if draw(family, seed).budget <= AX_BUDGET), AX_PER_FAMILY))


def tables(family: str) -> list[Problem]:
    if family == "list":
        return [(family, seed) for seed in range(LISTS)]

    def combinations(seed: int) -> int:
        return math.prod(len(each.get("choices") or each["values"]) for each in draw("screen", seed).parameters)

    return list(islice(((family, seed) for seed in count() if combinations(seed) <= BAYBE_COMBINATIONS), SCREENS))


@cache
def _ours(problem: Problem) -> Score:
    return score(draw(*problem))


def their_regret(peer: str, problem: Problem) -> float:
    campaign = draw(*problem)
    return campaign.regret(remembered("fresh", peer, campaign.name, lambda: campaign.point(PEERS[peer](campaign))))


def _row(name: str, problems: Sequence[Problem], peers: Sequence[str]) -> list[object]:
    families, scores = [family for family, _ in problems], [_ours(each) for each in problems]
    ours, theirs = [each.regret for each in scores], [[their_regret(peer, each) for each in problems] for peer in peers]
    levels = typical(families, np.array([ours, *theirs]))
    lead = ratio(families, theirs[int(np.argmin(levels[1:]))], ours)
    return [name, len(problems), *levels.tolist(), lead, share(each.interval_holds for each in scores)]


def _show(title: str, groups: dict[str, list[Problem]], peers: Sequence[str]) -> None:
    rows: Iterator[list[object]] = (_row(name, problems, peers) for name, problems in groups.items())
    table(title, ("family", "problems", "`auto`", *peers, "the best peer's over ours", "interval holds"), rows)


def main() -> None:
    families = {family: functions(family) for family in FUNCTIONS}
    _show("Functions", families | {"all": [each for group in families.values() for each in group]}, FUNCTION_PEERS)
    halves = {"one optimum": FUNCTIONS[:4], "many optima or a needle": FUNCTIONS[4:], "all": FUNCTIONS}
    short = {name: [each for family in half for each in short_functions(family)] for name, half in halves.items()}
    _show("Functions with short budgets", short, ["Ax"])
    _show("Tables of choices", {"screen": tables("screen")}, ["BayBE", "Optuna TPE", "Random"])
    _show("With descriptors, and lists", {family: tables(family) for family in ("described", "list")}, ["BayBE"])
