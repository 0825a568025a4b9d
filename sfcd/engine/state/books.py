"""Who has what: the live chains, the plan's slots, and the ledger that is their sum.

A slot is never assigned to a chain. A placement has a number of slots and a number of live chains, and its idle slots
are the difference. Chains that online correction put there while every slot was taken are "beyond the plan", and are
left out of that count. A new plan counts every live chain, so it can come at any moment, with nothing to reconcile.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import count

from sfcd.engine.events import Source
from sfcd.engine.policy import Policy
from sfcd.engine.state.bookings import NO_SLOTS, Booking, ElementIndex
from sfcd.engine.state.rule_index import RuleIndex
from sfcd.engine.state.slot_index import SlotIndex
from sfcd.engine.state.stored import Live, Slots, State, Terminals
from sfcd.engine.state.undo_log import UndoLog
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.placement import Footprint, Placement
from sfcd.model.rules.request import NO_RULES, Rules


class Books:
    def __init__(
        self, network: Network, policy: Policy, live: Mapping[str, Live], slots: Mapping[Placement, Slots], plans: int
    ) -> None:
        self._network = network
        self._policy = policy
        #: How many plans were taken, which is also the number of the latest.
        self.plans = plans
        self.live: dict[str, Live] = {}
        self.live_by_class: dict[ChainClass, int] = {}
        self.bookings: dict[Placement, Booking] = {}
        self.ledger = Ledger(network.capacity)
        self.slot_index = SlotIndex(network, self.ledger, policy.slots)
        self.rule_index = RuleIndex(network, policy)
        self._element_index = ElementIndex()
        self._serials = count()
        self._changed_chains: set[str] = set()
        self._changed_placements: set[Placement] = set()
        self._undo_log = UndoLog()

        self._enter_all(live)
        self.set_slots(slots)
        self._changed_placements.clear()

    def _enter_all(self, live: Mapping[str, Live]) -> None:
        """Enters all the chains at once, before there are any slots. It is several times quicker than `_enter`."""
        self.live.update(live)
        for chain_id, chain in live.items():
            booking = self.bookings.get(chain.placement) or self._new_booking(chain.placement)
            booking.ids[chain_id] = None
            if not self._is_beyond_the_plan(chain):
                booking.in_slots += 1
            if chain.rules is not NO_RULES or self.rule_index.indexes_all:
                self.rule_index.add(chain_id, chain, booking.usage)
        for booking in self.bookings.values():
            self._count(booking, booking.users)

    # Reading

    @property
    def slots(self) -> dict[Placement, Slots]:
        """The slots of each placement that has any."""
        return {booking.placement: booking.slots for booking in self.slot_index}

    @property
    def users(self) -> Counter[Placement]:
        """How many live chains each placement has."""
        return Counter({booking.placement: len(booking.ids) for booking in self.bookings.values() if booking.ids})

    @property
    def census(self) -> Counter[tuple[Placement, Rules]]:
        """How many live chains have each placement and set of rules."""
        return Counter([(chain.placement, chain.rules) for chain in self.live.values()])

    @property
    def by_footprint(self) -> Mapping[Footprint, Iterable[Booking]]:
        """Every booking, by its hosts and routes."""
        return self._element_index.by_footprint

    def ids_on(self, placements: Iterable[Placement]) -> list[str]:
        """Returns the ids of the chains on these placements."""
        bookings = (self.bookings.get(placement) for placement in placements)
        return [chain_id for booking in bookings if booking for chain_id in booking.ids]

    def through(self, element: Element) -> list[Booking]:
        """Returns the bookings of the live chains that the element's failure would hit."""
        return [booking for booking in self._element_index.through(element) if booking.ids]

    def ids_through(self, element: Element) -> list[str]:
        """Returns the ids of the live chains that the element's failure would hit."""
        return [chain_id for booking in self._element_index.through(element) for chain_id in booking.ids]

    def ids_through_any(self, elements: Set[Element]) -> set[str]:
        """Returns the ids of the live chains that the failure of all the elements would hit."""
        bookings = {booking for element in elements for booking in self._element_index.through(element)}
        return {chain_id for booking in bookings for chain_id in booking.ids}

    def is_used(self, element: Element) -> bool:
        """Returns whether any slot or live chain is on the element."""
        return self._element_index.is_used(element)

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
        terminals: Terminals | None = None,
        move_time: float | None = None,
    ) -> Booking:
        """Books a chain that is not live, and returns its placement's booking. It does not check for room."""
        booking = self.bookings.get(placement) or self._new_booking(placement)
        every_slot_is_taken = 0 < booking.slots.total <= booking.in_slots
        beyond_plan = self.plans if every_slot_is_taken else 0
        # Chains share the booking's copy of a placement, however many solvers found it.
        chain = Live._make((booking.placement, source, since, beyond_plan, time, rules, terminals, move_time))
        self._enter(chain_id, chain, booking)
        return booking

    def release(self, chain_id: str) -> Live:
        """Frees what a live chain has, and returns the chain as it was."""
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
        if self._undo_log.steps is not None:
            self._undo_log.steps.append(partial(self._enter, chain_id, chain))
        return chain

    def rewrite(self, chain_id: str, chain: Live) -> None:
        """Replaces a chain's record with one that differs only in its times."""
        self.release(chain_id)
        self._enter(chain_id, chain)

    def move(self, chain_id: str, placement: Placement, with_slot: bool = False) -> None:
        """Puts a live chain on another placement.

        With `with_slot`, its slot goes along. Then all that the chain had comes free, since no idle slot is left to
        hold it, and a guarantee goes on in the new place.
        """
        chain = self.live[chain_id]
        old = self.bookings[chain.placement]
        is_in_a_slot = not self._is_beyond_the_plan(chain) and old.in_slots <= old.slots.total
        if with_slot and is_in_a_slot:
            guaranteed = 1 if old.in_slots <= old.slots.guaranteed else 0
            self._add_slots(chain.placement, -1, -guaranteed)
            self._add_slots(placement, 1, guaranteed)
        self.release(chain_id)
        self.admit(
            chain_id, placement, chain.source, chain.since, chain.time, chain.rules, chain.terminals, chain.move_time
        )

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
        if self._undo_log.steps is not None:
            self._undo_log.steps.append(partial(self.release, chain_id))

    def _count(self, booking: Booking, chains: int) -> None:
        """Adds so many chains to the ledger and to their class's count. A negative number takes them off."""
        self.ledger.take(booking.usage, chains)
        chain_class = booking.placement.chain_class
        live = self.live_by_class.get(chain_class, 0) + chains
        if live:
            self.live_by_class[chain_class] = live
        else:
            del self.live_by_class[chain_class]

    # Slots

    def take_plan(self, slots: Mapping[Placement, Slots]) -> None:
        """Replaces the slots with a new plan's. That plan has counted every live chain, so none is beyond it."""
        self.plans += 1
        for booking in self.bookings.values():
            if booking.in_slots < booking.users:
                self.ledger.hold(booking.usage, -booking.idle_held)
                booking.in_slots = booking.users
                self.ledger.hold(booking.usage, booking.idle_held)
        self.set_slots(slots)

    def set_slots(self, slots: Mapping[Placement, Slots]) -> None:
        """Replaces all the slots with these."""
        self._change_slots(dict.fromkeys(self.slots, NO_SLOTS) | dict(slots))

    def drop_slots_through(self, element: Element) -> None:
        """Removes the slots that use the element. The chains in them stay."""
        self.drop_slots([booking.placement for booking in self._element_index.through(element) if booking.slots.total])

    def drop_slots(self, placements: Iterable[Placement]) -> None:
        """Removes the slots on these placements. The chains in them stay."""
        self._change_slots(dict.fromkeys(placements, NO_SLOTS))

    def _add_slots(self, placement: Placement, total: int, guaranteed: int) -> None:
        slots = self.bookings[placement].slots if placement in self.bookings else NO_SLOTS
        self._change_slots({placement: Slots(slots.total + total, slots.guaranteed + guaranteed)})

    def _change_slots(self, slots: Mapping[Placement, Slots]) -> None:
        before = {}
        for placement, new in slots.items():
            booking = self.bookings.get(placement) or self._new_booking(placement)
            if booking.slots != new:
                before[placement] = booking.slots
                self.slot_index.assign(booking, new)
                self._changed_placements.add(booking.placement)
            self._drop_if_unused(booking)
        self.slot_index.reorder({placement.chain_class for placement in before})
        if self._undo_log.steps is not None:
            self._undo_log.steps.append(partial(self._change_slots, before))

    # Bookings, trials and storage

    def _new_booking(self, placement: Placement) -> Booking:
        booking = Booking(placement, placement.usage(self._network), next(self._serials))
        self.bookings[placement] = booking
        self._element_index.add(booking)
        self._changed_placements.add(placement)
        return booking

    def _drop_if_unused(self, booking: Booking) -> None:
        if not booking.ids and not booking.slots.total:
            del self.bookings[booking.placement]
            self._element_index.remove(booking)
            self._changed_placements.add(booking.placement)

    def trial(self) -> AbstractContextManager[Callable[[], None]]:
        """Gives a function that takes back every change to chains and slots since the block began. See `UndoLog`."""
        return self._undo_log.trial()

    @contextmanager
    def rehearsal(self) -> Iterator[None]:
        """Takes back every change when the block ends, and leaves none of them to be stored."""
        unstored = self._changed_chains, self._changed_placements
        self._changed_chains, self._changed_placements = set(), set()
        with self.trial() as undo:
            try:
                yield
            finally:
                undo()
                self._changed_chains, self._changed_placements = unstored

    def resize(self, capacity: Sequence[int]) -> None:
        """Gives the ledger's rows these sizes. Every chain and slot keeps what it has."""
        if self._undo_log.steps is not None:
            self._undo_log.steps.append(partial(self.ledger.resize, self.ledger.capacity))
        self.ledger.resize(capacity)

    def carried_to(self, network: Network) -> "Books":
        """Returns the same chains and slots, counted against another network's capacities."""
        books = Books(network, self._policy, self.live, self.slots, self.plans)
        books._changed_chains = self._changed_chains
        books._changed_placements = self._changed_placements
        return books

    def flush(self, changes: State) -> None:
        """Adds to `changes` what has changed since the last call."""
        bookings = self.bookings
        changes.live = {chain_id: self.live.get(chain_id) for chain_id in self._changed_chains}
        changes.placements = {
            placement: bookings[placement].slots if placement in bookings else None
            for placement in self._changed_placements
        }
        self._changed_chains = set()
        self._changed_placements = set()
