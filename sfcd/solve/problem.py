"""The class model: how many chains of each class use each whole placement.

Plans and repairs are both this problem. A plan pays for its placements, and a repair for the capacity that it buys.
What a solution pays is its value.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

from sfcd.model.capacity import BANDWIDTH
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement, Usage, reverified
from sfcd.model.units import UNLIMITED
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.market import Market, Purchases, covering, price_of, remaining

#: By placement, how many chains use it.
Counts: TypeAlias = Mapping[Placement, int]


class Score(NamedTuple):
    """How good a solution is. Lower is better, and a chain placed beats any saving."""

    #: How many chains are left out beyond the allowance.
    excess: int
    value: int


class Solution(NamedTuple):
    """The placements that a solver found, and what it proved about them."""

    counts: Counts
    #: No solution that places as many chains is worth less.
    bound: int | None = None
    #: Whether it is proven that no solution places more.
    is_fullest: bool = False
    #: It is proven that at least this many chains must stay out.
    fewest_left_out: int = 0


def by_class(counts: Counts) -> Counter[ChainClass]:
    """Returns how many chains of each class are placed."""
    classes: Counter[ChainClass] = Counter()
    for placement, count in counts.items():
        classes[placement.chain_class] += count
    return classes


def whole_bound(bound: float, grain: int) -> int:
    """Returns the bound rounded up to a multiple of `grain`, unless it is over one by only floating point's error."""
    grains = max(bound, 0.0) / grain
    error = min(0.5, 1e-4 + 1e-9 * grains)
    return math.ceil(grains - error) * grain


