"""Who has what: the live chains, the plan's slots, and the ledger that is their sum.

A slot is never assigned to a chain. A placement has some slots and some users, and its idle slots are
the difference, less the users that online correction added when all were taken. A new plan counts every
user, so it can come at any moment, with nothing to reconcile.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from sfcd.engine.events import Source
from sfcd.engine.policy import Policy, SlotMode
from sfcd.engine.roster import Roster
from sfcd.engine.state import Ends, Live, Slots, State
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules import NO_RULES, Rules
from sfcd.solve.chain.request import Request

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
        self, network: Network, policy: Policy, live: dict[str, Live], slots: Mapping[Placement, Slots], plans: int
    ) -> None:
        self.live, self.plans = live, plans
        self.bookings: dict[Placement, Booking] = {}
        self.live_by_class: dict[ChainClass, int] = {}
        self._network, self._policy = network, policy
        self.ledger, self.roster = Ledger(network.capacity), Roster(network, policy)
        self._slots_by_class: dict[ChainClass, list[Booking]] = {}
        self._changed_chains: set[str] = set()
        self._changed_placements: set[Placement] = set()
        #: During a trial, what would take each change back.
        self._undoing: list[Callable[[], object]] | None = None
        for placement, users in Counter(chain.placement for chain in live.values()).items():
            booking = self._booking(placement)
            booking.seated = users
            self._count(booking, users)
        for chain_id, chain in live.items():
            if self._is_beyond_the_plan(chain):
                self.bookings[chain.placement].seated -= 1
            if chain.rules is not NO_RULES or self.roster.lists_all:
                self.roster.add(chain_id, chain, self.bookings[chain.placement].usage)
        self.set_slots(slots)
        self._changed_placements.clear()

    @property
    def slots(self) -> dict[Placement, Slots]:
        return {booking.placement: booking.slots for booking in self.bookings.values() if booking.slots.total}

    @property
    def users(self) -> Counter[Placement]:
        return Counter({booking.placement: booking.users for booking in self.bookings.values() if booking.users})

    @property
    def census(self) -> Counter[tuple[Placement, Rules]]:
        ruled = Counter((chain.placement, chain.rules) for chain in self.live.values() if chain.rules is not NO_RULES)
        plain = self.users
        for (placement, _), chains in ruled.items():
            plain[placement] -= chains
        return ruled + Counter({(placement, NO_RULES): chains for placement, chains in plain.items()})

    @property
    def guaranteeing(self) -> list[Booking]:
        return [b for bookings in self._slots_by_class.values() for b in bookings if b.slots.guaranteed and b.users]

    def on(self, placements: Container[Placement]) -> list[str]:
        """The ids of the chains on these placements."""
        return (
            [chain_id for chain_id, chain in self.live.items() if chain.placement in placements] if placements else []
        )

    def slots_of(self, chain_class: ChainClass) -> Sequence[Booking]:
        return self._slots_by_class.get(chain_class, ())

    def idle_slot(self, chain_class: ChainClass, request: Request | None = None) -> Placement | None:
        """A slot whose capacity is there now, and which the request allows: a held one, else the cheapest."""
        ledger = self.ledger
        for booking in self._slots_by_class.get(chain_class, ()):
            if booking.seated < booking.slots.total and (
                not request or request.allows(self._network, booking.placement)
            ):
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

    def admit(
        self,
        chain_id: str,
        placement: Placement,
        source: Source,
        since: float,
        time: float | None = None,
        rules: Rules = NO_RULES,
        ends: Ends | None = None,
    ) -> Booking:
        booking = self.bookings.get(placement) or self._booking(placement)
        beyond_plan = self.plans if 0 < booking.slots.total <= booking.seated else 0
        # Chains share one copy of a placement, however many solvers found it.
        self._enter(chain_id, Live._make((booking.placement, source, since, beyond_plan, time, rules, ends)), booking)
        return booking

    def release(self, chain_id: str) -> Live:
        chain = self.live.pop(chain_id)
        booking = self.bookings[chain.placement]
        self._count(booking, -1)
        if not 0 < chain.beyond_plan == self.plans:
            booking.seated -= 1
            if booking.seated < booking.held:
                self.ledger.hold(booking.usage)
        if chain.rules is not NO_RULES or self.roster.lists_all:
            self.roster.remove(chain_id, chain)
        if not booking.users:
            self._drop_if_unused(booking)
        self._changed_chains.add(chain_id)
        if self._undoing is not None:
            self._undoing.append(partial(self._enter, chain_id, chain))
        return chain

    def _enter(self, chain_id: str, chain: Live, booking: Booking | None = None) -> None:
        booking = booking or self.bookings.get(chain.placement) or self._booking(chain.placement)
        self._count(booking, 1)
        if not 0 < chain.beyond_plan == self.plans:
            if booking.seated < booking.held:
                self.ledger.hold(booking.usage, -1)
            booking.seated += 1
        if chain.rules is not NO_RULES or self.roster.lists_all:
            self.roster.add(chain_id, chain, booking.usage)
        self.live[chain_id] = chain
        self._changed_chains.add(chain_id)
        if self._undoing is not None:
            self._undoing.append(partial(self.release, chain_id))

    def rewrite(self, chain_id: str, chain: Live) -> None:
        """The same chain in the same seat, with other times."""
        self.release(chain_id)
        self._enter(chain_id, chain)

    def move(self, chain_id: str, placement: Placement, with_slot: bool = False) -> None:
        """Where its slot goes with it, all that the chain had comes free, and a guarantee holds in the new place."""
        old = self.bookings[(chain := self.live[chain_id]).placement]
        if with_slot and not self._is_beyond_the_plan(chain) and old.seated <= old.slots.total:
            guaranteed = int(old.seated <= old.slots.guaranteed)
            self._add_slots(chain.placement, -1, -guaranteed)
            self._add_slots(placement, 1, guaranteed)
        self.release(chain_id)
        self.admit(chain_id, placement, chain.source, chain.since, chain.time, chain.rules, chain.ends)

    @contextmanager
    def trial(self) -> Iterator[Callable[[], None]]:
        """Gives a function that takes back every change made to chains and slots since. Trials may nest."""
        outer = self._undoing
        self._undoing = steps = list[Callable[[], object]]()

        def undo() -> None:
            self._undoing = None
            while steps:
                steps.pop()()
            self._undoing = steps

        try:
            yield undo
        finally:
            self._undoing = outer
            if outer is not None:
                outer += steps

    def take_plan(self, slots: Mapping[Placement, Slots]) -> None:
        self.plans += 1
        for booking in self.bookings.values():
            if booking.seated < booking.users:
                self.ledger.hold(booking.usage, -booking.idle_held)
                booking.seated = booking.users
                self.ledger.hold(booking.usage, booking.idle_held)
        self.set_slots(slots)

    def set_slots(self, slots: Mapping[Placement, Slots]) -> None:
        self._change_slots(dict.fromkeys(self.slots, _NO_SLOTS) | dict(slots))

    def _add_slots(self, placement: Placement, total: int, guaranteed: int) -> None:
        slots = self.bookings[placement].slots if placement in self.bookings else _NO_SLOTS
        self._change_slots({placement: Slots(slots.total + total, slots.guaranteed + guaranteed)})

    def _change_slots(self, slots: Mapping[Placement, Slots]) -> None:
        before, classes = {}, dict[ChainClass, list[Booking]]()
        for placement, new in slots.items():
            booking = self.bookings.get(placement) or self._booking(placement)
            if booking.slots != new:
                if not booking.slots.total:
                    self._slots_by_class.setdefault(placement.chain_class, []).append(booking)
                before[placement], classes[placement.chain_class] = (
                    booking.slots,
                    self._slots_by_class[placement.chain_class],
                )
                self.ledger.hold(booking.usage, -booking.idle_held)
                booking.slots, booking.held = (
                    new,
                    new.total if self._policy.slots is SlotMode.RESERVE else new.guaranteed,
                )
                self.ledger.hold(booking.usage, booking.idle_held)
                self._changed_placements.add(placement)
            self._drop_if_unused(booking)
        for chain_class, bookings in classes.items():
            bookings[:] = sorted((booking for booking in bookings if booking.slots.total), key=_order)
            if not bookings:
                del self._slots_by_class[chain_class]
        if self._undoing is not None:
            self._undoing.append(partial(self._change_slots, before))

    def carried_to(self, network: Network) -> "Books":
        """The same chains and slots, counted against another network's capacities."""
        books = Books(network, self._policy, self.live, self.slots, self.plans)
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
        self.live_by_class[chain_class] = count = self.live_by_class.get(chain_class, 0) + users
        if not count:
            del self.live_by_class[chain_class]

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


def _order(booking: Booking) -> tuple[object, ...]:
    """Wholly guaranteed, then partly, then not; and the cheapest first."""
    (total, guaranteed), placement = booking.slots, booking.placement
    return (guaranteed < total) + (guaranteed == 0), placement.cost, placement.delay, placement.hosts, placement.paths
