"""Makes room for one chain by moving a few others.

It takes a placement that nearly fits, and ejects a chain from a row that is short to another place.
With a move to spare, an ejected chain may have room made for it in turn. One move is tried before two.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from heapq import nsmallest
from itertools import chain, islice
from typing import NamedTuple

from sfcd.model.placement import Placement, Usage
from sfcd.model.rules import Membership
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.shortfall import plus, shortfall, unmet

#: How many placements that nearly fit are tried for a chain, and how many chains in the way of each.
_TARGETS = 6
_EJECTED = 6
#: Each move that is allowed adds so many searches. Work is counted in searches, so that the same state gives
#: the same answer.
_SEARCHES = 60
MOST_MOVES = 8


class Ejection(NamedTuple):
    cohort: Cohort
    after: Placement


class Room(NamedTuple):
    #: The ejections are in an order in which each fits.
    ejections: list[Ejection]
    placement: Placement


class RoomMaker:
    def __init__(
        self,
        substrate: Substrate,
        movable: Cohorts,
        request_of: Callable[[Cohort], Request],
        spared: Mapping[Cohort, int],
        deadline: Deadline,
    ) -> None:
        """`spared` says how many of a cohort must stay."""
        self._substrate, self._deadline = substrate, deadline
        self._movable, self._request_of = movable, request_of
        self._spared = Counter(spared)
        self._searches = 0

    def room_for(self, pending: PendingChain, group: Membership | None, free: Sequence[int], most: int) -> Room | None:
        """Returns a place for the chain that up to `most` moves clear. No member of its `group` moves."""
        try:
            for moves in range(1, min(most, MOST_MOVES) + 1):
                self._searches = _SEARCHES * moves
                if room := self._place(pending, free, free, moves, _names(group)):
                    return room
        except OutOfTime:
            pass
        return None

    def clear(
        self, usage: Usage, group: Membership | None, own: Sequence[int], free: Sequence[int], moves: int
    ) -> list[Ejection] | None:
        """Returns the moves that clear one placement, for a chain that may use `own`. Raises OutOfTime."""
        self._searches = _SEARCHES
        return self._relieve(usage, own, free, moves, _names(group))

    def _place(
        self, pending: PendingChain, own: Sequence[int], free: Sequence[int], moves: int, groups: frozenset[str]
    ) -> Room | None:
        within = self._movable.freed(own, self._movable.priorities)
        # Servers first: to weigh the links that are short takes new paths, which is ten times the work.
        links = self._substrate.network.rows.of_links
        servers_relaxed, links_relaxed = list(within), list(own)
        servers_relaxed[links], links_relaxed[links] = links_relaxed[links], servers_relaxed[links]
        relaxed = servers_relaxed, links_relaxed, within
        targets = (pending.near_fits(own, each, self._deadline) for each in relaxed)
        for target in islice(chain.from_iterable(targets), _TARGETS):
            if not self._may_search():
                break
            ejections = self._relieve(pending.needs(target), own, free, moves, groups)
            if ejections is not None:
                return Room(ejections, target)
        return None

    def _relieve(
        self, usage: Usage, own: Sequence[int], free: Sequence[int], moves: int, groups: frozenset[str]
    ) -> list[Ejection] | None:
        """Returns moves after which `usage` fits in what the chain may use, its `own`. None of the `groups` moves."""
        if not (short := shortfall(usage, own)):
            return []
        # An ejected chain must fit now, and leave alone what the chain will need.
        spare = list(map(min, free, plus(own, usage, -1)))
        for cohort in self._in_the_way(short, moves, groups):
            ejected = PendingChain(self._request_of(cohort), self._substrate)
            theirs = plus(spare, cohort.usage)
            involved = groups | _names(cohort.rules.group)
            if not self._may_search():
                break
            self._spared[cohort] += 1
            after = ejected.fit(theirs, self._deadline)
            room = Room([], after) if after else None
            if not room and moves > 1 and not unmet(short, cohort.usage):
                room = self._place(ejected, theirs, free, moves - 1, involved)
            self._spared[cohort] -= 1
            if room:
                first = [*room.ejections, Ejection(cohort, room.placement)]
                if (rest := self._go_on(first, usage, own, free, moves, involved)) is not None:
                    return first + rest
        return None

    def _go_on(
        self,
        made: list[Ejection],
        usage: Usage,
        own: Sequence[int],
        free: Sequence[int],
        moves: int,
        groups: frozenset[str],
    ) -> list[Ejection] | None:
        """Returns the further moves that are needed once these are `made`, or None if it finds none."""
        for cohort, after in made:
            taken = after.usage(self._substrate.network)
            own = plus(plus(own, cohort.usage), taken, -1)
            free = plus(plus(free, cohort.usage), taken, -1)
            groups |= _names(cohort.rules.group)
        self._spared.update(cohort for cohort, _ in made)
        rest = self._relieve(usage, own, free, moves - len(made), groups)
        self._spared.subtract(cohort for cohort, _ in made)
        return rest

    def _in_the_way(self, short: dict[int, int], moves: int, groups: frozenset[str]) -> Iterator[Cohort]:
        """Returns the chains on a short row that leave the least lacking, and of those the smallest first."""
        row = max(short)
        cohorts = [
            cohort
            for cohort in (self._movable.by_row.get(row, ()) if moves else ())
            if len(cohort.members) > self._spared[cohort]
            and groups.isdisjoint(_names(cohort.rules.group))
            and (moves > 1 or not unmet(short, cohort.usage))
        ]
        return iter(
            nsmallest(_EJECTED, cohorts, key=lambda c: (unmet(short, c.usage), dict(c.usage)[row], c.members[0]))
        )

    def _may_search(self) -> bool:
        self._searches -= 1
        return self._searches >= 0


def _names(group: Membership | None) -> frozenset[str]:
    return frozenset([group.name] if group else [])
