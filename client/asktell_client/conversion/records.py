"""Trials as flat records, the form that pandas and the csv module take, and back."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

from asktell_client.conversion.results import TRIAL_COST, plain

_FIELDS = (
    "value",
    "stderr",
    "count",
    "values",
    "failed",
    "note",
    "excluded",
    "feasible",
    "state",
    "origin",
    "worker",
    "told_at",
)


def flatten(trial: Mapping[str, Any], study_id: str) -> dict[str, Any]:
    """With the column names of an export."""
    reserved = (*_FIELDS, "trial_id", "study_id", "replicates", TRIAL_COST)
    return {
        "trial_id": trial["id"],
        **{f"parameter:{name}" if name in reserved else name: each for name, each in trial["parameters"].items()},
        **{name: trial[name] for name in _FIELDS},
        **({} if trial.get("cost") is None else {TRIAL_COST: trial["cost"]}),
        **{f"metric:{name}": each for name, each in trial["metrics"].items()},
        "study_id": study_id,
    }


def as_csv(records: Iterable[Mapping[str, Any]] | Any) -> bytes:
    """From records or a DataFrame. NaN is how pandas writes a blank."""
    rows = plain(list(records.to_dict("records") if hasattr(records, "to_dict") else records))
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(name for row in rows for name in row), quoting=csv.QUOTE_ALL)
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {name: each for name, each in row.items() if not (isinstance(each, float) and math.isnan(each))}
        )
    return text.getvalue().encode()
