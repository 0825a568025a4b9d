"""Rounds the survival program's plan to whole chains."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.planning.survival.program import Column, SurvivalProgram
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.greedy import filled
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import Purchases, covering
from sfcd.solve.master import ROUNDING_ERROR, dive
from sfcd.solve.problem import Counts


def rounded_plan(program: SurvivalProgram, decided: Purchases, deadline: Deadline) -> Counts:
    """Returns a plan from the last solve. It takes the purchases that are `decided` for granted.

    The last solve is then that plan's, so it foresees what the plan's cases need.
    """
    master = program.master
    granted = [row for row in decided if row in master.purchases]
    for row in granted:
        master.program.set_least(master.purchases[row], decided[row] / SCALE)
    if granted:
        master.program.solve(deadline)

    diving = _Dive(program)
    fixed = dive(diving, deadline, SURVIVAL.round_up_one_in)
    for placement in diving.fixed:
        master.program.set_least(master.columns[Column(placement)], 0)
    for row in granted:
        master.program.set_least(master.purchases[row], 0)
    return diving.completed(fixed, deadline.moved(SURVIVAL.least_case_seconds))


class _Dive:
    """The program as `dive` sees it. Only the plan's columns are fixed."""

    def __init__(self, program: SurvivalProgram) -> None:
        self._program = program
        self.fixed = Counter[Placement]()

    def shares(self) -> dict[Placement, float]:
        """Returns how much the plan uses of each placement beyond what is fixed."""
        shares = self._program.master.shares().items()
        beyond = {each.placement: share - self.fixed[each.placement] for each, share in shares if not each.failure}
        return {placement: share for placement, share in beyond.items() if share > ROUNDING_ERROR}

    def fitting(self, offered: Iterable[tuple[Placement, int]]) -> Counter[Placement]:
        """Returns as many of these as fit in what the last solve bought. If none does, it buys for the first."""
        problem, offered = self._program.problem, list(offered)
        rest = problem.after(self.fixed)
        unused = Counter(covering(problem.market, self._program.bought())) - Counter(problem.purchases(self.fixed))
        buying_nothing = replace(rest.after_buying(unused), market={})
        return buying_nothing.fitting(offered) or Counter(list(rest.fitting(offered))[:1])

    def after_fixing(self, chosen: Counter[Placement], deadline: Deadline) -> Self | None:
        """Fixes these and solves again, with no new columns. Returns None if there is no solution or no time."""
        master = self._program.master
        self.fixed += chosen
        is_still_optimal = True
        for placement in chosen:
            master.program.set_least(master.columns[Column(placement)], self.fixed[placement])
            is_still_optimal &= master.share(Column(placement)) + ROUNDING_ERROR >= self.fixed[placement]
        return self if is_still_optimal or master.program.solve(deadline, dual=True) else None

    def completed(self, fixed: Counter[Placement], deadline: Deadline) -> Counts:
        """Returns the plan of a dive that may have been cut short. The largest fractions that fit come first."""
        shares = self.shares()
        largest_first = sorted(shares, key=shares.__getitem__, reverse=True)
        rounded = self.fitting((placement, 1) for placement in largest_first)
        return filled(self._program.problem, fixed + rounded, deadline)
