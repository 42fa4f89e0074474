"""Whether a user's settings lie in the region, and if not, why not in words."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import ChoiceAxis, DiscreteAxis, NumberAxis
from asktell.problem.candidates import CandidatePoints, CandidateTable
from asktell.problem.constraints import LinearConstraint
from asktell.problem.coordinates import Coordinates
from asktell.problem.errors import InvalidInput, NothingAllowed, show, suggest
from asktell.problem.fields import Setting, Settings
from asktell.problem.limits import Held
from asktell.problem.parameters import AnyParameter, choice_key
from asktell.problem.rules.clauses import Clause, as_linear, conjuncts
from asktell.problem.rules.expressions import FALSE, Exists, truth

# Told settings are often rounded, so they may miss a linear constraint by this share of the ranges.
TOLD_SLACK = 1e-3


class Membership(Coordinates):
    """The region as it was declared. It judges settings as they were typed, which may lie between the steps."""

    def __init__(
        self,
        parameters: Sequence[AnyParameter],
        constraints: Sequence[LinearConstraint],
        rules: Sequence[str],
        candidates: CandidateTable | None,
    ) -> None:
        super().__init__(parameters)
        self.constraints, self.rules, self.candidates = constraints, rules, candidates
        self.fixed: dict[str, Setting | None] = {}
        numeric = [name for name, axis in self.axes.items() if isinstance(axis, NumberAxis)]
        for constraint in constraints:
            for name in (name for name in constraint.weights if name not in numeric):
                hint = suggest(name, numeric)
                raise InvalidInput(f"linear_constraints: there is no numeric parameter {show(name)}; {hint}")
            if not any(constraint.weights.values()):
                raise InvalidInput("linear_constraints: one has weights that are all 0; rescale them")
        self.clauses = [
            Clause(f"the rule {show(text)}", part)
            for index, text in enumerate(rules)
            for part in conjuncts(self._parser.parse(text, f"rules[{index}]"))
        ]
        for clause in self.clauses:
            self._keep_exact_values_of(clause.statement)

    def _is_context(self, name: str) -> bool:
        return bool(self.context[self.columns[name]])

    @property
    def held_settings(self) -> Held:
        numbers = ((name, axis) for name, axis in self.axes.items() if isinstance(axis, NumberAxis))
        single = {name: axis.low for name, axis in numbers if axis.low == axis.high and not self._is_context(name)}
        return {**single, **self.fixed}

    @property
    def equalities(self) -> list[LinearConstraint]:
        """The sums that are fixed, as a mixture's is: by a linear constraint, or by a rule."""
        linear = [*self.constraints, *(as_linear(each.statement) for each in self.clauses)]
        return [each for each in linear if each and each.equals is not None]

    @property
    def deciding_context(self) -> list[str]:
        """The context parameters without which it is not known what is allowed."""
        statements = (*self.conditions.values(), *(each.statement for each in self.clauses))
        named = set[str]().union(*(each.names for each in statements), *(each.weights for each in self.constraints))
        return [name for name, axis in self.axes.items() if name in named and axis.parameter.role == "context"]

    def _fix(self, settings: Held, field: str) -> None:
        """Changes only this object, and nothing that it shares with the original of which it is a copy."""
        given = {name: each for name, each in settings.items() if each is not None and not self.is_new(name, each)}
        accepted = self.accept_some(given, field)
        for name, value in accepted.items():
            if breach := self.outside(name, value):
                raise InvalidInput(f"{field}: {breach}; choose an allowed setting, or change the study")
            self._keep_exact(name, value)
        self.fixed = {**self.fixed, **dict.fromkeys(settings), **accepted}
        for name in (name for name in settings if name in self.conditions):
            if name in accepted or self.axes[name].parameter.role != "context":
                label = f"the condition of {show(name)}, {self.axes[name].parameter.when}"
                self.clauses = [*self.clauses, Clause(label, Exists((self.conditions[name],), name in accepted))]

    @cached_property
    def listed(self) -> CandidatePoints | None:
        """The candidates that are inside the bounds."""
        if self.candidates is None:
            return None
        return CandidatePoints.within_bounds(self, self.candidates.numbers_in(self))

    @property
    def lacking_in_candidates(self) -> list[str]:
        """Parameters that were added or made to exist later, and that some candidate has no setting for."""
        if self.candidates is None:
            return []
        lacking = self.lacking(self.candidates.numbers_in(self))
        return [name for name, axis in self.axes.items() if axis.parameter.role != "context" and lacking[name].any()]

    def nearest_steps(self, settings: Settings) -> Settings:
        """For each chosen setting that lies between two steps, the nearer. Candidates are exempt from steps."""
        if self.candidates is not None:
            return {}
        axes = ((name, self.axes[name]) for name in settings)
        stepped = {name: axis for name, axis in axes if axis.levels is not None and not self._is_context(name)}
        nearest = {name: axis.decode(axis.encode(settings[name])) for name, axis in stepped.items()}
        return {name: value for name, value in nearest.items() if value != settings[name]}

    def outside(self, name: str, value: Setting) -> str | None:
        """A phrase where this one setting may not be chosen."""
        axis = self.axes[name]
        if axis.parameter.role == "context" or axis.contains(value):
            return None
        if isinstance(axis, ChoiceAxis):
            return f"{name} = {show(value)} is a retired choice"
        if isinstance(axis, DiscreteAxis):
            return f"{name} = {value} is none of its listed values"
        return f"{name} = {value} is outside the bounds {axis.low} to {axis.high}"

    def _misses(self, constraint: LinearConstraint, numbers: dict[str, Array]) -> Mask:
        terms = np.array([weight * numbers[name] for name, weight in constraint.weights.items()])
        axes = ((weight, self.axes[name]) for name, weight in constraint.weights.items())
        ranges = [weight * (axis.high - axis.low) for weight, axis in axes if isinstance(axis, NumberAxis)]
        total, (low, high) = np.nansum(terms, axis=0), constraint.interval
        slack = TOLD_SLACK * math.hypot(*ranges) + 1e-12 * np.abs(total)
        return np.asarray(~((total >= low - slack) & (total <= high + slack)) & ~np.isnan(terms).all(axis=0))

    def _broken_limits(self, many: Sequence[Settings]) -> Iterator[tuple[str, Mask]]:
        """A phrase for each limit but the bounds, and which of the settings break it."""
        if not (self.constraints or self.clauses or self.conditions or self.candidates or self.fixed):
            return
        given = self.numbers_of(many)
        numbers = self.where_active(given)
        for name in self.conditions:
            surplus = np.isnan(numbers[name]) & ~np.isnan(given[name])
            yield f"{name} exists only when {self.axes[name].parameter.when}", surplus
        for constraint in self.constraints:
            with np.errstate(all="ignore"):
                misses = self._misses(constraint, numbers)
            yield f"the settings break {constraint}", misses
        for clause in self.clauses:
            yield f"the settings break {clause.label}", truth(clause.statement, numbers, len(many)) == FALSE
        for name, value in self.fixed.items():
            differs = [name in each and (value is None or choice_key(each[name]) != choice_key(value)) for each in many]
            yield f"{name} is not the fixed {show(value)}", np.array(differs, dtype=bool)
        if self.listed is not None:
            yield "the settings are not among the candidates", ~self.listed.holds(self.encode_all(many))

    def breaches(self, settings: Settings) -> list[str]:
        """A phrase for each reason why these settings may not be asked for or recommended."""
        broken = dict.fromkeys(phrase for phrase, breaks in self._broken_limits([settings]) if breaks[0])
        return [*broken, *(breach for name, value in settings.items() if (breach := self.outside(name, value)))]

    def contains(self, many: Sequence[Settings]) -> Mask:
        """Which of the settings have no breach. For many, it is far quicker than `breaches`."""
        inside = np.array([not any(map(self.outside, each, each.values())) for each in many], dtype=bool)
        for _, breaks in self._broken_limits(many):
            inside &= ~breaks
        return inside

    def breaks_a_clause(self, settings: Settings) -> bool:
        numbers = self.where_active(self.numbers_of([settings])) if self.clauses else {}
        return any(truth(each.statement, numbers, 1)[0] == FALSE for each in self.clauses)

    def _nothing_allowed(self, labels: Sequence[str]) -> NothingAllowed:
        """`labels` name the clauses that the nearest miss breaks, where the search got so far."""
        everything = [*(f"linear_constraints ({each})" for each in self.constraints), *(c.label for c in self.clauses)]
        others = [each for each in dict.fromkeys(everything) if each not in labels]
        fixed = ", ".join(f"{name} = {show(value)}" for name, value in self.fixed.items() if value is not None)
        subject = "no settings" if self.candidates is None else "no candidates"
        subject += f" with {fixed}" if fixed else ""
        limits = " and ".join((labels or others)[:5])
        limits += f", together with {' and '.join(others[:5])}" if labels and others else ""
        found = f"meet {limits}" if limits else "exist"
        hint = "choose other fixed settings" if fixed else "loosen a limit, or widen a range"
        return NothingAllowed(f"{subject} within the bounds and on the steps {found}; {hint}")
