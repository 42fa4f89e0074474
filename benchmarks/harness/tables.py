"""Printing results."""

from collections.abc import Iterable, Sequence

import numpy as np


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they are computed."""
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{' --- |' * len(headings)}", flush=True)
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )


def geometric_mean(values: Iterable[float], floor: float) -> float:
    return float(np.exp(np.mean(np.log(np.clip(list(values), floor, None)))))


def share(flags: Iterable[object]) -> str:
    return f"{np.mean([bool(flag) for flag in flags]):.0%}"
