"""What a failure would lose, told quickly, by counting chains rather than by moving each of them.

Most failures leave plain room for every chain that they hit, or cut a gateway off so that no room would help.
Only the others need a whole evacuation to be tried.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from sfcd.engine.evacuation.recent import RecentPlacements
from sfcd.engine.placing.finding import pending_of
from sfcd.engine.state.bookings import Booking
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.elements import Element
from sfcd.model.placement import Placement, Usage
from sfcd.solve.chain.diagnose import obstacle
from sfcd.solve.chain.outward import quick_place
from sfcd.solve.chain.shape import outline_of
from sfcd.solve.moves.pending import PendingChain


class LossEstimate(NamedTuple):
    lost: int
    #: With False, a whole evacuation may lose fewer, or more.
    is_sure: bool


class Estimator:
    """It remembers the places that it finds, since one failure's way out usually serves for the next."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._recent = RecentPlacements()
        #: By booking: one chain for each set of rules there, and how many chains have those rules.
        self._cohorts: dict[Booking, list[tuple[Live, int]]] = {}

    def estimate(self, element: Element) -> LossEstimate:
        """The context's catalog must have the element down. The ledger is left as it was."""
        bookings = sorted(self._context.books.through(element), key=lambda booking: booking.serial)
        cohorts = [cohort for booking in bookings for cohort in self._cohorts_on(booking)]
        count = _Count(self._context, self._recent)
        for chain, chains in cohorts:
            count.add(chain, chains)
        count.undo()
        return LossEstimate(count.lost, count.is_sure and not _share_a_group(cohorts))

    def _cohorts_on(self, booking: Booking) -> list[tuple[Live, int]]:
        if booking not in self._cohorts:
            chains = [self._context.books.live[chain_id] for chain_id in booking.ids]
            samples = {chain.rules: chain for chain in chains}
            counts = Counter(chain.rules for chain in chains)
            self._cohorts[booking] = [(samples[rules], count) for rules, count in counts.items()]
        return self._cohorts[booking]


def _share_a_group(cohorts: list[tuple[Live, int]]) -> bool:
    """The count does not see that two members of one group might choose the same domain."""
    names = [chain.rules.group.name for chain, chains in cohorts if chain.rules.group for _ in range(chains)]
    return len(set(names)) < len(names)


class _Count:
    """One failure's chains, moved on the ledger alone. Each move could be made after those before it."""

    def __init__(self, context: Context, recent: RecentPlacements) -> None:
        self._context, self._ledger, self._recent = context, context.books.ledger, recent
        self._taken: list[tuple[Usage, int]] = []
        #: For each request that found no place: whether it would find none however much were free.
        self._is_hopeless: dict[Hashable, bool] = {}
        self.lost, self.is_sure = 0, True

    def add(self, chain: Live, chains: int) -> None:
        """Moves so many chains like this one, and counts those that find no place."""
        pending = pending_of(self._context, chain.placement.chain_class, chain.rules, chain)
        question = pending.request.chain_class, pending.request.barred
        if question not in self._is_hopeless:
            for placement in self._places(pending):
                chains -= self._move(pending, placement, chains)
                if not chains:
                    return
            self._is_hopeless[question] = _is_hopeless(pending)
        self.lost += chains
        self.is_sure &= self._is_hopeless[question]
        self._take(pending.allocated, -chains)

    def undo(self) -> None:
        for usage, chains in self._taken:
            self._ledger.take(usage, -chains)

    def _places(self, pending: PendingChain) -> Iterator[Placement]:
        """Yields the recent, and then new places, each of which has room for one chain at least."""
        substrate, chain_class = pending.substrate, pending.request.chain_class
        key = outline_of(chain_class)
        yield from self._recent.for_chain(key, substrate.network, chain_class)
        request = pending.request._replace(former=None)
        while placement := quick_place(substrate, request, pending.usable(self._ledger.free)).best:
            self._recent.add(key, placement)
            yield placement

    def _move(self, pending: PendingChain, placement: Placement, most: int) -> int:
        """Returns how many of the chains it had room for."""
        if not pending.can_take(placement, self._ledger.free):
            return 0
        chains = 1 if most == 1 or pending.closed else min(most, self._ledger.room_for(pending.needs(placement)))
        self._take(placement.usage(pending.substrate.network), chains)
        self._take(pending.allocated, -chains)
        return chains

    def _take(self, usage: Usage, chains: int) -> None:
        self._ledger.take(usage, chains)
        self._taken.append((usage, chains))


def _is_hopeless(pending: PendingChain) -> bool:
    substrate, chain_class = pending.substrate, pending.request.chain_class
    if obstacle(substrate, chain_class):
        return True
    request = pending.request._replace(former=None, barred=frozenset())
    return quick_place(substrate, request, substrate.boundless.free).least == math.inf
