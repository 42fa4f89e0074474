"""A study as a generator of the gest-api standard, for libEnsemble and Xopt. Public; it needs gest-api."""

from typing import Any

from gest_api import Generator
from gest_api import vocs as standard

from asktell_client.client import Client
from asktell_client.conversion.results import plain
from asktell_client.errors import Refused
from asktell_client.models import Trial

__all__ = ["StudyGenerator"]


def _parameter(name: str, variable: Any) -> dict[str, Any]:
    if isinstance(variable, standard.DiscreteVariable):
        # A set has no order, and every worker must send the same definition.
        kind = {"type": "categorical", "choices": sorted(variable.values, key=repr)}
    else:
        kind = {"type": "float", "low": variable.domain[0], "high": variable.domain[1]}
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
        ((self._objective, goal),) = vocs.objectives.items()
        self.study = (client or Client()).create_study(
            [_parameter(*each) for each in vocs.variables.items()],
            direction="maximize" if isinstance(goal, standard.MaximizeObjective) else "minimize",
            constraints=[_constraint(*each) for each in vocs.constraints.items()],
            **definition,
        )
        self._out: set[int] = set()
        self._spare: list[Trial] = []

    def _validate_vocs(self, vocs: Any) -> None:
        goals = list(vocs.objectives.values())
        if len(goals) != 1 or not isinstance(goals[0], standard.MinimizeObjective | standard.MaximizeObjective):
            raise ValueError("asktell needs exactly one objective, to minimize or to maximize")
        if any(isinstance(each, standard.ContextualVariable) for each in vocs.variables.values()):
            raise ValueError("asktell sets every variable, so it cannot take contextual ones")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly that many, as the standard requires. Trials from a call that fell short serve the next."""
        count = 1 if num_points is None else num_points
        while len(self._spare) < count:
            if not (trials := self.study.ask_many(min(count - len(self._spare), 1000), wait=False)):
                raise ValueError(f"The study can give only {len(self._spare)} of {count} points now.")
            self._spare += trials
            self._out.update(trial.id for trial in trials)
        given, self._spare = self._spare[:count], self._spare[count:]
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**trial.parameters, **constants, "_id": trial.id} for trial in given]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        for result in results:
            trial_id = None if result.get("_id") is None else int(result["_id"])
            metrics = {
                name: result[name] for name in (*self.vocs.constraints, *self.vocs.observables) if name in result
            }
            metrics = {name: value for name, value in metrics.items() if isinstance(plain(value), int | float)}
            try:
                self.study.tell(
                    trial_id,
                    result[self._objective],
                    parameters={name: result[name] for name in self.vocs.variables},
                    metrics=metrics,
                )
            except Refused as error:
                raise ValueError(error.detail) from error
            self._out.discard(trial_id or 0)

    def finalize(self) -> None:
        """Gives back the trials that were never ingested."""
        self._spare.clear()
        while self._out:
            self.study.release(self._out.pop())
