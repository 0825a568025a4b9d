"""SeqSort, the paper's Algorithm 1: the largest chain first, each by an integer program of its own."""

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.sequential import largest_first
from sfcd.solve.exact import ilp
from sfcd.solve.problem import PlacementProblem, Solution


def seqsort(problem: PlacementProblem, deadline: Deadline) -> Solution:
    """Returns SeqSort's plan. It proves nothing."""

    def place(chain_class: ChainClass, ledger: Ledger, _: int) -> tuple[Placement | None, int]:
        solution = ilp.solve_all(PlacementProblem(problem.substrate, {chain_class: 1}, ledger.free), deadline)
        placement = next(iter(solution.counts), None) if solution else None
        return placement, 1

    return largest_first(problem, place, deadline)
