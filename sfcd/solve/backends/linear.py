"""A linear program on GLOP that grows between solves and restarts from its last basis."""

import math
import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

from sfcd.solve.backends.deadline import NEVER, Deadline

Variable: TypeAlias = Any
Constraint: TypeAlias = Any

#: About how long importing OR-Tools takes.
_SECONDS_TO_LOAD = 0.25


def has_time_to_load(deadline: Deadline) -> bool:
    """Returns whether there is time left once OR-Tools is loaded, which cannot be cut short."""
    is_loaded = "ortools.linear_solver.pywraplp" in sys.modules
    return deadline.remaining > (0 if is_loaded else _SECONDS_TO_LOAD)


class LinearProgram:
    """A minimisation over non-negative variables."""

    def __init__(self) -> None:
        # OR-Tools loads slowly, and most commands never need it.
        from ortools.linear_solver import pywraplp

        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._objective = self._solver.Objective()
        self._objective.SetMinimization()
        self._values: list[float] = []
        self._duals: list[float] = []
        self._spare: list[Variable] = []
        self.objective = math.inf

    def keep_spare_variables(self, least: int, batch: int) -> None:
        """Adds a batch of unused variables if fewer than `least` are left. `variable` hands them out.

        GLOP restarts from its last basis only if the number of variables is unchanged. Otherwise it takes about as
        many iterations as the first solve did.
        """
        if len(self._spare) < least:
            self._spare += [self._solver.NumVar(0, 0, "") for _ in range(batch)]

    def variable(self, cost: float, terms: Iterable[tuple[Constraint, float]] = (), most: float = math.inf) -> Variable:
        """Returns a new variable, with these coefficients in existing rows."""
        if self._spare:
            variable = self._spare.pop()
            variable.SetUb(most)
        else:
            variable = self._solver.NumVar(0, most, "")
        self.set_cost(variable, cost)
        for row, coefficient in terms:
            row.SetCoefficient(variable, coefficient)
        return variable

    def row(
        self, least: float = -math.inf, most: float = math.inf, terms: Iterable[tuple[Variable, float]] = ()
    ) -> Constraint:
        """Returns a new constraint, with these coefficients of existing variables."""
        row = self._solver.Constraint(least, most)
        for variable, coefficient in terms:
            row.SetCoefficient(variable, coefficient)
        return row

    def set_cost(self, variable: Variable, cost: float) -> None:
        """Replaces the variable's coefficient in the objective."""
        self._objective.SetCoefficient(variable, cost)

    def set_coefficient(self, row: Constraint, variable: Variable, coefficient: float) -> None:
        """Replaces the variable's coefficient in a row."""
        row.SetCoefficient(variable, coefficient)

    def set_least(self, variable: Variable, least: float) -> None:
        """Replaces the variable's lower bound."""
        variable.SetLb(least)

    def set_most(self, variable: Variable, most: float) -> None:
        """Replaces the variable's upper bound."""
        variable.SetUb(most)

    def set_limits(self, row: Constraint, least: float = -math.inf, most: float = math.inf) -> None:
        """Replaces both limits of a row."""
        row.SetBounds(least, most)

    def solve(self, deadline: Deadline = NEVER, dual: bool = False) -> bool:
        """Returns whether an optimum was found. If not, the values and duals stay those of the last solve.

        The `dual` simplex is the quicker where only bounds have changed since the last solve.
        """
        from ortools.linear_solver.linear_solver_pb2 import MPSolutionResponse

        solver = self._solver
        # Presolve would throw the last basis away, so it is only the fallback.
        for presolve in ("false", "true"):
            if deadline.passed:
                break
            solver.SetSolverSpecificParametersAsString(f"use_preprocessing:{presolve} use_dual_simplex:{dual}")
            if deadline.remaining < math.inf:
                solver.SetTimeLimit(math.ceil(deadline.remaining * 1000) + 1)
            if solver.Solve() == solver.OPTIMAL:
                response = MPSolutionResponse()
                solver.FillSolutionResponseProto(response)
                self._values, self._duals = list(response.variable_value), list(response.dual_value)
                self.objective = response.objective_value
                return True
        return False

    def exported(self) -> Any:
        """Returns the program as OR-Tools' MPModelProto."""
        from ortools.linear_solver.linear_solver_pb2 import MPModelProto

        model = MPModelProto()
        self._solver.ExportModelToProto(model)
        return model

    def value(self, variable: Variable) -> float:
        """Returns the variable's value at the last solve, or 0 if it is newer."""
        index = variable.index()
        return self._values[index] if index < len(self._values) else 0.0

    def dual(self, row: Constraint) -> float:
        """Returns the row's dual value at the last solve, or 0 if it is newer."""
        index = row.index()
        return self._duals[index] if index < len(self._duals) else 0.0
