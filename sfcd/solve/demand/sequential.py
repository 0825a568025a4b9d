"""SeqBiased, the paper's Algorithm 2. It is also the planner's first solution."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.first_fit import crowding, nearest_fit, spare_of, unit_of
from sfcd.solve.problem import PlacementProblem, Solution

#: Takes a class, the capacity, and how many of its chains wait. Returns a place or None, and how many go there.
Placer: TypeAlias = Callable[[ChainClass, Ledger, int], tuple[Placement | None, int]]


def seqbiased(problem: PlacementProblem, deadline: Deadline) -> Solution:
    """Returns SeqBiased's plan. It proves nothing."""

    def place(chain_class: ChainClass, ledger: Ledger, waiting: int) -> tuple[Placement | None, int]:
        placement = nearest_fit(problem.substrate, chain_class, ledger.free)
        if placement is None or waiting == 1:
            return placement, 1
        return placement, _batch(problem, placement, ledger, waiting)

    return largest_first(problem, place, deadline)


def _batch(problem: PlacementProblem, placement: Placement, ledger: Ledger, waiting: int) -> int:
    """Returns a number of chains that would all get this same place: they fit, and no server's Z changes on the way."""
    count = min(waiting, ledger.room_for(problem.usage(placement)))
    now = _crowding_after(problem, ledger.free, placement, 0)
    while count > 1 and not np.array_equal(_crowding_after(problem, ledger.free, placement, count - 1), now):
        count //= 2
    return count


def _crowding_after(problem: PlacementProblem, free: Sequence[int], placement: Placement, count: int) -> Floats:
    network, free = problem.substrate.network, list(free)
    for row, amount in problem.usage(placement):
        free[row] -= amount * count
    return crowding(network, spare_of(network, free))


def largest_first(problem: PlacementProblem, place: Placer, deadline: Deadline) -> Solution:
    """Returns the plan in which `place` has had each chain in turn, the largest first. No chain is moved again."""
    if deadline.passed:
        return Solution({})
    ledger = Ledger(problem.free)
    counts: Counter[Placement] = Counter()
    for chain_class in sorted(problem.wanted, key=_size, reverse=True):
        waiting = problem.wanted[chain_class]
        while waiting and not deadline.passed:
            placement, count = place(chain_class, ledger, waiting)
            if placement is None:
                break
            ledger.take(problem.usage(placement), count)
            counts[placement] += count
            waiting -= count
    return Solution(counts)


def _size(chain_class: ChainClass) -> int:
    """Returns the paper's P_av, the mean of what the chain needs of its three resources."""
    needs = (need for function in chain_class.chain.functions for need in function.resources)
    return math.ceil(sum(amount / unit_of(resource) for resource, amount in needs) / (3 * SCALE))
