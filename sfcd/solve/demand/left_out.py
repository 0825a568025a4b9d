"""Why a solution leaves chains out. The reason is `no_capacity` only where it is proven that no more fit."""

import math
from collections.abc import Mapping

from sfcd.model.chain import ChainClass
from sfcd.model.names import counted
from sfcd.model.outcome import LeftOut
from sfcd.model.rejection import Reason, Rejection
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.construct import construct, is_dense
from sfcd.solve.chain.diagnose import FULL, obstacle, why_not
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.problem import PlacementProblem, Solution, by_class

_OUT_OF_TIME = Rejection(Reason.SEARCH_LIMIT, "the time limit came before it was placed; allow more time")
_PASSED_OVER = Rejection(
    Reason.SEARCH_LIMIT, "there is room for it, but the method stopped without it; allow more time or try another"
)
_UNPROVEN = (
    "no room was found beside the chains that are placed, but it is not proven that no more fit; more time may tell"
)


def left_out(problem: PlacementProblem, solution: Solution, deadline: Deadline) -> tuple[LeftOut, ...]:
    """Returns the chains that a solution leaves out, each class with its reason."""
    if not problem.left_out(solution.counts):
        return ()
    rest, placed = problem.after(solution.counts), by_class(solution.counts)
    explained = []
    for chain_class, count in rest.wanted.items():
        try:
            rejection = _rejection(problem, rest, chain_class, solution, deadline)
        except OutOfTime:
            # If other chains of the class are placed, only capacity can be in the way.
            rejection = FULL if solution.is_fullest and chain_class in placed else _OUT_OF_TIME
        explained.append(LeftOut(chain_class, count, rejection))
    return tuple(explained)


def out_of_time(chains: Mapping[ChainClass, int]) -> tuple[LeftOut, ...]:
    """Returns these chains as left out for lack of time."""
    return tuple(LeftOut(chain_class, count, _OUT_OF_TIME) for chain_class, count in chains.items())


def _rejection(
    problem: PlacementProblem, rest: PlacementProblem, chain_class: ChainClass, solution: Solution, deadline: Deadline
) -> Rejection:
    """Returns why a chain of the class is not placed in `rest`, which the solution leaves. Raises OutOfTime."""
    deadline.check()
    substrate = problem.substrate
    candidates, pricing = substrate.candidates(chain_class, deadline), Pricing(substrate)
    if solution.is_fullest or search(candidates, pricing, problem.residual, deadline=deadline).least == math.inf:
        return why_not(substrate, chain_class, rest.limits, deadline)
    if search(candidates, pricing, rest.residual, deadline=deadline).best:
        return _PASSED_OVER
    if is_dense(chain_class.chain) and construct(candidates, substrate, rest.residual, deadline):
        return _PASSED_OVER
    if rejection := obstacle(substrate, chain_class):
        return rejection
    if solution.fewest_left_out:
        shortage = f"the capacity leaves out at least {counted(solution.fewest_left_out, 'chain')}"
        return Rejection(Reason.SEARCH_LIMIT, f"{shortage}; {_UNPROVEN}")
    return Rejection(Reason.SEARCH_LIMIT, _UNPROVEN)
