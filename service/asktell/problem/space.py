"""The search space: where a point may lie. Solvers get their points from it, and know nothing of what narrowed it."""

import copy
import math
import uuid
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from asktell.problem import draws, repair
from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import ChoiceAxis
from asktell.problem.candidates import CandidatePoints, CandidateTable
from asktell.problem.constraints import LinearConstraint
from asktell.problem.errors import NothingAllowed
from asktell.problem.fields import Settings
from asktell.problem.limits import Held, Limits
from asktell.problem.membership import Membership
from asktell.problem.neighbours import moved_once
from asktell.problem.parameters import AnyParameter, FloatParameter

SAME_POSITION = 1e-9
LARGEST_LISTED_GRID = 200_000
NEAR_CANDIDATES = 12
# A number with more steps than this is as good as continuous.
MOST_COUNTABLE_LEVELS = 20


class Space(Membership):
    """Points are arrays (m, d) of positions. Every method that gives points gives allowed ones, unless it says not.

    Context is never chosen: a point that is given out has the fixed context, or else stands at `absent` there.
    """

    def __init__(
        self,
        parameters: Sequence[AnyParameter],
        constraints: Sequence[LinearConstraint] = (),
        rules: Sequence[str] = (),
        candidates: CandidateTable | None = None,
    ) -> None:
        super().__init__(parameters, constraints, rules, candidates)
        self.key = uuid.uuid4().hex  # lets another process keep a copy
        self._narrow()

    @classmethod
    def continuous(cls, dimension: int) -> Self:
        return cls([FloatParameter(name=f"x{index}", type="float", low=0, high=1) for index in range(dimension)])

    def _narrow(self) -> None:
        self._limits = Limits(self, self.constraints, self.clauses, self.held_settings)
        self.polytope = self._limits.polytope
        self.held = self._limits.held  # (d,): fixed, with low equal to high, or context
        for cached in ("_anchors", "_candidates"):
            vars(self).pop(cached, None)

    def with_fixed(self, settings: Held, field: str = "fixed") -> Self:
        """The part where parameters have these settings, in the same coordinates. None stands for no setting.

        It may be empty, which `check` reports.
        """
        if not settings:
            return self
        _ = self.listed  # computed once, here, and shared by every narrowed copy
        narrowed = copy.copy(self)
        narrowed.key = uuid.uuid4().hex
        narrowed._fix(settings, field)
        narrowed._narrow()
        return narrowed

    @property
    def is_box(self) -> bool:
        """Whether nothing narrows the cube but the steps in `levels`."""
        has_retired = any(isinstance(axis, ChoiceAxis) and axis.parameter.retired for axis in self.axes.values())
        return not (self._has_limits or self.candidates or self.conditions or self.held.any() or has_retired)

    @property
    def is_countable(self) -> bool:
        """Whether the study chooses numbers from a list, or from a few levels each. Fixing some does not change it."""
        are_few = np.array([each is not None and each <= MOST_COUNTABLE_LEVELS for each in self.levels])
        are_listed = (are_few | (self.candidates is not None)) & ~self.categorical
        return bool((are_listed | self.context).all())

    @property
    def _has_limits(self) -> bool:
        return bool(self._limits.clauses or self.polytope)

    @property
    def size(self) -> int | None:
        """At most how many points there are, or None where a parameter is continuous."""
        if self._candidates is not None:
            return len(self._candidates)
        levels = [each for each, held in zip(self.levels, self.held, strict=True) if not held]
        return None if None in levels else math.prod(each or 1 for each in levels)

    @cached_property
    def _candidates(self) -> CandidatePoints | None:
        if (listed := self.listed) is None:
            return None
        held_at = self._limits.held_at
        matches = (np.abs(listed.points - held_at) <= 1e-12) | (listed.points == self.absent) | ~self.held
        kept = matches.all(axis=1)
        if kept.all() and not self._has_limits and not self.fixed:
            return listed
        points = np.where(self.context, held_at, listed.points)
        return listed.only(kept & self._limits.holds(points), points)

    @cached_property
    def _anchors(self) -> Array:
        """Allowed points, from which one that no repair helps is approached."""
        try:
            if self._candidates is None:
                return draws.find_anchors(self._limits)
            if len(self._candidates):
                return self._candidates.points
            raise NothingAllowed
        except NothingAllowed as error:
            if (self.size or math.inf) <= LARGEST_LISTED_GRID and len(grid := self.grid()):
                return grid[:: max(len(grid) // draws.ANCHORS, 1)]
            raise self._nothing_allowed(error.args) from None

    def check(self) -> None:
        """Raises NothingAllowed where no point is allowed."""
        if self._has_limits or self.candidates is not None:
            _ = self._anchors

    def allows(self, points: Array) -> Mask:
        """Which points are on the steps and meet every limit. Context that is not fixed is ignored."""
        is_unknown = self.context & (self._limits.held_at == self.absent)
        points = np.where(is_unknown, self.absent, points)
        if self._candidates is not None:
            in_context = (np.abs(points - self._limits.held_at) <= SAME_POSITION) | (points == self.absent)
            return np.asarray(self._candidates.holds(points) & in_context[:, self.context].all(axis=1))
        rounded = self._limits.rounded(points)
        return np.asarray((np.abs(rounded - points) <= SAME_POSITION).all(axis=1) & self._limits.holds(rounded))

    def snap(self, points: Array) -> Array:
        """Any points moved to near allowed ones. Equal settings give equal positions, to within rounding."""
        points = self._limits.in_cube(points) if self._candidates is None else points
        if self._candidates is not None:
            return np.asarray(self._anchors[self._candidates.nearest(points)[:, 0]])
        if not self._has_limits:
            return self._limits.rounded(points)
        points = self.polytope.pull_in(points) if self.polytope else points
        snapped = repair.settled(self._limits, points)
        if (broken := ~self._limits.holds(snapped)).any():
            snapped[broken] = self._repaired(points[broken], None)
        return snapped

    def pull_in(self, points: Array, towards: Array | None = None) -> Array:
        """For a local search: points moved continuously onto the edge of the constraints and rules that they break.

        Steps and candidates are ignored where no rule is broken, so `snap` the end of the search. Where no near point
        is found, one on the line to the nearest of the allowed points `towards` is taken.
        """
        points = np.where(self.held, self._limits.held_at, points)
        if not self._has_limits:
            return points
        points = self.polytope.pull_in(points) if self.polytope else points
        if self._limits.nonlinear and self._candidates is None:
            broken = ~self._limits.meets(self._limits.in_cube(points), self._limits.nonlinear)
            if broken.any():
                points[broken] = self._repaired(self._limits.in_cube(points[broken]), towards)
        return points

    def _repaired(self, points: Array, towards: Array | None) -> Array:
        moved, allowed = repair.repaired(self._limits, points)
        if not allowed.all():
            anchors = self._anchors if towards is None else np.atleast_2d(towards)
            moved[~allowed] = repair.bisected(self._limits, points[~allowed], anchors)
        return moved

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Points drawn evenly. Candidates repeat only where there are too few."""
        return self.snap(self.scatter(generator.random((count, self.dimension)), generator))

    def scatter(self, points: Array, generator: np.random.Generator) -> Array:
        """An even sample of the cube, such as a design, as one of the region. Steps may be left to `snap`."""
        if self._candidates is not None:
            listed = self._anchors
            return listed[np.resize(generator.choice(len(listed), min(len(points), len(listed)), False), len(points))]
        if self.is_box:
            return np.column_stack([axis.spread(each) for axis, each in zip(self.axes.values(), points.T, strict=True)])
        points, allowed = draws.drawn(self._limits, points, generator)
        if missing := int((~allowed).sum()):
            found = draws.by_rejection(self._limits, missing, generator)
            if len(found) < missing:
                starts = generator.choice(self._anchors, missing - len(found))
                found = np.vstack([found, self._walked(starts, generator)])
            points[~allowed] = found
        return points

    def _walked(self, starts: Array, generator: np.random.Generator) -> Array:
        # A walk cannot follow an equality that is not linear, so half begin where a repair puts a random point.
        half = len(starts) // 2 + int(len(starts) % 2 and generator.random() < 0.5)
        starts[:half] = self.snap(generator.random((half, self.dimension)))
        return draws.walked(self._limits, starts, generator)

    def neighbours(self, points: Array) -> Array:
        """The distinct points a step, a choice, a swapped ingredient or a near candidate away from any of these."""
        found = self.snap(moved_once(self._limits, points))
        if self._candidates is not None:
            found = np.vstack([found, self._anchors[self._candidates.nearest(points, NEAR_CANDIDATES + 1).ravel()]])
        given = {each.tobytes() for each in points}
        distinct = {each.tobytes(): row for row, each in enumerate(found)}
        return found[[row for key, row in distinct.items() if key not in given]]

    def grid(self) -> Array:
        """Every point of a finite space. It takes memory in proportion to `size`."""
        if self._candidates is not None:
            return self._candidates.points
        points = np.empty((1, 0))
        for axis, held, at in zip(self.axes.values(), self.held, self._limits.held_at, strict=True):
            column = [at] if held else [axis.position_of_level(level) for level in range(axis.levels or 0)]
            points = np.column_stack([np.repeat(points, len(column), axis=0), np.tile(column, len(points))])
        if self.conditions:
            points = np.unique(np.where(self.active(points), points, self.absent), axis=0)
        return points[self.allows(points)]

    def decode(self, point: Array) -> Settings:
        """The allowed settings nearest to any point (d,)."""
        if self._candidates is not None and self.candidates is not None:
            self.check()
            row = self.candidates.rows(self, self._candidates.rows[self._candidates.nearest(point[None])[0]])[0]
            given = {**self.fixed, **row}
            return self.existing({name: value for name in self.axes if (value := given.get(name)) is not None})
        if self.is_box:
            return self._settings_at(point)
        settings = self._settings_at(self.snap(point[None])[0])
        if not self.breaks_a_clause(settings):
            return settings
        # A point on a rule's very edge can be rounded over it.
        for anchor in self._anchors[np.abs(self._anchors - point).sum(axis=1).argsort()]:
            if not self.breaks_a_clause(settings := self._settings_at(anchor)):
                return settings
        raise self._nothing_allowed(())

    def canonical(self, point: Array) -> Array:
        """Where this point stands in the history once it has been asked for: equal settings give equal bits."""
        return self.encode(self.decode(point))
