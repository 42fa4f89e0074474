"""The global search: expected improvement, then the knowledge gradient to sharpen the answer."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.solvers.auto.acquisition import log_improvement, log_knowledge_gradient
from asktell.solvers.auto.design import planned_budget, search_box
from asktell.solvers.interface import Proposal, Task
from asktell.solvers.vacancies import Vacancies
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.kernels import Kernel
from asktell.surrogates.objective import Model
from asktell.surrogates.process import Process
from asktell.surrogates.search import rank, scatter_around

MOST_PENDING_MODELLED = 200
# How far pending points keep others away, as a share of the ranges.
PENDING_RADIUS = 0.02


class Search:
    """Chooses points one after another from one fitted model, each knowing of those before it."""

    def __init__(self, task: Task, model: Model, feasibility: Feasibility, vacancies: Vacancies) -> None:
        self.task, self.model, self.vacancies = task, model, vacancies
        self.feasibility = feasibility
        self.space, self.generator = task.problem.space, task.generator
        self.failures = FailureModel(task.history, self.space)
        measured = self.space.snap(model.process.points)
        means = model.process.predict(measured)[0]
        chances = np.minimum(feasibility.log_probability(measured), math.log(0.5))
        order = np.lexsort([means, -chances])
        self.leaders = measured[order[:5]]
        # While nothing is feasible, any feasible point would be an improvement.
        self.incumbent = float(means[order[0]] if chances[order[0]] == math.log(0.5) else means.max())
        self.box = search_box(task.problem, self.leaders[0], len(task.history))

    def next_proposal(self) -> Proposal:
        problem, ordinal = self.task.problem, self.task.tried + len(self.vacancies.pending) - len(self.task.pending)
        is_late = ordinal >= planned_budget(problem) / 2
        if problem.noise.kind != "none" and is_late and ordinal % 3 and not problem.constraints:
            return Proposal(self._by_knowledge(self._by_improvement(effort=10)), "knowledge-gradient")
        return Proposal(self._by_improvement(effort=30), "expected-improvement")

    def _expecting(self, noise: float) -> Process[Kernel]:
        pending = self.vacancies.pending[-MOST_PENDING_MODELLED:]
        return self.model.process.expecting(pending, noise)

    def _log_welcome(self, points: Array) -> Array:
        """Low where trials fail, and beside a pending point: under noise, the model alone would pile workers up."""
        if not len(self.vacancies.pending):
            return self.failures.log_success(points)
        gaps = cdist(points, self.vacancies.pending[-MOST_PENDING_MODELLED:]) / PENDING_RADIUS
        apart = 4 * np.log(1e-12 - np.expm1(-(gaps**2))).sum(axis=1)
        return np.asarray(self.failures.log_success(points) + apart)

    def _near(self, centres: Array, count: int, radii: tuple[float, float]) -> Array:
        return self.space.snap(np.clip(scatter_around(centres, count, radii, self.space, self.generator), *self.box))

    def _first_free(self, ranked: Array) -> Array:
        return np.asarray(next((point for point in ranked[:200] if self.vacancies.is_free(point)), ranked[0]))

    def _by_improvement(self, effort: int) -> Array:
        noise = self.model.next_noise
        process = self._expecting(noise)
        incumbent = self.incumbent
        if len(pending := self.vacancies.pending):
            hopeful = self.feasibility.log_probability(pending) > math.log(0.5)
            incumbent = process.predict(pending)[0].min(initial=incumbent, where=hopeful)

        def score(points: Array) -> Array:
            chances = self.feasibility.log_probability(points) + self._log_welcome(points)
            return log_improvement(process, points, incumbent, noise) + chances

        anywhere = self.space.snap(
            self.space.scatter(self.generator.uniform(*self.box, (500, self.space.dimension)), self.generator)
        )
        candidates = np.vstack([anywhere, self._near(self.leaders, 500, (0.003, 0.5))])
        return self._first_free(rank(score, candidates, self.space, starts=3, box=self.box, effort=effort))

    def _by_knowledge(self, improver: Array) -> Array:
        noise = self.model.next_noise
        process = self._expecting(noise)

        def lowness(points: Array) -> Array:
            return -process.predict(points)[0] + self.failures.log_success(points)

        centre = rank(lowness, self.leaders, self.space, starts=1, box=self.box, effort=20)[:1]
        points = np.vstack([improver, centre, self._near(centre, 200, (0.005, 0.3))])
        worth = log_knowledge_gradient(process, points, noise) + self._log_welcome(points)
        return self._first_free(points[np.argsort(-worth, kind="stable")])
