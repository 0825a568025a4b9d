"""Does the demand fit when only some of the capacities count?

The IIS methods ask this thousands of times, so every answer is kept in a form that settles others. A solution shows
that any set is feasible which avoids the rows that it overloads. A proof shows that any set is infeasible which
contains its rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TypeAlias

import numpy as np

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand import improvement
from sfcd.solve.demand.incumbent import Incumbent
from sfcd.solve.demand.relaxation import Relaxation, penalty_for
from sfcd.solve.limits.planning import IIS
from sfcd.solve.market import Offer
from sfcd.solve.problem import Counts, PlacementProblem

#: A set of rows, with one bit for each. Thousands are kept and compared, so they must be small and quick.
RowSet: TypeAlias = int

#: The planner's steps that can settle whether every chain fits, where the relaxation and its dive do not.
_STEPS = (
    improvement.branch_briefly,
    improvement.add_cuts,
    improvement.enumerate_columns,
    improvement.search_neighbourhoods,
)


def row_set(rows: Iterable[int]) -> RowSet:
    """Returns the set of these rows."""
    return sum(1 << row for row in set(rows))


def members(rows: RowSet) -> Iterator[int]:
    """Yields the rows of a set in ascending order."""
    while rows:
        lowest = rows & -rows
        yield lowest.bit_length() - 1
        rows ^= lowest


def contains(rows: RowSet, row: int) -> bool:
    """Returns whether the row is in the set."""
    return bool(rows >> row & 1)


def without(rows: RowSet, row: int) -> RowSet:
    """Returns the set with the row taken out."""
    return rows & ~(1 << row)


class Verdict(Enum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass
class Knowledge:
    """The answers so far."""

    #: For each solution that was found, the rows that it overloads.
    overloads: list[RowSet] = field(default_factory=list)
    #: The sets that are proven infeasible.
    proofs: list[RowSet] = field(default_factory=list)
    #: The sets whose test ended with neither a solution nor a proof.
    undecided: set[RowSet] = field(default_factory=set)

    def verdict(self, rows: RowSet) -> Verdict | None:
        """Returns what is already known of a set, or None if it must be tested."""
        if any(not overloaded & rows for overloaded in self.overloads):
            return Verdict.FEASIBLE
        if any(proof & rows == proof for proof in self.proofs):
            return Verdict.INFEASIBLE
        return Verdict.UNKNOWN if rows in self.undecided else None

    def learn(self, other: "Knowledge") -> None:
        """Adds another's answers, and drops those that a smaller set makes needless."""
        self.overloads = _minimal({*self.overloads, *other.overloads})
        self.proofs = _minimal({*self.proofs, *other.proofs})
        self.undecided |= other.undecided


def _minimal(sets: set[RowSet]) -> list[RowSet]:
    """Returns the sets that contain no other."""
    kept: list[RowSet] = []
    for rows in sorted(sets, key=lambda rows: (rows.bit_count(), rows)):
        if not any(other & rows == other for other in kept):
            kept.append(rows)
    return kept


class Oracle:
    """Tests sets of the rows on the problem's market, the paper's modifiable constraints. Other rows always count."""

    def __init__(self, problem: PlacementProblem, solution: Counts) -> None:
        """`solution` places every chain when no modifiable row counts."""
        self.problem = problem
        self.knowledge = Knowledge()
        #: Each solution that was found, by the rows that it overloads.
        self.solutions: dict[RowSet, Counts] = {}
        #: The placements of the latest tests, from which the next one starts.
        self._columns: dict[Placement, None] = {}
        self._record(solution)

    def test(self, rows: RowSet, deadline: Deadline) -> Verdict:
        """Returns whether every chain fits when only these modifiable rows count."""
        if known := self.knowledge.verdict(rows):
            return known
        if deadline.passed:
            return Verdict.UNKNOWN
        deadline = deadline.share(1, IIS.test_seconds)
        incumbent = Incumbent(self._counting(rows), self._columns, {})
        incumbent.relaxation.solve(deadline, enough=1)
        self._remember(incumbent.relaxation.shares())
        if incumbent.bound:
            self.knowledge.proofs.append(self._narrowed(rows, incumbent.relaxation, deadline))
            return Verdict.INFEASIBLE

        incumbent.offer(improvement.rounded(incumbent.relaxation, deadline))
        for step in _STEPS:
            if incumbent.bound or not incumbent.score.excess or deadline.passed:
                break
            step(incumbent, deadline)
        if not incumbent.score.excess:
            self._record(incumbent.counts)
            return Verdict.FEASIBLE
        if incumbent.bound:
            self.knowledge.proofs.append(rows)
            return Verdict.INFEASIBLE
        self.knowledge.undecided.add(rows)
        return Verdict.UNKNOWN

    def price_of_relaxing(self, row: int, conflict: RowSet, deadline: Deadline) -> float:
        """Returns what the least overload on this row costs while the rest of its conflict counts, in fractions."""
        offer = self.problem.market[row]
        # At a price of 1, the bound is the amount of the overload.
        problem = replace(self._counting(conflict), market={row: Offer(1, offer.step, offer.limit)})
        relaxation = Relaxation(problem, self._columns, penalty_for(problem, self._columns))
        relaxation.solve(deadline)
        return offer.fixed_price + offer.price * offer.amount(max(relaxation.bound, 1))

    def _counting(self, rows: RowSet) -> PlacementProblem:
        """Returns the problem of how many chains fit when only these modifiable rows count."""
        problem, free = self.problem, list(self.problem.limits)
        for row in members(rows):
            free[row] = problem.free[row]
        return PlacementProblem(problem.substrate, problem.wanted, free, costed=False)

    def _narrowed(self, rows: RowSet, relaxation: Relaxation, deadline: Deadline) -> RowSet:
        """Returns just the rows that the proof puts a price on, if they are infeasible by themselves, and else all."""
        prices = relaxation.proof.pricing.prices
        priced = rows & row_set(() if prices is None else np.flatnonzero(prices).tolist())
        if priced == rows:
            return rows
        narrow = Relaxation(self._counting(priced), relaxation.shares(), relaxation.penalty)
        narrow.solve(deadline, enough=1)
        return priced if narrow.bound else rows

    def _record(self, solution: Counts) -> None:
        overloaded = row_set(row for row, load in self.problem.load(solution).items() if load > self.problem.free[row])
        self.knowledge.overloads.append(overloaded)
        self.solutions[overloaded] = solution
        self._remember(solution)

    def _remember(self, placements: Iterable[Placement]) -> None:
        recent = dict.fromkeys(placements)
        older = [placement for placement in self._columns if placement not in recent]
        self._columns = recent | dict.fromkeys(older[: IIS.columns_kept])
