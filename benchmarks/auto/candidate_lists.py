"""Choosing from a list of candidates, on fresh random tables whose rows follow a smooth trend more or less closely."""

import numpy as np

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import share, table
from benchmarks.problems.smooth import draw_landscape

SEEDS = range(1_000_000, 1_000_060)
ROUNDS, BATCH, ROWS = 10, 5, 800
# The scatter of the rows around the trend, and the noise, as shares of the distance from the best to the median.
KINDS = {"peculiar rows, slight noise": (0.15, 0.05), "smooth, strong noise": (0.0, 0.15)}


def outcome(seed: int, peculiarity: float, noise: float) -> tuple[float, bool]:
    """The regret, which is 1 at the median, and whether the interval holds."""
    generator = np.random.default_rng(seed)
    names = "abcde"[: generator.integers(3, 6)]
    levels = [np.linspace(0, 1, generator.integers(4, 12)).round(3) for _ in names]
    rows = np.unique(np.column_stack([generator.choice(each, ROWS) for each in levels]), axis=0)
    values = draw_landscape(len(names), generator)(rows)
    values += peculiarity * generator.uniform(0.3, 1.3) * generator.standard_t(6, len(rows))
    truth = dict(
        zip(map(tuple, rows.tolist()), (values - values.min()) / (np.median(values) - values.min()), strict=True)
    )

    parameters = [
        {"name": name, "type": "discrete", "values": each.tolist()} for name, each in zip(names, levels, strict=True)
    ]
    candidates = [dict(zip(names, row, strict=True)) for row in truth]
    bench = Bench("auto", parameters, seed, budget=ROUNDS * BATCH, candidates=candidates)
    for _ in range(ROUNDS):
        for suggestion in bench.ask(BATCH):
            bench.finish(suggestion, bench.noisy(lambda **settings: truth[tuple(settings.values())], noise))
    settings, prediction = bench.best()
    regret = float(truth[tuple(settings.values())])
    return regret, prediction.interval[0] <= regret <= prediction.interval[1]


def main() -> None:
    found = ((kind, np.array([outcome(seed, *sizes) for seed in SEEDS])) for kind, sizes in KINDS.items())
    rows = ([kind, float(each[:, 0].mean()), share(each[:, 1])] for kind, each in found)
    table(f"On {len(SEEDS)} lists", ("rows", "mean regret", "interval holds"), rows)
