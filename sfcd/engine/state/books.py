"""Who has what: the live chains, the plan's slots, and the ledger that is their sum.

A slot is never assigned to a chain. A placement has some slots and some users, and its idle slots are
the difference, less the users that online correction added when all were taken. A new plan counts every
user, so it can come at any moment, with nothing to reconcile.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count

from sfcd.engine.events import Source
from sfcd.engine.policy import Policy, SlotMode
from sfcd.engine.state.bookings import NO_SLOTS, Booking, ElementIndex
from sfcd.engine.state.rule_index import RuleIndex
from sfcd.engine.state.stored import Live, Slots, State, Terminals
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.rules.request import NO_RULES, Rules
from sfcd.solve.chain.request import Request


class Books:
    def __init__(
        self, network: Network, policy: Policy, live: Mapping[str, Live], slots: Mapping[Placement, Slots], plans: int
    ) -> None:
        self._network, self._policy = network, policy
        #: How many plans were taken, and so the number of the latest.
        self.plans = plans
        self.live: dict[str, Live] = {}
        self.live_by_class: dict[ChainClass, int] = {}
        self.bookings: dict[Placement, Booking] = {}
        self.ledger, self.rule_index = Ledger(network.capacity), RuleIndex(network, policy)
        self._index, self._serials = ElementIndex(), count()
        self._slots_by_class: dict[ChainClass, list[Booking]] = {}
        self._changed_chains: set[str] = set()
        self._changed_placements: set[Placement] = set()
        #: During a trial, what would take each change back.
        self._undoing: list[Callable[[], object]] | None = None
        self._open(live)
        self.set_slots(slots)
        self._changed_placements.clear()

    def _open(self, live: Mapping[str, Live]) -> None:
        """Enters all the chains at once, before there are any slots. It is several times quicker than `_enter`."""
        self.live.update(live)
        for chain_id, chain in live.items():
            booking = self.bookings.get(chain.placement) or self._new_booking(chain.placement)
            booking.ids[chain_id] = None
            booking.in_slots += not self._is_beyond_the_plan(chain)
            if chain.rules is not NO_RULES or self.rule_index.indexes_all:
                self.rule_index.add(chain_id, chain, booking.usage)
        for booking in self.bookings.values():
            self._count(booking, booking.users)

    # Questions

    @property
    def slots(self) -> dict[Placement, Slots]:
        return {booking.placement: booking.slots for booking in self._with_slots()}

    @property
    def users(self) -> Counter[Placement]:
        """How many live chains each placement has."""
        return Counter({booking.placement: len(booking.ids) for booking in self.bookings.values() if booking.ids})

    @property
    def census(self) -> Counter[tuple[Placement, Rules]]:
        """How many live chains have each placement and set of rules."""
        return Counter([(chain.placement, chain.rules) for chain in self.live.values()])

    @property
    def guaranteeing(self) -> list[Booking]:
        """The bookings whose guaranteed slots have live chains."""
        return [booking for booking in self._with_slots() if booking.slots.guaranteed and booking.ids]

    def on(self, placements: Iterable[Placement]) -> list[str]:
        """Returns the ids of the chains on these placements."""
        bookings = (self.bookings.get(placement) for placement in placements)
        return [chain_id for booking in bookings if booking for chain_id in booking.ids]

    def through(self, element: Element) -> list[Booking]:
        """Returns the bookings of the live chains that the element's failure would hit."""
        return [booking for booking in self._index.through(element) if booking.ids]

    def is_used(self, element: Element) -> bool:
        """Whether any slot or live chain is on the element."""
        return self._index.is_used(element)

    def ids_through(self, element: Element) -> list[str]:
        return [chain_id for booking in self._index.through(element) for chain_id in booking.ids]

    def slots_of(self, chain_class: ChainClass) -> Sequence[Booking]:
        return self._slots_by_class.get(chain_class, ())

    def idle_slot(self, chain_class: ChainClass, request: Request | None = None) -> Placement | None:
        """Returns a slot whose capacity is there now, and which the request allows: a held one, else the cheapest."""
        ledger = self.ledger
        for booking in self._slots_by_class.get(chain_class, ()):
            if booking.in_slots >= booking.slots.total:
                continue
            if request and not request.allows(self._network, booking.placement):
                continue
            if booking.in_slots >= booking.held:
                if ledger.fits(booking.usage):
                    return booking.placement
            elif ledger.fits_held(booking.usage) and not self._would_break_a_guarantee(booking):
                return booking.placement
        return None

    def _with_slots(self) -> Iterator[Booking]:
        for bookings in self._slots_by_class.values():
            yield from bookings

    def _would_break_a_guarantee(self, booking: Booking) -> bool:
        """That can happen only where more is held than there is, as after a plan that was stale."""
        free, held = self.ledger.free, self.ledger.held
        spare = {row: free[row] + held[row] - amount for row, amount in booking.usage if free[row] < 0}
        if not spare or booking.in_slots < booking.slots.guaranteed:
            return False
        for other in self._with_slots():
            owed = max(other.slots.guaranteed - other.in_slots, 0)
            for row, amount in other.usage:
                if row in spare:
                    spare[row] -= amount * owed
        return min(spare.values()) < 0

    def _is_beyond_the_plan(self, chain: Live) -> bool:
        return 0 < chain.beyond_plan == self.plans

    # Chains

    def admit(
        self,
        chain_id: str,
        placement: Placement,
        source: Source,
        since: float,
        time: float | None = None,
        rules: Rules = NO_RULES,
        ends: Terminals | None = None,
    ) -> Booking:
        booking = self.bookings.get(placement) or self._new_booking(placement)
        beyond_plan = self.plans if 0 < booking.slots.total <= booking.in_slots else 0
        # Chains share one copy of a placement, however many solvers found it.
        chain = Live._make((booking.placement, source, since, beyond_plan, time, rules, ends))
        self._enter(chain_id, chain, booking)
        return booking

    def release(self, chain_id: str) -> Live:
        """Returns the chain as it was."""
        chain = self.live.pop(chain_id)
        booking = self.bookings[chain.placement]
        del booking.ids[chain_id]
        self._count(booking, -1)
        if not self._is_beyond_the_plan(chain):
            booking.in_slots -= 1
            if booking.in_slots < booking.held:
                self.ledger.hold(booking.usage)
        if chain.rules is not NO_RULES or self.rule_index.indexes_all:
            self.rule_index.remove(chain_id, chain)
        if not booking.ids:
            self._drop_if_unused(booking)
        self._changed_chains.add(chain_id)
        if self._undoing is not None:
            self._undoing.append(partial(self._enter, chain_id, chain))
        return chain

    def rewrite(self, chain_id: str, chain: Live) -> None:
        """Replaces a chain's record with one that differs only in its times."""
        self.release(chain_id)
        self._enter(chain_id, chain)

    def move(self, chain_id: str, placement: Placement, with_slot: bool = False) -> None:
        """If it takes its slot along, all that the chain had comes free, and a guarantee holds in the new place."""
        chain = self.live[chain_id]
        old = self.bookings[chain.placement]
        if with_slot and not self._is_beyond_the_plan(chain) and old.in_slots <= old.slots.total:
            guaranteed = int(old.in_slots <= old.slots.guaranteed)
            self._add_slots(chain.placement, -1, -guaranteed)
            self._add_slots(placement, 1, guaranteed)
        self.release(chain_id)
        self.admit(chain_id, placement, chain.source, chain.since, chain.time, chain.rules, chain.terminals)

    def _enter(self, chain_id: str, chain: Live, booking: Booking | None = None) -> None:
        booking = booking or self.bookings.get(chain.placement) or self._new_booking(chain.placement)
        booking.ids[chain_id] = None
        self._count(booking, 1)
        if not self._is_beyond_the_plan(chain):
            if booking.in_slots < booking.held:
                self.ledger.hold(booking.usage, -1)
            booking.in_slots += 1
        if chain.rules is not NO_RULES or self.rule_index.indexes_all:
            self.rule_index.add(chain_id, chain, booking.usage)
        self.live[chain_id] = chain
        self._changed_chains.add(chain_id)
        if self._undoing is not None:
            self._undoing.append(partial(self.release, chain_id))

    def _count(self, booking: Booking, chains: int) -> None:
        self.ledger.take(booking.usage, chains)
        chain_class = booking.placement.chain_class
        if live := self.live_by_class.get(chain_class, 0) + chains:
            self.live_by_class[chain_class] = live
        else:
            del self.live_by_class[chain_class]

    # Slots

    def take_plan(self, slots: Mapping[Placement, Slots]) -> None:
        """A new plan has counted every live chain, so none is beyond it."""
        self.plans += 1
        for booking in self.bookings.values():
            if booking.in_slots < len(booking.ids):
                self.ledger.hold(booking.usage, -booking.idle_held)
                booking.in_slots = booking.users
                self.ledger.hold(booking.usage, booking.idle_held)
        self.set_slots(slots)

    def set_slots(self, slots: Mapping[Placement, Slots]) -> None:
        self._change_slots(dict.fromkeys(self.slots, NO_SLOTS) | dict(slots))

    def drop_slots_through(self, element: Element) -> None:
        hit = [booking.placement for booking in self._index.through(element) if booking.slots.total]
        self._change_slots(dict.fromkeys(hit, NO_SLOTS))

    def _add_slots(self, placement: Placement, total: int, guaranteed: int) -> None:
        slots = self.bookings[placement].slots if placement in self.bookings else NO_SLOTS
        self._change_slots({placement: Slots(slots.total + total, slots.guaranteed + guaranteed)})

    def _change_slots(self, slots: Mapping[Placement, Slots]) -> None:
        before = {}
        for placement, new in slots.items():
            booking = self.bookings.get(placement) or self._new_booking(placement)
            if booking.slots != new:
                before[placement] = booking.slots
                self._give_slots(booking, new)
            self._drop_if_unused(booking)
        for chain_class in {placement.chain_class for placement in before}:
            bookings = self._slots_by_class[chain_class]
            bookings[:] = sorted((booking for booking in bookings if booking.slots.total), key=_order_of_use)
            if not bookings:
                del self._slots_by_class[chain_class]
        if self._undoing is not None:
            self._undoing.append(partial(self._change_slots, before))

    def _give_slots(self, booking: Booking, slots: Slots) -> None:
        if not booking.slots.total:
            self._slots_by_class.setdefault(booking.placement.chain_class, []).append(booking)
        self.ledger.hold(booking.usage, -booking.idle_held)
        booking.slots = slots
        booking.held = slots.total if self._policy.slots is SlotMode.RESERVE else slots.guaranteed
        self.ledger.hold(booking.usage, booking.idle_held)
        self._changed_placements.add(booking.placement)

    # Bookings, trials and storage

    def _new_booking(self, placement: Placement) -> Booking:
        booking = self.bookings[placement] = Booking(placement, placement.usage(self._network), next(self._serials))
        self._index.add(booking)
        self._changed_placements.add(placement)
        return booking

    def _drop_if_unused(self, booking: Booking) -> None:
        if not booking.ids and not booking.slots.total:
            del self.bookings[booking.placement]
            self._index.remove(booking)
            self._changed_placements.add(booking.placement)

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

    def carried_to(self, network: Network) -> "Books":
        """Returns the same chains and slots, counted against another network's capacities."""
        books = Books(network, self._policy, self.live, self.slots, self.plans)
        books._changed_chains, books._changed_placements = self._changed_chains, self._changed_placements
        return books

    def flush(self, changes: State) -> None:
        """Adds what has changed since the last call."""
        live, bookings = self.live, self.bookings
        changes.live = {chain_id: live.get(chain_id) for chain_id in self._changed_chains}
        changes.placements = {p: bookings[p].slots if p in bookings else None for p in self._changed_placements}
        self._changed_chains, self._changed_placements = set(), set()


def _order_of_use(booking: Booking) -> tuple[object, ...]:
    """Sorts those that are wholly guaranteed first, then those that partly are, and within each the cheapest."""
    (total, guaranteed), placement = booking.slots, booking.placement
    return guaranteed < total, guaranteed == 0, placement.cost, placement.delay, placement.hosts, placement.paths
