"""All that narrows the cube but a list of candidates: bounds, steps, held settings, linear constraints and rules."""

from collections.abc import Mapping, Sequence

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import ABSENT, NumberAxis
from asktell.problem.constraints import LinearConstraint
from asktell.problem.coordinates import TYPED_TOLERANCE, Coordinates
from asktell.problem.fields import Setting
from asktell.problem.polytope import Polytope
from asktell.problem.rules.clauses import Clause, as_linear, as_statement, conjuncts, exact_values
from asktell.problem.rules.expressions import FALSE, Statement, truth

Held = Mapping[str, Setting | None]  # None where the parameter must have no setting


class Limits:
    """Judges and rounds points. Linear limits on parameters that always exist form the polytope."""

    def __init__(
        self, coordinates: Coordinates, constraints: Sequence[LinearConstraint], rules: Sequence[Clause], held: Held
    ) -> None:
        self.coordinates = coordinates
        axes = coordinates.axes
        # What no search moves: held parameters and context.
        self.held = coordinates.context | np.array([name in held for name in axes])
        self.held_at = np.array(
            [axis.absent if (value := held.get(name)) is None else axis.encode(value) for name, axis in axes.items()]
        )
        self._constants = {
            name: float(value)
            for name, value in held.items()
            if isinstance(axes[name], NumberAxis) and value is not None and name not in coordinates.conditions
        }
        linear = [each for each in constraints if self._fits_polytope(each)]
        self.clauses = list(rules) + [
            Clause(f"linear_constraints ({constraint})", part)
            for constraint in constraints
            if constraint not in linear
            for part in conjuncts(as_statement(constraint))
        ]
        self.nonlinear: list[Clause] = []
        for clause in self.clauses:
            if (constraint := as_linear(clause.statement)) and self._fits_polytope(constraint):
                linear.append(constraint)
            else:
                self.nonlinear.append(clause)
        self.polytope = Polytope(axes, linear, self._constants) if linear else None
        self.names = frozenset[str]().union(*(each.statement.names for each in self.clauses))
        self.exact_positions = {each: self._exact_positions(each.statement) for each in self.nonlinear}

    def _fits_polytope(self, constraint: LinearConstraint) -> bool:
        parameters = [
            self.coordinates.axes[name].parameter for name in constraint.weights if name not in self._constants
        ]
        weighs_any = any(constraint.weights[each.name] for each in parameters)
        return weighs_any and not any(each.when or each.role == "context" for each in parameters)

    def _exact_positions(self, statement: Statement) -> dict[int, Array]:
        """By column, the positions of the single values on which a clause turns."""
        axes, columns = self.coordinates.axes, self.coordinates.columns
        return {
            columns[name]: np.array([axes[name].encode(value) for value in values])
            for name, values in exact_values(statement, axes).items()
            if not self.held[columns[name]]
        }

    def in_cube(self, points: Array) -> Array:
        """Points clipped to the cube, with held settings and context in place."""
        return np.where(self.held, self.held_at, np.clip(points, 0.0, 1.0))

    def rounded(self, points: Array) -> Array:
        """Points in the cube and on the steps, where each parameter that does not exist stands at `absent`."""
        coordinates, points = self.coordinates, self.in_cube(points)
        points[(points == ABSENT) & ~self.held] = 0.5  # a move may just have made the parameter exist
        for column, axis in enumerate(coordinates.axes.values()):
            if axis.levels is not None and not self.held[column]:
                points[:, column] = axis.snap(points[:, column])
        for positions in self.exact_positions.values():
            for column, exact in positions.items():
                for position in exact:
                    points[np.abs(points[:, column] - position) <= TYPED_TOLERANCE, column] = position
        return np.where(coordinates.active(points), points, coordinates.absent) if coordinates.conditions else points

    def meets(self, points: Array, clauses: Sequence[Clause]) -> Mask:
        """Which points break none of these clauses, once on the steps. One about what does not exist is not broken."""
        met = np.ones(len(points), dtype=bool)
        if clauses and len(points):
            numbers = self.coordinates.numbers_at(points, {name for each in clauses for name in each.statement.names})
            for clause in clauses:
                met &= truth(clause.statement, numbers, len(points)) != FALSE
        return met

    def holds(self, points: Array) -> Mask:
        """Which rounded points meet every linear constraint and rule."""
        met = self.meets(points, self.clauses)
        return met & self.polytope.holds(points) if self.polytope else met
