"""A final value is one noisy reading, and its curve has many more just before it. They take out much of the noise."""

from dataclasses import replace

import numpy as np

from asktell.problem.history import History
from asktell.problem.problem import Problem

FEWEST_CURVES = 5
# No value is moved by more than this many standard deviations of a reading.
LARGEST_MOVE = 3.0


def denoised(problem: Problem, history: History) -> tuple[History, float]:
    """Each final value is moved toward what its curve's end predicts, as far as their gap is the readings' noise.

    The predictions come from the same few values, so the results then share an error. Its size is returned too.
    """
    if not (problem.last_step and problem.noise.repeats_inform):
        return history, 0.0
    is_single = np.isnan(history.stderr) & (history.counts == 1) & problem.space.at_full_fidelity(history.points)
    rows = np.flatnonzero(is_single & ~np.isnan(history.ends).any(axis=1))
    if len(rows) < FEWEST_CURVES:
        return history, 0.0
    level, slope, scatter, count = history.ends[rows].T
    if not (sd := np.median(np.abs(scatter))) > 0:
        return history, 0.0
    with np.errstate(over="ignore"):
        gaps, slope = (np.clip(each / sd, -1e6, 1e6) for each in (history.values[rows] - level, slope))
    # What the curves still gain in their last steps follows from their slopes. The regression is robust.
    basis, weights = np.column_stack([np.ones(len(rows)), slope]), np.ones(len(rows))
    for _ in range(5):
        residuals = gaps - basis @ np.linalg.lstsq(basis * weights[:, None], gaps * weights)[0]
        weights = 1 / np.sqrt(1 + residuals**2 / 9)
    variance = np.minimum(residuals**2, LARGEST_MOVE**2).sum() / (len(rows) - 2)
    # In units of a reading's variance. A told value may well be more precise than a report.
    own = np.clip(variance - np.mean(1 / count), 0.0, 1.0)
    moves = np.clip(residuals * own / max(variance, 1e-9), -LARGEST_MOVE, LARGEST_MOVE) * weights**2
    values = history.values.copy()
    values[rows] -= sd * moves
    return replace(history, values=values), float(sd * np.sqrt(own * basis.shape[1] / len(rows)))
