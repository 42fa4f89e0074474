"""A study's trials as a table, which imports back unchanged."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal

from asktell.problem.errors import InvalidInput, TooLarge
from asktell.sheets import delimited, workbook, workbook_writing
from asktell.sheets.columns import COST, METRIC, MOST_HEADINGS, RECORD_FIELDS, RESULT_FIELDS, heading_for
from asktell.sheets.grid import LARGEST_FILE, Cell, check_size
from asktell.sheets.headings import folded
from asktell.sheets.reading import names_of
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord, TrialState
from asktell.storage.transaction import Transaction
from asktell.studies.study import Study, read_study

PAGE = 5000


def export(
    database: Database, study_id: str, format: Literal["csv", "xlsx"], state: TrialState | None, *, brief: bool = False
) -> tuple[Study, bytes]:
    """A table that could not be imported again is not handed out."""
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        try:
            rows = _rows(transaction, study, state, brief=brief)
            content = (delimited if format == "csv" else workbook_writing).write(rows)
            if len(content) > LARGEST_FILE:
                raise TooLarge
            if format == "xlsx":
                workbook.unpack(content)
        except TooLarge:
            other = "json" if format == "csv" else "csv or json"
            raise InvalidInput(f"format: as {format}, this study is too large to import again. Use {other}.") from None
    return study, content


def every_trial(transaction: Transaction, study: Study, state: TrialState | None = None) -> Iterator[TrialRecord]:
    after = 0
    while page := transaction.trials.page(study.record.key, after, PAGE, state, 0):
        yield from page
        after = page[-1].id


def _rows(transaction: Transaction, study: Study, state: TrialState | None, *, brief: bool) -> Iterator[list[Cell]]:
    problem, names = study.problem, names_of(study.problem, None)
    parameters = {name: axis.parameter.unit for name, axis in problem.space.axes.items()}
    taken = {folded(name) for name in parameters}
    objectives = {
        each.metric: METRIC * (folded(each.metric) in taken) + heading_for(each.metric, each.unit, METRIC)
        for each in problem.objectives
    }
    results = {name: name for name in RESULT_FIELDS}
    if problem.has_several_objectives:
        del results["value"]
        if problem.value_metric is None:
            del results["stderr"], results["count"], results["values"]
    elif objectives and (heading := objectives.pop(names.objectives[0])) != METRIC + "value":
        results["value"] = heading
    records = () if brief else RECORD_FIELDS
    if brief:
        results = {name: heading for name, heading in results.items() if name in ("value", "note")}
        # A limited metric stands with the objectives, under its own name.
        for limit in (each for each in problem.constraints if each.metric not in names.objectives):
            if folded(limit.metric) not in taken:
                objectives.setdefault(limit.metric, heading_for(limit.metric, limit.unit, METRIC))
    if problem.cost_budget or problem.space.full or transaction.bulk.has_costs(study.record.key):
        results["cost"] = COST
    recorded = [] if state == "pending" else transaction.bulk.metric_names(study.record.key)
    metrics = [
        name for name in dict.fromkeys([*names.metrics, *recorded]) if name not in (*names.objectives, *objectives)
    ]
    header: list[Cell] = [
        "trial_id",
        *(heading_for(name, unit) for name, unit in parameters.items()),
        *(results[name] for name in results if name == "value"),
        *objectives.values(),
        *(results[name] for name in results if name != "value"),
        *(METRIC + name for name in metrics),
        *records,
        "study_id",
    ]
    if len(header) > MOST_HEADINGS:
        raise TooLarge
    yield header
    for count, trial in enumerate(every_trial(transaction, study, state), 1):
        check_size(count, count * len(header))
        measured = problem.measured(trial.value, trial.metrics)
        fields = {
            **vars(trial),
            "state": "declined" if trial.declined else trial.state,
            "values": trial.replicate_values and f"[{'; '.join(map(repr, trial.replicate_values))}]",
            "excluded": trial.excluded or None,
            "told_at": trial.told_at and datetime.fromtimestamp(trial.told_at, UTC).isoformat(timespec="seconds"),
        }
        yield [
            trial.id,
            *map(trial.parameters.get, parameters),
            *(fields[name] for name in results if name == "value"),
            *map(measured.get, objectives),
            *(fields[name] for name in results if name != "value"),
            *map(trial.metrics.get, metrics),
            *(fields[name] for name in records),
            study.record.id,
        ]
