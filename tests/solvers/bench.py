"""A study in memory, for calling solvers directly."""

import json

import numpy as np

from asktell.analysis.estimate import Estimate
from asktell.analysis.recommendation import recommend
from asktell.problem.history import History, Measurement
from asktell.solvers.registry import SOLVERS
from asktell.solvers.runner import Call, run
from asktell.studies.definition import Definition


class Bench:
    def __init__(self, solver, parameters, seed=1, **definition):
        solver = {"name": solver} if isinstance(solver, str) else solver
        self.definition = Definition.model_validate({"parameters": parameters, "solver": solver, **definition})
        self.problem = self.definition.problem(seed)
        self.state, self.finished = None, None
        self.asked, self.pending, self.told = [], [], []
        self.generator = np.random.default_rng(seed)

    @property
    def history(self):
        return History.of(self.problem, self.told)

    def ask(self, count=1):
        pending = self.problem.space.encode_all(each.settings for each in self.pending)
        choice = self.definition.solver
        call = Call(
            SOLVERS[choice.name],
            self.problem,
            self.history,
            pending,
            count,
            len(self.asked),
            self.state,
            choice.options,
        )
        answer = run(call)
        self.state, self.finished = json.loads(json.dumps(answer.state, allow_nan=False)), answer.finished
        self.asked += answer.suggestions
        self.pending += answer.suggestions
        return answer.suggestions

    def tell(self, settings, value, **details):
        self.told.append(Measurement(len(self.told) + 1, settings, value, **details))

    def run(self, function, trials, workers=1):
        """Keep `workers` trials out, and finish them in random order. The function returns None for a failure."""
        goal = len(self.told) + trials
        while len(self.told) < goal:
            if (room := min(workers, goal - len(self.told)) - len(self.pending)) > 0 and not self.finished:
                self.ask(room)
            if not self.pending:
                break
            done = self.pending.pop(self.generator.integers(len(self.pending)))
            self.tell(done.settings, function(**done.settings))
        return self

    def noisy(self, function, sd):
        return lambda **settings: function(**settings) + sd * self.generator.standard_normal()

    def best(self):
        """The recommended settings, and the prediction there."""
        chosen = recommend(Estimate(self.problem, self.history), self.history)
        return self.problem.space.decode(chosen.point), chosen.prediction


def box(*names, low=0, high=1, **more):
    return [{"name": name, "type": "float", "low": low, "high": high, **more} for name in names]
