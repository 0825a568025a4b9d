"""What is to be decided when buying: an order, and the chains that go into it in each period."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.market import Purchases
from sfcd.solve.problem import Counts, PlacementProblem

#: By period, the chains that are placed in it. They stay for all later periods.
Schedule: TypeAlias = tuple[Counts, ...]


class Order(NamedTuple):
    """Purchases, and how many chains they need not hold."""

    #: By period, all that has been bought by then.
    purchases: tuple[Purchases, ...]
    left_out: int


@dataclass(frozen=True)
class BuyingProblem:
    """An order's value is the sum, over the periods, of all that has been paid by each. So later is cheaper.

    With one period, that is simply its price.
    """

    #: It has the chains of all periods, and the market. Its placements cost nothing.
    whole: PlacementProblem
    #: By period, the chains that come in it.
    arrivals: tuple[Mapping[ChainClass, int], ...]
    #: The most that may be paid in all.
    budget: int | None = None
    #: Whether the value is instead the number of chains left out. Otherwise only the allowance may stay out.
    is_a_count: bool = False

    @property
    def periods(self) -> range:
        return range(len(self.arrivals))

    @property
    def grain(self) -> int:
        """Every schedule's value is a multiple of this."""
        return 1 if self.is_a_count else self.whole.grain

    @cached_property
    def _needs(self) -> tuple[Counter[str], Counter[str]]:
        """By resource, how much all chains need, and in how many functions or links."""
        amounts, items = Counter[str](), Counter[str]()
        for chain_class, count in self.whole.wanted.items():
            for resource, amount in chain_class.chain.amounts():
                amounts[resource] += amount * count
                items[resource] += count
        return amounts, items

    def greatest_load(self, row: int) -> int:
        """Returns the most that the chains could take of the row."""
        amounts, _ = self._needs
        return amounts[self.whole.substrate.network.rows[row].resource]

    def mean_need(self, row: int) -> float:
        """Returns what one function or link needs of the row's resource, on average."""
        _, items = self._needs
        return self.greatest_load(row) / (items[self.whole.substrate.network.rows[row].resource] or 1)

    def size_of(self, chain_class: ChainClass) -> float:
        """Returns the chain's largest need, as a multiple of the mean need of that resource."""
        amounts, items = self._needs
        needs = chain_class.chain.amounts()
        return max((need * items[resource] / amounts[resource] for resource, need in needs if need), default=0)

    @cached_property
    def stepped(self) -> frozenset[int]:
        """The rows whose steps are large beside what a chain needs. All others can be treated as sold by any amount."""
        offers = self.whole.market.items()
        return frozenset(row for row, offer in offers if 0 < BUYING.large_step * self.mean_need(row) <= offer.step)

    @property
    def is_lumpy(self) -> bool:
        """Whether anything has a large step or a fixed price, of which the class model's relaxation knows nothing."""
        return bool(self.stepped) or any(offer.fixed_price for offer in self.whole.market.values())

    def lumps_of(self, purchases: Purchases) -> dict[int, int]:
        """Returns the least purchases that have the same large steps, and pay the same fixed prices."""
        rows = [row for row, amount in purchases.items() if amount]
        opened = {row: self.whole.purchase_grain(row) for row in rows if self.whole.market[row].fixed_price}
        return opened | {row: purchases[row] for row in rows if row in self.stepped}

    def most_to_buy(self, row: int, purchases: Purchases, enlarged: set[Element]) -> int:
        """Returns how much of the row may be had with no more large steps than these, and no other fixed price."""
        offer = self.whole.market[row]
        if row in self.stepped:
            return purchases.get(row, 0)
        return offer.limit if not offer.fixed_price or offer.element in enlarged else 0

    def capacity_with(self, purchases: Purchases) -> list[int]:
        """Returns by row what may be had with no more large steps than these, and no other fixed price."""
        capacity, enlarged = list(self.whole.free), self.enlarged_by(purchases)
        for row in self.whole.market:
            capacity[row] = min(capacity[row] + self.most_to_buy(row, purchases, enlarged), UNLIMITED)
        return capacity

    def enlarged_by(self, purchases: Purchases) -> set[Element]:
        """Returns the nodes and links that these purchases add to."""
        return {self.whole.market[row].element for row, amount in purchases.items() if amount}

    def order_for(self, schedule: Schedule) -> Order:
        """Returns the least order that holds these chains."""
        placed = Counter[Placement]()
        purchases = []
        for counts in schedule:
            placed.update(counts)
            purchases.append(self.whole.purchases(placed))
        return Order(tuple(purchases), self.whole.chains - placed.total())

    def value(self, order: Order) -> float:
        """Returns what the order is worth. It is infinite if it costs too much, or leaves too many chains out."""
        prices = [self.whole.price(purchases) for purchases in order.purchases]
        if self.budget is not None and prices[-1] > self.budget:
            return math.inf
        if self.is_a_count:
            return order.left_out
        return sum(prices) if order.left_out <= self.whole.allowance else math.inf
