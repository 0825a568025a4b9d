"""What can be bought, at what price, in which steps and up to which limit. Every solver that buys goes by this.

Purchases are amounts by row. An addition to a full-duplex link enlarges both of its rows, so purchases list it under
both, and it is paid for under the first. Adding purchases to the free capacity, row by row, is therefore always right.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from sfcd.model.elements import Element
from sfcd.model.scenario import Scenario
from sfcd.model.units import SCALE, UNLIMITED


class Offer(NamedTuple):
    """The terms on which a row's capacity can be enlarged. Money is in millionths."""

    #: The price of each thousandth.
    price: int
    #: Capacity is sold in multiples of this.
    step: int = 1
    #: The most that may be added, which is a multiple of the step.
    limit: int = UNLIMITED
    #: The row of a full-duplex link's other direction. It is on the market too, on the same terms.
    opposite: int | None = None
    #: It is paid once if anything is added to the element, to however many of its rows.
    fixed_price: int = 0
    element: Element = ""

    def amount(self, shortfall: int) -> int:
        """Returns the least that can be bought to cover a shortfall."""
        return -(-shortfall // self.step) * self.step

    def rows(self, row: int) -> tuple[int, ...]:
        """Returns the rows that an addition to this one enlarges. The first is the one that it is paid under."""
        if self.opposite is None:
            return (row,)
        return min(row, self.opposite), max(row, self.opposite)

    @property
    def is_plain(self) -> bool:
        """Whether what is bought of the row has no limit, and has no bearing on any other row."""
        return self.limit >= UNLIMITED and self.opposite is None and not self.fixed_price


#: The rows of which more can be bought.
Market: TypeAlias = Mapping[int, Offer]
#: By row, how much is added.
Purchases: TypeAlias = Mapping[int, int]


def market_of(scenario: Scenario) -> dict[int, Offer]:
    """Returns the rows that the scenario allows to be enlarged, each with its terms."""
    network = scenario.network
    market = {}
    for row, (element, resource) in enumerate(network.rows):
        if not network.is_expandable(row):
            continue
        own, opposite = network.expansion(element), None
        if not isinstance(element, str):
            link = network.link(*element)
            element = link.a, link.b
            opposite = next((other for other in network.rows.of_link(*element) if other != row), None)
        price = own.prices.get(resource, scenario.price(resource))
        step = own.steps.get(resource, scenario.steps.get(resource, 1))
        limit = own.limits[resource] // step * step if resource in own.limits else UNLIMITED
        if limit:
            market[row] = Offer(price, step, limit, opposite, own.fixed_price * SCALE, element)
    return market


def covering(market: Market, shortfalls: Mapping[int, int]) -> dict[int, int]:
    """Returns the least purchases that cover what these rows lack. The caller keeps them within the limits."""
    purchases: dict[int, int] = {}
    for row, shortfall in shortfalls.items():
        if shortfall > 0:
            offer = market[row]
            amount = max(offer.amount(shortfall), purchases.get(row, 0))
            purchases.update(dict.fromkeys(offer.rows(row), amount))
    return purchases


def payments(market: Market, purchases: Purchases) -> dict[int, int]:
    """Returns what is paid under each row. An element's fixed price is part of its first payment."""
    paid: dict[int, int] = {}
    enlarged: set[Element] = set()
    for row, amount in sorted(purchases.items()):
        offer = market[row]
        if amount and row == offer.rows(row)[0]:
            paid[row] = offer.price * amount + (0 if offer.element in enlarged else offer.fixed_price)
            enlarged.add(offer.element)
    return paid


def price_of(market: Market, purchases: Purchases) -> int:
    """Returns what the purchases cost in all."""
    return sum(payments(market, purchases).values())


def remaining(market: Market, purchases: Purchases) -> Market:
    """Returns the market after these purchases: limits are lower, and fixed prices that were paid are gone.

    A row whose limit is used up stays on it, with a limit of 0.
    """
    bought = {row: amount for row, amount in purchases.items() if amount}
    paid_for = {market[row].element for row in bought if market[row].fixed_price}
    limited = [row for row in bought if market[row].limit < UNLIMITED]
    if not paid_for and not limited:
        return market
    rest = {row: offer._replace(fixed_price=0) if offer.element in paid_for else offer for row, offer in market.items()}
    for row in limited:
        rest[row] = rest[row]._replace(limit=rest[row].limit - bought[row])
    return rest
