"""The master program of column generation, and the dive that rounds it.

The planner, traffic matrices, moves and survival all choose among columns that compete for the network's capacity.
They differ in what a column stands for, in the rows that they add, and in how they find new columns. What they share
is here: the capacity rows and their purchases, the duals as prices, the loop of solving and pricing, and the dive.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sfcd.model.units import SCALE, UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import Constraint, LinearProgram, Variable
from sfcd.solve.market import Market

#: Whatever tells a caller's columns apart, such as a placement.
Column = TypeVar("Column", bound=Hashable)

#: A value that is this close to a whole number differs from it only by the solver's rounding.
ROUNDING_ERROR = 1e-6
#: A smaller price is the solver's noise, and would only slow the search for columns.
_LEAST_PRICE = 1e-9


class Master(Generic[Column]):
    """A linear program over the columns found so far.

    Callers give amounts in thousandths and costs in their own terms, and get prices and values back in the same
    terms. The program itself counts amounts in whole units and costs in multiples of `cost_unit`, because the solver's
    tolerances suit numbers near 1.
    """

    def __init__(self, free: Sequence[int], cost_unit: float, market: Market | None = None) -> None:
        """`free` is the capacity by row. More can be bought of the rows on the `market`.

        The program buys any fraction of a step, and pays no fixed price, so its value is never too high.
        """
        self._free = free
        self._cost_unit = cost_unit
        self._market = market or {}
        #: Callers add rows of their own here.
        self.program = LinearProgram()
        self.columns: dict[Column, Variable] = {}
        #: By row, the constraint on its load. Only rows that some column uses have one.
        self.capacities: dict[int, Constraint] = {}
        #: By row, the amount that is bought, in whole units. Both directions of a full-duplex link have the same one.
        self.purchases: dict[int, Variable] = {}

    def demand(self, count: int) -> Constraint:
        """Returns a new row whose columns must sum to `count`."""
        return self.program.row(count, count)

    def capacity(self, row: int) -> Constraint:
        """Returns the constraint on a row's load, which is made on first use."""
        if row not in self.capacities:
            self.capacities[row] = self.program.row(most=self._free[row] / SCALE)
            if row in self._market:
                self.purchases[row] = self._purchase(row)
                self.program.set_coefficient(self.capacities[row], self.purchases[row], -1)
        return self.capacities[row]

    def _purchase(self, row: int) -> Variable:
        offer = self._market[row]
        if offer.opposite is not None and offer.opposite in self.purchases:
            return self.purchases[offer.opposite]
        return self.variable(offer.price * SCALE, [], offer.limit / SCALE if offer.limit < UNLIMITED else math.inf)

    def variable(self, cost: float, terms: Iterable[tuple[Constraint, float]], most: float = math.inf) -> Variable:
        """Returns a new variable that is not a column, such as a slack."""
        return self.program.variable(cost / self._cost_unit, terms, most)

    def add_column(
        self,
        column: Column,
        cost: float,
        usage: Iterable[tuple[int, float]],
        terms: Iterable[tuple[Constraint, float]],
        most: float = math.inf,
    ) -> None:
        """Adds a column that takes `usage` of the capacity, and has `terms` in the caller's own rows."""
        loads = [(self.capacity(row), amount / SCALE) for row, amount in usage]
        self.columns[column] = self.variable(cost, [*terms, *loads], most)

    def generate_columns(self, price: Callable[[], bool], rounds: int, deadline: Deadline) -> bool:
        """Solves and prices in turn. Returns whether the last solve found an optimum.

        `price` reads the duals, adds the columns that would help, and returns whether to go on. It may raise OutOfTime.
        """
        for _ in range(rounds):
            if not self.program.solve(deadline):
                return False
            if not price():
                return True
        return self.program.solve(deadline)

    @property
    def value(self) -> float:
        """The objective at the last solve."""
        return self.program.objective * self._cost_unit

    def share(self, column: Column) -> float:
        """Returns how much of the column the last solve used."""
        return self.program.value(self.columns[column])

    def shares(self) -> dict[Column, float]:
        """Returns the columns that the last solve used, each with how much of it."""
        shares = {column: self.program.value(variable) for column, variable in self.columns.items()}
        return {column: share for column, share in shares.items() if share > ROUNDING_ERROR}

    def bought(self, row: int) -> float:
        """Returns how many whole units of the row the last solve bought."""
        return self.program.value(self.purchases[row]) if row in self.purchases else 0.0

    def dual(self, row: Constraint) -> float:
        """Returns how much the value would rise if the row's limit rose by one."""
        return self.program.dual(row) * self._cost_unit

    def prices(self, capacities: Mapping[int, Constraint] | None = None) -> NDArray[np.float64]:
        """Returns by row what a thousandth of it is worth, from the duals of `capacities` or of the master's own.

        No price is negative. Where there is no limit to what may be bought, an addition is worth no more than it costs.
        A Lagrangian bound is true at any such prices, given their `capacity_worth`.
        """
        prices = np.zeros(len(self._free))
        for row, constraint in (self.capacities if capacities is None else capacities).items():
            price = -self.dual(constraint) / SCALE
            if price <= _LEAST_PRICE:
                continue
            offer = self._market.get(row)
            if offer and offer.limit >= UNLIMITED:
                earned_opposite = 0.0 if offer.opposite is None else prices[offer.opposite]
                price = min(price, offer.price - earned_opposite)
            prices[row] = price
        return prices


