"""Each objective's own results."""

import numpy as np

from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.penalties import find_penalties


def without_any_penalties(problem: Problem, history: History) -> History:
    """A code for no result, in any objective, counts as a failed trial."""
    found = np.zeros(len(history), dtype=bool)
    for objective, column in zip(problem.objectives, history.outcomes.T, strict=True):
        is_told = ~np.isnan(column)
        found[is_told] |= find_penalties(objective.sign * column[is_told], objective.sign)
    return history.failing(found)
