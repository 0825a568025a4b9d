"""Whether fractions of chains fit in an order, and if not, what every order must have.

Put any prices on the capacities. Each chain then pays at least as much as its class's cheapest placement, so the
capacity that is free or bought must be worth at least the sum of those. That is a metric inequality. It is true at any
prices, and under every rule that the search keeps. A linear program over placements only serves to find good prices.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE, UNLIMITED
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Variable
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.demand.buying.problem import BuyingProblem, Order
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.limits.demand import RELAXATION
from sfcd.solve.master import ROUNDING_ERROR, Master

#: A placement, and the period in which its chains come.
Column = tuple[int, Placement]

#: The program's unit of cost. It is large, so that the price of a thousandth is well above the solver's noise.
_UNIT = 1e9


class Requirement(NamedTuple):
    """A metric inequality: at its prices, what is free and what is bought must be worth what the chains pay."""

    #: By period and row, the price of a thousandth. Only rows that are for sale are in it.
    prices: Mapping[tuple[int, int], float]
    #: What each chain that may stay out takes off the payments.
    per_left_out: float
    #: The least that all the chains pay.
    payments: float
    free_worth: float
    #: If a search gave up, the payments are only those of the known placements, and may be too high.
    is_proven: bool

    def needed(self, margin: float) -> float:
        """Returns what an order must be worth, if the demand is larger by the share `margin`."""
        return self.payments * (1 + margin) - self.free_worth

    def is_met(self, order: Order, margin: float) -> bool:
        worth = sum(price * order.purchases[period].get(row, 0) for (period, row), price in self.prices.items())
        return worth + self.per_left_out * order.left_out >= self.needed(margin) - ROUNDING_ERROR * self.payments


class Verdict(NamedTuple):
    """What was learnt from one order."""

    #: An order with the same large steps, in which the fractions fit. It is None if there is none.
    covering: Order | None
    requirement: Requirement | None


class Coverage:
    """The linear program. Each period has its own copy of the rows, and a chain takes of them from its period on.

    An order fixes the large steps and the fixed prices. The program buys all else itself, and lets chains stay out
    where they are what is counted. If that is not enough, one variable enlarges every row by so many of its steps. The
    prices then single out one bottleneck, which makes a stronger inequality than the sum of several does.
    """

    def __init__(self, problem: BuyingProblem, placements: Iterable[Placement]) -> None:
        self._problem, whole = problem, problem.whole
        self._rows = len(whole.free)
        self._master = master = Master[Column](list(whole.free) * len(problem.periods), _UNIT)
        self._allowance = master.program.row(most=0)
        self._budget = master.program.row()
        #: By period and the row that it is paid under, what the program buys of each row that has no large step.
        self._small_purchases: dict[tuple[int, int], Variable] = {}
        self._has_objective = problem.is_a_count or any(
            problem.greatest_load(row) for row in whole.market.keys() - problem.stepped
        )
        #: In money. Prices are divided by it, which keeps the program's numbers near 1.
        self._dearest = max((offer.price * self._size(row) for row, offer in whole.market.items()), default=0) or 1

        overload_cost = _UNIT * (BUYING.overload_penalty if self._has_objective else 1)
        self._overload = master.variable(overload_cost, [(self._allowance, -1)])
        self._left_out = master.variable(_UNIT, [(self._allowance, -1)], math.inf if problem.is_a_count else 0)
        self._demands = {
            (period, chain_class): master.demand(count)
            for period, arrivals in enumerate(problem.arrivals)
            for chain_class, count in arrivals.items()
        }
        for demand in self._demands.values():
            master.variable(0, [(demand, 1), (self._allowance, 1)])

        self._order = Order(tuple({} for _ in problem.periods), 0)
        self._enlarged = [problem.enlarged_by({}) for _ in problem.periods]
        #: Every placement that is a column, in any period.
        self.placements: dict[Placement, None] = {}
        self.add(placements)

    def add(self, placements: Iterable[Placement]) -> None:
        """Adds those that could fit as columns, in each period that has chains of their class."""
        for placement in filter(self._problem.whole.admits, placements):
            for period in self._problem.periods:
                self._add(period, placement)

    def shares(self) -> dict[Column, float]:
        """Returns how many chains the last verdict put on each column."""
        return self._master.shares()

    def _size(self, row: int) -> float:
        """Returns the row's step or, if that is small, what a chain needs of it."""
        problem = self._problem
        return problem.whole.market[row].step if row in problem.stepped else max(problem.mean_need(row), 1)

    def _add(self, period: int, placement: Placement) -> None:
        demand = self._demands.get((period, placement.chain_class))
        if demand is None or (period, placement) in self._master.columns:
            return
        usage = []
        for row, amount in self._problem.whole.usage(placement):
            for later in self._problem.periods[period:]:
                if later * self._rows + row not in self._master.capacities:
                    self._add_row(later, row)
                usage.append((later * self._rows + row, amount))
        self._master.add_column((period, placement), 0, usage, [(demand, 1)])
        self.placements[placement] = None

    def _add_row(self, period: int, row: int) -> None:
        problem, master = self._problem, self._master
        capacity = master.capacity(period * self._rows + row)
        master.program.set_coefficient(capacity, self._overload, -self._size(row) / SCALE)
        offer = problem.whole.market.get(row)
        if offer and row not in problem.stepped:
            key, price = (period, offer.rows(row)[0]), offer.price * SCALE / self._dearest
            if key not in self._small_purchases:
                terms = [(self._budget, price)] if period == problem.periods[-1] else []
                self._small_purchases[key] = master.variable(0 if problem.is_a_count else price * _UNIT, terms)
            master.program.set_coefficient(capacity, self._small_purchases[key], -1)
        self._limit(period, row)

    def _limit(self, period: int, row: int) -> None:
        """Gives the row what the present order has of it."""
        problem, master = self._problem, self._master
        offer, most = problem.whole.market.get(row), 0
        if offer:
            most = problem.most_to_buy(row, self._order.purchases[period], self._enlarged[period])
        if offer and row not in problem.stepped:
            variable = self._small_purchases[period, offer.rows(row)[0]]
            master.program.set_most(variable, most / SCALE if most < UNLIMITED else math.inf)
        else:
            capacity = master.capacities[period * self._rows + row]
            master.program.set_limits(capacity, most=(problem.whole.free[row] + most) / SCALE)

    def take(self, order: Order, margin: float = 0.0) -> None:
        """Gives the program the order's capacity, and a demand that is larger by the share `margin`."""
        problem, program = self._problem, self._master.program
        self._order, self._enlarged = order, [problem.enlarged_by(purchases) for purchases in order.purchases]
        for index in self._master.capacities:
            self._limit(*divmod(index, self._rows))
        for (period, chain_class), demand in self._demands.items():
            count = problem.arrivals[period][chain_class] * (1 + margin)
            program.set_limits(demand, count, count)
        program.set_limits(self._allowance, most=0 if problem.is_a_count else order.left_out)
        if problem.budget is not None:
            last, market = order.purchases[-1], problem.whole.market
            small = {row: amount for row, amount in last.items() if row not in problem.stepped}
            by_the_unit = sum(market[row].price * small[row] for row in small if row == market[row].rows(row)[0])
            spare = problem.budget - problem.whole.price(last) + by_the_unit
            program.set_limits(self._budget, most=max(0, spare) / self._dearest)

    def judge(self, order: Order, margin: float, deadline: Deadline) -> Verdict:
        """Tries the order on a demand that is larger by the share `margin`. Raises OutOfTime."""
        master = self._master
        self.take(order, margin)
        is_first = True
        while master.program.solve(deadline, dual=is_first):
            if master.value < ROUNDING_ERROR * _UNIT:
                return Verdict(self._completed(), None)
            known = len(master.columns)
            requirement = self._price([self._problem.whole.residual] * len(order.purchases), deadline)
            if len(master.columns) == known:
                is_covered = master.program.value(self._overload) < ROUNDING_ERROR
                return Verdict(self._completed() if is_covered else None, requirement)
            is_first = False
        raise OutOfTime

    def hold(self, column: Column, least: int, most: float) -> None:
        """Keeps the number of chains on a column between two limits."""
        self._master.program.set_least(self._master.columns[column], least)
        self._master.program.set_most(self._master.columns[column], most)

    def shortfall(self, residuals: Sequence[Residual], accepted: float, deadline: Deadline) -> float:
        """Solves again, and returns how far the chains are from fitting in the order. Raises OutOfTime.

        If that is more than is `accepted`, it looks for columns in each period's residual capacity.
        """
        master, program = self._master, self._master.program
        for round_ in itertools.count():
            if not program.solve(deadline, dual=not round_):
                break
            too_many = max(0.0, program.value(self._left_out) - self._order.left_out)
            shortfall = too_many + BUYING.overload_penalty * program.value(self._overload)
            if shortfall < accepted + BUYING.least_share:
                return min(shortfall, accepted)
            known = len(master.columns)
            if round_ < RELAXATION.dive_rounds:
                self._price(residuals, deadline)
            if len(master.columns) == known:
                return shortfall
        raise OutOfTime

    def _completed(self) -> Order:
        """Returns the present order's large steps, with what the last solve bought besides."""
        problem, program = self._problem, self._master.program
        purchases = [
            {row: amount for row, amount in bought.items() if row in problem.stepped}
            for bought in self._order.purchases
        ]
        for (period, row), variable in self._small_purchases.items():
            if amount := int(program.value(variable) * SCALE):
                purchases[period].update(dict.fromkeys(problem.whole.market[row].rows(row), amount))
        left_out = math.ceil(program.value(self._left_out) - 1e-4) if problem.is_a_count else self._order.left_out
        return Order(tuple(purchases), left_out)

    def _price(self, residuals: Sequence[Residual], deadline: Deadline) -> Requirement:
        """Adds the columns that would help, and returns the inequality at the present duals."""
        problem, whole, master = self._problem, self._problem.whole, self._master
        prices: Floats = master.prices().reshape(-1, self._rows)
        per_left_out = max(0.0, -master.dual(self._allowance))
        payments, is_proven = 0.0, True
        for period, arrivals in enumerate(problem.arrivals):
            pricing = Pricing(whole.substrate, costed=False, prices=prices[period:].sum(axis=0))
            for chain_class, count in arrivals.items():
                dual = min(master.dual(self._demands[period, chain_class]), per_left_out)
                if dual > ROUNDING_ERROR:
                    is_proven &= self._price_class(period, chain_class, pricing, residuals[period], dual, deadline)
                    payments += count * dual

        priced = {(period, row): float(prices[period, row]) for period, row in np.argwhere(prices).tolist()}
        free_worth = sum(price * whole.free[row] for (_, row), price in priced.items())
        for_sale = {(period, row): price for (period, row), price in priced.items() if row in whole.market}
        return Requirement(for_sale, per_left_out, payments, free_worth, is_proven)

    def _price_class(
        self,
        period: int,
        chain_class: ChainClass,
        pricing: Pricing,
        residual: Residual,
        dual: float,
        deadline: Deadline,
    ) -> bool:
        """Adds placements that pay less than the dual. Returns whether it is proven that there are none."""
        deadline.check()
        whole = self._problem.whole
        below = dual * (1 - BUYING.pricing_tolerance)
        found = search(
            whole.substrate.candidates(chain_class, deadline),
            pricing,
            residual,
            below=below,
            most=BUYING.columns_per_round,
            steps=RELAXATION.search_steps,
            deadline=deadline,
        )
        for _, placement in found.placements:
            self._add(period, placement)
        return found.least >= below * (1 - BUYING.pricing_tolerance)
