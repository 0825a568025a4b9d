"""One question of headroom, from its first answer to its report: for one class, or for a whole demand."""

from collections.abc import Sequence
from fractions import Fraction

from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.headroom import Factor, Limit
from sfcd.model.names import counted
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.planning.headroom.largest import LargestMultiple
from sfcd.planning.headroom.multiples import Chains, Multiples
from sfcd.planning.headroom.room import Room
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.problem import Counts, PlacementProblem, by_class

_MOST_NAMED = 3
_UNKNOWN = Limit((), Rejection(Reason.SEARCH_LIMIT, "the search ended before it found what runs out; allow more time"))


class Question:
    """By how much a demand can be multiplied in some room. Call `open`, then improve the `search`, then `answer`."""

    def __init__(self, room: Room, demand: Chains, live: Chains | None = None) -> None:
        self._room = room
        self._demand = demand
        self._live = live or {}
        self._is_open = False
        #: It stays None if the question is never opened, or nothing limits the demand.
        self.search: LargestMultiple | None = None
        #: For each class of which any number fit, the placement that takes no capacity.
        self._free_places: dict[ChainClass, Placement] = {}
        #: The classes of which not one more chain fits.
        self._full: list[ChainClass] = []

    def open(self, known: Counts, deadline: Deadline) -> None:
        """Finds a first answer, with no solver. The `known` placements are a start."""
        if deadline.passed and not known:
            return
        self._is_open = True
        room = self._room
        self._free_places = {each: place for each in self._demand if (place := room.free_place(each, deadline))}
        limited = {each: count for each, count in self._demand.items() if each not in self._free_places}
        if not limited:
            return
        multiples = Multiples(limited, self._live)
        self.search = search = LargestMultiple(room.substrate, room.free, multiples, known)
        search.fill(deadline)
        placed = by_class(search.counts)
        self._full = [each for each in limited if not placed[each] and room.is_full_for(each, deadline)]
        for chain_class in self._full:
            search.take_bound(Fraction(self._live.get(chain_class, 0), limited[chain_class]))

    @property
    def needs_relaxing(self) -> bool:
        """Whether the relaxation may still tell something: a better bound, or what runs out."""
        search = self.search
        if search is None or search.is_relaxed:
            return False
        return not (search.is_proven and (self._full or search.bottlenecks))

    def answer(self, deadline: Deadline) -> Factor:
        """Returns the factor with its placements, which are verified once more."""
        if self._demand and not self._is_open:
            return Factor(Multiples(self._demand, self._live).reached({}), None, _UNKNOWN, {})
        if self.search is None:
            return Factor(None, None, None, {})
        room, search = self._room, self.search
        counts = search.needed_placements()
        wanted = Multiples(self._demand, self._live).needed(search.factor)
        counts.update({place: wanted[each] for each, place in self._free_places.items() if each in wanted})
        problem = PlacementProblem(room.substrate, wanted, room.free)
        if problem.salvaged(counts) != counts or problem.left_out(counts):
            raise AssertionError("the placements behind a headroom fail verification")
        return Factor(search.factor, search.bound, self._limit(search, deadline), counts)

    def _limit(self, search: LargestMultiple, deadline: Deadline) -> Limit:
        room = self._room
        full = self._full
        if search.is_proven and not full and not search.bottlenecks:
            # There was no time to learn this when the question was opened.
            full = [each for each in self._demand if room.is_full_for(each, deadline)]
        for chain_class in full:
            if Fraction(self._live.get(chain_class, 0), self._demand[chain_class]) == search.factor:
                rows, (reason, detail) = room.limit_of(chain_class, deadline)
                return Limit(rows, Rejection(reason, f"{chain_class}: {detail}" if len(self._demand) > 1 else detail))
        if not search.bottlenecks or not (search.is_relaxed or search.is_good_enough):
            return _UNKNOWN
        rows = tuple(room.substrate.network.rows[row] for row in search.bottlenecks)
        return Limit(rows, Rejection(Reason.NO_CAPACITY, _named(rows)))


def _named(rows: Sequence[Row]) -> str:
    """Returns the capacities in a few words, with the servers of each resource together."""
    places: dict[str, list[str]] = {}
    for row in rows:
        places.setdefault(row.resource, []).append(row.where)
    phrases = []
    for resource, wheres in places.items():
        others = len(wheres) - _MOST_NAMED
        more = f" and {counted(others, 'other')}" if others > 0 else ""
        phrases.append(f"{resource} on {', '.join(wheres[:_MOST_NAMED])}{more}")
    return "; ".join(phrases)
