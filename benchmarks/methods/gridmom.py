"""Gridmom beside the tables of Remie (2005), and on constrained problems beside COBYQA and COBYLA."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize
from scipy.stats import qmc

from asktell.problem.arrays import Array
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import table
from benchmarks.problems.cases import Truth, as_point
from benchmarks.problems.functions import rastrigin
from benchmarks.problems.hock_schittkowski import PROBLEMS, Constrained

STARTS = 20
EQUALITY_TOLERANCE = 1e-4
MOST_MEASUREMENTS = 400


def vardim(x: Array) -> Any:
    """As the thesis prints it: a variant of Moré's function, with the powers inside the sums."""
    return ((x - 1) ** 2).sum() + np.arange(1, len(x) + 1) @ ((x - 1) ** 2 + (x - 1) ** 4)


def corner(x: Array) -> Any:
    return max((x[0] - 2) ** 2 + 2, 4.5 - (x[0] - 3) ** 2 / 2)


# The function, its range, and for each dimension the thesis's (evaluations, value) from a uniform design and from EGO.
THESIS: dict[str, tuple[Truth, tuple[float, float], dict[int, tuple[str, str]]]] = {
    "Rastrigin": (
        rastrigin,
        (-7.5, 2.5),
        {
            2: ("34.6, 6.72", "54.8, 3.38"),
            3: ("51.0, 8.11", "65.8, 7.06"),
            4: ("73.9, 22.5", "122, 5.77"),
            5: ("103, 27.4", "114, 18.5"),
        },
    ),
    "Vardim": (
        vardim,
        (-10, 10),
        {
            2: ("30.7, 4e-9", "39.6, 4e-9"),
            3: ("49.7, 2e-8", "58.0, 2e-8"),
            4: ("81.6, 4e-8", "79.5, 3e-8"),
            5: ("118, 4e-8", "66.7, 5e-8"),
        },
    ),
}


def _bench(bounds: list[tuple[float, float]], start: list[float] | None, solver: dict[str, Any], **more: Any) -> Bench:
    parameters = [
        {"name": f"x{index}", "type": "float", "low": low, "high": high, "start": start and start[index]}
        for index, (low, high) in enumerate(bounds)
    ]
    return Bench(solver, parameters, **{"noise": {"kind": "none"}, **more})


def from_starts(
    function: Truth,
    span: tuple[float, float],
    dimension: int,
    *,
    drawn: bool = False,
    starts: int = STARTS,
    **options: Any,
) -> Array:
    """The evaluations and the lowest value (starts, 2).

    A drawn box has a random place and width on each axis, so that no grid lines up with an optimum or a period.
    """
    rows = []
    for seed, shares in enumerate(qmc.LatinHypercube(dimension, rng=0).random(starts)):
        moves = drawn * (span[1] - span[0]) * np.random.default_rng(seed).uniform(-0.15, 0.15, (2, dimension))
        lows, highs = np.array(span)[:, None] + moves
        bounds = list(zip(lows.tolist(), highs.tolist(), strict=True))
        bench = _bench(bounds, (lows + (highs - lows) * shares).tolist(), {"name": "gridmom", **options}, seed=seed)
        bench.run(lambda **settings: function(as_point(settings)), MOST_MEASUREMENTS)
        rows.append((bench.spent, bench.history.values.min()))
    return np.array(rows)


def _means(rows: Array) -> str:
    return f"{rows[:, 0].mean():.1f}, {rows[:, 1].mean():.3g}"


def _thesis_rows() -> Iterator[list[object]]:
    for name, (function, span, published) in THESIS.items():
        for dimension, (uniform, ego) in published.items():
            ours = [
                _means(from_starts(function, span, dimension, drawn=drawn, starting_phase=phase))
                for phase in ("uniform-design", "ego")
                for drawn in (False, True)
            ]
            yield [f"{name}, {dimension}", uniform, *ours[:2], ego, *ours[2:]]


def _corner_rows() -> Iterator[list[object]]:
    for kinks, published in (("off", 38), ("axes", 36)):
        rows = from_starts(corner, (0, 6), 1, starts=25, kinks=kinks)
        yield [kinks, published, float(rows[:, 0].mean()), f"{rows[:, 1].max():.7f}"]


