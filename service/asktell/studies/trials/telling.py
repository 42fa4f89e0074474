"""Storing results, each exactly once. One short transaction that never runs a solver or waits for one."""

from collections.abc import Iterable, Mapping
from typing import Any

from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.problem.fields import Settings
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, Retry, digest
from asktell.studies.runtime.group_commit import GroupCommit
from asktell.studies.study import Study, no_such_trial
from asktell.studies.trials.results import Result

# Settings further than this share of a range from those asked look like a typing mistake.
LARGEST_UNREMARKED_MOVE = 0.25


def tell(
    edits: GroupCommit, study_id: str, told: Result | list[Result], key: str | None
) -> tuple[Study, list[TrialRecord]]:
    """All of the results are stored, or none."""
    located = {f"[{index}].": each for index, each in enumerate(told)} if isinstance(told, list) else {"": told}
    request = [(each.trial_id, each.parameters, each.stored_fields()) for each in located.values()] if key else None
    retry = Retry.of("tell", key, request)

    def store_once(edit: Edit) -> list[TrialRecord]:
        if (trials := edit.replay(retry)) is None:
            trials = store(edit, located)
            edit.remember(retry, trials)
        return trials

    return edits.apply(study_id, store_once)


def store(edit: Edit, results: Mapping[str, Result], origin: str = "user") -> list[TrialRecord]:
    """Each key says where its result stands in the request, for error messages."""
    problem = edit.study.problem
    ids = {result.trial_id for result in results.values() if result.trial_id is not None}
    known = edit.transaction.trials.by_id(edit.key, ids)
    late = [trial for trial in known.values() if trial.state == "expired"]
    stored = []
    for place, result in results.items():
        if result.trial_id is None:
            settings = problem.space.accept(result.parameters or {}, f"{place}parameters")
            trial = edit.add(TrialRecord(state="queued", parameters=settings, origin=origin))
            stored.append(_complete(edit, problem, trial, result, place))
            continue
        if result.trial_id not in known:
            raise no_such_trial(edit.study, result.trial_id, f"{place}trial_id")
        known[result.trial_id] = _complete(edit, problem, known[result.trial_id], result, place)
        stored.append(known[result.trial_id])
    if late:
        _cancel_reissues(edit, late)
    return stored


def _complete(edit: Edit, problem: Problem, trial: TrialRecord, result: Result, place: str) -> TrialRecord:
    space, asked = problem.space, trial.asked_parameters or trial.parameters
    used = asked
    if result.trial_id is not None and result.parameters:
        used = space.accept({**asked, **result.parameters}, f"{place}parameters")
    fields = result.stored_fields()
    result_digest = digest([used, fields])
    if trial.told:
        # After a correction, a retry may bring the first result, or a worker the corrected one.
        is_current = all(getattr(trial, name) == each for name, each in fields.items())
        if result_digest != trial.result_digest and not (is_current and trial.corrections and used == trial.parameters):
            raise told_already(edit.study, trial, place)
        return trial
    told = edit.change(
        trial,
        **fields,
        parameters=used,
        asked_parameters=None if used == asked else asked,
        result_digest=result_digest,
        feasible=feasibility(problem, fields, place),
        told_at=edit.now,
        sequence=edit.results + 1,
        expires_at=None,
        reissue_due=False,
    )
    return edit.warn_of(told, remarks(space, asked, used))


def feasibility(problem: Problem, fields: Mapping[str, Any], place: str) -> bool | None:
    """Whether a result meets the constraints on its metrics. It must give all of them, unless it failed."""
    if not problem.constraints or fields.get("failed") is not None:
        return None
    for constraint in (each for each in problem.constraints if each.metric not in fields["metrics"]):
        raise InvalidInput(
            f"{place}metrics: {show(constraint.metric)} is missing. The study requires {constraint}, so add it."
        )
    return all(each.holds(fields["metrics"]) for each in problem.constraints)


def remarks(space: Space, asked: Settings, used: Settings) -> list[str]:
    """Warnings about settings that were accepted, but may be a slip."""
    if breaches := space.breaches(used):
        return [f"{breach}. The result is kept, but this point is never recommended." for breach in breaches]
    if used is asked:
        return []
    moves = abs(space.encode(used) - space.encode(asked)) * ~space.categorical
    return [
        f"{name} = {used[name]} is far from the {asked[name]} that was asked for. Check that it is no slip."
        for name, move in zip(space.axes, moves, strict=True)
        if move > LARGEST_UNREMARKED_MOVE
    ]


def told_already(study: Study, trial: TrialRecord, place: str) -> Conflict:
    outcome = f"the value {trial.value}" if trial.failed is None else f"the failure {show(trial.failed)}"
    return Conflict(
        f"{place}trial_id: trial {trial.id} already has {outcome}, and this result differs from that one. "
        f"To correct it, use PATCH /studies/{study.record.id}/trials/{trial.id}. "
        'To add a repeat measurement, tell it with "parameters" and no "trial_id".'
    )


def _cancel_reissues(edit: Edit, late: Iterable[TrialRecord]) -> None:
    """A point whose result came after all need not be measured again."""
    measured = {trial.reissue_of or trial.id for trial in late}
    edit.flush()
    for trial in edit.transaction.trials.due_for_reissue(edit.key):
        if (trial.reissue_of or trial.id) in measured:
            edit.change(trial, reissue_due=False)
