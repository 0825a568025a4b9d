"""Each placement that has slots or live chains, and an index from nodes and links to those that cross them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sfcd.engine.state.stored import Slots
from sfcd.model.elements import Element
from sfcd.model.placement import Footprint, Placement, Usage

NO_SLOTS = Slots()


@dataclass(slots=True, eq=False)
class Booking:
    """One placement, with its live chains and its slots."""

    placement: Placement
    usage: Usage
    #: Bookings are numbered as they are made.
    serial: int
    #: The live chains on it. It is a dictionary because that is smaller than a set, and keeps their order.
    ids: dict[str, None] = field(default_factory=dict)
    #: How many of those chains count against the slots.
    in_slots: int = 0
    slots: Slots = NO_SLOTS
    #: How many of the slots keep their capacity while idle.
    held: int = 0

    @property
    def users(self) -> int:
        """How many live chains it has."""
        return len(self.ids)

    @property
    def idle_held(self) -> int:
        """How many of its slots are idle and keep their capacity."""
        return max(0, self.held - self.in_slots)


class ElementIndex:
    """It goes from elements to footprints, and from those to bookings, so that one more booking costs one entry."""

    def __init__(self) -> None:
        self._footprints: dict[Element, dict[Footprint, None]] = {}
        self.by_footprint: dict[Footprint, dict[Booking, None]] = {}

    def add(self, booking: Booking) -> None:
        """Enters a booking under each node and link that it uses."""
        placement = booking.placement
        footprint = placement.footprint
        bookings = self.by_footprint.get(footprint)
        if bookings is None:
            bookings = self.by_footprint[footprint] = {}
            for element in placement.elements():
                self._footprints.setdefault(element, {})[footprint] = None
        bookings[booking] = None

    def remove(self, booking: Booking) -> None:
        """Takes out a booking that was added."""
        placement = booking.placement
        footprint = placement.footprint
        bookings = self.by_footprint[footprint]
        del bookings[booking]
        if not bookings:
            del self.by_footprint[footprint]
            for element in placement.elements():
                del self._footprints[element][footprint]

    def is_used(self, element: Element) -> bool:
        """Returns whether any booking uses the element."""
        return bool(self._footprints.get(element))

    def through(self, element: Element) -> Iterator[Booking]:
        """Yields the bookings that the element's failure would hit."""
        for footprint in self._footprints.get(element, ()):
            yield from self.by_footprint[footprint]
