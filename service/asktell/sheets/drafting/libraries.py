"""The tables that Optuna, Ax and BayBE write, whose layout says what the columns are."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from asktell.sheets.columns import METRIC, PARAMETER
from asktell.sheets.drafting.survey import Column

_OF_AX = ("trial_index", "arm_name", "trial_status", "status_reason", "generation_node", "generation_method")
_OF_BAYBE = ("BatchNr", "FitNr")


@dataclass(frozen=True)
class Layout:
    """Columns by their index."""

    library: str | None = None
    settings: set[int] = field(default_factory=set)
    outcomes: list[int] = field(default_factory=list)  # those that may be the objective
    bookkeeping: set[int] = field(default_factory=set)


def layout_of(columns: Sequence[Column], objectives: Sequence[int]) -> Layout:
    def headed(*starts: str) -> list[int]:
        return [each.index for each in columns if each.heading.startswith(starts)]

    headings, every = {each.heading for each in columns}, {each.index for each in columns}
    if headed("params_"):
        settings, outcomes = set(headed("params_")), headed("value")
        return Layout("Optuna", settings, outcomes, every - settings - {*outcomes, *headed("user_attrs_")})
    if {"trial_index", "arm_name"} <= headings:
        # Ax lists its metrics, and then its parameters. Only the parameters are there for trials without a result.
        rest = [each for each in columns if each.index not in headed(*_OF_AX)]
        fullest = max((sum(map(bool, each.texts)) for each in rest), default=0)
        lacking = [each.index for each in rest if sum(map(bool, each.texts)) < fullest]
        last = max([*objectives, *lacking, *(each.index for each in rest[:1])], default=0)
        outcomes = [each.index for each in rest if each.index <= last]
        return Layout("Ax", set(), outcomes, set(headed(*_OF_AX)))
    if set(_OF_BAYBE) <= headings:
        # BayBE lists its parameters, and then its targets.
        rest = [each for each in columns if each.heading not in _OF_BAYBE]
        first = min(objectives, default=rest[-1].index if rest else 0)
        outcomes = [each.index for each in rest if each.index >= first]
        return Layout("BayBE", {each.index for each in rest if each.index < first}, outcomes, set(headed(*_OF_BAYBE)))
    if {"trial_id", "study_id"} <= headings:
        return Layout("asktell", set(headed(PARAMETER)), headed(METRIC))
    return Layout()


def without_prefix(name: str) -> str:
    for prefix in ("params_", "values_", "user_attrs_", PARAMETER, METRIC):
        if name.startswith(prefix) and not name.removeprefix(prefix).isdigit():
            return name.removeprefix(prefix).strip() or name
    return name
