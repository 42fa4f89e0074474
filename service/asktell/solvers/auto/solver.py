"""The search itself: a design, then expected improvement, then the knowledge gradient to sharpen the answer."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.solvers.auto.acquisition import log_improvement, log_knowledge_gradient
from asktell.solvers.auto.design import design_size, initial_design, search_box
from asktell.solvers.auto.selection import AutoState, update_feasibility, update_model
from asktell.solvers.interface import ALL_CONSTRAINTS, Outcome, Proposal, Report, Solver, Task, start_proposals
from asktell.solvers.vacancies import Vacancies
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.kernels import Kernel
from asktell.surrogates.objective import Model
from asktell.surrogates.observations import condense, farthest_points
from asktell.surrogates.process import Process
from asktell.surrogates.search import rank, scatter_around

FEWEST_RESULTS = 3
# These bound the time of one call. Points beyond the first limit fill the space instead.
MOST_GUIDED_POINTS = 64
MOST_PENDING_MODELLED = 200
# How far pending points keep others away, as a share of the ranges.
PENDING_RADIUS = 0.02
# Without a budget, plan as if for this many measurements per parameter.
USUAL_MEASUREMENTS = 25


def propose(task: Task) -> Outcome:
    problem, vacancies = task.problem, Vacancies(task)
    proposals: list[Proposal] = []

    def add(proposal: Proposal) -> None:
        vacancies.take(proposal.point)
        proposals.append(proposal)

    for proposal in [] if task.state.designed else start_proposals(task):
        add(proposal)
    # Results that the study already has stand in for as many design points.
    designed = max(task.state.designed, task.tried + len(proposals))
    while designed < design_size(problem) and len(proposals) < task.count:
        point = initial_design(problem)[designed]
        designed += 1
        if vacancies.is_free(point):
            add(Proposal(point, "design"))

    state = task.state.model_copy(update={"designed": designed})
    if len(proposals) < task.count and task.history.inside.sum() >= min(FEWEST_RESULTS, design_size(problem)):
        observations = condense(task.history, problem.noise)
        feasibility, state = update_feasibility(problem, task.history, state)
        model, state = update_model(observations, problem.space, len(task.history), state)
        search = _Search(task, model, feasibility, vacancies)
        for _ in range(min(task.count - len(proposals), MOST_GUIDED_POINTS)):
            add(search.next_proposal(task.tried + len(proposals)))

    for point in _spread(task, vacancies.pending, task.count - len(proposals)):
        add(Proposal(point, "space-filling"))
    return Outcome(proposals, state, report=Report.of(proposals[-1].origin, model=state.form or None))


def _spread(task: Task, pending: Array, count: int) -> Iterator[Array]:
    """Points far from all that were tried."""
    if not count:
        return
    problem, history = task.problem, task.history
    low, high = search_box(problem, np.nan_to_num(problem.space.start, nan=0.5), task.tried + count)
    candidates = problem.space.snap(
        problem.space.scatter(task.generator.uniform(low, high, (100 + 4 * count, len(low))), task.generator)
    )
    yield from candidates[farthest_points(candidates, np.vstack([history.points, history.failed, pending]), count)]


class _Search:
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

    def next_proposal(self, ordinal: int) -> Proposal:
        problem = self.task.problem
        budget = problem.budget or USUAL_MEASUREMENTS * self.space.dimension
        if problem.noise.kind != "none" and ordinal >= budget / 2 and ordinal % 3 and not problem.constraints:
            return Proposal(self._by_knowledge(self._by_improvement(effort=0)), "knowledge-gradient")
        return Proposal(self._by_improvement(effort=15), "expected-improvement")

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
            self.space.scatter(self.generator.uniform(*self.box, (300, self.space.dimension)), self.generator)
        )
        candidates = np.vstack([anywhere, self._near(self.leaders, 300, (0.003, 0.5))])
        return self._first_free(rank(score, candidates, self.space, starts=3, box=self.box, effort=effort))

    def _by_knowledge(self, improver: Array) -> Array:
        noise = self.model.next_noise
        process = self._expecting(noise)

        def lowness(points: Array) -> Array:
            return -process.predict(points)[0] + self.failures.log_success(points)

        centre = rank(lowness, self.leaders, self.space, starts=1, box=self.box, effort=8)[:1]
        points = np.vstack([improver, centre, self._near(centre, 200, (0.005, 0.3))])
        worth = log_knowledge_gradient(process, points, noise) + self._log_welcome(points)
        return self._first_free(points[np.argsort(-worth, kind="stable")])


AUTO = Solver(
    "auto",
    "A Gaussian-process search that allows for noise, parallel workers and failures. The default.",
    propose,
    AutoState,
    constraint_kinds=ALL_CONSTRAINTS,
)
