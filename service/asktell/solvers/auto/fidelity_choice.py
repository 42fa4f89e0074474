"""Which fidelity to measure at: a pilot that tests the cheap one, then whichever teaches most for its cost."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asktell.problem.arrays import Array, same_points
from asktell.problem.fidelities import Fidelities
from asktell.solvers.auto.design import design_size
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Proposal, Task
from asktell.surrogates.coverage import distances
from asktell.surrogates.partial.cokriging import FEWEST_FULL, Cokriging
from asktell.surrogates.partial.costs import CostModel

# The most of a budget that goes into finding out whether the cheap fidelity is of use.
PILOT_SHARE = 0.06
# Each trial is charged this share of a full one besides its cost: it takes a worker, an ask and a row in the model.
# More where the budget counts trials, of which a cheap one takes as much as any.
OVERHEAD, OVERHEAD_IF_COUNTED = 0.06, 0.3
# This last share of a budget goes to the full fidelity, which the answer is for.
CLOSING_SHARE = 0.2
# After so many cheap trials in a row, a full one checks them.
MOST_IN_A_ROW = 12
# A cheap trial is not tried this near to one that failed, as a share of the ranges.
FAILURE_RADIUS = 0.1


class FidelityChoice:
    def __init__(self, task: Task, cokriging: Cokriging | None, costs: CostModel) -> None:
        self._task, self._cokriging, self._costs = task, cokriging, costs
        self._space, self._fidelities = task.problem.space, Fidelities(task.problem.space)
        self._free_points, history = FreePoints(task), task.history
        self._closed = np.vstack([history.points, history.failed, history.stopped])[np.argsort(history.every_id)]
        self._failed = history.failed[~self._space.at_full_fidelity(history.failed)][-200:]
        self._is_trusted = cokriging is not None and cokriging.is_trusted

    @property
    def pending(self) -> Array:
        return self._free_points.pending

    @property
    def diagnostics(self) -> dict[str, bool | None]:
        is_tested = self._space.at_full_fidelity(self._task.history.points).sum() >= FEWEST_FULL
        return {"trusts_cheap_fidelity": self._is_trusted if is_tested else None}

    @property
    def _tried(self) -> Array:
        return np.vstack([self._closed, self.pending])

    @property
    def _share_spent(self) -> float:
        """Of the budget that is nearer to its end, with the pending trials."""
        problem, cost = self._task.problem, self._task.cost_spent
        cost += np.exp(self._costs.log_cost(self.pending)).sum() if self._costs.is_informed else 0.0
        return max(len(self._tried) / (problem.budget or math.inf), cost / (problem.cost_budget or math.inf))

    def _cheaper(self, point: Array) -> Array:
        """The allowed and free cheap variants of a point, the roughest first."""
        variants = self._fidelities.cheaper(self._space.canonical(point))
        variants = variants[self._space.allows(variants)]
        if len(self._failed) and len(variants):
            gaps = distances(variants, self._failed, self._space.categorical)
            variants = variants[gaps.min(axis=1) > FAILURE_RADIUS]
        return variants[[self._free_points.is_free(each) for each in variants]] if len(variants) else variants

    def _take(self, proposal: Proposal) -> Proposal:
        self._free_points.take(proposal.point)
        return proposal

    def pilot(self, design: Callable[[Array, int], list[Proposal]]) -> list[Proposal]:
        """The design at the roughest level, and its points again at the full one until the two are seen to agree."""
        proposals: list[Proposal] = []
        while len(proposals) < self._task.count and (proposal := self._next_in_pilot(design)):
            proposals.append(self._take(proposal))
        return proposals

    def _next_in_pilot(self, design: Callable[[Array, int], list[Proposal]]) -> Proposal | None:
        tried, size = self._tried, self._pilot_size
        is_full = self._space.at_full_fidelity(tried)
        cheap, full = tried[~is_full], tried[is_full]
        # The first pair shows what each costs.
        if len(cheap) < size and len(self._failed) < FEWEST_FULL and (len(full) or not len(cheap)):
            is_designed = len(full) > size  # as after an import, whose best settings are then the ones to compare
            for point in self._best_full() if is_designed else [each.point for each in design(cheap, 1)]:
                if len(variants := self._cheaper(point)) and not same_points(cheap, variants[0]).any():
                    return Proposal(variants[0], "pilot")
        is_tested = self._space.at_full_fidelity(self._task.history.points).sum() >= FEWEST_FULL
        if len(full) < FEWEST_FULL or (is_tested and not self._is_trusted and len(full) < size):
            return self._promoted(cheap, full)
        return None

    @property
    def _pilot_size(self) -> int:
        problem, cheapest = self._task.problem, self._fidelities.cheaper(self._space.absent)[:1]
        if not len(cheapest):
            return 0
        affordable = math.inf if problem.budget is None else 2 * PILOT_SHARE * problem.budget
        if problem.cost_budget and self._costs.is_informed:
            cost = math.exp(self._costs.log_cost(cheapest)[0])
            affordable = min(affordable, PILOT_SHARE * problem.cost_budget / cost)
        return max(int(min(design_size(problem), affordable)), FEWEST_FULL)

    def _best_full(self) -> list[Array]:
        history = self._task.history.only(self._task.history.inside)
        ranks = np.unique(np.geomspace(1, max(len(history), 1), 4 * self._pilot_size).astype(int))[: len(history)] - 1
        return list(self._task.generator.permutation(history.points[np.argsort(history.values)[ranks]]))

    def _promoted(self, cheap: Array, full: Array) -> Proposal | None:
        """The best and the worst cheap results take turns, since those show soonest whether the ranks agree."""
        history = self._task.history
        told = history.only(~self._space.at_full_fidelity(history.points))
        ranked = told.points[np.argsort(told.values * (1 if len(full) % 2 else -1), kind="stable")]
        for point in self._space.snap(self._fidelities.at_full(np.vstack([ranked[:100], cheap[:100]]))):
            is_new = not same_points(full[:, ~self._space.context], point[~self._space.context]).any()
            if is_new and self._space.at_full_fidelity(point[None])[0] and self._free_points.is_free(point):
                return Proposal(point, "pilot")
        return None

    def at_best_fidelity(self, proposal: Proposal) -> Proposal:
        """By the variance that a measurement takes from the full value there, over its cost (Huang et al. 2006)."""
        problem, latest = self._task.problem, self._tried[-MOST_IN_A_ROW:]
        is_check_due = len(latest) == MOST_IN_A_ROW and not self._space.at_full_fidelity(latest).any()
        if is_check_due or self._share_spent > 1 - CLOSING_SHARE or proposal.origin == "recheck":
            return self._take(proposal)
        variants = np.vstack([self._cheaper(proposal.point), proposal.point])
        if self._cokriging is None:  # more workers than the pilot needs, and no result yet
            return self._take(proposal if len(self._closed) else replace(proposal, point=variants[0]))
        if not self._is_trusted:
            return self._take(proposal)
        log_costs = self._costs.log_cost(variants)
        overhead = OVERHEAD_IF_COUNTED if problem.budget and not problem.cost_budget else OVERHEAD
        worth = self._cokriging.lessons(variants, self.pending) / (np.exp(log_costs - log_costs[-1]) + overhead)
        return self._take(replace(proposal, point=variants[np.argmax(worth)]))
