"""Whether a running trial is hopeless."""

import sys

import numpy as np

from asktell.analysis.estimate import Prediction
from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.partial.curve_ends import denoised
from asktell.surrogates.partial.final_values import predict_final, reached

# A trial is stopped once its chance to end among the best is below this.
LEAST_CHANCE = 0.25
# That limit shrinks by this factor with each stop in a row, down to a floor: only completed trials test predictions.
SHRINKAGE, LEAST_CHANCE_FLOOR = 0.85, 0.02
# Where the curves more probably than this say nothing, a stopped trial would teach nothing either.
MOST_PROBABILITY_UNRELATED = 0.2
# Under noise the best result owes something to luck, so this quantile stands for the best.
NOISY_BEST = 0.1


def hopeless_prediction(problem: Problem, history: History, point: Array, curve: Array) -> Prediction | None:
    """The trial's predicted final value if it should be stopped, and else None. `curve` is condensed."""
    history, checkpoint = denoised(problem, without_penalties(history, problem)), int(reached(curve[None])[0])
    rivals = history.values[history.inside & problem.is_feasible(history.metrics)]
    if checkpoint < 0 or not len(rivals) or not problem.space.at_full_fidelity(point[None])[0]:
        return None
    final = predict_final(problem.space, history, point[None], curve[None], checkpoint)
    if final is None or final.probability_unrelated > MOST_PROBABILITY_UNRELATED:
        return None
    best = np.sort(rivals)[int(NOISY_BEST * problem.noise.repeats_inform * len(rivals))]
    in_a_row = int((history.stopped_ids > history.trial_ids.max()).sum())
    if not final.probability_below(best)[0] < max(LEAST_CHANCE * SHRINKAGE**in_a_row, LEAST_CHANCE_FLOOR):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        mean, sd = final.moments
        levels = np.nan_to_num(problem.sign * (mean + np.array([0.0, -2.0, 2.0]) * sd), posinf=sys.float_info.max)
    value, *ends = np.clip(levels, *problem.first_objective.possible_range).tolist()
    return Prediction(value, (min(ends), max(ends)))
