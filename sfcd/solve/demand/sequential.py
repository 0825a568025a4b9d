"""SeqBiased, the paper's Algorithm 2. It is also the planner's first solution."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.first_fit import crowding, nearest_fit, spare_of, unit_of
from sfcd.solve.problem import Outcome, Problem


def seqbiased(problem: Problem, deadline: Deadline) -> Outcome:
    network = problem.substrate.network

    def crowding_after(free: Sequence[int], placement: Placement, count: int) -> list[float]:
        free = list(free)
        for row, amount in problem.usage(placement):
            free[row] -= amount * count
        return list(crowding(network, spare_of(network, free)))

    def place(chain_class: ChainClass, ledger: Ledger, count: int) -> tuple[Placement | None, int]:
        """The next chains get the same place for as long as it fits and no server's Z changes."""
        placement = nearest_fit(problem.substrate, chain_class, ledger.free)
        if placement and count > 1:
            count, before = (
                min(count, ledger.room_for(problem.usage(placement))),
                crowding_after(ledger.free, placement, 0),
            )
            while count > 1 and crowding_after(ledger.free, placement, count - 1) != before:
                count //= 2
        return placement, count

    return in_turn(problem, place, deadline)


def in_turn(
    problem: Problem, place: Callable[[ChainClass, Ledger, int], tuple[Placement | None, int]], deadline: Deadline
) -> Outcome:
    """One chain at a time, the largest first. `place` says how many of those that are left go to one place."""
    if deadline.passed:
        return Outcome({})
    ledger = Ledger(problem.free)
    counts: Counter[Placement] = Counter()
    for chain_class, left in sorted(problem.wanted.items(), key=lambda entry: -_size(entry[0])):
        while left and not deadline.passed:
            placement, count = place(chain_class, ledger, left)
            if placement is None:
                break
            ledger.take(problem.usage(placement), count)
            counts[placement] += count
            left -= count
    return Outcome(counts)


def _size(chain_class: ChainClass) -> int:
    """The paper's P_av."""
    amounts = (
        amount / unit_of(name) for function in chain_class.chain.functions for name, amount in function.resources
    )
    return math.ceil(sum(amounts) / (3 * SCALE))
