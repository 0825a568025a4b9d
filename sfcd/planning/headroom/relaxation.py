"""The largest multiple of a demand with fractions of chains allowed, by column generation, and the bound it proves.

The bound never rests on the linear solver. At any prices, each chain pays at least as much as its class's cheapest
placement, and all of them together pay no more than the free capacity is worth. A multiple that would have to pay
more cannot fit.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.planning.headroom.multiples import Chains, Multiples
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.limits.headroom import HEADROOM
from sfcd.solve.master import ROUNDING_ERROR, Master, capacity_worth
from sfcd.solve.problem import PlacementProblem

#: Sums of floats that differ by less than this share are taken as equal, in favour of the weaker bound.
_TOLERANCE = 1e-9
#: A new column must pay this share less than its class's dual. Less is the solver's noise.
_LEAST_GAIN = 1e-6


class MultipleRelaxation:
    """It maximises the factor. Every placement must take some capacity, or there would be no maximum."""

    def __init__(self, room: PlacementProblem, multiples: Multiples, columns: Iterable[Placement]) -> None:
        """Of the `room`, only the network and what is free matter."""
        self._room = room
        self._multiples = multiples
        #: No larger factor fits. It is None until some prices prove one.
        self.bound: Fraction | None = None
        #: By row, the prices that prove the bound.
        self.prices: Floats = np.zeros(len(room.free))

        self._master = master = Master[Placement](room.free, cost_unit=1)
        self._demands = {
            chain_class: master.program.row(least=-multiples.live.get(chain_class, 0))
            for chain_class in multiples.demand
        }
        # The objective counts chains, so that the duals are near 1 however large the demand is.
        terms = [(self._demands[chain_class], -count) for chain_class, count in multiples.demand.items()]
        self._factor = master.variable(-sum(multiples.demand.values()), terms)
        self._add(columns)

    @property
    def columns(self) -> list[Placement]:
        return list(self._master.columns)

    def whole_shares(self) -> list[tuple[Placement, int]]:
        """Returns the last solution, rounded down."""
        return [(placement, int(share + ROUNDING_ERROR)) for placement, share in self._master.shares().items()]

    def solve(self, deadline: Deadline, reached: Fraction) -> None:
        """Adds columns until none helps, or the bound meets the relaxation or a factor that is `reached` already."""

        def price() -> bool:
            has_new_columns = self._price(deadline)
            fractional = self._master.program.value(self._factor) + ROUNDING_ERROR
            is_met = self.bound is not None and (self.bound <= reached or self.bound <= fractional)
            return has_new_columns and not is_met

        with suppress(OutOfTime):
            self._master.generate_columns(price, HEADROOM.rounds, deadline)

    def _add(self, placements: Iterable[Placement]) -> None:
        for placement in placements:
            if placement not in self._master.columns:
                demand = self._demands[placement.chain_class]
                self._master.add_column(placement, 0, self._room.usage(placement), [(demand, 1)])

    def _price(self, deadline: Deadline) -> bool:
        """Searches each class at the duals, and keeps the bound if it is the best. Returns whether a column was new."""
        room, master = self._room, self._master
        prices = master.prices()
        pricing = Pricing(room.substrate, costed=False, prices=prices)
        before = len(master.columns)
        least = {}
        for chain_class, demand in self._demands.items():
            deadline.check()
            if (dual := master.dual(demand)) > 0:
                least[chain_class] = self._price_class(chain_class, pricing, dual, deadline)

        bound = largest_affordable(self._multiples, least, capacity_worth(prices, room.free, {}))
        if bound is not None and (self.bound is None or bound <= self.bound):
            self.bound, self.prices = bound, prices
        return len(master.columns) > before

    def _price_class(self, chain_class: ChainClass, pricing: Pricing, dual: float, deadline: Deadline) -> float:
        """Adds placements that pay less than the dual. Returns a lower bound on what any placement pays."""
        candidates = self._room.substrate.candidates(chain_class, deadline)
        below = dual * (1 - _LEAST_GAIN)
        most = max(HEADROOM.fewest_columns_per_class, HEADROOM.columns_per_round // len(self._demands))
        for steps in HEADROOM.search_steps:
            found = search(
                candidates, pricing, self._room.residual, below=below, most=most, steps=steps, deadline=deadline
            )
            if found.placements or found.floor >= below:
                break
        self._add(placement for _, placement in found.placements)
        return found.least


def largest_affordable(multiples: Multiples, least: Mapping[ChainClass, float], worth: float) -> Fraction | None:
    """Returns the largest factor whose chains, each paying its class's `least`, pay no more than `worth`.

    It is None where no chain pays anything.
    """
    budget = worth * (1 + _TOLERANCE)
    paying = {chain_class: price for chain_class, price in least.items() if price > _TOLERANCE}
    if not paying:
        return None

    def is_affordable(chains: Chains) -> bool:
        return math.fsum(count * paying.get(chain_class, 0) for chain_class, count in chains.items()) <= budget

    if_alone = min(
        Fraction(multiples.live.get(chain_class, 0) + math.floor(budget / price), multiples.demand[chain_class])
        for chain_class, price in paying.items()
    )
    return multiples.largest(is_affordable, if_alone + 1)
