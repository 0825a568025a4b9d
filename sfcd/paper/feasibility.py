"""Does the demand fit when only some of the capacities count?

The IIS methods ask this thousands of times, so every answer is kept in a form that settles others. A
solution settles every set that avoids the rows it overloads. A proof settles every set that holds its rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TypeAlias

import numpy as np

from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.optimiser import Optimiser
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.problem import Counts, Problem

#: A set of rows, one bit each.
Rows: TypeAlias = int

_COLUMNS_KEPT = 80
_SECONDS_A_TEST = 1.0


def rows_of(rows: Iterable[int]) -> Rows:
    return sum(1 << row for row in set(rows))


def members(rows: Rows) -> Iterator[int]:
    while rows:
        lowest = rows & -rows
        yield lowest.bit_length() - 1
        rows ^= lowest


class Verdict(Enum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass
class Knowledge:
    #: For each solution found, the rows that it overloads.
    overloads: list[Rows] = field(default_factory=list)
    #: Sets that are proven infeasible.
    proofs: list[Rows] = field(default_factory=list)
    undecided: set[Rows] = field(default_factory=set)

    def learn(self, other: "Knowledge") -> None:
        self.overloads = _minimal({*self.overloads, *other.overloads})
        self.proofs = _minimal({*self.proofs, *other.proofs})
        self.undecided |= other.undecided


def _minimal(sets: set[Rows]) -> list[Rows]:
    kept: list[Rows] = []
    for rows in sorted(sets, key=lambda rows: (rows.bit_count(), rows)):
        if not any(other & rows == other for other in kept):
            kept.append(rows)
    return kept


class Oracle:
    """The rows on the problem's market are the modifiable constraints. All others always hold."""

    def __init__(self, problem: Problem, solution: Counts) -> None:
        """`solution` places every chain when no modifiable row counts."""
        self.problem = problem
        self.knowledge = Knowledge()
        self.solutions: dict[Rows, Counts] = {}
        self._columns: dict[Placement, None] = {}
        self._record(solution)

    def test(self, rows: Rows, deadline: Deadline) -> Verdict:
        knowledge = self.knowledge
        if any(not overloaded & rows for overloaded in knowledge.overloads):
            return Verdict.FEASIBLE
        if any(proof & rows == proof for proof in knowledge.proofs):
            return Verdict.INFEASIBLE
        if rows in knowledge.undecided or deadline.passed:
            return Verdict.UNKNOWN
        deadline = deadline.share(1, _SECONDS_A_TEST)
        work = Optimiser(self.holding(rows), self._columns, {})
        work.relaxation.converge(deadline, enough=1)
        self._remember(work.relaxation.shares())
        if work.bound:
            knowledge.proofs.append(self._narrowed(rows, work.relaxation, deadline))
            return Verdict.INFEASIBLE
        work.settle(deadline)
        if not work.score.excess:
            self._record(work.best)
            return Verdict.FEASIBLE
        if work.bound:
            knowledge.proofs.append(rows)
            return Verdict.INFEASIBLE
        knowledge.undecided.add(rows)
        return Verdict.UNKNOWN

    def holding(self, rows: Rows) -> Problem:
        """The question of how many chains fit when only these modifiable rows count."""
        problem, free = self.problem, list(self.problem.limits)
        for row in members(rows):
            free[row] = problem.free[row]
        return Problem(problem.substrate, problem.wanted, free, costed=False)

    def price_of_relaxing(self, row: int, conflict: Rows, deadline: Deadline) -> float:
        """What the least overload on this row costs while the rest of its conflict holds, in the relaxation."""
        offer = self.problem.market[row]
        problem = replace(self.holding(conflict), market={row: offer._replace(price=1)})
        relaxation = Optimiser(problem, self._columns, {}).relaxation
        relaxation.converge(deadline)
        return offer.price * offer.amount(max(relaxation.bound, 1))

    def _narrowed(self, rows: Rows, relaxation: Relaxation, deadline: Deadline) -> Rows:
        """Just the rows that the proof puts a price on, where they are a proof by themselves."""
        prices = relaxation.proof.pricing.prices
        priced = rows & rows_of(() if prices is None else np.flatnonzero(prices).tolist())
        if priced != rows:
            narrow = Relaxation(self.holding(priced), relaxation.shares(), relaxation.penalty)
            narrow.converge(deadline, enough=1)
            if narrow.bound:
                return priced
        return rows

    def _record(self, solution: Counts) -> None:
        overloaded = rows_of(row for row in self.problem.purchases(solution) if self.problem.free[row] < UNLIMITED)
        self.knowledge.overloads.append(overloaded)
        self.solutions[overloaded] = solution
        self._remember(solution)

    def _remember(self, placements: Iterable[Placement]) -> None:
        recent = dict.fromkeys(placements)
        older = [placement for placement in self._columns if placement not in recent]
        self._columns = recent | dict.fromkeys(older[:_COLUMNS_KEPT])
