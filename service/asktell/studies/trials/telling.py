"""Storing results, each exactly once. One short transaction that never runs a solver or waits for one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.problem.fields import Settings
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, Retry, digest
from asktell.studies.runtime.group_commit import GroupCommit
from asktell.studies.setup.context import add_new_choices
from asktell.studies.study import Study, no_such_trial
from asktell.studies.trials import former_objectives
from asktell.studies.trials.leases import presumed_failed
from asktell.studies.trials.outcomes import (
    LACKS_OBJECTIVE,
    additions,
    long_trial_warnings,
    range_warnings,
    settled,
    with_value_as_metric,
)
from asktell.studies.trials.results import CORRECTABLE, LARGEST_COST, Result

# Settings further than this share of a range from those asked look like a typing mistake.
LARGEST_UNREMARKED_MOVE = 0.25
# With the number that it had, the origin of a trial that stands in for a lost one.
FORMER_TRIAL = "former trial "
# How the warning on a pending trial begins that a change of the study has put outside.
OUTSIDE_SINCE_CHANGE = "The study has changed, and now "


def tell(
    edits: GroupCommit, study_id: str, told: Result | list[Result], key: str | None
) -> tuple[Study, list[TrialRecord]]:
    """All of the results are stored, or none."""
    located = {f"[{index}].": each for index, each in enumerate(told)} if isinstance(told, list) else {"": told}
    # Stored receipts hold this digest, so what goes into it must stay as it is.
    request = [(each.trial_id, each.parameters, each.stored_fields()) for each in located.values()] if key else None
    retry = Retry.of("tell", key, request)
    for place, result in located.items():
        if result.study_id not in (None, study_id):
            raise Conflict(
                f"{place}study_id: this result is for the study {show(result.study_id)}, not {show(study_id)}. "
                "Tell it to that study."
            )

    def store_once(edit: Edit) -> list[TrialRecord]:
        if (trials := edit.replay(retry)) is None:
            trials = store(edit, located)
            edit.remember(retry, trials)
        return trials

    return edits.apply(study_id, store_once, _trial_ids(located))


def _trial_ids(results: Mapping[str, Result]) -> set[int]:
    return {result.trial_id for result in results.values() if result.trial_id is not None}


def store(edit: Edit, results: Mapping[str, Result], origin: str = "user") -> list[TrialRecord]:
    """Each key says where its result stands in the request, for error messages."""
    add_new_choices(
        edit, (each for result in results.values() for each in (result.asked_parameters, result.parameters))
    )
    problem = edit.study.problem
    known = edit.trials(_trial_ids(results))
    late, stored, new = [], [], []
    for place, result in results.items():
        if result.trial_id is None:
            settings = problem.space.accept(result.parameters or {}, f"{place}parameters")
            trial = edit.add(TrialRecord(state="queued", parameters=settings, origin=origin))
        elif result.trial_id in known and _is_own(result, known[result.trial_id]):
            trial = known[result.trial_id]
        elif result.asked_parameters is not None:
            trial = _recover(edit, result, place)
        else:
            raise no_such_trial(edit.study, result.trial_id, f"{place}trial_id")
        if trial.state == "expired":
            late.append(trial)
        known[trial.id] = _complete(edit, problem, trial, result, place)
        stored.append(trial.id)
        if known[trial.id] is not trial and trial.state != "completed":
            new.append(known[trial.id])
    # Judged together, which is far quicker for a long list.
    for trial, is_inside in zip(new, problem.space.contains([each.parameters for each in new]), strict=True):
        if trial.asked_parameters or not is_inside:
            asked = trial.asked_parameters or trial.parameters
            known[trial.id] = edit.warn_of(known[trial.id], remarks(problem.space, asked, trial.parameters))
    if late:
        _cancel_reissues(edit, late)
    return [known[trial_id] for trial_id in stored]


def _is_own(result: Result, trial: TrialRecord) -> bool:
    """Two trials of one ask can differ in nothing but their numbers, so a stand-in answers only to its former one."""
    if result.asked_at is not None and trial.origin.startswith(FORMER_TRIAL):
        return trial.origin == f"{FORMER_TRIAL}{result.trial_id}" and result.describes(trial)
    return result.describes(trial)


def _recover(edit: Edit, result: Result, place: str) -> TrialRecord:
    """The trial that stands in for one that a restore has dropped. A retry finds it again, with or without a key."""
    origin = f"{FORMER_TRIAL}{result.trial_id}"
    edit.flush()
    for trial in edit.transaction.trials.with_origin(edit.key, origin):
        if result.describes(trial):
            return trial
    space, field = edit.study.problem.space, f"{place}asked_parameters"
    settings = space.accept({}, field, asked=space.with_was(space.accept_some(result.asked_parameters or {}, field)))
    warning = (
        f"It was asked for as trial {result.trial_id}, which this study has lost, as after a restore from a backup. "
        "The result is stored at the settings where it was measured."
    )
    return edit.warn_of(edit.add(TrialRecord(state="queued", parameters=settings, origin=origin)), [warning])


def _complete(edit: Edit, problem: Problem, trial: TrialRecord, result: Result, place: str) -> TrialRecord:
    space, asked = problem.space, trial.asked_parameters or trial.parameters
    if problem.objectives and trial.state == "completed" and result.failed is None:
        return _add_to(edit, problem, trial, result, place)
    used = asked
    if (result.trial_id is not None and result.parameters) or space.context.any():
        given, needs_context = result.parameters or {}, result.failed is None
        # A worker may send back what it was asked for, although a parameter has since ceased to exist there.
        changed = {
            name: value for name, value in given.items() if name not in asked or repr(value) != repr(asked[name])
        }
        used = space.accept(changed, f"{place}parameters", asked=asked, needs_context=needs_context)
    fields = result.stored_fields()
    asked_at = trial.asked_at or (None if result.asked_at is None else result.asked_at.timestamp())
    result_digest = digest([used, fields])
    if former := former_objectives.name_of_told_value(edit.study.definition, asked_at, fields):
        as_told = replace(trial, **fields, parameters=used, failed=None)
        fields |= former_objectives.with_value_moved(as_told, former, problem.value_metric, edit.now)
    else:
        fields = settled(problem, fields, place)
    sequence = trial.sequence or edit.results + 1
    if presumed_failed(trial):
        previous = {name: getattr(trial, name) for name in CORRECTABLE}
        overruled = {"at": edit.now, "reason": "Its result came after all.", "previous": previous}
        edit.transaction.solver_leases.revoke(edit.key)  # the solver's state rests on the failure
        fields = {"failed": None, **fields, "corrections": [overruled, *fields.get("corrections", ())]}
    elif trial.told:
        if result_digest != trial.result_digest and not _says_the_same(trial, {**fields, "parameters": used}):
            raise told_already(edit.study, trial, place)
        return trial
    flags = [each for each in trial.warnings if each.startswith(OUTSIDE_SINCE_CHANGE)]
    if flags:
        edit.withdraw_warnings(trial)
    completed = edit.change(
        trial,
        **fields,
        parameters=used,
        asked_parameters=None if used == asked else asked,
        result_digest=result_digest,
        feasible=feasibility(problem, fields, place),
        told_at=edit.now,
        sequence=sequence,
        asked_at=asked_at,
        expires_at=None,
        reissue_due=False,
        declined=False,
        prediction=None,
        warnings=[each for each in trial.warnings if each not in flags],
    )
    moved = [former_objectives.warning(former, former)] if former else []
    return edit.warn_of(
        completed, moved + range_warnings(problem, fields) + long_trial_warnings(problem, trial, completed)
    )


def _add_to(edit: Edit, problem: Problem, trial: TrialRecord, result: Result, place: str) -> TrialRecord:
    """A later measurement of the same sample, such as a slow assay; or a retry, which adds nothing."""
    asked, fields = trial.asked_parameters or trial.parameters, result.stored_fields()
    given = problem.space.accept_some(result.parameters or {}, f"{place}parameters")
    if digest([{**asked, **given}, fields]) == trial.result_digest:
        return trial
    versions = [trial.parameters, asked, *(each["previous"]["parameters"] for each in trial.corrections)]
    former = former_objectives.name_of_told_value(edit.study.definition, trial.asked_at, fields)
    # Another number than the former objective has already can only be the present one.
    if is_former := former is not None and trial.metrics.get(former, fields["value"]) == fields["value"]:
        fields |= former_objectives.with_value_moved(replace(trial, **fields), former, problem.value_metric, edit.now)
    fields = with_value_as_metric(problem, fields, place)
    changes = additions(problem, trial, fields)
    if changes is None or not any(given.items() <= each.items() for each in versions):
        raise told_already(edit.study, trial, place)
    if "cost" in fields and (changes or trial.cost is None):  # a later measurement has a cost of its own
        changes["cost"] = min((trial.cost or 0.0) + fields["cost"], LARGEST_COST)
    if not changes:
        return trial
    added = edit.change(trial, **changes, feasible=feasibility(problem, vars(trial) | changes, place))
    warnings = range_warnings(problem, vars(added))
    kept = [each for each in trial.warnings if each in warnings or not each.startswith(LACKS_OBJECTIVE)]
    if kept != trial.warnings:
        edit.withdraw_warnings(trial)
        added = edit.warn_of(edit.change(added, warnings=[]), kept)
    if former:
        warnings.append(former_objectives.warning(former, former if is_former else problem.value_metric))
    return edit.warn_of(added, [each for each in warnings if each not in kept])


def _says_the_same(trial: TrialRecord, fields: Mapping[str, Any]) -> bool:
    """Whether a result is the trial's first or its corrected one. Its digest differs once a parameter is added."""
    versions = [vars(trial), *(correction["previous"] for correction in trial.corrections[:1])]
    compared = {"value": None, "failed": None, **fields}
    return any(all(version.get(name, each) == each for name, each in compared.items()) for version in versions)


