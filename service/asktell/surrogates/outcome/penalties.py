"""Values that are no measurements: a simulation's penalty such as 1e6, or an instrument's sentinel such as −999."""

import re

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.problem.problem import Problem

# How many times the size of the real results a value must lie beyond them: where it is spelled as sentinels are,
# where it comes again to the last digit or is a round power of ten, and otherwise.
SENTINEL_GAP, REPEATED_GAP, ANY_GAP = 3.0, 20.0, 1000.0
# The same for a quantity that spans decades, or for one of several objectives: a price may well be 1000 beside 8.
VAST_GAP = 1e4
# Any other value is taken for a penalty only beside this many real results.
FEWEST_REAL = 5


def _is_sentinel(value: float) -> bool:
    return bool(
        re.fullmatch(r"9{3,}(\.9+|\.25)?|-9{2,}(\.9+|\.25)?|-?(9\.9+(1?)e\+\d+)|-32768|32767|65535", f"{value:.7g}")
    )


def _is_round(value: float) -> bool:
    return abs(value) >= 1000 and f"{abs(value):.12e}".startswith("1.000000000000")


def _sentinels(told: Array) -> Mask:
    """They may lie on either side: −999 would be the best value of a study that minimizes."""
    found = np.zeros(len(told), dtype=bool)
    suspects = [value for value in {told.min(), told.max()} if _is_sentinel(value)]
    if len(rest := told[~np.isin(told, suspects)]):
        # Without the largest few, so that a slip on the other side does not hide it.
        usual = rest[np.argsort(np.abs(rest), kind="stable")[: len(rest) - len(rest) // 6]]
        for value in suspects:
            size = np.abs(rest).max() if value * np.median(rest) > 0 else np.ptp(usual) + np.abs(usual).min()
            found |= (told == value) & (np.abs(value - rest).min() > SENTINEL_GAP * size)
    return found


def _lowest_penalty(values: Array) -> float:
    """The first value above a gap that nothing measured would leave; infinite where there is none."""
    levels, counts = np.unique(values / 4, return_counts=True)  # quartered, so that no difference overflows
    gaps, sizes = np.diff(levels), np.maximum(np.abs(levels[:-1]), abs(levels[0]))
    for index in np.flatnonzero((gaps / REPEATED_GAP > sizes) & (sizes > 0)):
        real, above = np.abs(levels[: index + 1]), float(4 * levels[index + 1])
        # Values that span decades leave wide gaps by chance, and a search that converges leaves the widest.
        decades = np.log(sizes[index]) - np.log(np.quantile(real[real > 0], 0.25))
        gap = np.log(gaps[index]) - np.log(sizes[index])
        is_constant = len(levels) == index + 2 and (counts[-1] > 1 or _is_round(above))
        if is_constant or (index + 1 >= FEWEST_REAL and gap > np.log(ANY_GAP) + decades):
            return above
    return np.inf


def find_penalties(values: Array, sign: float) -> Mask:
    """Among values to minimize. `sign` turns them into those that were told."""
    if len(values) < 2:
        return np.zeros(len(values), dtype=bool)
    with np.errstate(over="ignore"):
        sentinels = _sentinels(sign * values)
    if sentinels.all():
        return ~sentinels
    return sentinels | (values >= _lowest_penalty(values[~sentinels]))


def penalties_in(values: Array, problem: Problem) -> Mask:
    """Those of a study's values, less any that its objective explains."""
    found, objective = find_penalties(values, problem.sign), problem.first_objective
    if found.any() and (objective.log or problem.is_one_of_several):
        is_vast = np.abs(values) / VAST_GAP > np.abs(values[~found]).max(initial=0.0)
        found &= is_vast | [_is_sentinel(each) for each in (problem.sign * values).tolist()]
    low, high = objective.possible_range
    if np.isfinite([low, high]).all():
        found &= (problem.sign * values < low) | (problem.sign * values > high)
    return found


def without_penalties(history: History, problem: Problem) -> History:
    """They count as failed trials: they say where not to go, and nothing of the values elsewhere."""
    return history.failing(penalties_in(history.values, problem))
