"""What ties settings together: mixtures that sum to a constant, and settings that exist only beside certain others."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.fields import LONGEST_RULE, Setting
from asktell.sheets.drafting.ranges import decimals_of

# Of more columns than this, only neighbours are tried as a mixture.
MOST_COMBINED = 12
ROWS_TRIED = 200
# Rounding may move a sum by at most this share, and so many of the rows may miss it altogether.
LARGEST_MISS, MOST_MISSING = 0.031, 0.05


@dataclass(frozen=True)
class Mixture:
    columns: tuple[int, ...]
    total: float
    inexact_rows: int


def mixtures(numbers: Mapping[int, Sequence[float | None]]) -> list[Mixture]:
    columns = {index: np.array(each, dtype=float) for index, each in numbers.items()}
    columns = {index: each for index, each in columns.items() if ((each >= 0) & (each < 1e15)).all()}
    samples = {index: each[:: max(len(each) // ROWS_TRIED, 1)] for index, each in columns.items()}
    decimals = {index: decimals_of(each.tolist()) for index, each in samples.items()}
    found: list[Mixture] = []
    for group in _groups(list(columns)):
        if any(index in each.columns for each in found for index in group):
            continue
        total = _constant_sum(
            np.column_stack([samples[index] for index in group]), max(map(decimals.__getitem__, group))
        )
        if total is not None:
            misses = np.abs(sum(columns[index] for index in group) - total)
            found.append(Mixture(group, total, int((misses > 1e-9 * total).sum())))
    return found


def _groups(indices: list[int]) -> Iterator[tuple[int, ...]]:
    """The smallest first, so that a column that hardly adds to a sum is not taken for part of it."""
    for size in range(2, min(len(indices), 40) + 1):
        if len(indices) <= MOST_COMBINED:
            yield from combinations(indices, size)
        else:
            yield from (tuple(indices[start : start + size]) for start in range(len(indices) - size + 1))


def _constant_sum(parts: Array, decimals: int) -> float | None:
    sums, size = parts.sum(axis=1), parts.shape[1]
    middle = float(np.sort(sums)[len(sums) // 2])
    tolerance = min(size * 0.5 * 10.0**-decimals, LARGEST_MISS * middle) + 1e-6 * middle
    if not middle or np.ptp(sums) > middle or len(sums) < size + 2:
        return None
    for total in (float(f"{middle:.{digits}g}") for digits in (1, 2, 3, 6, 12)):
        misses = np.abs(sums - total)
        fits = misses <= tolerance
        if fits.mean() >= 1 - MOST_MISSING and abs(np.median(sums - total)) <= tolerance / 2:
            # The parts must vary by much more than their sum does, in more ways than chance would explain.
            varies = np.ptp(parts, axis=0).min() > 4 * misses[fits].max()
            return total if varies and len(np.unique(parts, axis=0)) > max(size, 2) else None
    return None


def condition_for(is_set: Sequence[bool], parents: Mapping[str, Sequence[Setting]]) -> str | None:
    """A `when` that holds in exactly the rows that have a setting."""
    for name, settings in parents.items():
        present = dict.fromkeys(each for each, has in zip(settings, is_set, strict=True) if has)
        absent = [each for each, has in zip(settings, is_set, strict=True) if not has]
        if len(absent) > 1 and present.keys().isdisjoint(absent) and 2 * len({*present, *absent}) <= len(settings):
            subject = name if re.fullmatch(r"[A-Za-z_]\w{3,}", name, re.ASCII) else f"`{name}`"
            listed = [json.dumps(each, ensure_ascii=False) for each in present]
            condition = f"{subject} == {listed[0]}" if len(listed) == 1 else f"{subject} in [{', '.join(listed)}]"
            if "`" not in name and "\\" not in condition and len(condition) <= LONGEST_RULE:
                return condition
    return None
