"""An integer program that puts whole chains on known placements, period by period."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.mip import Program
from sfcd.solve.demand.buying.coverage import Column
from sfcd.solve.demand.buying.orders import set_goal
from sfcd.solve.demand.buying.problem import BuyingProblem, Schedule
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.purchase_variables import PurchaseVariables


class WholeChains:
    """One variable counts the chains of each placement and period, and each period has its purchases so far."""

    def __init__(self, problem: BuyingProblem, placements: Iterable[Placement]) -> None:
        self._problem, whole = problem, problem.whole
        self._program = program = Program()
        self._chains: dict[Column, int] = {}
        by_demand: dict[tuple[int, ChainClass], list[tuple[int, float]]] = defaultdict(list)
        for placement in dict.fromkeys(placements):
            for period, arrivals in enumerate(problem.arrivals):
                if count := arrivals.get(placement.chain_class):
                    self._chains[period, placement] = variable = program.variable(count)
                    by_demand[period, placement.chain_class].append((variable, 1))
        for (period, chain_class), terms in by_demand.items():
            program.require(terms, most=problem.arrivals[period][chain_class])
        self._left_out = program.variable(whole.chains)
        program.require([(variable, 1) for variable in (*self._chains.values(), self._left_out)], least=whole.chains)

        loads: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._periods = []
        for period in problem.periods:
            for (since, placement), variable in self._chains.items():
                if since == period:
                    for row, amount in whole.usage(placement):
                        loads[row].append((variable, amount))
            purchases = PurchaseVariables(program, whole, {row: problem.greatest_load(row) for row in loads})
            for row, load in loads.items():
                program.limit([*load, *purchases.relief(row)], whole.free[row])
            self._periods.append(purchases)
        set_goal(program, problem, self._periods, self._left_out)

    def keep_to(self, counts: Mapping[Placement, int]) -> None:
        """Allows no more chains on a placement, over all periods, than these."""
        by_placement: dict[Placement, list[tuple[int, float]]] = defaultdict(list)
        for (_, placement), variable in self._chains.items():
            by_placement[placement].append((variable, 1))
        for placement, terms in by_placement.items():
            self._program.require(terms, most=counts.get(placement, 0))

    def improve(self, start: Schedule, deadline: Deadline, nodes: int) -> Schedule:
        """Returns the best schedule found, which is no worse than `start`."""
        problem, order = self._problem, self._problem.order_for(start)
        self._program.require([(self._left_out, 1)], most=max(order.left_out, problem.whole.allowance))
        hint = {self._left_out: order.left_out}
        for period, counts in enumerate(start):
            hint |= {self._chains[period, placement]: count for placement, count in counts.items()}
            hint |= self._periods[period].values_for(order.purchases[period])
        self._program.start_from(hint)
        values, _ = self._program.solve(deadline, "scip", nodes, gap=BUYING.closed_gap)
        if values is None:
            return start
        found = self._schedule(values)
        return min(start, found, key=lambda schedule: problem.value(problem.order_for(schedule)))

    def _schedule(self, values: list[int]) -> Schedule:
        """Within its tolerances a solver may pass a limit by a hair, so each period's chains are fitted exactly."""
        problem = self._problem
        rest, schedule = problem.whole, []
        for period, arrivals in enumerate(problem.arrivals):
            chosen = [(each, values[variable]) for (since, each), variable in self._chains.items() if since == period]
            schedule.append(replace(rest, wanted=arrivals).fitting(chosen))
            rest = rest.after(schedule[-1])
        return tuple(schedule)
