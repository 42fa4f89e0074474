"""Trying rules before a study has them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.problem.constraints import LinearConstraint
from asktell.problem.errors import InvalidInput
from asktell.problem.parameters import AnyParameter
from asktell.problem.rules.expressions import FALSE, truth
from asktell.problem.space import Space

SAMPLE = 2000


@dataclass(frozen=True)
class RuleCheck:
    problem: str | None = None
    share: float | None = None


def check_rules(
    parameters: Sequence[AnyParameter], constraints: Sequence[LinearConstraint], rules: Sequence[str]
) -> list[RuleCheck]:
    """Each rule by itself. A fault of the parameters, of their conditions or of the constraints is raised."""
    (space := Space(parameters, constraints)).check()
    generator = np.random.default_rng(0)
    points = np.where(space.context, generator.random((SAMPLE, space.dimension)), space.sample(SAMPLE, generator))
    numbers = space.numbers_at(points, space.axes)
    found = []
    for rule in rules:
        try:
            clauses = Space(parameters, constraints, [rule]).clauses
        except InvalidInput as error:
            found.append(RuleCheck(problem=str(error).removeprefix("rules[0]").lstrip(":, ")))
            continue
        met = np.all([truth(each.statement, numbers, SAMPLE) != FALSE for each in clauses], axis=0)
        found.append(RuleCheck(share=float(np.mean(met))))
    return found
