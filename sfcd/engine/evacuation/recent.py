"""Placements that were just found, to be tried for other chains of the same shape.

Checking a placement takes microseconds, and searching for one takes a hundred times as long.
"""

from collections import deque
from collections.abc import Hashable, Iterator

from sfcd.engine.limits import EVACUATION
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, verified_or_none
from sfcd.solve.chain.shape import demands_of, shape_of


class RecentPlacements:
    """The latest few placements under each key."""

    def __init__(self) -> None:
        self._placements: dict[Hashable, deque[Placement]] = {}

    def add(self, key: Hashable, placement: Placement) -> None:
        """Remembers a placement. All the chains with one key must have the same `outline_of`."""
        self._placements.setdefault(key, deque(maxlen=EVACUATION.recent_placements)).appendleft(placement)

    def for_chain(self, key: Hashable, network: Network, chain_class: ChainClass) -> Iterator[Placement]:
        """Yields the chain on the hosts and paths of each recent placement that keeps its rules, the latest first."""
        for recent in self._placements.get(key, ()):
            if placement := verified_or_none(network, chain_class, recent.hosts, recent.paths):
                yield placement


class Refusals:
    """Chains that found no room. One of the same shape that asks for no less would find none either."""

    def __init__(self) -> None:
        self._demands: dict[Hashable, list[list[int]]] = {}

    def add(self, key: Hashable, chain_class: ChainClass) -> None:
        """Remembers that a chain of this class found no room."""
        demands = demands_of(chain_class.chain)
        refused = self._demands.setdefault((key, shape_of(chain_class)), [])
        # Only the least demanding are worth keeping, since they cover the others.
        if not any(_is_within(other, demands) for other in refused):
            refused[:] = [demands, *(other for other in refused if not _is_within(demands, other))]

    def covers(self, key: Hashable, chain_class: ChainClass) -> bool:
        """Returns whether a chain that asks for no more than this one has found no room."""
        if not self._demands:
            return False
        demands = demands_of(chain_class.chain)
        refused = self._demands.get((key, shape_of(chain_class)), ())
        return any(_is_within(other, demands) for other in refused)


def _is_within(demands: list[int], others: list[int]) -> bool:
    return all(map(int.__le__, demands, others))
