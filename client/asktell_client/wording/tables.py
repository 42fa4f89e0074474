"""Trials, predictions and fronts, each as a table of text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from asktell_client.models import FrontPoint, Prediction, Trial
from asktell_client.wording import digits, facts
from asktell_client.wording.labels import Labels

# Of metrics that are neither objectives nor limited, a table shows so many.
MOST_RECORDED = 6
LONGEST_REMARK = 200

Column = tuple[str, list[str]]


class Table(NamedTuple):
    headings: list[str]
    rows: list[tuple[str, ...]]


def _table(columns: Iterable[Column]) -> Table:
    """Without the columns that are empty."""
    filled = [(heading, cells) for heading, cells in columns if any(cells)]
    return Table([heading for heading, _ in filled], list(zip(*(cells for _, cells in filled), strict=True)))


def _settings(points: Sequence[Mapping[str, Any]], labels: Labels) -> list[Column]:
    names = dict.fromkeys([*labels.parameters, *(name for point in points for name in point)])
    return [(labels.heading(name), [labels.setting(name, point.get(name)) for point in points]) for name in names]


def _estimates(rows: Sequence[Mapping[str, Prediction]], labels: Labels) -> list[Column]:
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        shown = [digits.estimate(row[name].value, *row[name].interval) for row in rows]
        columns.append((labels.heading(name), [value for value, _, _ in shown]))
        columns.append(("95% interval", [f"{low} to {high}" * (low != high) for _, low, high in shown]))
    return columns


def _remark(trial: Trial) -> str:
    text = " ".join("; ".join(each for each in (trial.failed, trial.note, *trial.warnings) if each).split())
    return text if len(text) <= LONGEST_REMARK else f"{text[:LONGEST_REMARK]}…"


def of_trials(trials: Sequence[Trial], labels: Labels, *, with_status: bool = True) -> Table:
    recorded = dict.fromkeys(name for trial in trials for name in trial.metrics if name not in labels.outcomes)
    outcomes = [*labels.outcomes, *list(recorded)[:MOST_RECORDED]]
    counts = [trial.count or trial.replicates for trial in trials]
    return _table(
        [
            ("trial", [str(trial.id) for trial in trials]),
            *_settings([trial.parameters for trial in trials], labels),
            *((labels.heading(name), [labels.number(trial, name) for trial in trials]) for name in outcomes),
            ("replicates", list(map(str, counts)) if max(counts, default=0) > 1 else []),
            ("trial's cost", ["" if trial.cost is None else digits.measured(trial.cost) for trial in trials]),
            ("progress", [facts.progress_of(trial, labels) for trial in trials]),
            ("status", list(map(facts.status_of, trials)) if with_status else []),
            ("remarks", list(map(_remark, trials))),
        ]
    )


def of_predictions(points: Sequence[Mapping[str, Any]], predictions: Sequence[Prediction], labels: Labels) -> Table:
    return _table([*_settings(points, labels), *_estimates(list(map(labels.estimates_of, predictions)), labels)])


def of_front(points: Sequence[FrontPoint], labels: Labels) -> Table:
    chances = [f"{each.probability_feasible:.0%} likely" for each in points]
    return _table(
        [
            *_estimates([labels.in_order(each.metrics) for each in points], labels),
            *_settings([each.parameters for each in points], labels),
            ("within the limits", chances if labels.limited else []),
            ("measured in trial", [str(each.trial_id or "") for each in points]),
            ("recommended", ["compromise" * each.compromise for each in points]),
        ]
    )
