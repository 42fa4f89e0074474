"""A study in memory, for calling solvers directly. The tests use it too."""

import json
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from asktell.analysis.estimate import Estimate, Prediction
from asktell.analysis.front import Front, Tradeoff
from asktell.analysis.recommendation import Recommendation, best_trial, recommend
from asktell.problem.fields import Settings
from asktell.problem.history import History, Measurement
from asktell.solvers.registry import SOLVERS
from asktell.solvers.runner import Call, Suggestion, run
from asktell.studies.setup.definition import Definition
from asktell.surrogates.blas_threads import one_blas_thread

# Takes the settings by name. Returns a value, None for a failure, or the fields of a `Measurement`.
Function = Callable[..., Any]


class Bench:
    def __init__(self, solver: str | dict[str, Any], parameters: list[Any], seed: int = 1, **definition: Any) -> None:
        solver = {"name": solver} if isinstance(solver, str) else solver
        self.definition = Definition.model_validate({"parameters": parameters, "solver": solver, **definition})
        self.problem = self.definition.problem(seed)
        self.generator = np.random.default_rng(seed)
        self.state: Any = None
        self.finished: str | None = None
        self.phase = ""
        self.diagnostics: dict[str, Any] = {}
        self.asked: list[Suggestion] = []
        self.pending: list[Suggestion] = []
        self.told: list[Measurement] = []
        self.spent, self.cost_spent = 0, 0.0
        self._history, self._included = History.of(self.problem, []), 0

    @property
    def history(self) -> History:
        if self._included < len(self.told):
            self._history = self._history.joined(History.of(self.problem, self.told[self._included :]))
            self._included = len(self.told)
        return self._history

    def ask(self, count: int = 1) -> list[Suggestion]:
        pending = self.problem.space.encode_all(each.settings for each in self.pending)
        outstanding = [(each.tag, each.replicates) for each in self.pending]
        choice, serial = self.definition.solver, len(self.asked)
        answer = run(
            Call(
                SOLVERS[choice.name],
                self.problem,
                self.history,
                pending,
                count,
                serial,
                self.state,
                choice.options,
                outstanding,
                cost_spent=self.cost_spent,
            )
        )
        if answer.warning:
            raise RuntimeError(answer.warning)
        self.state, self.finished = json.loads(json.dumps(answer.state, allow_nan=False)), answer.finished
        if answer.report:
            self.phase, self.diagnostics = answer.report.phase, answer.report.diagnostics
        self.asked += answer.suggestions
        self.pending += answer.suggestions
        return answer.suggestions

    def tell(self, settings: Settings, value: float | None, **details: Any) -> None:
        number = len(self.told) + 1
        self.told.append(Measurement(number, settings, value, **details, sequence=number))
        self.spent += details.get("count", 1)
        self.cost_spent += details.get("cost", 0.0)

    def finish(self, suggestion: Suggestion, function: Function) -> None:
        self.pending.remove(suggestion)
        outcomes = [function(**suggestion.settings) for _ in range(suggestion.replicates)]
        fields = outcomes[0] if isinstance(outcomes[0], dict) else {"value": outcomes[0]}
        if (count := len(outcomes)) > 1 and None not in outcomes:
            stderr = np.std(outcomes, ddof=1) / np.sqrt(count)
            fields = {"value": np.mean(outcomes), "stderr": stderr, "count": count, "replicated": True}
        self.tell(**{"settings": suggestion.settings, "tag": suggestion.tag, **fields})

    def run(self, function: Function, measurements: int, workers: int = 1) -> Self:
        """Keep `workers` trials out, and finish them in random order, for that many more measurements."""
        goal = self.spent + measurements
        while self.spent < goal:
            if (room := min(workers, goal - self.spent) - len(self.pending)) > 0 and not self.finished:
                self.ask(room)
            if not self.pending:
                break
            self.finish(self.pending[self.generator.integers(len(self.pending))], function)
        return self

    def noisy(self, function: Function, sd: float) -> Function:
        return lambda **settings: function(**settings) + sd * self.generator.standard_normal()

    def recommendation(self) -> Recommendation:
        """As the service gives it."""
        if self.problem.noise.kind == "none":
            return best_trial(self.problem, self.history)
        with one_blas_thread():
            return recommend(Estimate(self.problem, self.history))

    def front(self) -> Front:
        with one_blas_thread():
            return Tradeoff.of(self.problem, self.history).front()

    def best(self) -> tuple[Settings, Prediction]:
        chosen = self.recommendation()
        return self.problem.space.decode(chosen.point), chosen.prediction


def box(*names: str, low: float = 0, high: float = 1, **more: Any) -> list[dict[str, Any]]:
    return [{"name": name, "type": "float", "low": low, "high": high, **more} for name in names]
