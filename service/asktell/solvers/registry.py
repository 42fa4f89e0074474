"""Every solver by name. Listing one here publishes it, and puts it under the conformance tests."""

from collections.abc import Collection

from asktell.problem.errors import InvalidInput
from asktell.problem.problem import Problem
from asktell.solvers.auto.solver import AUTO
from asktell.solvers.ego import EGO
from asktell.solvers.gridmom.solver import GRIDMOM
from asktell.solvers.interface import Solver
from asktell.solvers.larson.stochastic import STOCHASTIC_TRUST_REGION
from asktell.solvers.larson.weighted import WEIGHTED_REGRESSION
from asktell.solvers.mimun.solver import MIMUN
from asktell.solvers.multi_optima.solver import MULTI_OPTIMA
from asktell.solvers.random_simplex import RANDOM_SIMPLEX
from asktell.solvers.sampling import RANDOM, SOBOL

SOLVERS: dict[str, Solver] = {
    solver.name: solver
    for solver in (
        AUTO,
        RANDOM,
        SOBOL,
        WEIGHTED_REGRESSION,
        STOCHASTIC_TRUST_REGION,
        MIMUN,
        RANDOM_SIMPLEX,
        GRIDMOM,
        EGO,
        MULTI_OPTIMA,
    )
}


def check_serves(name: str, problem: Problem, also: Collection[str] = (), field: str | None = None) -> None:
    """Refuses a solver that cannot serve the problem, and names those that can."""
    if cause := SOLVERS[name].unsuited(problem, also):
        able = ", ".join(other.name for other in SOLVERS.values() if not other.unsuited(problem, also))
        raise InvalidInput(f"{f'{field}: ' if field else ''}solver {name} {cause}; use one of {able}")
