"""The columns to optimize, and to which end. What is neither given nor plain is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asktell.problem.errors import InvalidInput, show
from asktell.sheets.choices import as_number
from asktell.sheets.drafting import vocabulary
from asktell.sheets.drafting.libraries import layout_of
from asktell.sheets.drafting.survey import Column, find_column
from asktell.sheets.headings import folded, numbered_groups, split_unit


@dataclass(frozen=True)
class Aim:
    name: str
    unit: str | None
    columns: list[Column]  # several for replicates; none in a file of candidates
    goal: dict[str, Any]
    is_given: bool

    @property
    def fields(self) -> dict[str, Any]:
        return {"metric": self.name, **self.goal, **({"unit": self.unit} if self.unit else {})}


def aims(columns: list[Column], names: Sequence[str], goals: Sequence[str], *, may_be_absent: bool) -> list[Aim]:
    if goals and len(goals) not in (1, len(names)):
        raise InvalidInput(
            f"goal: there are {len(goals)} for {len(names)} objectives; give one for each, or one for all."
        )
    by_index = {each.index: each for each in columns}
    groups = {
        name: [by_index[index] for index in indices]
        for name, indices in numbered_groups({each.index: each.heading for each in columns}).items()
    }
    found = []
    for at, wanted in enumerate(names or [_plain_objective(columns, groups)]):
        name, unit, own = _columns_of(wanted, columns, groups, may_be_absent=may_be_absent)
        goal = goals[at % len(goals)] if goals else vocabulary.goal_of(name)
        found.append(Aim(name, unit, own, _goal(name, goal), bool(names)))
    return found


def _columns_of(
    wanted: str, columns: list[Column], groups: dict[str, list[Column]], *, may_be_absent: bool
) -> tuple[str, str | None, list[Column]]:
    name, unit = split_unit(wanted)
    try:
        column = find_column(columns, wanted, "objective")
    except InvalidInput:
        for common, group in groups.items():
            if folded(split_unit(common)[0]) in (folded(name), ""):
                return split_unit(common)[0] or name, split_unit(common)[1] or group[0].unit or unit, group
        if not may_be_absent:
            raise
        return name, unit, []
    return column.name, column.unit, [column]


def _plain_objective(columns: list[Column], groups: dict[str, list[Column]]) -> str:
    grouped = {each.index for group in groups.values() for each in group}
    numeric = [each.name for each in columns if each.numeric_share > 0.5 and each.index not in grouped]
    numeric += [name or "value" for name in groups]
    layout = layout_of(columns, [])
    listed = [each.name for each in columns if each.index in layout.outcomes and layout.library != "asktell"]
    likely = listed or [name for name in numeric if vocabulary.is_outcome(name) and not vocabulary.is_spread(name)]
    if len(likely) == 1:
        return likely[0]
    offered = ", ".join(map(show, (likely or numeric)[:30])) or "none"
    raise InvalidInput(
        f"objective: which column is to be optimized? {'The likely ones' if likely else 'Those with numbers'} are "
        f"{offered}. Name it, with its goal: maximize or minimize."
    )


def _goal(name: str, goal: str | None) -> dict[str, Any]:
    if goal is None:
        raise InvalidInput(f"goal: is a higher or a lower {show(name)} better? Say maximize or minimize.")
    word, _, target = goal.strip().lower().replace("mise", "mize").partition(":")
    if word in ("maximize", "minimize") and not target:
        return {"goal": word}
    if word == "target" and as_number(target) is not None:
        return {"goal": word, "target": float(target)}
    raise InvalidInput(f"goal: got {show(goal)}; give maximize, minimize, or a target such as target:7.")
