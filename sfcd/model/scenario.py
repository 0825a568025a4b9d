"""A network, the chains that it offers, and the demand expected of it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from sfcd.model.chain import Chain, ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE, milli

DEFAULT_PRICES = {"storage_gb": milli(0.01)}


@dataclass(frozen=True)
class Demand:
    """How many chains of one class are expected at once, and how they come and go."""

    chain_class: ChainClass
    count: int
    guaranteed: int = 0
    arrivals_per_s: float | None = None
    mean_lifetime_s: float | None = None
    #: The share by which the count rises in each period, if the row states its own.
    growth: float | None = None

    def count_after(self, periods: int, rate: float) -> int:
        """Returns the count after so many periods, rounded up. The row's own growth overrides the `rate`."""
        factor = (1 + (rate if self.growth is None else self.growth)) ** periods
        # Floating point would otherwise make 111 of 100 times 1.1.
        return math.ceil(self.count * factor - 1e-6)


@dataclass(frozen=True)
class Scenario:
    """All that an operator states about one network."""

    name: str
    network: Network
    chains: Mapping[str, Chain] = field(default_factory=dict)
    demand: tuple[Demand, ...] = ()
    #: The price of one more unit of each resource.
    prices: Mapping[str, int] = field(default_factory=dict)
    #: The size that each resource is bought in.
    steps: Mapping[str, int] = field(default_factory=dict)
    #: These are known to fit, such as an advisory's. The planner starts from them.
    placements: Mapping[Placement, int] = field(default_factory=dict)
    #: Whether the `placements` were planned beside live chains. The daemon then plans for them, whatever it forecasts.
    placements_are_further: bool = False
    #: It changes whenever anything above does.
    revision: str = ""

    def wanted(self) -> Counter[ChainClass]:
        """Returns how many chains of each class the demand asks for."""
        counts: Counter[ChainClass] = Counter()
        for row in self.demand:
            counts[row.chain_class] += row.count
        return +counts

    def price(self, resource: str) -> int:
        """Returns the price of adding one unit of the resource, in thousandths."""
        return self.prices.get(resource, DEFAULT_PRICES.get(resource, SCALE))
