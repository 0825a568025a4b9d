"""Fits in the last chains of a demand that only just fits, by a local search that may overfill servers.

This module chooses the chains that take part, and keeps what fits at the end. The search is in `overload.py`.
"""

import random
from collections import Counter

from sfcd.model.chain import ChainClass
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.demand.overload import OverloadSearch
from sfcd.solve.limits.demand import PACKING
from sfcd.solve.problem import Counts, PlacementProblem


def packed(
    problem: PlacementProblem, start: Counts, most: int, patience: float, rng: random.Random, deadline: Deadline
) -> Counts:
    """Returns a solution that is no worse, after trying to add `most` chains, the smallest first. Nothing is bought.

    It gives up after `patience` steps for each function without progress, and sooner when it is far from its goal.
    """
    added = smallest_that_fit(problem.after(start), min(most, PACKING.most_chains))
    if deadline.passed or not added or not problem.substrate.network.resources:
        return start
    sample_size = min(sum(start.values()), PACKING.most_chains)
    movable = rng.sample(list(start), sample_size, counts=start.values()) if start else []
    kept = Counter(start) - Counter(movable)
    try:
        found = OverloadSearch(problem.after(kept), movable, added, rng, deadline).run(patience)
    except OutOfTime:
        return start
    # Where a server is still overfull, the largest chains are the ones to leave out.
    sizes = _sizes(problem)
    found.sort(key=lambda placement: sizes[placement.chain_class])
    counts = problem.fitting([*kept.items(), *((placement, 1) for placement in found)])
    return min(start, counts, key=problem.score)


def smallest_that_fit(problem: PlacementProblem, most: int) -> list[ChainClass]:
    """Returns up to `most` of the wanted chains, the smallest first, for which the servers have enough between them."""
    spare = _total_free(problem)
    chosen: list[ChainClass] = []
    for chain_class in sorted(problem.wanted, key=_sizes(problem).__getitem__):
        needs = _needs(chain_class)
        room = (spare[resource] // amount for resource, amount in needs.items())
        count = min(problem.wanted[chain_class], most - len(chosen), *room)
        spare.subtract({resource: amount * count for resource, amount in needs.items()})
        chosen += [chain_class] * count
    return chosen


def _total_free(problem: PlacementProblem) -> Counter[str]:
    totals = Counter[str]()
    for row, free in zip(problem.substrate.network.rows, problem.free, strict=True):
        totals[row.resource] += free
    return totals


def _needs(chain_class: ChainClass) -> Counter[str]:
    needs = Counter[str]()
    for function in chain_class.chain.functions:
        for resource, amount in function.resources:
            needs[resource] += amount
    return needs


def _sizes(problem: PlacementProblem) -> dict[ChainClass, float]:
    """Returns each class's size: the sum of its shares of each resource that is free."""
    totals = _total_free(problem)
    return {
        chain_class: sum(amount / (totals[resource] or 1) for resource, amount in _needs(chain_class).items())
        for chain_class in problem.wanted
    }
