"""One row of a sheet as a result: its fields as a trial keeps them, and whether its settings are complete."""

import statistics
from functools import partial
from typing import Any

from asktell.problem.axes import ChoiceAxis, DiscreteAxis
from asktell.problem.errors import InvalidInput
from asktell.problem.fields import Setting, Settings
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.sheets.columns import COST, METRIC, PARAMETER
from asktell.sheets.numbers import is_rounding_of
from asktell.sheets.reading import Sheet
from asktell.sheets.remarks import Remarks
from asktell.storage.bulk import Columns
from asktell.studies.trials.outcomes import MOST_METRICS, settled
from asktell.studies.trials.results import LARGEST_COST, LARGEST_COUNT, summarize
from asktell.studies.trials.telling import feasibility


class Fault(Exception):
    """What is wrong with a row, and in which role's column."""

    def __init__(self, role: str | None, cause: str) -> None:
        self.role, self.cause = role, cause


def _as_dicts(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return list(map(dict, map(partial(zip, list(columns)), zip(*columns.values(), strict=True))))


class RowResults:
    def __init__(self, sheet: Sheet, problem: Problem, space: Space, remarks: Remarks) -> None:
        self._sheet, self._problem, self._space, self._remarks = sheet, problem, space, remarks
        blank = [None] * len(sheet.rows)
        self._value, self._values, self._stderr, self._count, self._failed, self._note = (
            sheet.fields.get(role, blank) for role in ("value", "values", "stderr", "count", "failed", "note")
        )
        self._metrics = list(sheet.named(METRIC).items())
        given = sheet.named(PARAMETER)
        self._given = [(name, given[name]) for name in space.axes if name in given]
        # A file from before a parameter was added has no column for it.
        self.former = {
            name: axis.accept(axis.parameter.was)
            for name, axis in space.axes.items()
            if axis.parameter.was is not None and name not in given
        }

    def given(self, at: int) -> Settings:
        """The settings that the row itself has."""
        return {name: setting for name, column in self._given if (setting := column[at]) is not None}

    def _settings(self, at: int) -> Settings:
        settings = self.given(at)
        if self.former:
            inactive = self._space.inactive({**self.former, **settings})
            filled = {**{name: was for name, was in self.former.items() if name not in inactive}, **settings}
            settings = {name: filled[name] for name in self._space.axes if name in filled}
        return settings

    def new_result(self, at: int) -> tuple[Settings, dict[str, Any]] | None:
        """The settings and fields of a row that names no trial; None for another optimizer's trial that crashed."""
        settings, fields = self._settings(at), self.fields(at)
        try:
            self.check_complete(at, settings, settings)
        except Fault:
            if fields["state"] != "failed" or "state" not in self._sheet.fields:
                raise
            cause = "not stored after all, since the trial failed before it had all its settings"
            self._remarks.warn_of([self._sheet.rows[at]], cause)
            return None
        return settings, fields

    def plain_columns(self, rows: slice) -> Columns | None:
        """What `new_result` gives for these rows, if each has all its settings and numbers, and all are inside."""
        problem, space, sheet = self._problem, self._space, self._sheet
        if problem.constraints or space.conditions or self.former or any(each.possible for each in problem.objectives):
            return None
        others = (
            sheet.fields.get(role, [])[rows] for role in ("values", "stderr", "count", "failed", "excluded", COST)
        )
        if not all(sheet.has_result[rows]) or any(each.count(None) < len(each) for each in others):
            return None
        given = {name: column[rows] for name, column in self._given}
        measured = {name: column[rows] for name, column in self._metrics}
        if problem.value_metric in measured and not problem.has_several_objectives:
            return None
        values = measured.get(problem.value_metric or "") if problem.has_several_objectives else self._value[rows]
        if problem.objectives and problem.value_metric not in (None, "value") and values:
            measured[problem.value_metric or ""] = values
        needed = (*given.values(), *measured.values(), values or ())
        if len(given) < space.dimension or len(measured) > MOST_METRICS or any(None in each for each in needed):
            return None
        settings = _as_dicts(given)
        if not (all(map(self._offers_all, given, given.values())) if space.is_box else space.contains(settings).all()):
            return None
        count = len(settings)
        return {
            **{"state": ["completed"] * count, "parameters": settings, "count": [1] * count, "note": self._note[rows]},
            **({"value": values} if values else {}),
            **({"metrics": _as_dicts(measured)} if measured else {}),
        }

    def _offers_all(self, name: str, settings: list[Setting]) -> bool:
        axis = self._space.axes[name]
        is_range = not isinstance(axis, ChoiceAxis | DiscreteAxis)
        return all(map(axis.contains, (min(settings), max(settings)) if is_range else set(settings)))

    def check_complete(self, at: int, settings: Settings, given: Settings) -> None:
        """Whether exactly the parameters that exist have settings. `given` are those that the row itself sets."""
        if len(settings) == self._space.dimension and not self._space.conditions:
            return
        inactive = self._space.inactive(settings)
        for name, axis in self._space.axes.items():
            may_be_blank = name in inactive or (axis.parameter.role == "context" and self._failed[at] is not None)
            if name in inactive and name in given:
                raise Fault(PARAMETER + name, f"{name} exists only when {axis.parameter.when}; clear the cell")
            if name not in settings and not may_be_blank:
                raise Fault(PARAMETER + name, f"{name} is blank; fill it in")

    def fields(self, at: int) -> dict[str, Any]:
        """As `Result.stored_fields` gives them, with `feasible`."""
        problem = self._problem
        metrics = {name: number for name, column in self._metrics if (number := column[at]) is not None}
        fields = self._outcome(at)
        fields["metrics"], fields["note"] = metrics, self._note[at]
        if (cost := self._sheet.get(at, COST)) is not None:
            if not 0 <= cost <= LARGEST_COST:
                raise Fault(COST, f"got {cost:g}; give a cost from 0 to {LARGEST_COST:g}")
            fields["cost"] = cost
        if len(metrics) > MOST_METRICS:
            raise Fault(None, f"it has more than {MOST_METRICS} metrics")
        if not problem.objectives and not problem.constraints:
            return fields
        try:
            fields = settled(problem, fields, "")
            # In an export, a blank is a result from before the constraint.
            fields["feasible"] = feasibility(problem, fields, "", is_stored="study_id" in self._sheet.fields)
        except InvalidInput as error:
            for name in (each.metric for each in problem.constraints if each.metric not in fields["metrics"]):
                raise Fault(METRIC + name, f"the constrained metric {name} is missing") from None
            raise Fault(None, str(error).partition(": ")[2]) from None
        return fields

    def _outcome(self, at: int) -> dict[str, Any]:
        value, values, stderr, count = self._value[at], self._values[at], self._stderr[at], self._count[at]
        if self._failed[at] is not None:
            if value is not None or values:
                raise Fault("failed", "the row has both a result and a failure; clear one of the two")
            return {"state": "failed", "failed": self._failed[at]}
        if values:
            mean = statistics.mean(values)  # an export shows it beside the replicates
            if value is not None and not is_rounding_of(value, mean, self._sheet.cell(at, "value")):
                raise Fault("value", f"the mean of values is {mean}; clear one of the two")
            return {"state": "completed", **summarize(values)}
        if stderr is not None and stderr < 0:
            raise Fault("stderr", f"got {stderr}; a standard error cannot be negative")
        if count is not None and not (1 <= count <= LARGEST_COUNT and count.is_integer()):
            raise Fault("count", f"got {count:g}; give how many measurements the value is the mean of, or rename it")
        return {"state": "completed", "value": value, "stderr": stderr, "count": int(count or 1)}