def feasibility(problem: Problem, fields: Mapping[str, Any], place: str, *, is_stored: bool = False) -> bool | None:
    """Whether a result meets the constraints on its metrics. A new one must give all of them, unless it failed."""
    if not problem.constraints or fields.get("failed") is not None:
        return None
    metrics = problem.measured(fields.get("value"), fields["metrics"]) if problem.objectives else fields["metrics"]
    for constraint in (each for each in problem.constraints if each.metric not in metrics):
        if problem.objectives or is_stored:  # it may be told later, or be older than the constraint
            return None
        raise InvalidInput(
            f"{place}metrics: {show(constraint.metric)} is missing. The study requires {constraint}, so add it."
        )
    return all(each.holds(metrics) for each in problem.constraints)


def remarks(space: Space, asked: Settings, used: Settings) -> list[str]:
    """Warnings about settings that were accepted, but may be a slip."""
    if breaches := space.breaches(used):
        return [f"{breach}. The result is kept, but this point is never recommended." for breach in breaches]
    if used is asked:
        return []
    is_comparable = ~space.categorical & ~space.context & [name in used and name in asked for name in space.axes]
    moves = abs(space.encode(used) - space.encode(asked)) * is_comparable
    return [
        f"{name} = {used[name]} is far from the {asked[name]} that was asked for. Check that it is no slip."
        for name, move in zip(space.axes, moves, strict=True)
        if move > LARGEST_UNREMARKED_MOVE
    ]


def told_already(study: Study, trial: TrialRecord, place: str) -> Conflict:
    outcome = f"the value {trial.value}" if trial.failed is None else f"the failure {show(trial.failed)}"
    if trial.failed is None and study.definition.objectives:
        outcome = ", ".join(
            f"{name} = {number}"
            for name, number in list(study.problem.measured(trial.value, trial.metrics).items())[:8]
        )
    return Conflict(
        f"{place}trial_id: trial {trial.id} already has {outcome}, and this result differs from that one. "
        f"If the first was wrong, correct trial {trial.id}. "
        "If this is a repeat measurement, tell it as a new result, with its settings and without the trial's number."
    )


def _cancel_reissues(edit: Edit, late: Iterable[TrialRecord]) -> None:
    """A point whose result came after all need not be measured again."""
    measured = {trial.reissue_of or trial.id for trial in late}
    edit.flush()
    for trial in edit.transaction.trials.due_for_reissue(edit.key):
        if (trial.reissue_of or trial.id) in measured:
            edit.change(trial, reissue_due=False)
