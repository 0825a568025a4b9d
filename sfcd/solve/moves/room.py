"""Makes room for one chain by moving a few others. The method is known as an ejection chain.

It picks a target, which is a placement that nearly fits. A live chain that takes what the target lacks is ejected: it
is given another place. That repeats until the target fits. With a move to spare, an ejected chain may have room made
for it in turn. One move is tried before two.

Nothing here changes the live chains. It only returns the moves.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from heapq import nsmallest
from itertools import islice
from typing import NamedTuple

from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules.request import Membership
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.moves import ROOM
from sfcd.solve.moves.cohorts import Cohort, Cohorts, Member
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.shortfall import plus, shortfall, unmet


class Ejection(NamedTuple):
    """One chain of the cohort moves to another placement."""

    cohort: Cohort
    after: Placement


class Room(NamedTuple):
    """A placement that fits once the ejections are made. Those are in an order in which each fits."""

    ejections: list[Ejection]
    placement: Placement


class _State(NamedTuple):
    """Where the search stands, after the ejections that it has chosen so far."""

    #: What the chain that needs room may take. It differs from what is free by what that chain has, or must leave.
    usable: Sequence[int]
    free: Sequence[int]
    moves_left: int
    #: No member of these groups may move. A request knows where its group is now, and not where it is going.
    fixed_groups: frozenset[str]

    def after(self, ejections: Sequence[Ejection], network: Network) -> "_State":
        usable, free, fixed_groups = self.usable, self.free, self.fixed_groups
        for cohort, placement in ejections:
            taken = [(row, -amount) for row, amount in placement.usage(network)]
            change = (*cohort.usage, *taken)
            usable, free = plus(usable, change), plus(free, change)
            fixed_groups |= _names(cohort.rules.group)
        return _State(usable, free, self.moves_left - len(ejections), fixed_groups)


class RoomMaker:
    """Searches for ejections among the `movable` chains."""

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
        self._searches_left = 0

    def room_for(
        self, pending: PendingChain, group: Membership | None, free: Sequence[int], most_moves: int
    ) -> Room | None:
        """Returns a place for the chain, if it finds one in time. No member of its `group` moves."""
        with suppress(OutOfTime):
            for moves in range(1, min(most_moves, ROOM.most_moves) + 1):
                self._searches_left = ROOM.searches_per_move * moves
                if room := self._place(pending, _State(free, free, moves, _names(group))):
                    return room
        return None

    def clear(
        self, usage: Usage, group: Membership | None, usable: Sequence[int], free: Sequence[int], most_moves: int
    ) -> list[Ejection] | None:
        """Returns ejections after which a given placement's `usage` fits in what is `usable`. Raises OutOfTime."""
        self._searches_left = ROOM.searches_per_move
        return self._clear(usage, _State(usable, free, most_moves, _names(group)))

    def _place(self, pending: PendingChain, state: _State) -> Room | None:
        """Returns the first target that can be cleared."""
        for target in islice(self._targets(pending, state.usable), ROOM.targets):
            if not self._spend_a_search():
                break
            ejections = self._clear(pending.needs(target), state)
            if ejections is not None:
                return Room(ejections, target)
        return None

    def _targets(self, pending: PendingChain, usable: Sequence[int]) -> Iterator[Placement]:
        """Yields placements that are short only on servers, then only on links, and last on both.

        Servers come first because to weigh the links that are short takes new paths, which is ten times the work.
        """
        links = self._substrate.network.rows.of_links
        all_cleared = self._movable.freed(usable, self._movable.priorities)

        servers_cleared = list(all_cleared)
        servers_cleared[links] = usable[links]
        yield from pending.near_fits(usable, servers_cleared, self._deadline)

        links_cleared = list(usable)
        links_cleared[links] = all_cleared[links]
        yield from pending.near_fits(usable, links_cleared, self._deadline)

        yield from pending.near_fits(usable, all_cleared, self._deadline)

    def _clear(self, needed: Usage, state: _State) -> list[Ejection] | None:
        """Returns ejections after which what is `needed` fits, or None if it finds none."""
        short = shortfall(needed, state.usable)
        if not short:
            return []
        in_the_way = self._in_the_way(short, state)
        if not in_the_way:
            return None
        # An ejected chain must fit now, and leave alone what the target will need.
        beside_the_target = list(map(min, state.free, plus(state.usable, needed, -1)))
        for cohort in in_the_way:
            if not self._spend_a_search():
                break
            first = self._eject(cohort, beside_the_target, state, is_enough=not unmet(short, cohort.usage))
            if first is None:
                continue
            with self._sparing([ejection.cohort for ejection in first]):
                rest = self._clear(needed, state.after(first, self._substrate.network))
            if rest is not None:
                return first + rest
        return None

    def _eject(self, cohort: Cohort, room: Sequence[int], state: _State, is_enough: bool) -> list[Ejection] | None:
        """Returns the ejection of one of the cohort into the `room`, after any others that it needs.

        Moves are spent on making room for it only if its own move `is_enough` to clear the target.
        """
        ejected = PendingChain(self._request_of(cohort), self._substrate)
        usable = plus(room, cohort.usage)
        if after := ejected.fit(usable, self._deadline):
            return [Ejection(cohort, after)]
        if state.moves_left == 1 or not is_enough:
            return None
        fixed_groups = state.fixed_groups | _names(cohort.rules.group)
        with self._sparing([cohort]):
            made = self._place(ejected, _State(usable, state.free, state.moves_left - 1, fixed_groups))
        return [*made.ejections, Ejection(cohort, made.placement)] if made else None

    def _in_the_way(self, short: Mapping[int, int], state: _State) -> list[Cohort]:
        """Returns the cohorts that are worth ejecting, the most helpful first, and then the smallest."""
        if not state.moves_left:
            return []
        # Every short row must be cleared, so one of them is enough to branch on.
        row = max(short)

        def is_worth_trying(cohort: Cohort) -> bool:
            has_one_to_move = len(cohort.members) > self._spared[cohort]
            if not has_one_to_move or not state.fixed_groups.isdisjoint(_names(cohort.rules.group)):
                return False
            # The last move must clear all that is still short.
            return state.moves_left > 1 or not unmet(short, cohort.usage)

        def rank(cohort: Cohort) -> tuple[float, int, Member]:
            return unmet(short, cohort.usage), dict(cohort.usage)[row], cohort.oldest

        cohorts = filter(is_worth_trying, self._movable.by_row.get(row, ()))
        return nsmallest(ROOM.candidates_to_move, cohorts, key=rank)

    @contextmanager
    def _sparing(self, cohorts: Iterable[Cohort]) -> Iterator[None]:
        """Sets one chain of each cohort aside meanwhile, so that no chain is ejected twice."""
        chains = Counter(cohorts)
        self._spared.update(chains)
        try:
            yield
        finally:
            self._spared.subtract(chains)

    def _spend_a_search(self) -> bool:
        """Counts one search, and returns whether the budget allows it."""
        self._searches_left -= 1
        return self._searches_left >= 0


def _names(group: Membership | None) -> frozenset[str]:
    return frozenset([group.name] if group else [])
