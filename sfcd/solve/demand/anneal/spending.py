"""What annealing's moves add to the price of a repair. It is the market's rule, kept up one change at a time."""

from collections import defaultdict

from sfcd.model.elements import Element
from sfcd.model.placement import Usage
from sfcd.solve.problem import Counts, PlacementProblem

#: The price of what is not for sale. No temperature accepts it.
_PROHIBITIVE = 10**30


class Spending:
    """What is spare on each row, with changes that are pending until they are kept or dropped."""

    def __init__(self, problem: PlacementProblem, counts: Counts) -> None:
        self._market = problem.market
        self._spare = list(problem.free)
        for row, load in problem.load(counts).items():
            self._spare[row] -= load
        self._steps = [1] * len(self._spare)
        self._step_prices = [_PROHIBITIVE] * len(self._spare)
        by_element: dict[Element, list[int]] = defaultdict(list)
        for row, offer in problem.market.items():
            self._steps[row], self._step_prices[row] = offer.step, offer.price * offer.step
            if not offer.is_plain:
                by_element[offer.element].append(row)
        #: By each row whose offer is not plain, the rows of its element that are priced together with it.
        self._priced_with = {row: rows for rows in by_element.values() for row in rows}
        self._pending: dict[int, int] = {}
        #: What the pending changes add to the price.
        self.extra = 0

    def take(self, row: int, amount: int) -> None:
        """Takes an amount of a row, or gives it back if it is negative."""
        before = self._pending.get(row, self._spare[row])
        self._pending[row] = after = before - amount
        if before >= 0 and after >= 0:
            return
        if row in self._priced_with:
            self.extra += self._change_for_element(row, before, after)
            return
        # Where the spare amount is negative, dividing it by the step gives minus the number of steps to buy.
        if before < 0:
            self.extra += before // self._steps[row] * self._step_prices[row]
        if after < 0:
            self.extra -= after // self._steps[row] * self._step_prices[row]

    def quote(self, usage: Usage) -> int:
        """Returns what taking these amounts would add to the price."""
        price = 0
        for row, amount in usage:
            spare = self._pending.get(row, self._spare[row])
            if spare >= amount:
                continue
            if row in self._priced_with:
                price += self._change_for_element(row, spare, spare - amount)
            else:
                step = self._steps[row]
                bought = spare // step if spare < 0 else 0
                price += (bought - (spare - amount) // step) * self._step_prices[row]
        return price

    def _change_for_element(self, row: int, before: int, after: int) -> int:
        """Returns what the row's element costs more if what is spare on the row goes from `before` to `after`."""
        offer, pending, spare = self._market[row], self._pending, self._spare
        opposite = 0 if offer.opposite is None else min(0, pending.get(offer.opposite, spare[offer.opposite]))
        more_steps = min(before, opposite) // offer.step - min(after, opposite) // offer.step
        change = more_steps * self._step_prices[row] + _PROHIBITIVE * ((-after > offer.limit) - (-before > offer.limit))
        if offer.fixed_price and (before < 0) != (after < 0):
            others = (pending.get(other, spare[other]) for other in self._priced_with[row] if other != row)
            if min(others, default=0) >= 0:
                change += offer.fixed_price if after < 0 else -offer.fixed_price
        return change

    def keep(self) -> None:
        """Makes the pending changes final."""
        for row, spare in self._pending.items():
            self._spare[row] = spare

    def drop(self) -> None:
        """Forgets the pending changes."""
        self._pending.clear()
        self.extra = 0
