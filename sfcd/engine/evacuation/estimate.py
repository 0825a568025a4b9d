"""What a failure would lose, told quickly, by counting chains rather than by moving each of them.

Most failures leave plain room for every chain that they hit, or cut a gateway off so that no room would help.
Only the others need a whole evacuation to be tried.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Set
from typing import NamedTuple

from sfcd.engine.evacuation.recent import RecentPlacements
from sfcd.engine.evacuation.rerouting import Reroute, reroutes_of
from sfcd.engine.placing.task import pending_of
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
    """How many chains a failure would lose."""

    lost: int
    #: With False, a whole evacuation may lose fewer, or more.
    is_sure: bool
    #: How many the network reroutes so that they break a limit, or cross what is overfull.
    degraded: int = 0


class Estimator:
    """Estimates failures in turn. It remembers the places that it finds, since most serve after the next one too."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._recent = RecentPlacements()
        #: By booking: one chain for each set of rules there, and how many chains have those rules.
        self._cohorts: dict[Booking, list[tuple[Live, int]]] = {}

    def estimate(self, elements: Set[Element]) -> LossEstimate:
        """Returns what the elements' failure would lose. Call it inside `Context.simulated_failure`."""
        hit = {booking for element in elements for booking in self._context.books.through(element)}
        bookings = sorted(hit, key=lambda booking: booking.serial)
        network = self._context.catalog.network
        reroutes = reroutes_of(network, [booking.placement for booking in bookings]) if network.igp else {}
        dry_run = _DryRun(self._context, self._recent)
        cohorts = []
        for booking in bookings:
            if reroute := reroutes.get(booking.placement):
                dry_run.reroute(booking, reroute)
            else:
                cohorts += self._cohorts_on(booking)
        for chain, chains in cohorts:
            dry_run.add(chain, chains)
        estimate = LossEstimate(dry_run.lost, dry_run.is_sure and not _share_a_group(cohorts), dry_run.degraded)
        dry_run.undo()
        return estimate

    def _cohorts_on(self, booking: Booking) -> list[tuple[Live, int]]:
        if booking not in self._cohorts:
            chains = [self._context.books.live[chain_id] for chain_id in booking.ids]
            samples = {chain.rules: chain for chain in chains}
            counts = Counter(chain.rules for chain in chains)
            self._cohorts[booking] = [(samples[rules], count) for rules, count in counts.items()]
        return self._cohorts[booking]


def _share_a_group(cohorts: list[tuple[Live, int]]) -> bool:
    """Returns whether two of the chains are of one group. A dry run does not see that they might choose one domain."""
    members = Counter[str]()
    for chain, chains in cohorts:
        if chain.rules.group:
            members[chain.rules.group.name] += chains
    return any(count > 1 for count in members.values())


class _DryRun:
    """One failure's chains, moved on the ledger alone. Each move could be made after those before it."""

    def __init__(self, context: Context, recent: RecentPlacements) -> None:
        self._context = context
        self._ledger = context.books.ledger
        self._recent = recent
        self._taken: list[tuple[Usage, int]] = []
        #: For each request that found no place: whether it would find none however much were free.
        self._is_hopeless: dict[Hashable, bool] = {}
        #: For each rerouted booking: its chains, what each now takes, and whether they break a limit.
        self._rerouted: list[tuple[int, Usage, bool]] = []
        self.lost = 0
        self.is_sure = True

    @property
    def degraded(self) -> int:
        """How many of the rerouted chains break a limit, or cross what is overfull now."""
        overfull = self._ledger.overfull
        return sum(chains for chains, usage, breaks_a_limit in self._rerouted if breaks_a_limit or overfull(usage))

    def reroute(self, booking: Booking, reroute: Reroute) -> None:
        """Moves a booking's chains to their new routes, whether or not they fit."""
        usage = reroute.placement.usage(self._context.catalog.network)
        self._take(booking.usage, -booking.users)
        self._take(usage, booking.users)
        self._rerouted.append((booking.users, usage, bool(reroute.broken_limits)))

    def add(self, chain: Live, chains: int) -> None:
        """Moves so many chains like this one, and counts those that find no place."""
        pending = pending_of(self._context, chain.placement.chain_class, chain.rules, chain)
        key = pending.request.chain_class, pending.request.barred
        if key not in self._is_hopeless:
            for placement in self._places(pending):
                chains -= self._move(pending, placement, chains)
                if not chains:
                    return
            self._is_hopeless[key] = _is_hopeless(pending)
        self.lost += chains
        self.is_sure &= self._is_hopeless[key]
        self._take(pending.allocated, -chains)

    def undo(self) -> None:
        """Leaves the ledger as it was."""
        for usage, chains in self._taken:
            self._ledger.take(usage, -chains)

    def _places(self, pending: PendingChain) -> Iterator[Placement]:
        """Yields recent placements, and then new places, each of which has room for one chain at least."""
        substrate = pending.substrate
        chain_class = pending.request.chain_class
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
        if most == 1 or pending.closed:
            chains = 1
        else:
            room = self._ledger.room_for(pending.needs(placement))
            chains = min(most, room)
        self._take(placement.usage(pending.substrate.network), chains)
        self._take(pending.allocated, -chains)
        return chains

    def _take(self, usage: Usage, chains: int) -> None:
        self._ledger.take(usage, chains)
        self._taken.append((usage, chains))


def _is_hopeless(pending: PendingChain) -> bool:
    """Returns whether the chain is proven to have no place, however much were free."""
    substrate = pending.substrate
    chain_class = pending.request.chain_class
    if obstacle(substrate, chain_class):
        return True
    request = pending.request._replace(former=None, barred=frozenset())
    return quick_place(substrate, request, substrate.boundless.free).least == math.inf
