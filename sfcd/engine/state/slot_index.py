"""The plan's slots by class, in the order in which arrivals take them."""

from collections.abc import Iterable, Iterator, Sequence

from sfcd.engine.policy import SlotMode
from sfcd.engine.state.bookings import Booking
from sfcd.engine.state.stored import Slots
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.solve.chain.request import Request


class SlotIndex:
    """Anyone may ask it for a slot. Only the `Books` that own it change it."""

    def __init__(self, network: Network, ledger: Ledger, mode: SlotMode) -> None:
        self._network = network
        self._ledger = ledger
        self._mode = mode
        self._by_class: dict[ChainClass, list[Booking]] = {}

    def __iter__(self) -> Iterator[Booking]:
        """Yields every booking that has slots."""
        for bookings in self._by_class.values():
            yield from bookings

    def of_class(self, chain_class: ChainClass) -> Sequence[Booking]:
        """Returns the bookings that have slots for the class, whether idle or not."""
        return self._by_class.get(chain_class, ())

    def find_idle(self, chain_class: ChainClass, request: Request | None = None) -> Placement | None:
        """Returns the first idle slot whose capacity is there now and which the request allows, or None."""
        return self._first_idle(self._by_class.get(chain_class, ()), request)

    def _first_idle(self, bookings: Iterable[Booking], request: Request | None) -> Placement | None:
        ledger = self._ledger
        for booking in bookings:
            if booking.in_slots >= booking.slots.total:
                continue
            if request and not request.allows(self._network, booking.placement):
                continue
            if booking.in_slots >= booking.held:
                # The slot's capacity is not held, so another chain may have borrowed it.
                if ledger.fits(booking.usage):
                    return booking.placement
            elif ledger.fits_held(booking.usage) and not self._would_break_a_guarantee(booking):
                return booking.placement
        return None

    def find_least_sharing(self, request: Request) -> Placement | None:
        """As `find_idle`, but of those slots it returns the first that keeps soft separation best."""
        idle = [booking for booking in self.of_class(request.chain_class) if booking.in_slots < booking.slots.total]
        idle.sort(key=lambda booking: request.sharing(self._network, booking.placement))
        return self._first_idle(idle, request)

    def is_held_idle(self, placement: Placement) -> bool:
        """Returns whether the placement has an idle slot that holds its capacity, and a chain may take it now."""
        return any(
            booking.idle_held and self._ledger.fits_held(booking.usage) and not self._would_break_a_guarantee(booking)
            for booking in self.of_class(placement.chain_class)
            if booking.placement == placement
        )

    def _would_break_a_guarantee(self, booking: Booking) -> bool:
        """Returns whether one more chain here would take capacity that a guaranteed slot elsewhere needs.

        That can happen only where more is held than there is, as after a plan that was stale.
        """
        free = self._ledger.free
        held = self._ledger.held
        spare = {row: free[row] + held[row] - amount for row, amount in booking.usage if free[row] < 0}
        if not spare or booking.in_slots < booking.slots.guaranteed:
            return False
        for other in self:
            idle_guaranteed = max(other.slots.guaranteed - other.in_slots, 0)
            for row, amount in other.usage:
                if row in spare:
                    spare[row] -= amount * idle_guaranteed
        return min(spare.values()) < 0

    def assign(self, booking: Booking, slots: Slots) -> None:
        """Gives a booking these slots, and holds capacity for them in the ledger. Call `reorder` afterwards."""
        if not booking.slots.total:
            self._by_class.setdefault(booking.placement.chain_class, []).append(booking)
        self._ledger.hold(booking.usage, -booking.idle_held)
        booking.slots = slots
        booking.held = slots.total if self._mode is SlotMode.RESERVE else slots.guaranteed
        self._ledger.hold(booking.usage, booking.idle_held)

    def reorder(self, classes: Iterable[ChainClass]) -> None:
        """Sorts the bookings of these classes again, and drops those that have no slots left."""
        for chain_class in classes:
            bookings = self._by_class[chain_class]
            bookings[:] = sorted((booking for booking in bookings if booking.slots.total), key=_order_of_use)
            if not bookings:
                del self._by_class[chain_class]


def _order_of_use(booking: Booking) -> tuple[object, ...]:
    """Sorts those that are wholly guaranteed first, then those that partly are, and within each the cheapest."""
    total, guaranteed = booking.slots
    placement = booking.placement
    return guaranteed < total, guaranteed == 0, placement.cost, placement.delay, placement.hosts, placement.paths
