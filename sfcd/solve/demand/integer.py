"""The class model as an integer program over a given set of columns, and the search for columns worth having in it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import Constraint
from sfcd.solve.backends.mip import Backend, Program
from sfcd.solve.chain.search import search
from sfcd.solve.demand.cuts import CutPool
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.limits.demand import INTEGER
from sfcd.solve.problem import Counts, PlacementProblem
from sfcd.solve.purchase_variables import PurchaseVariables

#: Values are whole grains, so a gap of less than one is closed.
_CLOSED_GAP = 0.99


class NearBest(NamedTuple):
    """Placements of low reduced cost."""

    placements: list[Placement]
    #: If every path was searched, a solution that uses any other placement is worth at least this much more than the
    #: relaxation's bound.
    margin: float


def near_best(
    relaxation: Relaxation, within: float, total: int, deadline: Deadline, every_path: bool = False
) -> NearBest:
    """Returns about `total` placements, shared evenly among the classes, whose reduced cost is less than `within`."""
    problem, proof = relaxation.problem, relaxation.proof
    fewest = INTEGER.fewest_proof_columns_per_class if every_path else INTEGER.fewest_columns_per_class
    per_class = max(fewest, total // len(problem.wanted))
    placements: list[Placement] = []
    margin = math.inf
    for chain_class, least in proof.least.items():
        if deadline.passed:
            return NearBest(placements, 0.0)
        found = search(
            problem.substrate.candidates(chain_class),
            proof.pricing,
            problem.residual,
            below=least + within,
            most=per_class,
            every_path=every_path,
            steps=INTEGER.search_steps + INTEGER.search_steps_per_column * per_class,
            deadline=deadline,
        )
        placements += (placement for _, placement in found.placements)
        margin = min(margin, found.floor - least)
        if every_path and proof.bound + margin <= relaxation.bound:
            # The list can no longer prove more than the relaxation does.
            break
    return NearBest(placements, max(margin, 0.0))


class Choice(NamedTuple):
    """What an integer program made of its columns."""

    counts: Counts
    #: No solution over those columns is worth less.
    bound: float


def choose(
    problem: PlacementProblem,
    columns: Iterable[Placement],
    start: Counts,
    deadline: Deadline,
    *,
    penalty: int,
    nodes: int | None,
    cuts: CutPool | None = None,
    gap: float = 0,
) -> Choice:
    """Returns the best solution that the solver finds over `columns` and those of `start`. It is no worse than `start`.

    Each chain left out beyond the allowance costs `penalty`. SCIP searches up to so many `nodes`. With None, HiGHS
    solves the program to its end, which is the quickest way to an optimum, but gives nothing when it is cut short.
    The solver may stop within `gap` of the best value.
    """
    if deadline.passed:
        return Choice(start, -math.inf)
    model = _Model(problem, dict.fromkeys((*start, *columns)), start, penalty)
    if cuts:
        model.add_cuts(cuts)
    backend: Backend = "scip" if nodes else "highs"
    values, bound = model.program.solve(deadline, backend, nodes, gap=max(gap / problem.grain, _CLOSED_GAP))
    if values is None:
        # The start is a solution, so a claim that there is none is a numerical failure.
        return Choice(start, -math.inf)
    chosen = problem.fitting((placement, values[variable]) for placement, variable in model.chains.items())
    return Choice(min(start, chosen, key=problem.score), bound * problem.grain)


class _Model:
    """The integer program, in grains. It leaves no more chains out than its start does."""

    def __init__(self, problem: PlacementProblem, columns: Iterable[Placement], start: Counts, penalty: int) -> None:
        self._problem = problem
        self.program = Program()
        #: By placement, the variable that counts its chains.
        self.chains: dict[Placement, int] = {}
        for placement in columns:
            most = problem.wanted[placement.chain_class]
            self.chains[placement] = self.program.variable(most, problem.cost(placement) / problem.grain)
        self._hint = {self.chains[placement]: count for placement, count in start.items()}

        self._require_demand(problem.score(start).excess, penalty)
        self._purchases = self._limit_capacities()
        self.program.start_from(self._hint | self._purchases.values_for(problem.purchases(start)))

    def _require_demand(self, most_excess: int, penalty: int) -> None:
        problem, program = self._problem, self.program
        by_class: dict[ChainClass, list[tuple[int, float]]] = {chain_class: [] for chain_class in problem.wanted}
        for placement, variable in self.chains.items():
            by_class[placement.chain_class].append((variable, 1))
        may_stay_out = problem.allowance + most_excess
        for chain_class, count in problem.wanted.items():
            program.require(by_class[chain_class], count - may_stay_out, count)
        if may_stay_out:
            excess = program.variable(most_excess, penalty / problem.grain)
            self._hint[excess] = most_excess
            everything = [(variable, 1) for variable in (*self.chains.values(), excess)]
            program.require(everything, least=problem.chains - problem.allowance)

    def _limit_capacities(self) -> PurchaseVariables:
        """Adds a constraint for each row that these columns could overfill. Returns the purchases that relieve them."""
        problem = self._problem
        loads: dict[int, list[tuple[int, int]]] = defaultdict(list)
        #: By row and class, the most that one chain takes.
        heaviest: dict[int, dict[ChainClass, int]] = defaultdict(dict)
        for placement, variable in self.chains.items():
            chain_class = placement.chain_class
            for row, amount in problem.usage(placement):
                loads[row].append((variable, amount))
                heaviest[row][chain_class] = max(heaviest[row].get(chain_class, 0), amount)
        greatest_loads = {
            row: sum(amount * problem.wanted[chain_class] for chain_class, amount in amounts.items())
            for row, amounts in heaviest.items()
        }
        purchases = PurchaseVariables(self.program, problem, greatest_loads)
        for row, terms in loads.items():
            if greatest_loads[row] > problem.free[row]:
                self.program.limit([*terms, *purchases.relief(row)], problem.free[row])
        return purchases

    def add_cuts(self, cuts: CutPool) -> None:
        """Adds the cuts that bind the relaxation, so that the solver starts from as good a bound."""
        charges: dict[Constraint, list[tuple[int, float]]] = defaultdict(list)
        for placement, variable in self.chains.items():
            for constraint, charge in cuts.terms(placement):
                charges[constraint].append((variable, charge))
        amounts = self._purchases.amounts
        for cut in cuts.binding():
            spent = [(amounts[row], -self._purchases.unit_price(row)) for row in cut.rows if row in amounts]
            self.program.require([*charges[cut.constraint], *spent], most=cut.limit + 1e-6)
