"""What a search minimises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.paths import Atlas, Floats
from sfcd.solve.chain.substrate import Substrate

#: What a function needs of its server, as in `Function.resources`.
Size: TypeAlias = tuple[tuple[str, int], ...]

#: For each domain after the first. All of a chain's together are less than a thousandth of cost.
SPREAD_FEE = 0.01


@dataclass
class Pricing:
    """A placement's value: its cost (eq. 1) where `costed`, plus prices and fees on what it takes."""

    substrate: Substrate
    costed: bool = True
    #: For each thousandth taken, by row.
    prices: Floats | None = None
    #: For a function of a size, by server.
    host_fees: Mapping[Size, Floats] = field(default_factory=dict)
    #: For a chain's link of a bandwidth, by physical link.
    link_fees: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    #: For the function of an index, by server.
    function_fees: Floats | None = None
    #: The domain of each server. Of two placements that are otherwise worth the same, the one in fewer wins.
    domains: Sequence[int] | None = None
    _atlases: dict[tuple[int, int], Atlas] = field(default_factory=dict, init=False)

    def hosting(self, candidates: Candidates) -> Floats:
        """By function and site; infinite where the function cannot go."""
        values = candidates.barred + self.substrate.host_costs[candidates.sites] * self.costed
        if self.prices is not None:
            values += candidates.needs @ self.prices[candidates.rows].T
        if self.function_fees is not None:
            values += self.function_fees[:, candidates.sites]
        if self.host_fees:
            for f, function in enumerate(candidates.chain_class.chain.functions):
                if function.resources in self.host_fees:
                    values[f] += self.host_fees[function.resources][candidates.sites]
        return np.asarray(values)

    def atlas(self, horizon: int, bandwidth: int) -> Atlas:
        base = self.substrate.atlas(horizon, self.costed)
        if not bandwidth or not (self._link_prices or bandwidth in self.link_fees):
            return base
        if (horizon, bandwidth) not in self._atlases:
            surcharges = {link: price * bandwidth for link, price in self._link_prices.items()}
            for link, fee in self.link_fees.get(bandwidth, {}).items():
                surcharges[link] = surcharges.get(link, 0.0) + fee
            self._atlases[horizon, bandwidth] = base.surcharged(surcharges)
        return self._atlases[horizon, bandwidth]

    @cached_property
    def _link_prices(self) -> dict[int, float]:
        if self.prices is None:
            return {}
        priced = np.flatnonzero(self.prices[: len(self.substrate.network.links)])
        return dict(zip(priced.tolist(), self.prices[priced].tolist(), strict=True))
