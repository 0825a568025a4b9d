"""The additive-deletion filter, which narrows infeasible rows down to an irreducible set, in one process or several."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple, TypeAlias

from sfcd.paper.feasibility import Knowledge, Oracle, RowSet, Verdict, members, row_set, without
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import Worker, WorkerFailed
from sfcd.solve.limits.planning import IIS
from sfcd.solve.problem import Counts, PlacementProblem


class Conflict(NamedTuple):
    """Rows that are proven infeasible together."""

    rows: RowSet
    #: Whether it is also proven that they are feasible without any one of them.
    is_irreducible: bool


def additive_deletion(oracle: Oracle, order: Sequence[int], deadline: Deadline) -> Conflict | None:
    """Adds rows in order until they are infeasible, then drops each one that is not needed for that.

    The rows in `order` must be proven infeasible together. Returns what is left, or None if time ran out.
    """
    # Infeasibility only grows with the prefix, so halving finds the point where adding would stop.
    feasible, infeasible = 0, len(order)
    while infeasible - feasible > 1:
        middle = (feasible + infeasible) // 2
        if oracle.test(row_set(order[:middle]), deadline) is Verdict.INFEASIBLE:
            infeasible = middle
        else:
            feasible = middle
    rows = row_set(order[:infeasible])
    for row in reversed(order[:infeasible]):
        if oracle.test(without(rows, row), deadline) is Verdict.INFEASIBLE:
            rows = without(rows, row)
    is_irreducible = all(oracle.test(without(rows, row), deadline) is Verdict.FEASIBLE for row in members(rows))
    return Conflict(rows, is_irreducible) if is_irreducible or not deadline.passed else None


#: Filters each of several orders of rows, and returns the conflicts. The oracle learns all that was found out.
Filter: TypeAlias = Callable[[Oracle, list[list[int]], Deadline], list[Conflict]]


class _Findings(NamedTuple):
    """What one process made of its orders."""

    conflicts: list[Conflict]
    knowledge: Knowledge
    new_solutions: dict[RowSet, Counts]


@contextmanager
def parallel_filter(
    problem: PlacementProblem, solution: Counts, processes: int, deadline: Deadline
) -> Iterator[Filter]:
    """Yields a filter that shares its orders out between this process and `processes - 1` others."""
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(processes))
        workers = [stack.enter_context(Worker()) for _ in range(processes - 1)]
        started = [threads.submit(worker.call, deadline.remaining, _start, problem, solution) for worker in workers]

        def in_worker(index: int, knowledge: Knowledge, orders: list[list[int]], deadline: Deadline) -> _Findings:
            started[index].result()
            seconds = deadline.remaining + IIS.worker_grace_seconds
            return workers[index].call(seconds, _filter_in_worker, knowledge, orders, deadline)

        def run(oracle: Oracle, orders: list[list[int]], deadline: Deadline) -> list[Conflict]:
            # The threads send a copy, since this process goes on adding to the oracle's own.
            known = Knowledge()
            known.learn(oracle.knowledge)
            own, *others = (orders[first::processes] for first in range(processes))
            jobs = [threads.submit(in_worker, index, known, theirs, deadline) for index, theirs in enumerate(others)]
            conflicts = _filter(oracle, known, own, deadline).conflicts
            for job in jobs:
                try:
                    findings = job.result()
                except WorkerFailed:
                    if not deadline.passed:
                        raise
                    continue
                conflicts += findings.conflicts
                oracle.knowledge.learn(findings.knowledge)
                oracle.solutions |= findings.new_solutions
            return conflicts

        yield run


def _filter(oracle: Oracle, knowledge: Knowledge, orders: list[list[int]], deadline: Deadline) -> _Findings:
    oracle.knowledge.learn(knowledge)
    known = set(oracle.solutions)
    conflicts = [additive_deletion(oracle, order, deadline) for order in orders if not deadline.passed]
    new_solutions = {rows: counts for rows, counts in oracle.solutions.items() if rows not in known}
    return _Findings([conflict for conflict in conflicts if conflict], oracle.knowledge, new_solutions)


#: In a worker process, this holds the one oracle that lasts from call to call.
_worker_oracle: list[Oracle] = []


def _start(problem: PlacementProblem, solution: Counts) -> None:
    _worker_oracle[:] = [Oracle(problem, solution)]


def _filter_in_worker(knowledge: Knowledge, orders: list[list[int]], deadline: Deadline) -> _Findings:
    return _filter(_worker_oracle[0], knowledge, orders, deadline)
