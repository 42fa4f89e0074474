"""Searching a box under noise, with 25 measurements for each parameter."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness.plots import draw_regrets
from benchmarks.harness.tables import geometric_mean, share, table
from benchmarks.peers import stored
from benchmarks.problems import functions
from benchmarks.problems.boxes import Shape, cropped, with_noise
from benchmarks.problems.cases import Case, milliseconds, solve
from benchmarks.problems.functions import rotated

FLOOR, WORKERS = 1e-4, 8
LEVELS = (0.01, 0.1)
BOXES = 3
PROBLEMS = {
    "branin": Shape(functions.branin, [-5, 0], [10, 15], [np.pi, 2.275]),
    "camel": Shape(functions.camel, [-3, -2], [3, 2], [0.089842, -0.712656]),
    "hartmann3": Shape(functions.hartmann, 0, 1, [0.114589, 0.555649, 0.852547]),
    "ackley": Shape(functions.ackley, -10, 20, [0] * 3),
    "rotated levy": Shape(rotated(functions.levy, 3), -5, 7, [0] * 3),
    "rotated ridge": Shape(rotated(functions.sharp_ridge, 3), -1, 2, [0] * 3),
    "rosenbrock": Shape(functions.rosenbrock, -2, 2, [1] * 4),
    "styblinski-tang": Shape(functions.styblinski_tang, -5, 5, [-2.903534] * 4),
    "rotated ellipsoid": Shape(rotated(functions.ellipsoid, 5), -1, 2, [0] * 5),
    "hartmann6": Shape(functions.hartmann, 0, 1, [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573]),
}


def cases(boxes: int = BOXES) -> Iterator[Case]:
    for name, shape in PROBLEMS.items():
        for box in range(boxes):
            yield from (with_noise(cropped(f"{name} {box}", shape), level) for level in LEVELS)


def _summary(regrets: list[float]) -> list[float]:
    return [geometric_mean(part, FLOOR) for part in (regrets[::2], regrets[1::2], regrets)]


def main() -> None:
    every, first = list(cases()), list(cases(boxes=1))
    ours = {"`auto`": [solve(case, "auto") for case in every]}
    ours[f"`auto`, {WORKERS} in flight"] = [solve(case, "auto", WORKERS) for case in every]
    regrets = {name: {run.case.name: run.regret for run in runs} for name, runs in ours.items()}
    for name, chosen in (("Ax", first), ("Optuna GP", every), ("Optuna TPE", every), ("Py-BOBYQA", every)):
        answers = stored.answers("noisy-box", name, chosen)
        regrets[name] = {case.name: case.regret(answer) for case, answer in zip(chosen, answers, strict=True)}

    def rows() -> Iterator[list[object]]:
        for name, found in regrets.items():
            summary = _summary(list(found.values())) if len(found) == len(every) else [""] * 3
            yield [name, *summary, _summary([found[case.name] for case in first])[-1]]

    table("Regret", ("solver", "noise 1%", "noise 10%", "all", "first boxes"), rows())
    table(
        "The interval",
        ("solver", "holds at 1%", "holds at 10%", "ms a trial"),
        (
            [name, *(share(run.covered for run in runs[index::2]) for index in (0, 1)), milliseconds(runs)]
            for name, runs in ours.items()
        ),
    )
    panels = {
        f"noise {level:.0%}, first boxes": {
            problem: {
                name: regrets[name][f"{problem} 0 {level}"] for name in ("`auto`", "Ax", "Optuna GP", "Optuna TPE")
            }
            for problem in PROBLEMS
        }
        for level in LEVELS
    }
    draw_regrets("noisy-box.png", panels, FLOOR)
