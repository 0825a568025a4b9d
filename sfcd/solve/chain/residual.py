"""Residual capacity: what a search may still use."""

from collections.abc import Collection, Sequence

import numpy as np

from sfcd.model.arrays import Floats, Mask
from sfcd.model.capacity import CapacityRows
from sfcd.model.chain import ChainLink
from sfcd.model.network import Network


class Residual:
    """The free capacity of each row, in the forms that a search reads."""

    def __init__(self, network: Network, free: Sequence[int], barred: Collection[int] = ()) -> None:
        """`barred` servers, by index, take nothing: not even a function that needs no resource."""
        self.network = network
        self.barred = list(barred)
        self.free = free if isinstance(free, list) else list(free)
        # An overdrawn row must still let through whatever needs none of it.
        self.array: Floats = np.maximum(np.array(self.free, float), 0)
        #: What is free on the fullest link.
        self.narrowest = float(self.array[network.rows.of_links].min(initial=np.inf))
        self._too_narrow: dict[tuple[int, int], frozenset[int]] = {}

    @property
    def link_load(self) -> float:
        """The share of all the links' bandwidth that is taken."""
        links = self.network.rows.of_links
        free = float(self.array[links].sum())
        capacity = sum(self.network.capacity[links])
        return 1 - free / (capacity or 1)

    def bars(self) -> Floats:
        """Returns, by server, infinity where it is barred and else 0."""
        bars = np.zeros(len(self.network.servers))
        bars[self.barred] = np.inf
        return bars

    def too_narrow(self, link: ChainLink) -> frozenset[int]:
        """Returns the row of each direction in which the link's route could not cross a physical link."""
        key = link.bandwidth, link.return_bandwidth
        if key not in self._too_narrow:
            rows = self.network.rows
            self._too_narrow[key] = frozenset(rows.links_where(lacks_room(rows, self.array, link)))
        return self._too_narrow[key]


def lacks_room(rows: CapacityRows, free: Floats, link: ChainLink) -> Mask:
    """Returns, by a bandwidth's row, whether a route that takes it would be short there or on the way back."""
    ahead = free[rows.of_links]
    if not link.return_bandwidth:
        return ahead < link.bandwidth
    needed = np.where(rows.is_shared, link.traffic, link.bandwidth)
    return (ahead < needed) | (free[rows.opposites] < link.return_bandwidth)
