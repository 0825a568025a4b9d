"""Integer programs on OR-Tools, behind the few calls that the solvers need."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from sfcd.solve.backends.deadline import Deadline

Terms: TypeAlias = Sequence[tuple[int, float]]
Backend: TypeAlias = Literal["scip", "sat", "highs"]


class Result(NamedTuple):
    """What a solver found and proved."""

    #: The value of each variable. It is None where no solution was found.
    values: list[int] | None
    #: No solution is worth less. It is infinite where it is proven that there is none.
    bound: float


class Program:
    """A minimisation over whole, non-negative variables."""

    def __init__(self) -> None:
        # OR-Tools loads slowly, and most commands never need it.
        from ortools.linear_solver.python import model_builder_helper

        self._library = model_builder_helper
        self._model = model_builder_helper.ModelBuilderHelper()
        self._is_contradicted = False

    def variable(self, most: float = 1, cost: float = 0) -> int:
        """Returns the index of a new variable."""
        model = self._model
        variable: int = model.add_var()
        model.set_var_lower_bound(variable, 0)
        model.set_var_upper_bound(variable, most)
        model.set_var_integrality(variable, True)
        if cost:
            model.set_var_objective_coefficient(variable, cost)
        return variable

    def allow_fractions(self, variable: int) -> None:
        """Lets the variable take any value. It is still reported as the nearest whole number."""
        self._model.set_var_integrality(variable, False)

    def require(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> None:
        """Keeps a sum between two limits. Each variable may appear once in it."""
        if not terms:
            self._is_contradicted |= not least <= 0 <= most
            return
        model = self._model
        row = model.add_linear_constraint()
        model.set_constraint_lower_bound(row, least)
        model.set_constraint_upper_bound(row, most)
        for variable, coefficient in terms:
            model.add_term_to_constraint(row, variable, coefficient)

    def limit(self, terms: Sequence[tuple[int, int]], most: int) -> None:
        """Limits a sum of whole amounts. The row is put in lowest terms, which is tighter and suits floating point."""
        divisor = math.gcd(*(amount for _, amount in terms)) or 1
        self.require([(variable, amount // divisor) for variable, amount in terms if amount], most=most // divisor)

    def minimise(self, terms: Iterable[tuple[int, float]]) -> None:
        """Replaces the objective."""
        self._model.clear_objective()
        for variable, cost in terms:
            self._model.set_var_objective_coefficient(variable, cost)

    def start_from(self, values: Mapping[int, int]) -> None:
        """Gives the solver a solution to start from. Variables that are not in it are zero."""
        self._model.clear_hints()
        for variable in range(self._model.num_variables()):
            self._model.add_hint(variable, values.get(variable, 0))

    def solve(
        self, deadline: Deadline, backend: Backend = "scip", nodes: int | None = None, gap: float = 0.0
    ) -> Result:
        """Returns the best solution found and a bound. The solver stops once they differ by no more than `gap`.

        `nodes` limits SCIP's work in a way that repeats from run to run.
        """
        if self._is_contradicted:
            return Result(None, math.inf)
        if not self._model.num_variables():
            return Result([], 0.0)
        if deadline.remaining < 0.001:
            return Result(None, -math.inf)
        if backend == "highs":
            # OR-Tools crashes when it passes hints on to HiGHS.
            self._model.clear_hints()
        solver = self._library.ModelSolverHelper(backend)
        if deadline.remaining < math.inf:
            solver.set_time_limit_in_seconds(max(deadline.remaining, 0.001))
        solver.set_solver_specific_parameters(_parameters(backend, nodes, gap))
        solver.solve(self._model)
        if solver.status() == self._library.SolveStatus.INFEASIBLE:
            return Result(None, math.inf)
        if not solver.has_solution():
            return Result(None, -math.inf)
        return Result([round(value) for value in solver.variable_values().tolist()], solver.best_objective_bound())


def _parameters(backend: Backend, nodes: int | None, gap: float) -> str:
    if backend == "sat":
        # The signal belongs to the program, not to the solver.
        return f"num_workers:1 catch_sigint_signal:false linearization_level:2 absolute_gap_limit:{gap}"
    if backend == "highs":
        return f"output_flag=false\nthreads=1\nmip_rel_gap=0\nmip_abs_gap={gap}"
    settings = {"limits/gap": 0, "limits/absgap": gap, "numerics/feastol": 1e-8, "misc/catchctrlc": "FALSE"}
    # On the rows of diverse routes, two of SCIP's presolvers can undo each other's work for ever.
    settings["presolving/maxrounds"] = 200
    if nodes is not None:
        # A short search is for solutions, so it spends little on cuts, probing and strong branching.
        settings |= {
            "limits/totalnodes": nodes,
            "separating/maxroundsroot": 5,
            "separating/maxrounds": 0,
            "presolving/maxrestarts": 0,
            "propagating/probing/maxprerounds": 0,
            "branching/pscost/priority": 100_000,
        }
    return "\n".join(f"{name} = {value}" for name, value in settings.items())