def capacity_worth(prices: NDArray[np.float64], free: Sequence[int], market: Market) -> float:
    """Returns the most that capacity can earn at a master's prices, less what must be paid for it.

    That is all that is free, and the profit on each addition that is worth more than it costs, up to its limit.
    """
    worth, profits = 0.0, {}
    for row in np.flatnonzero(prices).tolist():
        worth += float(prices[row]) * free[row]
        offer = market.get(row)
        if offer and offer.limit < UNLIMITED:
            rows = offer.rows(row)
            profits[rows] = max(0.0, float(prices[list(rows)].sum()) - offer.price) * offer.limit
    return worth + sum(profits.values())


class Fractional(Protocol[Column]):
    """A solved relaxation, as a dive sees it."""

    def shares(self) -> Mapping[Column, float]:
        """Returns how much of each column the solution uses beyond what is fixed."""

    def fitting(self, offered: Iterable[tuple[Column, int]]) -> Counter[Column]:
        """Returns as many of these as fit beside what is fixed, in the order given. It changes nothing."""

    def after_fixing(self, chosen: Counter[Column], deadline: Deadline) -> Self | None:
        """Returns the relaxation of what remains, solved. None ends the dive."""


def dive(relaxation: Fractional[Column], deadline: Deadline, one_in: float = math.inf) -> Counter[Column]:
    """Returns whole numbers of columns that fit together. They fall short of the demand if the dive is cut short.

    Each step fixes the whole part of every share, and solves again for what remains. Where there are only fractions, it
    rounds the largest up: one column, and one more for every `one_in` that are in use.
    """
    fixed: Counter[Column] = Counter()
    remaining: Fractional[Column] | None = relaxation
    while remaining is not None:
        chosen = _rounded_down(remaining) or _rounded_up(remaining, one_in)
        if not chosen:
            break
        fixed += chosen
        remaining = remaining.after_fixing(chosen, deadline)
    return fixed


def _rounded_down(relaxation: Fractional[Column]) -> Counter[Column]:
    shares = relaxation.shares()
    return relaxation.fitting((column, int(share + ROUNDING_ERROR)) for column, share in shares.items())


def _rounded_up(relaxation: Fractional[Column], one_in: float) -> Counter[Column]:
    """Returns one each of the largest fractions that fit, or else of the first that does."""
    shares = relaxation.shares()
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    fitting = relaxation.fitting((column, 1) for column in ranked)
    largest = ranked[: 1 + int(len(ranked) / one_in)]
    return Counter([column for column in largest if column in fitting] or list(fitting)[:1])
