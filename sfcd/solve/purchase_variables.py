"""The market as the variables of an integer program. Every integer program that buys has them from here."""

from collections.abc import Mapping, Sequence

from sfcd.model.elements import Element
from sfcd.solve.backends.mip import Program
from sfcd.solve.market import Purchases
from sfcd.solve.problem import PlacementProblem


class PurchaseVariables:
    """One variable counts each addition, in its purchase grain. Another says whether a fixed price is paid."""

    def __init__(self, program: Program, problem: PlacementProblem, greatest_loads: Mapping[int, int]) -> None:
        """`greatest_loads` has by row the most that any solution could take. No more is for sale than that needs."""
        self._problem = problem
        #: By row. Both directions of a full-duplex link have the same variable.
        self.amounts: dict[int, int] = {}
        #: By element, whether anything is added to it. Only those with a fixed price have one.
        self.opened: dict[Element, int] = {}
        #: The sum that is the price of all purchases, in the problem's grains.
        self.payments: list[tuple[int, float]] = []
        for row, load in greatest_loads.items():
            if row in problem.market and row not in self.amounts and load > problem.free[row]:
                rows = problem.market[row].rows(row)
                self._add(program, rows, max(greatest_loads.get(each, 0) - problem.free[each] for each in rows))

    def _add(self, program: Program, rows: tuple[int, ...], greatest_shortfall: int) -> None:
        problem = self._problem
        offer, size = problem.market[rows[0]], problem.purchase_grain(rows[0])
        most = min(-(-greatest_shortfall // size), offer.limit // size)
        amount = program.variable(most, self.unit_price(rows[0]))
        self.amounts.update(dict.fromkeys(rows, amount))
        self.payments.append((amount, self.unit_price(rows[0])))
        if not offer.fixed_price:
            return
        if offer.element not in self.opened:
            self.opened[offer.element] = program.variable(1, offer.fixed_price / problem.grain)
            self.payments.append((self.opened[offer.element], offer.fixed_price / problem.grain))
        program.require([(amount, 1), (self.opened[offer.element], -most)], most=0)

    def unit_price(self, row: int) -> float:
        """Returns what one more of the row's variable costs, in grains."""
        problem = self._problem
        return problem.market[row].price * problem.purchase_grain(row) / problem.grain

    def relief(self, row: int) -> list[tuple[int, int]]:
        """Returns the term that takes the row's purchase off its load, or no term if nothing is bought there."""
        return [(self.amounts[row], -self._problem.purchase_grain(row))] if row in self.amounts else []

    def purchases_in(self, values: Sequence[int]) -> dict[int, int]:
        """Returns the purchases that a solution of the program makes."""
        size = self._problem.purchase_grain
        return {row: values[variable] * size(row) for row, variable in self.amounts.items() if values[variable]}

    def values_for(self, purchases: Purchases) -> dict[int, int]:
        """Returns the values of the variables that stand for these purchases."""
        problem, values = self._problem, {}
        for row, amount in purchases.items():
            if amount and row in self.amounts:
                values[self.amounts[row]] = amount // problem.purchase_grain(row)
                if problem.market[row].fixed_price:
                    values[self.opened[problem.market[row].element]] = 1
        return values
