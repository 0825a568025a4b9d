"""Placements that were just found, to be tried for other chains of the same shape.

Checking a placement takes microseconds, and searching for one takes a hundred times as long.
"""

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import replace

from sfcd.model.chain import Chain, ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, verified_or_none
from sfcd.solve.limits import EVACUATION


def outline_of(chain_class: ChainClass) -> Hashable:
    """Returns what two chains must share for the hosts and paths of one to make sense for the other."""
    chain = chain_class.chain
    ends = tuple([(link.source, link.target) for link in chain.links])
    return len(chain.functions), ends, chain_class.gateway, chain_class.egress


class Precedents:
    def __init__(self) -> None:
        self._placements: dict[Hashable, deque[Placement]] = {}

    def add(self, key: Hashable, placement: Placement) -> None:
        """Chains with one key must have one `outline_of`."""
        self._placements.setdefault(key, deque(maxlen=EVACUATION.precedents)).appendleft(placement)

    def for_chain(self, key: Hashable, network: Network, chain_class: ChainClass) -> Iterator[Placement]:
        """Yields the chain on each precedent's hosts and paths that keep its rules, the latest first."""
        for precedent in self._placements.get(key, ()):
            if placement := verified_or_none(network, chain_class, precedent.hosts, precedent.paths):
                yield placement


class Refusals:
    """Chains that found no room. One of the same shape that asks for no less would find none either."""

    def __init__(self) -> None:
        self._demands: dict[Hashable, list[tuple[int, ...]]] = {}

    def add(self, key: Hashable, chain: Chain) -> None:
        self._demands.setdefault((key, _kind_of(chain)), []).append(_demands_of(chain))

    def covers(self, key: Hashable, chain: Chain) -> bool:
        demands = _demands_of(chain)
        refused = self._demands.get((key, _kind_of(chain)), ())
        return any(all(map(int.__le__, smaller, demands)) for smaller in refused)


def _kind_of(chain: Chain) -> Hashable:
    """Returns all of the chain that `_demands_of` leaves out, but for its links' ends."""
    functions = tuple([f._replace(name="", resources=tuple([(r, 0) for r, _ in f.resources])) for f in chain.functions])
    return functions, replace(chain, max_delay=0).limits


def _demands_of(chain: Chain) -> tuple[int, ...]:
    """Returns the chain's amounts and limits, signed so that more is harder to place."""
    amounts = [amount for function in chain.functions for _, amount in function.resources]
    links = [demand for link in chain.links for demand in (link.bandwidth, -link.max_delay)]
    return *amounts, *links, -chain.max_delay
