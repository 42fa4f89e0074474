"""Whether descriptors help when they are good, and do no harm when they are not, on fresh random screens."""

import numpy as np

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import table
from benchmarks.problems.screens import Screen

SEEDS = range(1_000_000, 1_000_060)
ROUNDS, BATCH, NOISE = 10, 5, 0.05


def regret(seed: int, descriptors: str) -> float:
    """0 at the best combination, and 1 at the median."""
    screen = Screen(generator := np.random.default_rng(seed))
    best, scale = screen.yields.max(), screen.yields.max() - np.median(screen.yields)
    bench = Bench("auto", screen.parameters(descriptors, generator), seed, direction="maximize", budget=ROUNDS * BATCH)
    for _ in range(ROUNDS):
        for suggestion in bench.ask(BATCH):
            bench.finish(suggestion, bench.noisy(screen, NOISE * scale))
    return float((best - screen(*map(str, bench.best()[0].values()))) / scale)


def main() -> None:
    regrets = {kind: np.array([regret(seed, kind) for seed in SEEDS]) for kind in ("none", "good", "useless")}
    gaps = {kind: each - regrets["none"] for kind, each in regrets.items()}
    rows = (
        [kind, float(regrets[kind].mean()), float(gap.mean()), float(gap.std() / len(SEEDS) ** 0.5)]
        for kind, gap in gaps.items()
    )
    table(f"Regret on {len(SEEDS)} screens", ("descriptors", "mean", "less that of none", "its standard error"), rows)
