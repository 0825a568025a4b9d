"""Who has what: the live chains, the plan's slots, and the ledger that is their sum.

A slot is never assigned to a chain. A placement has some slots and some users, and its idle slots are
the difference, less the users that online correction added when all were taken. A new plan counts every
user, so it can come at any moment, with nothing to reconcile.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from sfcd.engine.policy import SlotMode
from sfcd.engine.state import Live, Slots, State
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage

_NO_SLOTS = Slots()


@dataclass(slots=True)
class Booking:
    placement: Placement
    usage: Usage
    users: int = 0
    #: How many of the users count against the slots.
    seated: int = 0
    slots: Slots = _NO_SLOTS
    #: How many of the slots keep their capacity while idle.
    held: int = 0

    @property
    def idle_held(self) -> int:
        return max(0, self.held - self.seated)


class Books:
    def __init__(
        self, network: Network, mode: SlotMode, live: dict[str, Live], slots: Mapping[Placement, Slots], plans: int
    ) -> None:
        self.live, self.plans = live, plans
        self.bookings: dict[Placement, Booking] = {}
        self.live_by_class: dict[ChainClass, int] = {}
        self._network, self._mode = network, mode
        self.ledger = Ledger(network.capacity)
        self._slots_by_class: dict[ChainClass, list[Booking]] = {}
        self._changed_chains: set[str] = set()
        self._changed_placements: set[Placement] = set()
        for placement, users in Counter(chain.placement for chain in live.values()).items():
            booking = self._booking(placement)
            booking.seated = users
            self._count(booking, users)
        for chain in filter(self._is_beyond_the_plan, live.values()):
            self.bookings[chain.placement].seated -= 1
        self.set_slots(slots)
        self._changed_placements.clear()

    @property
    def slots(self) -> dict[Placement, Slots]:
        return {booking.placement: booking.slots for booking in self.bookings.values() if booking.slots.total}

    @property
    def users(self) -> Counter[Placement]:
        return Counter({booking.placement: booking.users for booking in self.bookings.values() if booking.users})

    def has_slots(self, chain_class: ChainClass) -> bool:
        return chain_class in self._slots_by_class

    def idle_slot(self, chain_class: ChainClass) -> Placement | None:
        """A slot whose capacity is there now: a held one if there is one, else the cheapest."""
        ledger = self.ledger
        for booking in self._slots_by_class.get(chain_class, ()):
            if booking.seated < booking.slots.total:
                if booking.seated >= booking.held:
                    if ledger.fits(booking.usage):
                        return booking.placement
                elif ledger.fits_held(booking.usage) and not self._would_break_a_guarantee(booking):
                    return booking.placement
        return None

    def _would_break_a_guarantee(self, booking: Booking) -> bool:
        """Only where more is held than there is, as after a plan that was stale."""
        ledger = self.ledger
        spare = {row: ledger.free[row] + ledger.held[row] - a for row, a in booking.usage if ledger.free[row] < 0}
        if not spare or booking.seated < booking.slots.guaranteed:
            return False
        for other in self.bookings.values():
            for row, amount in other.usage if other.seated < other.slots.guaranteed else ():
                if row in spare:
                    spare[row] -= amount * (other.slots.guaranteed - other.seated)
        return min(spare.values()) < 0

    def fits(self, placement: Placement) -> bool:
        return self.ledger.fits(placement.usage(self._network))

    def admit(self, chain_id: str, chain: Live) -> None:
        booking = self.bookings.get(chain.placement) or self._booking(chain.placement)
        if booking.seated < booking.held:
            self.ledger.hold(booking.usage, -1)
        self._count(booking, 1)
        beyond_plan = self.plans if 0 < booking.slots.total <= booking.seated else 0
        booking.seated += not beyond_plan
        # Chains share one copy of a placement, however many solvers found it.
        self.live[chain_id] = Live(booking.placement, chain.source, chain.since, beyond_plan)
        self._changed_chains.add(chain_id)

    def release(self, chain_id: str) -> Live:
        chain = self.live.pop(chain_id)
        booking = self.bookings[chain.placement]
        self._count(booking, -1)
        if not self._is_beyond_the_plan(chain):
            booking.seated -= 1
            if booking.seated < booking.held:
                self.ledger.hold(booking.usage)
        self._drop_if_unused(booking)
        self._changed_chains.add(chain_id)
        return chain

    def adopt(self, slots: Mapping[Placement, Slots]) -> None:
        self.plans += 1
        for booking in self.bookings.values():
            if booking.seated < booking.users:
                self.ledger.hold(booking.usage, -booking.idle_held)
                booking.seated = booking.users
                self.ledger.hold(booking.usage, booking.idle_held)
        self.set_slots(slots)

    def set_slots(self, slots: Mapping[Placement, Slots]) -> None:
        for placement in {*self.slots, *slots}:
            booking = self.bookings.get(placement) or self._booking(placement)
            new = slots.get(placement, _NO_SLOTS)
            if booking.slots != new:
                self.ledger.hold(booking.usage, -booking.idle_held)
                booking.slots, booking.held = new, new.total if self._mode is SlotMode.RESERVE else new.guaranteed
                self.ledger.hold(booking.usage, booking.idle_held)
                self._changed_placements.add(placement)
                self._drop_if_unused(booking)
        self._slots_by_class = {}
        for placement in sorted(slots, key=lambda p: (_order(slots[p]), p.cost, p.delay, p.hosts, p.paths)):
            self._slots_by_class.setdefault(placement.chain_class, []).append(self.bookings[placement])

    def carried_to(self, network: Network) -> "Books":
        """The same chains and slots, counted against another network's capacities."""
        books = Books(network, self._mode, self.live, self.slots, self.plans)
        books._changed_chains, books._changed_placements = self._changed_chains, self._changed_placements
        return books

    def flush(self, changes: State) -> None:
        """Adds what has changed since the last call."""
        live, bookings = self.live, self.bookings
        changes.live = {chain_id: live.get(chain_id) for chain_id in self._changed_chains}
        changes.placements = {p: bookings[p].slots if p in bookings else None for p in self._changed_placements}
        self._changed_chains, self._changed_placements = set(), set()

    def _count(self, booking: Booking, users: int) -> None:
        booking.users += users
        self.ledger.take(booking.usage, users)
        chain_class = booking.placement.chain_class
        if count := self.live_by_class.pop(chain_class, 0) + users:
            self.live_by_class[chain_class] = count

    def _is_beyond_the_plan(self, chain: Live) -> bool:
        return 0 < chain.beyond_plan == self.plans

    def _booking(self, placement: Placement) -> Booking:
        booking = self.bookings[placement] = Booking(placement, placement.usage(self._network))
        self._changed_placements.add(placement)
        return booking

    def _drop_if_unused(self, booking: Booking) -> None:
        if not booking.users and not booking.slots.total:
            del self.bookings[booking.placement]
            self._changed_placements.add(booking.placement)


def _order(slots: Slots) -> int:
    """Wholly guaranteed, then partly, then not."""
    return (slots.guaranteed < slots.total) + (slots.guaranteed == 0)
