"""What a change of the definition means for the trials so far. No result is dropped, and no told number changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import Settings
from asktell.problem.space import Space
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit
from asktell.studies.trials.leases import is_still_allowed
from asktell.studies.trials.telling import OUTSIDE_SINCE_CHANGE, feasibility

PAGE = 5000


def pages(edit: Edit) -> Iterator[list[TrialRecord]]:
    for after in range(0, edit.study.record.trial_count, PAGE):
        yield edit.transaction.trials.page(edit.key, after, PAGE, None, 0)
        edit.flush()


def fill_in_settings(edit: Edit) -> None:
    """Gives each trial `was` for the parameters that it lacks, and that now exist at its settings."""
    space = edit.study.problem.space
    for trials in pages(edit):
        used = _completed(space, trials)
        for trial, settings in zip(trials, used, strict=True):
            if settings is not trial.parameters:
                edit.change(trial, parameters=settings, **_earlier_versions(space, trial))


def _earlier_versions(space: Space, trial: TrialRecord) -> dict[str, Any]:
    """A retried tell is known by these."""
    corrections = [
        {**each, "previous": {**each["previous"], "parameters": space.with_was(each["previous"]["parameters"])}}
        for each in trial.corrections
    ]
    asked = None if trial.asked_parameters is None else space.with_was(trial.asked_parameters)
    return {"asked_parameters": asked, "corrections": corrections}


def _completed(space: Space, trials: list[TrialRecord]) -> list[Settings]:
    completed = space.all_with_was([trial.parameters for trial in trials])
    for name, lacking in space.lacking(space.numbers_of(completed)).items():
        for row in np.flatnonzero(lacking).tolist():
            if space.axes[name].parameter.role != "context" or trials[row].state == "completed":
                raise InvalidInput(
                    f"parameters: trial {trials[row].id} has no setting for {show(name)}. "
                    'Give that parameter a "was": its setting in the trials so far.'
                )
    return completed


def judge_feasibility(edit: Edit) -> None:
    """A result that lacks a newly constrained metric is neither feasible nor infeasible."""
    problem = edit.study.problem
    for trials in pages(edit):
        for trial in (each for each in trials if each.state == "completed"):
            if (feasible := feasibility(problem, vars(trial), "", is_stored=True)) != trial.feasible:
                edit.change(trial, feasible=feasible)


def review_open_trials(edit: Edit) -> None:
    """Withdraws waiting trials that are now outside. Pending ones may be measured already, so they are flagged."""
    study, trials = edit.study, edit.transaction.trials
    space = study.problem.space
    for trial in (*trials.due_for_reissue(edit.key), *trials.queued(edit.key, study.record.queued)):
        if not is_still_allowed(space, trial):
            if trial.state == "queued":
                edit.warn(f"Queued trial {trial.id} is outside the new bounds or limits, and was withdrawn.")
            edit.change(trial, state="expired", reissue_due=False)
    for trial in trials.pending(edit.key):
        flags = [
            f"{OUTSIDE_SINCE_CHANGE}{breach}. Tell its result if you measure it, or decline it."
            for breach in space.breaches(trial.parameters)[:1]
        ]
        others = [each for each in trial.warnings if not each.startswith(OUTSIDE_SINCE_CHANGE)]
        if trial.warnings != others + flags:
            edit.withdraw_warnings(trial)
            edit.warn_of(edit.change(trial, warnings=others), flags)
