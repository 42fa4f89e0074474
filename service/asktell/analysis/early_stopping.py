"""Whether a running trial is hopeless."""

import numpy as np

from asktell.analysis.estimate import Prediction
from asktell.problem.arrays import Array
from asktell.problem.curves import checkpoints
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.partial.curve_ends import denoised
from asktell.surrogates.partial.final_values import FinalValues, predict_final, reached

# A trial is stopped if the risk that it would end among the best is below this, times the share of its steps saved.
LARGEST_RISK = 0.3
# That limit shrinks by this factor with each stop in a row, since only completed trials test the predictions.
SHRINKAGE = 0.85
NEGLIGIBLE_RISK = 0.03
# A curve that lies this many times their range above all completed ones needs no such caution.
FAR_ABOVE = 2.0
# A search that comes back this near to a stopped trial, as a share of the ranges, needs more than its estimate.
RETRY_RADIUS = 1e-3
# Under noise the best result owes something to luck, so this quantile stands for the best.
NOISY_BEST = 0.1


def hopeless_prediction(problem: Problem, history: History, point: Array, curve: Array) -> Prediction | None:
    """The trial's predicted final value if it should be stopped, and else None. `curve` is condensed."""
    history, checkpoint = denoised(problem, without_penalties(history, problem))[0], int(reached(curve[None])[0])
    rivals = history.values[history.inside & problem.is_feasible(history.metrics)]
    if checkpoint < 0 or not len(rivals) or not problem.space.at_full_fidelity(point[None])[0]:
        return None
    final = predict_final(problem.space, history, point[None], curve[None], checkpoint)
    if final is None:
        return None
    is_retry = (np.abs(history.stopped - point)[:, ~problem.space.context].max(axis=1) < RETRY_RADIUS).any()
    if is_retry and final.excess[0] <= FAR_ABOVE:
        return None
    best = np.sort(rivals)[int(NOISY_BEST * problem.noise.repeats_inform * len(rivals))]
    share_left = 1 - checkpoints(problem.last_step)[checkpoint] / (problem.last_step or 1)
    in_a_row = int((history.stopped_ids > history.trial_ids.max()).sum())
    # Where the curves may say nothing, a stopped trial would teach nothing.
    if not final.probability_below(best)[0] + final.risk_of_unrelated[0] < _limit(final, share_left, in_a_row):
        return None
    levels = final.levels([0, -2, 2])[:, 0]
    if final.excess[0] > FAR_ABOVE:  # no completed trial shows how such a curve goes on, so it may stay where it is
        levels[2] = max(levels[2], curve[checkpoint])
    value, *ends = np.clip(problem.sign * levels, *problem.first_objective.possible_range).tolist()
    return Prediction(value, (min(ends), max(ends)))


def _limit(final: FinalValues, share_left: float, in_a_row: int) -> float:
    if final.excess[0] > FAR_ABOVE:
        return LARGEST_RISK
    # A trial still has much to teach if its curve leaves a larger share of the doubt than a stop saves of its steps.
    if final.unexplained[0] > share_left:
        return NEGLIGIBLE_RISK * bool(share_left > 0.5 or final.excess[0] > 0)
    return max(LARGEST_RISK * share_left * SHRINKAGE**in_a_row, NEGLIGIBLE_RISK)
