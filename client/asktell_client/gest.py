"""A study as a generator of the gest-api standard, for libEnsemble and Xopt. Public; it needs gest-api."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Self

from gest_api import Generator
from gest_api import vocs as standard

from asktell_client.client import Client
from asktell_client.conversion.results import Result, combine, failure, plain, tidy, with_objectives
from asktell_client.delivery.identity import settings_agree
from asktell_client.errors import Refused
from asktell_client.models import Trial
from asktell_client.signals import deferring_interrupts
from asktell_client.study import Study

__all__ = ["StudyGenerator"]


def _parameter(name: str, variable: Any, *, by_value: bool) -> dict[str, Any]:
    """`by_value`: listed numbers are levels, and not unordered choices."""
    kind: dict[str, Any]
    if by_value and all(type(plain(each)) in (int, float) for each in getattr(variable, "values", [None])):
        kind = {"type": "discrete", "values": sorted(variable.values)}
    elif isinstance(variable, standard.DiscreteVariable):
        # A set has no order, and every worker must send the same definition.
        kind = {"type": "categorical", "choices": sorted(variable.values, key=repr)}
    else:
        kind = {"type": "float", "low": variable.domain[0], "high": variable.domain[1]}
    if isinstance(variable, standard.ContextualVariable):
        kind["role"] = "context"
    return {"name": name, **kind, "start": variable.default_value}


def _constraint(name: str, constraint: Any) -> dict[str, Any]:
    if isinstance(constraint, standard.BoundsConstraint):
        return {"metric": name, "lower": constraint.range[0], "upper": constraint.range[1]}
    return {
        "metric": name,
        "upper" if isinstance(constraint, standard.LessThanConstraint) else "lower": constraint.value,
    }


class StudyGenerator(Generator):  # type: ignore[misc]
    """Creates or joins a study of the VOCS. Other keywords are the study's: `name`, `solver`, `noise`, and so on."""

    returns_id = True

    def __init__(self, vocs: Any, client: Client | None = None, **definition: Any) -> None:
        self._validate_vocs(vocs)
        self.vocs = vocs
        goals = {
            name: "maximize" if isinstance(goal, standard.MaximizeObjective) else "minimize"
            for name, goal in vocs.objectives.items()
        }
        self._is_named = len(goals) > 1 or "objectives" in definition
        aims = {"objectives": goals} if self._is_named else {"direction": next(iter(goals.values()))}
        create: Callable[..., Study] = partial(
            (client or Client()).create_study,
            constraints=[_constraint(*each) for each in vocs.constraints.items()],
            **(aims | definition),
        )
        try:
            self.study = create([_parameter(*each, by_value=True) for each in vocs.variables.items()])
        except Refused:
            # Release 0.1.0 made listed numbers choices: in a study that it created, and on its server.
            self.study = create([_parameter(*each, by_value=False) for each in vocs.variables.items()])
        self._out: list[Trial] = []  # keeping them keeps their leases
        self._spare: list[Trial] = []

    def _validate_vocs(self, vocs: Any) -> None:
        goals = list(vocs.objectives.values())
        if not goals or not all(
            isinstance(each, standard.MinimizeObjective | standard.MaximizeObjective) for each in goals
        ):
            raise ValueError("asktell needs at least one objective, each to minimize or to maximize")
        for name, variable in vocs.variables.items():
            if isinstance(variable, standard.ContextualVariable) and not all(map(math.isfinite, variable.domain)):
                raise ValueError(f"The contextual variable {name} needs a domain, such as its usual range")

    def suggest(
        self, num_points: int | None = None, *, fixed: dict[str, Any] | None = None, same: Sequence[str] = ()
    ) -> list[dict[str, Any]]:
        """Exactly that many, as the standard requires. Trials from a call that fell short serve the next.

        `fixed` and `same` are those of `Study.ask_many`. A contextual variable is in a point only if it is fixed.
        """
        count = 1 if num_points is None else num_points
        while self._spare and (fixed or same):  # they were not chosen for these settings
            self._out.remove(trial := self._spare.pop())
            self.study.release(trial, interrupted=True)
        while len(self._spare) < count:
            shared = {name: self._spare[0].parameters[name] for name in same} if self._spare else {}
            wanted = min(count - len(self._spare), 1000)
            if not (trials := self.study.ask_many(wanted, wait=False, fixed={**(fixed or {}), **shared}, same=same)):
                raise ValueError(f"The study can give only {len(self._spare)} of {count} points now.")
            self._spare += trials
            self._out += trials
        given, self._spare = self._spare[:count], self._spare[count:]
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**trial.parameters, **constants, "_id": trial.id} for trial in given]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """All of the results are on disk before the first is sent, so an outage or one bad result costs no other."""
        by_trial: dict[object, list[dict[str, Any]]] = {}
        for row in results:  # Xopt makes a row of each replicate
            by_trial.setdefault(object() if _trial_id(row) is None else _trial_id(row), []).append(row)
        sender = self.study._sender
        with deferring_interrupts():
            entries = [
                sender.save(self.study.id, self._take_back(rows[0]), combine([self._result(row) for row in rows]))
                for rows in by_trial.values()
            ]
        refusals = []
        for entry in entries:
            try:
                if sender.send_or_keep(entry) is None:
                    break  # the rest wait with it
            except Refused as error:
                refusals.append(error)
        if refusals:
            raise ValueError(refusals[0].detail) from refusals[0]

    def add_data(self, data: Any) -> None:
        """Xopt hands over the DataFrame that it was started with in this way. Rows that it has told count once."""
        stored: Counter[tuple[Any, ...]] = Counter(
            (*map(trial.parameters.get, self.vocs.variables), *self._numbers(value, trial.metrics))
            for trial in (*self.study.trials("completed"), *self.study.trials("failed"))
            for value in trial.values or (trial.value,)
        )
        new = []
        for row in [] if data is None else data.to_dict("records"):
            result = self._result(row)
            likeness = (*map(row.get, self.vocs.variables), *self._numbers(result.get("value"), result["metrics"]))
            stored[likeness] -= 1
            if stored[likeness] < 0:
                new.append({**row, "_id": None})
        self.ingest(new)

    def _take_back(self, row: dict[str, Any]) -> Trial | int | None:
        """After a restore, two trials that are out can have one number."""
        numbered = [trial for trial in self._out if trial.id == _trial_id(row)]
        if not numbered:
            return _trial_id(row)
        trial = next((each for each in numbered if settings_agree(each.parameters, plain(row))), numbered[0])
        self._out.remove(trial)
        return trial

    def _result(self, row: dict[str, Any]) -> Result:
        objectives = list(self.vocs.objectives)
        names = [*(objectives if self._is_named else ()), *self.vocs.constraints, *self.vocs.observables]
        metrics = {name: plain(row[name]) for name in names if name in row}
        if row.get("xopt_error") is True:
            outcome = failure(str(row.get("xopt_error_str") or "the evaluation raised an error"))
        else:
            outcome = {} if self._is_named else {"value": row[objectives[0]]}
        result = tidy(
            {
                **outcome,
                "parameters": {name: row[name] for name in self.vocs.variables if not self._is_unknown(name, row)},
                "metrics": {name: value for name, value in metrics.items() if isinstance(value, int | float)},
            }
        )
        return with_objectives(result, objectives)

    def _numbers(self, value: float | None, metrics: dict[str, float]) -> tuple[float | None, ...]:
        return tuple(map(metrics.get, self.vocs.objectives)) if self._is_named else (value,)

    def _is_unknown(self, name: str, row: dict[str, Any]) -> bool:
        """An evaluation that fails may not report its context."""
        is_context = isinstance(self.vocs.variables[name], standard.ContextualVariable)
        return is_context and (row.get(name) is None or math.isnan(row[name]))

    def finalize(self) -> None:
        """Gives back the trials that were never ingested."""
        self._spare.clear()
        while self._out:
            with suppress(Refused):  # it was told in another way
                self.study.release(self._out.pop(), interrupted=True)

    def __deepcopy__(self, _: object) -> Self:
        """Xopt copies its generator. The state is on the server, so a copy could only be the same."""
        return self


def _trial_id(row: dict[str, Any]) -> int | None:
    """In a DataFrame, a missing id is NaN."""
    given = row.get("_id")
    return None if given is None or math.isnan(float(given)) else int(given)