def run_constrained(problem: Constrained, solver: dict[str, Any], noise: Array | None = None, **more: Any) -> Bench:
    constraints = problem.constraints(EQUALITY_TOLERANCE)
    bench = _bench(
        problem.bounds,
        problem.start,
        solver,
        constraints=constraints,
        noise={"kind": "none" if noise is None else "stochastic"},
        **more,
    )

    def measure(**settings: float) -> dict[str, Any]:
        exact = np.array(problem.function(*settings.values()))
        value, *metrics = (exact if noise is None else bench.generator.normal(exact, noise)).tolist()
        return {
            "value": value,
            "metrics": {each["metric"]: metric for each, metric in zip(constraints, metrics, strict=True)},
        }

    return bench.run(measure, bench.problem.budget or MOST_MEASUREMENTS)


def is_solved(problem: Constrained, point: Array, slack: float = 0.0) -> bool:
    value, *metrics = problem.function(*point)
    split = len(metrics) - problem.equalities
    feasible = (
        min(metrics[:split], default=0) >= -slack and max(map(abs, metrics[split:]), default=0) <= EQUALITY_TOLERANCE
    )
    return feasible and abs(value - problem.optimum) <= 1e-3 * (abs(problem.optimum) or 1)


def ours(problem: Constrained, **options: Any) -> tuple[int, bool]:
    bench = run_constrained(problem, {"name": "gridmom", **options})
    return bench.spent, is_solved(problem, as_point(bench.best()[0]))


def _peer(problem: Constrained, method: str) -> tuple[int, bool]:
    count = len(problem.constraints(1))
    upper = [np.inf] * (count - problem.equalities) + [0] * problem.equalities
    constraint = NonlinearConstraint(lambda point: problem.function(*point)[1:], 0, upper)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"maxfev" if method == "COBYQA" else "maxiter": MOST_MEASUREMENTS}
        found = minimize(
            lambda point: problem.function(*point)[0],
            problem.start,
            method=method,
            bounds=problem.bounds,
            constraints=constraint,
            options=options,
        )
    return found.nfev, is_solved(problem, found.x, slack=EQUALITY_TOLERANCE)  # they end just outside by design


def _constrained_rows() -> Iterator[list[object]]:
    for number, problem in PROBLEMS.items():
        outcomes = (ours(problem), _peer(problem, "COBYQA"), _peer(problem, "COBYLA"))
        yield [
            number,
            len(problem.bounds),
            *(f"{count}{'' if solved else ' (unsolved)'}" for count, solved in outcomes),
        ]


def _kinked(x: Array) -> Any:
    return max(abs(x[0] + x[1] / 2 - 0.3), 2 * abs(x[1] - 0.7)) + x @ x / 10


def _option_rows() -> Iterator[list[object]]:
    variants: list[dict[str, Any]] = [{}, {"kriging_descent": True}, {"ego_check": False}, {"resample": True}]
    for options in (
        *variants,
        {"acceptance": "ratio"},
        {"kinks": "off"},
        {"kinks": "planes"},
        {"starting_phase": "hooke-jeeves"},
    ):
        counts, solved = zip(
            *(ours(each, **options) for each in PROBLEMS.values() if len(each.bounds) <= 3), strict=True
        )
        problems = ((vardim, (-10.0, 10.0), 3), (_kinked, (-2.0, 2.0), 2))
        plain = (_means(from_starts(*problem, drawn=True, starts=5, **options)) for problem in problems)
        yield [
            ", ".join(f"`{name}`: {each}" for name, each in options.items()) or "defaults",
            f"{np.mean(counts):.0f}, {sum(solved)} of {len(solved)}",
            *plain,
        ]


def main() -> None:
    headings = ("function, n", "thesis", "ours", "drawn boxes", "thesis, EGO start", "ours", "drawn boxes")
    table("Mean evaluations and value", headings, _thesis_rows())
    table("The kink", ("`kinks`", "thesis", "evaluations", "worst value"), _corner_rows())
    table("Evaluations on Hock–Schittkowski", ("problem", "n", "`gridmom`", "COBYQA", "COBYLA"), _constrained_rows())
    table("Options", ("option", "constrained: evaluations, solved", "Vardim, 3", "a kink in 2"), _option_rows())
