"""Repair by irreducible infeasible sets: CostBased (Algorithm 3) and ShuffleFilter (Algorithm 4).

Both find a conflict among the capacities, drop one of its members, and repeat until the demand fits. The amounts come
last, as the least overload on the rows that were dropped.
"""

import random
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from sfcd.paper.feasibility import Oracle, RowSet, Verdict, contains, members, row_set
from sfcd.paper.filters import Conflict, additive_deletion, parallel_filter
from sfcd.solve.backends.cores import usable_cores
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.planner import optimise
from sfcd.solve.limits.planning import IIS
from sfcd.solve.problem import Counts, PlacementProblem


class Repair(NamedTuple):
    """The placements of a repair, and the conflicts that led to it."""

    counts: Counts
    #: Only those that are proven irreducible.
    conflicts: list[RowSet]


#: Finds conflicts among the rows that still count.
_Finder: TypeAlias = Callable[[Oracle, list[int], Deadline], list[Conflict]]


def cost_based(problem: PlacementProblem, solution: Counts, deadline: Deadline, seed: int = 0) -> Repair:
    """Returns the repair that finds one conflict a cycle. `solution` must place every chain, at any price."""

    def find(oracle: Oracle, rows: list[int], deadline: Deadline) -> list[Conflict]:
        conflict = additive_deletion(oracle, rows, deadline)
        return [conflict] if conflict else []

    return _find_and_repair(problem, solution, find, deadline, random.Random(seed))


def shuffle_filter(
    problem: PlacementProblem,
    solution: Counts,
    deadline: Deadline,
    seed: int = 0,
    processes: int = 8,
    shuffles: int = 8,
) -> Repair:
    """Returns the repair that filters `processes` times `shuffles` orders a cycle, on no more processes than cores."""
    rng = random.Random(seed)
    is_worth_sharing = deadline.remaining > IIS.sharing_seconds_per_class * len(problem.wanted)
    running = min(processes, usable_cores()) if is_worth_sharing else 1
    with parallel_filter(problem, solution, running, deadline) as filter_all:

        def find(oracle: Oracle, rows: list[int], deadline: Deadline) -> list[Conflict]:
            orders = [rng.sample(rows, len(rows)) for _ in range(processes * shuffles)]
            return filter_all(oracle, orders, deadline)

        return _find_and_repair(problem, solution, find, deadline, rng)


def _find_and_repair(
    problem: PlacementProblem, solution: Counts, find: _Finder, deadline: Deadline, rng: random.Random
) -> Repair:
    oracle, cycling = Oracle(problem, solution), deadline.share(IIS.cycles_time_share)
    needed = {resource for chain_class in problem.wanted for resource, _ in chain_class.chain.amounts()}
    counting = [row for row in problem.market if problem.substrate.network.rows[row].resource in needed]
    reported: list[RowSet] = []
    while oracle.test(row_set(counting), cycling) is Verdict.INFEASIBLE:
        conflicts = {conflict.rows: conflict for conflict in find(oracle, counting, cycling)}
        if not conflicts:
            break
        dropped = _row_to_drop(oracle, conflicts.keys(), rng, cycling)
        counting.remove(dropped)
        proven = [rows for rows, is_irreducible in conflicts.values() if is_irreducible and contains(rows, dropped)]
        if proven:
            reported.append(min(proven, key=int.bit_count))
    return Repair(_least_overload(oracle, row_set(counting), deadline), reported)


def _row_to_drop(oracle: Oracle, conflicts: Collection[RowSet], rng: random.Random, deadline: Deadline) -> int:
    """Returns the row that is in most conflicts, and of those the cheapest to relax.

    With one conflict every member ties, so the price alone decides, which is CostBased.
    """
    occurrences = Counter(row for rows in conflicts for row in members(rows))
    most = max(occurrences.values())

    def price(row: int) -> tuple[float, float]:
        smallest = min((rows for rows in conflicts if contains(rows, row)), key=int.bit_count)
        return oracle.price_of_relaxing(row, smallest, deadline), rng.random()

    return min((row for row in sorted(occurrences) if occurrences[row] == most), key=price)


def _least_overload(oracle: Oracle, counting: RowSet, deadline: Deadline) -> Counts:
    """Returns the cheapest solution found that buys only on rows that were dropped.

    If the cycles stopped short, the known solution that overloads fewest of the other rows says what else to drop.
    """
    overloaded = min(oracle.solutions, key=lambda rows: (rows & counting).bit_count())
    kept = counting & ~overloaded
    # An addition to a full-duplex link enlarges both directions, so one that was dropped brings the other along.
    offers = oracle.problem.market.items()
    market = {row: offer for row, offer in offers if not all(contains(kept, each) for each in offer.rows(row))}
    return optimise(replace(oracle.problem, market=market), oracle.solutions[overloaded], deadline).counts
