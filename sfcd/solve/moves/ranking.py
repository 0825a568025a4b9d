"""Ranks live chains by how far their cost is above their own best, without a search for each.

Chains that differ only in their sizes and delay limits form a family. One that demands at least as much as another of
its family can cost no less. So a search for the least demanding chain bounds the whole family, and each later search
tightens the bound of all that demand more. Only the chain whose bound promises most is searched for next.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from sfcd.model.chain import Chain, ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.pending import fit
from sfcd.solve.moves.sequence import Arrangement, CohortKey


class Prospect(NamedTuple):
    """A cohort that could cost less, with the best placement for one of its chains."""

    key: CohortKey
    best: Placement

    @property
    def saving(self) -> int:
        return self.key[0].cost - self.best.cost


class Ranking:
    def __init__(self, work: Arrangement) -> None:
        self._work = work
        #: By shape, and by the servers that their rules bar.
        self._families: dict[tuple[Hashable, frozenset[int]], list[CohortKey]] = {}
        for key in work.movable():
            placement, rules = key
            barred = work.request(placement, rules).barred
            self._families.setdefault((_shape(placement.chain_class), barred), []).append(key)

    def furthest_first(self, room: Sequence[int], deadline: Deadline) -> Iterator[Prospect]:
        """Yields the cohorts that have a cheaper place in the `room`, the greatest saving first.

        The caller may take from the room meanwhile. At the deadline, it yields what it has found and ends.
        """
        families = [_Family(self._work, keys, barred) for (_, barred), keys in self._families.items()]
        # Both heaps hold negated savings. The numbers keep ties in a fixed order.
        promising = [(-family.most_saving(), number) for number, family in enumerate(families)]
        heapify(promising)
        found: list[tuple[int, int, Prospect]] = []
        searches = 0
        with suppress(OutOfTime):
            while promising and promising[0][0] < 0:
                if found and found[0][0] <= promising[0][0]:
                    yield heappop(found)[-1]
                    continue
                _, number = heappop(promising)
                searches += 1
                if prospect := families[number].search(room, deadline):
                    heappush(found, (-prospect.saving, searches, prospect))
                heappush(promising, (-families[number].most_saving(), number))
        yield from (prospect for _, _, prospect in sorted(found))


class _Family:
    def __init__(self, work: Arrangement, keys: Sequence[CohortKey], barred: frozenset[int]) -> None:
        self._substrate, self._keys, self._barred = work.substrate, keys, barred
        self._costs = np.array([placement.cost for placement, _ in keys], float)
        #: No placement of each member costs less. It is infinite once the member has had its own search.
        self._bounds = np.zeros(len(keys))
        self._demands = np.array([_demands(placement.chain_class.chain) for placement, _ in keys], np.int64)
        self._needs_a_first_bound = len(keys) > 1

    def most_saving(self) -> float:
        return float((self._costs - self._bounds).max())

    def search(self, room: Sequence[int], deadline: Deadline) -> Prospect | None:
        """Makes one search, and returns the member that it was for if that could cost less. Raises OutOfTime."""
        member = int((self._costs - self._bounds).argmax())
        placement, _ = key = self._keys[member]
        if self._needs_a_first_bound:
            self._needs_a_first_bound = False
            least = self._demands.min(axis=0).tolist()
            chain = _with_demands(placement.chain_class.chain, least)
            self._best(placement.chain_class._replace(chain=chain), least, room, deadline)
            return None
        best = self._best(placement.chain_class, self._demands[member].tolist(), room, deadline)
        self._bounds[member] = math.inf
        return Prospect(key, best) if best and best.cost < placement.cost else None

    def _best(
        self, chain_class: ChainClass, demands: Sequence[int], room: Sequence[int], deadline: Deadline
    ) -> Placement | None:
        """Returns the cheapest placement found, and raises the bound of each member that demands as much."""
        best = fit(self._substrate, Request(chain_class, self._barred), room, deadline)
        demands_as_much = (self._demands >= demands).all(axis=1)
        np.maximum(self._bounds, best.cost if best else math.inf, out=self._bounds, where=demands_as_much)
        return best


def _shape(chain_class: ChainClass) -> Hashable:
    """Returns all that bears on a chain's placement, other than its demands."""
    chain = chain_class.chain
    functions = [(each.requires, each.only, *(name for name, _ in each.resources)) for each in chain.functions]
    links = [(link.source, link.target) for link in chain.links]
    return chain_class.gateway, chain_class.egress, tuple(functions), tuple(links), chain.apart, chain.together


def _demands(chain: Chain) -> list[int]:
    """Returns a chain's sizes, delays and limits. Limits are negated, so that more is always harder to place."""
    demands = [-chain.max_delay]
    for function in chain.functions:
        demands += [amount for _, amount in function.resources]
        demands += function.edge_delay, function.core_delay, -function.max_delay
    for link in chain.links:
        demands += link.bandwidth, -link.max_delay
    return demands


def _with_demands(chain: Chain, demands: Sequence[int]) -> Chain:
    """Returns an inline chain of the same shape. It reads the demands in the order in which `_demands` gives them."""
    values = iter(demands)
    max_delay = -next(values)
    functions = tuple(
        function._replace(
            resources=tuple((name, next(values)) for name, _ in function.resources),
            edge_delay=next(values),
            core_delay=next(values),
            max_delay=-next(values),
        )
        for function in chain.functions
    )
    links = tuple(link._replace(bandwidth=next(values), max_delay=-next(values)) for link in chain.links)
    return replace(chain, name=None, functions=functions, links=links, max_delay=max_delay)
