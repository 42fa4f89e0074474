"""A spreadsheet's rows as results: stored all or none, and none twice.

The file is read, and compared with the study, outside any lock. One short transaction then checks that nothing of
what was compared has changed, and stores it all.
"""

import hashlib
from dataclasses import dataclass
from typing import Literal

from asktell.problem.errors import Busy
from asktell.sheets.columns import METRIC
from asktell.sheets.formats import Hints
from asktell.sheets.reading import Sheet, read
from asktell.sheets.table import Progress, no_progress
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import MOST_WARNINGS, Edit, Retry, editing
from asktell.studies.files.planning import Plan, Planner
from asktell.studies.setup import lifecycle
from asktell.studies.setup.context import add_new_choices
from asktell.studies.study import Study, read_study
from asktell.studies.trials import corrections, telling
from asktell.studies.trials.results import Result
from asktell.studies.trials.slip_check import REFERENCE_SIZE

Duplicates = Literal["skip", "skip-told", "keep"]

# Each attempt that fails does so because another request has succeeded.
MOST_ATTEMPTS = 20
# Stored receipts hold a digest of these hints, given or not, and of no other unless it was given.
_ALWAYS_DIGESTED = ("decimal", "encoding", "sheet", "value_column")


@dataclass(frozen=True)
class Import:
    plan: Plan
    study: Study  # as the import left it
    latest: list[TrialRecord]  # of those that it stored


def import_file(
    database: Database,
    study_id: str,
    content: bytes,
    hints: Hints,
    duplicates: Duplicates,
    *,
    dry_run: bool,
    key: str | None,
    progress: Progress = no_progress,
) -> Import:
    given = {name: each for name, each in vars(hints).items() if each is not None or name in _ALWAYS_DIGESTED}
    retry = Retry.of("import", None if dry_run else key, [hashlib.sha256(content).hexdigest(), given, duplicates])
    sheet, read_for = _read(database, study_id, content, hints, progress)
    for _ in range(MOST_ATTEMPTS):
        if lifecycle.get(database, study_id).record.definition != read_for:
            sheet, read_for = _read(database, study_id, content, hints, progress)
        with database.reading() as transaction:
            if (study := read_study(transaction, study_id)).record.definition != read_for:
                continue
            is_retry = Edit(transaction, study.record, 0.0).replay(retry) is not None
            skips = is_retry or duplicates != "keep"
            planner = Planner(transaction, study, sheet)
            plan = planner.plan(hints, progress, skips_duplicates=skips, also_told=duplicates == "skip-told")
        plan.new.check_room_in(study)
        if dry_run or is_retry:
            return Import(plan, study, [])
        progress("storing", len(sheet.rows), len(sheet.rows))
        with editing(database, study_id) as edit:
            if edit.replay(retry) is not None or not _still_holds(edit, plan, skips_duplicates=skips):
                continue
            latest = _store(edit, plan)
            edit.remember(retry, [])
        return Import(plan, edit.study, latest)
    raise Busy("Other imports keep changing this study. Nothing was stored; try again.")


def _read(database: Database, study_id: str, content: bytes, hints: Hints, progress: Progress) -> tuple[Sheet, str]:
    """With the definition that it was read for."""
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        latest = transaction.trials.latest_completed(study.record.key, REFERENCE_SIZE)
    largest: dict[str, float] = {}
    for trial in latest:
        for role, number in {"value": trial.value, **{METRIC + name: x for name, x in trial.metrics.items()}}.items():
            largest[role] = max(largest.get(role, 0.0), abs(number or 0.0))
    return read(content, study.problem, hints, largest, progress), study.record.definition


def _still_holds(edit: Edit, plan: Plan, *, skips_duplicates: bool) -> bool:
    planned, now = plan.study.record, edit.study.record
    if (planned.key, planned.definition) != (now.key, now.definition):
        return False
    if skips_duplicates and edit.transaction.bulk.imports_changed(now.key, planned.revision):
        return False
    trials = edit.trials([each.trial.id for each in plan.completions])
    return all(_result_of(trials.get(each.trial.id)) == _result_of(each.trial) for each in plan.completions)


def _result_of(trial: TrialRecord | None) -> object:
    return trial and (trial.told, trial.parameters, trial.value, trial.count, trial.metrics)


def _store(edit: Edit, plan: Plan) -> list[TrialRecord]:
    plan.new.check_room_in(edit.study)
    if plan.new.count:
        add_new_choices(edit, plan.context)
    ids = plan.new.add_to(edit, told_now=True)
    for at, warning in plan.trial_warnings[-MOST_WARNINGS:]:
        edit.warn(f"Trial {ids[at]}: {warning}")
    telling.store(
        edit, {f"Row {each.row}: ": each.result for each in plan.completions if isinstance(each.result, Result)}
    )
    for each in plan.completions:
        if isinstance(each.result, corrections.Correction):
            corrections.apply(edit, each.trial.id, each.result)
        if each.excluded:
            edit.change(edit.trial(each.trial.id), excluded=True)
    return list(edit.trials([*ids[-REFERENCE_SIZE:], *(each.trial.id for each in plan.completions)]).values())
