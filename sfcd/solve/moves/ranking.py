"""Ranks live chains by how far their cost is above their own best, without a search for each.

Chains that differ only in their sizes and delay limits form a family. One that demands at least as much as another of
its family can cost no less. So a search for the least demanding chain bounds the whole family, and each later search
tightens the bound of all that demand more. Only the chain whose bound promises most is searched for next.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.shape import demands_of, shape_of, with_demands
from sfcd.solve.moves.arrangement import Arrangement, CohortKey
from sfcd.solve.moves.searches import fit


class Prospect(NamedTuple):
    """A cohort that could cost less, with the best placement for one of its chains."""

    key: CohortKey
    best: Placement

    @property
    def saving(self) -> int:
        present, _ = self.key
        return present.cost - self.best.cost


class Ranking:
    """The movable cohorts of an arrangement, divided into families."""

    def __init__(self, work: Arrangement) -> None:
        self._work = work
        #: By shape, and by the servers that their rules bar.
        self._families: dict[tuple[Hashable, frozenset[int]], list[CohortKey]] = {}
        for key in work.movable():
            placement, rules = key
            barred = work.request(placement, rules).barred
            self._families.setdefault((shape_of(placement.chain_class), barred), []).append(key)

    def furthest_first(self, room: Sequence[int], deadline: Deadline) -> Iterator[Prospect]:
        """Yields the cohorts that have a cheaper place in the `room`, the greatest saving first.

        The caller may take from the room meanwhile. At the deadline, it yields what it has found and ends.
        """
        families = [_Family(self._work, keys, barred) for (_, barred), keys in self._families.items()]
        # Both heaps hold negated savings, so that the greatest is on top. The numbers keep ties in a fixed order.
        promising = [(-family.most_saving(), number) for number, family in enumerate(families)]
        heapify(promising)
        found: list[tuple[int, int, Prospect]] = []
        searches = 0
        with suppress(OutOfTime):
            while promising and (most_promised := -promising[0][0]) > 0:
                most_found = -found[0][0] if found else 0
                if most_found >= most_promised:
                    yield heappop(found)[-1]
                    continue
                _, number = heappop(promising)
                searches += 1
                if prospect := families[number].search(room, deadline):
                    heappush(found, (-prospect.saving, searches, prospect))
                heappush(promising, (-families[number].most_saving(), number))
        yield from (prospect for _, _, prospect in sorted(found))


class _Family:
    """Cohorts of one shape, with a lower bound on what each could cost."""

    def __init__(self, work: Arrangement, keys: Sequence[CohortKey], barred: frozenset[int]) -> None:
        self._substrate, self._keys, self._barred = work.substrate, keys, barred
        self._costs = np.array([placement.cost for placement, _ in keys], float)
        #: No placement of each member costs less. It is infinite once the member has had its own search.
        self._bounds = np.zeros(len(keys))
        self._demands = np.array([demands_of(placement.chain_class.chain) for placement, _ in keys], np.int64)
        self._needs_a_first_bound = len(keys) > 1

    def most_saving(self) -> float:
        """Returns the most that the bounds let any member save."""
        return float((self._costs - self._bounds).max())

    def search(self, room: Sequence[int], deadline: Deadline) -> Prospect | None:
        """Makes one search, and returns the member that it was for if that could cost less. Raises OutOfTime."""
        member = int((self._costs - self._bounds).argmax())
        placement, _ = key = self._keys[member]
        if self._needs_a_first_bound:
            self._needs_a_first_bound = False
            least = self._demands.min(axis=0).tolist()
            chain = with_demands(placement.chain_class.chain, least)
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