@dataclass(frozen=True)
class PlacementProblem:
    """Chains to place, the capacity that is free for them, and what a solution pays for."""

    substrate: Substrate
    #: By class, how many chains to place.
    wanted: Mapping[ChainClass, int]
    #: The capacity by row, never negative. A row that is UNLIMITED is no constraint.
    free: Sequence[int]
    #: Whether placements cost what eq. 1 says, or nothing.
    costed: bool = True
    #: The rows of which more can be bought.
    market: Market = field(default_factory=dict)
    #: How many chains may stay out at no charge.
    allowance: int = 0
    #: A cache, which problems that are derived from this one share.
    _usages: dict[Placement, Usage] = field(default_factory=dict, repr=False)

    @cached_property
    def chains(self) -> int:
        """How many chains are wanted in all."""
        return sum(self.wanted.values())

    @cached_property
    def limits(self) -> list[int]:
        """By row, what can be had at any price."""
        limits = list(self.free)
        for row, offer in self.market.items():
            limits[row] = min(limits[row] + offer.limit, UNLIMITED)
        return limits

    @cached_property
    def residual(self) -> Residual:
        """The limits, in the form that a search reads."""
        return Residual(self.substrate.network, self.limits)

    @cached_property
    def grain(self) -> int:
        """Every solution's value is a multiple of this, so a bound can be rounded up to one."""
        network = self.substrate.network
        parts = network.costs() if self.costed else []
        for row, offer in self.market.items():
            if network.rows[row].resource in self._load_grains:
                parts += [offer.price * self.purchase_grain(row), offer.fixed_price]
        return math.gcd(*parts) or 1

    @cached_property
    def _load_grains(self) -> dict[str, int]:
        """By resource, what every load on it is a multiple of."""
        grains: dict[str, int] = {}
        for chain in {chain_class.chain for chain_class in self.wanted}:
            for resource, amount in chain.amounts():
                grains[resource] = math.gcd(grains.get(resource, 0), amount)
        if BANDWIDTH in grains and self.substrate.igp:
            # The network may split a route into any fractions.
            grains[BANDWIDTH] = 1
        return grains

    def purchase_grain(self, row: int) -> int:
        """Returns what every useful purchase on the row is a multiple of."""
        offer = self.market[row]
        if offer.step > 1:
            return offer.step
        load_grain = self._load_grains.get(self.substrate.network.rows[row].resource, 0)
        return math.gcd(load_grain, *(self.free[each] for each in offer.rows(row))) or 1

    @property
    def is_a_count(self) -> bool:
        """Whether nothing has a price, so that only the number of chains left out matters."""
        return not self.costed and not self.market

    def cost(self, placement: Placement) -> int:
        """Returns what one chain adds to the value, apart from any purchase."""
        return placement.cost if self.costed else 0

    def usage(self, placement: Placement) -> Usage:
        """Returns what one chain takes of the rows that have a limit."""
        usage = self._usages.get(placement)
        if usage is None:
            taken = placement.usage(self.substrate.network)
            usage = self._usages[placement] = tuple(entry for entry in taken if self.free[entry[0]] < UNLIMITED)
        return usage

    def admits(self, placement: Placement) -> bool:
        """Returns whether one such chain is wanted and could fit."""
        if placement.chain_class not in self.wanted:
            return False
        limits = self.limits
        return all(limits[row] >= amount for row, amount in self.usage(placement))

    def load(self, counts: Counts) -> Counter[int]:
        """Returns by row what these chains take."""
        load: Counter[int] = Counter()
        for placement, count in counts.items():
            for row, amount in self.usage(placement):
                load[row] += amount * count
        return load

    def purchases(self, counts: Counts) -> dict[int, int]:
        """Returns by row what must be bought for these chains."""
        return covering(self.market, {row: load - self.free[row] for row, load in self.load(counts).items()})

    def price(self, purchases: Purchases) -> int:
        """Returns what these amounts, by row, cost on the market."""
        return price_of(self.market, purchases)

    def price_by_the_unit(self, placement: Placement) -> int:
        """Returns what all that one such chain takes would cost, if there were no steps and no fixed prices."""
        return sum(self.market[row].price * amount for row, amount in self.usage(placement) if row in self.market)

    def left_out(self, counts: Counts) -> Counter[ChainClass]:
        """Returns by class how many of the wanted chains are not placed."""
        return Counter(self.wanted) - by_class(counts)

    def score(self, counts: Counts) -> Score:
        """Returns how good a solution is."""
        value = sum(placement.cost * count for placement, count in counts.items()) if self.costed else 0
        if self.market:
            value += self.price(self.purchases(counts))
        left_out = self.chains - sum(counts.values())
        return Score(max(0, left_out - self.allowance), value)

    def fitting(self, offered: Iterable[tuple[Placement, int]]) -> Counter[Placement]:
        """Returns as many of these as are wanted and fit, in the order given. Unlike a solver's floats, it is exact."""
        ledger, waiting = Ledger(self.limits), dict(self.wanted)
        taken: Counter[Placement] = Counter()
        for placement, count in offered:
            count = min(count, waiting.get(placement.chain_class, 0))
            if count <= 0:
                continue
            usage = self.usage(placement)
            count = min(count, ledger.room_for(usage))
            if count:
                ledger.take(usage, count)
                waiting[placement.chain_class] -= count
                taken[placement] += count
        return taken

    def salvaged(self, counts: Counts) -> Counter[Placement]:
        """Returns those of the placements that are wanted, keep every rule and fit here, wherever they were made."""
        network = self.substrate.network
        wanted = ((placement, count) for placement, count in counts.items() if placement.chain_class in self.wanted)
        checked = ((reverified(network, placement), count) for placement, count in wanted)
        return self.fitting((placement, count) for placement, count in checked if placement)

    def counting(self) -> "PlacementProblem":
        """Returns the problem of how many chains fit, whatever is spent."""
        return PlacementProblem(self.substrate, self.wanted, self.limits, costed=False)

    def after_buying(self, purchases: Purchases) -> "PlacementProblem":
        """Returns the problem once these purchases are made: more is free, and the market has what remains."""
        free = list(self.free)
        for row, amount in purchases.items():
            free[row] += amount
        return replace(self, free=free, market=remaining(self.market, purchases))

    def after(self, counts: Counts) -> "PlacementProblem":
        """Returns what remains to be decided once these chains stand, and what they need is bought."""
        enlarged = self.after_buying(self.purchases(counts))
        free = list(enlarged.free)
        for row, amount in self.load(counts).items():
            free[row] -= amount
        return replace(enlarged, wanted=self.left_out(counts), free=free)
