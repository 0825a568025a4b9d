"""Repair by irreducible infeasible sets: CostBased (Algorithm 3) and ShuffleFilter (Algorithm 4).

Both find a conflict among the capacities, drop one of its members, and repeat until the demand fits.
The amounts come last: the least overload on the rows that were dropped.
"""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from sfcd.paper.feasibility import Knowledge, Oracle, Rows, Verdict, members, rows_of
from sfcd.solve.backends.cores import usable_cores
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import Worker, WorkerFailed
from sfcd.solve.demand.optimise import optimise
from sfcd.solve.problem import Counts, Problem

#: For each class. Handing a problem to another process takes a part of this, and cannot be cut short.
_SECONDS_TO_SHARE = 500e-6


class Conflict(NamedTuple):
    #: Proven infeasible.
    rows: Rows
    #: Whether it is also proven feasible without any one of them.
    is_irreducible: bool


class Repair(NamedTuple):
    counts: Counts
    #: Only those proven irreducible.
    conflicts: list[Rows]


#: Finds conflicts among the rows that still count.
_Finder: TypeAlias = Callable[[Oracle, list[int], Deadline], list[Conflict]]


def additive_deletion(oracle: Oracle, order: Sequence[int], deadline: Deadline) -> Conflict | None:
    """Adds rows in order until they are infeasible, then drops each one that is not needed for that.

    The rows in `order` must be proven infeasible together. None means that time ran out.
    """
    # Infeasibility only grows with the prefix, so halving finds the point where adding would stop.
    feasible, infeasible = 0, len(order)
    while infeasible - feasible > 1:
        middle = (feasible + infeasible) // 2
        if oracle.test(rows_of(order[:middle]), deadline) is Verdict.INFEASIBLE:
            infeasible = middle
        else:
            feasible = middle
    rows = rows_of(order[:infeasible])
    for row in reversed(order[:infeasible]):
        if oracle.test(rows ^ 1 << row, deadline) is Verdict.INFEASIBLE:
            rows ^= 1 << row
    is_irreducible = all(oracle.test(rows ^ 1 << row, deadline) is Verdict.FEASIBLE for row in members(rows))
    return Conflict(rows, is_irreducible) if is_irreducible or not deadline.passed else None


def cost_based(problem: Problem, solution: Counts, deadline: Deadline, seed: int = 0) -> Repair:
    def find(oracle: Oracle, rows: list[int], deadline: Deadline) -> list[Conflict]:
        return list(filter(None, [additive_deletion(oracle, rows, deadline)]))

    return _find_and_repair(problem, solution, find, deadline, random.Random(seed))


def shuffle_filter(
    problem: Problem, solution: Counts, deadline: Deadline, seed: int = 0, processes: int = 8, shuffles: int = 8
) -> Repair:
    """Every cycle filters `processes` times `shuffles` orders, on no more processes than there are cores."""
    rng, is_worth_sharing = random.Random(seed), deadline.remaining > _SECONDS_TO_SHARE * len(problem.wanted)
    with _filters(problem, solution, min(processes, usable_cores()) if is_worth_sharing else 1, deadline) as run:

        def find(oracle: Oracle, rows: list[int], deadline: Deadline) -> list[Conflict]:
            return run(oracle, [rng.sample(rows, len(rows)) for _ in range(processes * shuffles)], deadline)

        return _find_and_repair(problem, solution, find, deadline, rng)


def _find_and_repair(
    problem: Problem, solution: Counts, find: _Finder, deadline: Deadline, rng: random.Random
) -> Repair:
    oracle, cycles = Oracle(problem, solution), deadline.share(0.85)
    used = {resource for chain_class in problem.wanted for resource, _ in chain_class.chain.amounts()}
    holding = [row for row in problem.market if problem.substrate.network.rows[row].resource in used]
    reported: list[Rows] = []
    while oracle.test(rows_of(holding), cycles) is Verdict.INFEASIBLE:
        conflicts = {conflict.rows: conflict for conflict in find(oracle, holding, cycles)}
        if not conflicts:
            break
        occurrences = Counter(row for rows in conflicts for row in members(rows))
        # With one conflict every member ties, and the price alone decides: that is CostBased.
        most = max(occurrences.values())
        homes = {
            row: min((rows for rows in conflicts if rows >> row & 1), key=int.bit_count)
            for row in sorted(occurrences)
            if occurrences[row] == most
        }
        dropped = min(homes, key=lambda row: (oracle.price_of_relaxing(row, homes[row], cycles), rng.random()))
        holding.remove(dropped)
        proven = [rows for rows, conflict in conflicts.items() if conflict.is_irreducible and rows >> dropped & 1]
        reported += sorted(proven, key=int.bit_count)[:1]

    # If the cycles stopped short, the solution that overloads the fewest remaining rows says what else to drop.
    kept = rows_of(holding)
    overloaded = min(oracle.solutions, key=lambda rows: (rows & kept).bit_count())
    market = {row: offer for row, offer in problem.market.items() if not (kept & ~overloaded) >> row & 1}
    start = oracle.solutions[overloaded]
    return Repair(optimise(replace(problem, market=market), start, deadline).counts, reported)


_Filtered: TypeAlias = tuple[list[Conflict], Knowledge, dict[Rows, Counts]]

#: In a filter process, the oracle that lasts from cycle to cycle.
_oracles: list[Oracle] = []


def _install(problem: Problem, solution: Counts) -> None:
    _oracles[:] = [Oracle(problem, solution)]


def _filter(
    knowledge: Knowledge, orders: list[list[int]], deadline: Deadline, oracle: Oracle | None = None
) -> _Filtered:
    """Also returns what was learnt, with the new solutions."""
    oracle = oracle or _oracles[0]
    oracle.knowledge.learn(knowledge)
    known = set(oracle.solutions)
    conflicts = [additive_deletion(oracle, order, deadline) for order in orders if not deadline.passed]
    solutions = {rows: counts for rows, counts in oracle.solutions.items() if rows not in known}
    return list(filter(None, conflicts)), oracle.knowledge, solutions


@contextmanager
def _filters(
    problem: Problem, solution: Counts, processes: int, deadline: Deadline
) -> Iterator[Callable[[Oracle, list[list[int]], Deadline], list[Conflict]]]:
    """Shares orders out between this process and `processes - 1` others."""
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(processes))
        workers = [stack.enter_context(Worker()) for _ in range(processes - 1)]
        installed = [pool.submit(w.call, deadline.remaining, _install, problem, solution) for w in workers]

        def remotely(i: int, knowledge: Knowledge, orders: list[list[int]], deadline: Deadline) -> _Filtered:
            installed[i].result()
            return workers[i].call(deadline.remaining + 0.2, _filter, knowledge, orders, deadline)

        def run(oracle: Oracle, orders: list[list[int]], deadline: Deadline) -> list[Conflict]:
            known = Knowledge()
            known.learn(oracle.knowledge)
            jobs = [pool.submit(remotely, i, known, orders[i + 1 :: processes], deadline) for i in range(len(workers))]
            conflicts, _, _ = _filter(known, orders[::processes], deadline, oracle)
            for job in jobs:
                try:
                    theirs, knowledge, solutions = job.result()
                except WorkerFailed:
                    if not deadline.passed:
                        raise
                    continue
                conflicts += theirs
                oracle.knowledge.learn(knowledge)
                oracle.solutions |= solutions
            return conflicts

        yield run
