"""Every solver by name. Listing one here publishes it, and puts it under the conformance tests."""

from asktell.solvers.auto.solver import AUTO
from asktell.solvers.interface import Solver
from asktell.solvers.sampling import RANDOM, SOBOL

SOLVERS: dict[str, Solver] = {solver.name: solver for solver in (AUTO, RANDOM, SOBOL)}
