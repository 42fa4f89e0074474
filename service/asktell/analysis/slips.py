"""Outliers that may be typing mistakes: values far from what the other results predict."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from asktell.analysis.estimate import Estimate
from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.outcome.penalties import penalties_in

FEWEST_OTHERS = 4
# A model judges a value once it has this many neighbours more than there are parameters.
FEWEST_MODELLED = 6
# Results behind the model that judges a suspect, and suspects judged at a time. These bound the cost.
MODELLED_NEIGHBOURS = 40
MOST_JUDGED = 3
# Beyond this many times its neighbours' own spacing, a model of them only guesses.
FARTHEST_JUDGED = 3.0
# In standard deviations of a new measurement. High, since a warning that is often wrong gets ignored.
SLIP_DISTANCE = 6.0
# Exact results predict each other to many digits. A slip also misses by this share of the others' range.
SMALLEST_SLIP = 0.02
# Where all others are of one order of magnitude, a value this many times their range beyond them needs no model.
GROSS_GAP = 3.0

ADVICE = "It may be a slip: if so, correct or exclude it."


def _excess(value: Array, lowest: Array, highest: Array, ranges: float) -> Array:
    """How far beyond these many ranges from the others each value lies. Eighths, so that nothing overflows."""
    return np.maximum(value / 8 - highest / 8, lowest / 8 - value / 8) - ranges * (highest / 8 - lowest / 8)


def _is_gross(value: float, others: Array) -> bool:
    """Such as 475 for 47.5. It must also be of another size, which no result near them would be by chance."""
    smallest, largest = np.abs(others).min(), np.abs(others).max()
    if len(np.unique(others)) < FEWEST_OTHERS or largest / 10 > smallest:
        return False
    is_unlike = value * np.sign(others[0]) < smallest / 3 or abs(value) / 3 > largest
    return bool(is_unlike and _excess(np.array(value), others.min(), others.max(), GROSS_GAP) > 0)


def _apart(value: float, expected: float) -> str:
    """The expected value, to the digit in which it differs from the other."""
    gap = abs(value / 2 - expected / 2)
    digits = math.log10(abs(expected)) - math.log10(gap) if expected and gap else 0
    return f"{expected:.{min(max(int(digits) + 2, 3), 15)}g}"


def _judge(problem: Problem, suspect: History, others: History, all_values: Array) -> str | None:
    """`others` are the suspect's neighbours, nearest first."""
    value = float(suspect.values[0])
    told = f"The value {problem.sign * value:.15g} is far"
    if _is_gross(value, all_values):
        low, high = sorted(problem.sign * np.array([all_values.min(), all_values.max()]))
        return f"{told} outside the other results, which run from {low:.4g} to {high:.4g}. {ADVICE}"
    if len(others) < FEWEST_MODELLED + problem.space.dimension:
        return None
    gap, *spacings = cdist(others.points[:1], np.vstack([suspect.points, others.points]))[0]
    if gap > FARTHEST_JUDGED * np.median(spacings):
        return None
    with one_blas_thread():
        estimate = Estimate(problem, others)
        if estimate.whole.surprise(suspect.points, value, np.nan_to_num(suspect.stderr[0])) <= SLIP_DISTANCE:
            return None
        expected = estimate.predict(suspect.points)[0].value
    if abs(problem.sign * value / 2 - expected / 2) <= SMALLEST_SLIP * np.ptp(all_values / 2):
        return None
    return f"{told} from the {_apart(problem.sign * value, expected)} that the other results predict. {ADVICE}"


def find_all_slips(problem: Problem, told: History, others: History) -> dict[int, str]:
    """In the value, or in each objective of a trade-off."""
    if not problem.is_tradeoff:
        return find_slips(problem, told, others)
    found: dict[int, str] = {}
    for index, objective in enumerate(problem.objectives):
        slips = find_slips(problem.alone(index), *(each.of_objective(problem, index) for each in (told, others)))
        for trial_id, words in slips.items():
            found[trial_id] = f"{found.get(trial_id, '')} {objective.metric}: {words}".lstrip()
    return found


def find_slips(problem: Problem, told: History, others: History) -> dict[int, str]:
    """A warning for each suspect trial of `told`. `others` holds them too."""
    if len(others) < 2 or not len(told):
        return {}
    penalties = others.trial_ids[penalties_in(others.values, problem)]
    warnings = {
        trial_id: f"The value {problem.sign * value:.6g} is taken as a code for no result, as if the trial had failed."
        for trial_id, value in zip(told.trial_ids.tolist(), told.values.tolist(), strict=True)
        if trial_id in penalties
    }
    told, others = (each.without(penalties) for each in (told, others))
    told, others = (each.only(within_reach(each.points, others.points)) for each in (told, others))
    if len(others) <= FEWEST_OTHERS or not len(told):
        return warnings

    distances = cdist(told.points, others.points)
    distances[told.trial_ids[:, None] == others.trial_ids] = np.inf
    order = np.argsort(distances, axis=1)[:, : min(len(others) - 1, MODELLED_NEIGHBOURS)]
    # A model costs as much as many tells, so only a value well outside its neighbours' range gets one.
    nearby = others.values[order[:, : FEWEST_MODELLED + problem.space.dimension]]
    excess = _excess(told.values, nearby.min(axis=1), nearby.max(axis=1), 1.0)
    excess[~(told.inside & (nearby != nearby[:, :1]).any(axis=1))] = 0.0
    for row in np.argsort(-excess)[:MOST_JUDGED]:
        if excess[row] > 0:
            rest = others.values[others.trial_ids != told.trial_ids[row]]
            if warning := _judge(problem, told.only(np.array([row])), others.only(order[row]), rest):
                warnings[int(told.trial_ids[row])] = warning
    return warnings
