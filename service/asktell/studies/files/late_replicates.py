"""A row that was imported while some of its replicates were missing, and now has more. It is the same result."""

import math
import statistics
from collections.abc import Mapping, Sequence
from itertools import accumulate, combinations
from typing import Any

from asktell.problem.problem import Problem
from asktell.sheets.columns import METRIC
from asktell.sheets.reading import Sheet

# Where only a mean was stored, every choice among this many replicates is tried. Among more, the late ones come last.
MOST_COMBINED = 8


def gained(sheet: Sheet, at: int, problem: Problem, stored: Mapping[str, Any]) -> list[str]:
    """The roles in which the row has more replicates than the stored result; none if the two disagree in anything."""
    if stored["value"] is None and not stored["metrics"]:  # a failure
        return []
    measured, roles = problem.measured(stored["value"], stored["metrics"]), []
    for role in sheet.names.outcomes:
        old = stored["value"] if role == "value" else measured.get(role.removeprefix(METRIC))
        new = _replicates(sheet, at, role)
        if old is None or not new:
            continue
        if role == "value":
            earlier = stored["replicate_values"] or [old]
            if not _is_among(earlier, new):
                return []
            roles += [role] * (len(new) > len(earlier))
        elif not _is_same(old, statistics.mean(new)):
            if not _is_mean_of_some(old, new):
                return []
            roles.append(role)
    return roles


def is_earlier_copy(sheet: Sheet, at: int, stored: Mapping[str, Any]) -> bool:
    """Whether the row is the stored result, from before its last replicates came."""
    new, old = sheet.get(at, "values"), stored["replicate_values"]
    return bool(new and old) and len(new) < len(old) and _is_among(new, old)


def _replicates(sheet: Sheet, at: int, role: str) -> list[float]:
    if role in sheet.replicates and (several := sheet.replicates[role][at]):
        return several
    return [] if (single := sheet.get(at, role)) is None else [single]


def _is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9)


def _is_among(fewer: Sequence[float], more: Sequence[float]) -> bool:
    """In any order, since columns get moved."""
    remaining = iter(sorted(more))
    return all(any(_is_same(each, other) for other in remaining) for each in sorted(fewer))


def _is_mean_of_some(mean: float, replicates: Sequence[float]) -> bool:
    if len(replicates) > MOST_COMBINED:
        return any(_is_same(mean, total / count) for count, total in enumerate(accumulate(replicates), 1))
    choices = (each for count in range(1, len(replicates)) for each in combinations(replicates, count))
    return any(_is_same(mean, sum(each) / len(each)) for each in choices)
