"""The results of a trade-off that its models may use."""

import numpy as np

from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.penalties import penalties_in


def without_any_penalties(problem: Problem, history: History) -> History:
    """A code for no result, in any objective, counts as a failed trial."""
    found = np.zeros(len(history), dtype=bool)
    for index, column in enumerate(history.outcomes.T):
        alone, is_told = problem.alone(index), ~np.isnan(column)
        found[is_told] |= penalties_in(alone.sign * column[is_told], alone)
    return history.failing(found)
