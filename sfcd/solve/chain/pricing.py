"""What a search minimises."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sfcd.model.arrays import Floats, Indexes
from sfcd.model.chain import ChainLink
from sfcd.solve.cache import Cache
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import MEMORY
from sfcd.solve.paths.finder import PathFinder

#: What a function needs of its server, as in `Function.resources`.
Size: TypeAlias = tuple[tuple[str, int], ...]

#: The fee for each domain after the first. All of a chain's together are less than a thousandth of cost.
SPREAD_FEE = 0.01


@dataclass
class Pricing:
    """A placement's value: its cost (eq. 1) where `costed`, plus prices and fees on what it takes."""

    substrate: Substrate
    costed: bool = True
    #: By row, the price of each thousandth taken.
    prices: Floats | None = None
    #: By a function's size and then by server, the fee for hosting it.
    host_fees: Mapping[Size, Floats] = field(default_factory=dict)
    #: By an amount of bandwidth and then by row, the fee for each route that takes just that amount there.
    link_fees: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    #: By a function's index and then by server, the fee for hosting it.
    function_fees: Floats | None = None
    #: The domain of each server. Of two placements that are otherwise worth the same, the one in fewer wins.
    domains: Indexes | None = None
    #: The fee for each pair of functions that should be apart and share a domain.
    sharing_fee: float = 0.0

    def hosting(self, candidates: Candidates) -> Floats:
        """Returns the value of each function on each candidate. It is infinite where the function cannot go."""
        servers = candidates.servers
        values = candidates.ruled_out + self.substrate.host_costs[servers] * self.costed
        if self.prices is not None:
            values += candidates.needs @ self.prices[candidates.rows].T
        if self.function_fees is not None:
            values += self.function_fees[:, servers]
        if self.host_fees:
            for f, function in enumerate(candidates.chain_class.chain.functions):
                if function.resources in self.host_fees:
                    values[f] += self.host_fees[function.resources][servers]
        return np.asarray(values)

    def finder(self, link: ChainLink) -> PathFinder:
        """Returns a finder on which a path weighs what it adds to the value, as the route of this link."""
        base = self.substrate.cheapest if self.costed else self.substrate.weightless
        if (self._arc_prices is None and not self.link_fees) or not link.traffic:
            return base
        key = link.bandwidth, link.return_bandwidth
        finder = self._finders.get(key) or base.surcharged(*self._surcharges(link))
        # It is put again each time, since it grows with use and the cache must know its size.
        return self._finders.put(key, finder, 0 if finder is base else finder.nbytes)

    @cached_property
    def _finders(self) -> Cache[tuple[int, int], PathFinder]:
        return Cache(MEMORY.priced_path_bytes)

    @cached_property
    def _arc_prices(self) -> Floats | None:
        """The price of each arc, or None where no link has a price."""
        if self.prices is None:
            return None
        prices = self.prices[self.substrate.graph.rows]
        return prices if prices.any() else None

    def _surcharges(self, link: ChainLink) -> tuple[Floats, Floats | None]:
        """Returns, by arc, what the link's forward traffic pays to take it, and what its return traffic does."""
        forward, backward = self._fees(link.bandwidth), None
        if link.return_bandwidth:
            # On a shared link the two ways are one amount, which pays one fee.
            is_shared = self.substrate.network.rows.is_shared[self.substrate.graph.rows]
            forward = np.where(is_shared, self._fees(link.traffic), forward)
            backward = np.where(is_shared, 0, self._fees(link.return_bandwidth))
        if self._arc_prices is not None:
            forward += self._arc_prices * link.bandwidth
            if backward is not None:
                backward += self._arc_prices * link.return_bandwidth
        return forward, backward

    def _fees(self, amount: int) -> Floats:
        """Returns, by arc, the fee for taking this amount of its row."""
        fees = np.zeros(len(self.substrate.network.rows))
        by_row = self.link_fees.get(amount, {})
        fees[list(by_row)] = list(by_row.values())
        return fees[self.substrate.graph.rows]
