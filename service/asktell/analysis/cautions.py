"""What is odd about a study's results, in words that go with the answer."""

import numpy as np

from asktell.analysis.estimate import Estimate
from asktell.analysis.slips import find_slips
from asktell.problem.arrays import Array
from asktell.problem.errors import show
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.penalties import penalties_in
from asktell.surrogates.partial.cokriging import FEWEST_FULL

# A model has a shape once there are three more distinct settings than parameters, or this many.
ENOUGH_SETTINGS = 12
MOST_NAMED = 5


def too_few_results(problem: Problem, history: History) -> str | None:
    needed = min(problem.space.dimension + 3, ENOUGH_SETTINGS, problem.space.size or ENOUGH_SETTINGS)
    if len(np.unique(history.points[: 10 * needed], axis=0)) >= needed:
        return None
    if (distinct := len(np.unique(history.points, axis=0))) >= needed:
        return None
    return (
        f"There are too few results to say how the settings matter: {distinct} of at least {needed} different settings "
        "have been measured. Until then, estimates away from them and chances of meeting a limit are guesses."
    )


def equal_results(problem: Problem, history: History) -> str | None:
    """A model takes its scale from how results differ. Where none do, its certainty means nothing."""
    if len(history) < 2 or history.values.min() < history.values.max():
        return None
    return (
        f"All {len(history)} results are {problem.sign * history.values[0] + 0.0:.6g}, so they do not show which "
        "settings are better, and no interval says what others would give. Check the measurement, or widen the ranges."
    )


def unvaried_warnings(problem: Problem, history: History) -> list[str]:
    """Of parameters that could vary, such as one that was just added."""
    space, found = problem.space, []
    for (name, axis), positions, is_held in zip(
        space.axes.items(), history.points.T, space.held | space.fidelity, strict=True
    ):
        if not is_held and axis.levels != 1 and len(np.unique(positions[positions != axis.absent])) == 1:
            found.append(show(name))
    if not found:
        return []
    return [
        f"Only one setting of {_listed(found)} has been measured, so the results do not show what another would do."
    ]


def fidelity_warnings(problem: Problem, history: History) -> list[str]:
    if not problem.space.full or (count := problem.space.at_full_fidelity(history.points).sum()) >= FEWEST_FULL:
        return []
    return [
        f"{count} of at least {FEWEST_FULL} results are at the full fidelity, so it is not yet known how far "
        "cheaper ones can be trusted."
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else "")


def penalty_warnings(problem: Problem, history: History) -> list[str]:
    if not (found := penalties_in(history.values, problem)).any():
        return []
    ids, example = history.trial_ids[found].tolist(), problem.sign * history.values[found][0]
    named = _listed([str(each) for each in ids])
    return [
        f"{'Trials' if ids[1:] else 'Trial'} {named}: a value such as {example:.6g} is so far from the rest that it is "
        "taken as a code for no result. The settings are avoided, as if the trial had failed."
    ]


def slip_warnings(problem: Problem, history: History, model: Model | None) -> list[str]:
    """The extremes are judged, and the results that the model fits worst."""
    by_value = history.trial_ids[np.argsort(history.values, kind="stable")]
    suspects = [*by_value[:2], *by_value[-2:]]
    if model is not None:
        misfits = np.abs(model.process.residuals()) / np.sqrt(model.even_noise)
        suspects += model.data.trial_ids[np.argsort(misfits)[-4:]].tolist()
    found = find_slips(problem, history.only(np.isin(history.trial_ids, suspects)), history)
    return [f"Trial {trial}: {words}" for trial, words in found.items()]


def drift_warnings(estimate: Estimate, point: Array) -> list[str]:
    model = estimate.whole.leader
    if not model.drifts:
        return []
    levels = estimate.problem.sign * model.typical(model.over_time(point)) * model.data.unit
    return [
        f"The results drift over time: the value at the same settings has moved by up to {np.ptp(levels):.2g}, and is "
        f"now {'higher' if levels[-1] > levels[0] else 'lower'} than at first. The estimate is for the latest level."
    ]
