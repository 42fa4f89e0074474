"""A study's trials as a table, which imports back unchanged."""

from collections.abc import Iterator
from datetime import UTC, datetime

from asktell.sheets.columns import METRIC, RECORD_FIELDS, RESULT_FIELDS, heading_for
from asktell.sheets.grid import Cell
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord, TrialState
from asktell.studies.study import Study, read_study


def table(database: Database, study_id: str, state: TrialState | None) -> tuple[Study, Iterator[list[Cell]]]:
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        trials = transaction.trials.page(study.record.key, 0, study.record.trial_count, state, 0)
    return study, _rows(study, trials)


def _rows(study: Study, trials: list[TrialRecord]) -> Iterator[list[Cell]]:
    parameters = {name: axis.parameter.unit for name, axis in study.problem.space.axes.items()}
    required = [constraint.metric for constraint in study.problem.constraints]
    metrics = list(dict.fromkeys([*required, *(name for trial in trials for name in trial.metrics)]))
    metric_headings = [METRIC + name for name in metrics]
    headings = [heading_for(name, unit) for name, unit in parameters.items()]
    yield ["trial_id", *headings, *RESULT_FIELDS, *metric_headings, *RECORD_FIELDS, "study_id"]
    for trial in trials:
        fields = {
            **vars(trial),
            "state": "declined" if trial.declined else trial.state,
            "values": trial.replicate_values and f"[{'; '.join(map(repr, trial.replicate_values))}]",
            "excluded": trial.excluded or None,
            "told_at": trial.told_at and datetime.fromtimestamp(trial.told_at, UTC).isoformat(timespec="seconds"),
        }
        yield [
            trial.id,
            *(trial.parameters.get(name) for name in parameters),
            *(fields[name] for name in RESULT_FIELDS),
            *(trial.metrics.get(name) for name in metrics),
            *(fields[name] for name in RECORD_FIELDS),
            study.record.id,
        ]
