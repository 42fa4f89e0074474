"""Trials and fronts as DataFrames, and a DataFrame as rows to import."""

from collections.abc import Mapping, Sequence
from typing import Any

from asktell_client.models import FrontPoint, Trial
from asktell_client.notebook import needing_the_extra
from asktell_client.wording.labels import Labels

with needing_the_extra():
    import pandas

_DETAILS = ("stderr", "count", "values", "failed", "note", "excluded", "feasible")
# An import reads these headings as its own, so a parameter or a metric of such a name gets a prefix.
_RESERVED = {
    "trial_id",
    "study_id",
    "value",
    "state",
    "replicates",
    "origin",
    "worker",
    "told_at",
    "trial_cost",
    *_DETAILS,
}


def of_rows(rows: Sequence[Any], study: Mapping[str, Any]) -> pandas.DataFrame:
    labels = Labels(study)
    return _of_front(rows, labels) if rows and isinstance(rows[0], FrontPoint) else _of_trials(rows, labels)


def _of_trials(trials: Sequence[Trial], labels: Labels) -> pandas.DataFrame:
    """With the headings that an import reads. Details that no trial has are left out."""
    numbers, columns = list(map(labels.numbers_of, trials)), dict[str, Any]()
    for name in dict.fromkeys([*labels.parameters, *(name for each in trials for name in each.parameters)]):
        settings = [each.parameters.get(name) for each in trials]
        is_mixed = len({type(each) for each in settings}) > 1 and "choices" in labels.parameters.get(name, {})
        heading = f"parameter:{name}" if name.casefold() in _RESERVED else name
        columns[heading] = pandas.array(settings, dtype=object) if is_mixed else settings
    for name in dict.fromkeys([*labels.outcomes, *(name for each in numbers for name in each)]):
        is_free = name.casefold() not in _RESERVED and name not in columns
        is_plain = (name in labels.outcomes and is_free) or labels.objectives == [name] == ["value"]
        columns[name if is_plain else f"metric:{name}"] = pandas.Series(
            [each.get(name) for each in numbers], dtype=float
        ).array
    for name in _DETAILS:
        cells = [getattr(each, name) for each in trials]
        if any(each not in (None, {"count": 1, "excluded": False}.get(name)) for each in cells):
            columns[name] = cells
    if any(each.cost is not None for each in trials):
        columns["trial_cost"] = [each.cost for each in trials]
    columns["state"] = ["declined" if each.declined else each.state for each in trials]
    columns["study_id"] = [each.study_id for each in trials]
    return pandas.DataFrame(columns, index=pandas.Index([each.id for each in trials], name="trial_id", dtype=int))


def _of_front(points: Sequence[FrontPoint], labels: Labels) -> pandas.DataFrame:
    def row(point: FrontPoint) -> dict[str, Any]:
        estimates = {
            name + suffix: number
            for name, each in labels.in_order(point.metrics).items()
            for suffix, number in zip(("", " low", " high"), (each.value, *each.interval), strict=True)
        }
        others = {name: getattr(point, name) for name in ("probability_feasible", "compromise", "trial_id")}
        taken = estimates.keys() | others.keys()
        return (
            {f"parameter:{name}" if name in taken else name: x for name, x in point.parameters.items()}
            | estimates
            | others
        )

    return pandas.DataFrame(map(row, points))


def as_records(frame: pandas.DataFrame) -> list[dict[str, Any]]:
    """An index that has a name is a column too. All of pandas' blanks become None."""
    if not isinstance(frame, pandas.DataFrame):
        raise TypeError(f"import_frame takes a pandas DataFrame, and got {type(frame).__name__}; use import_records")
    frame = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame.columns])
    for name in frame.columns[frame.columns.duplicated()]:
        raise ValueError(f"two columns are headed {name!r}; rename or drop one")
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
