"""Moves that mend: they take a chain out of breach of a limit or a rule, or take load off what is overfull.

Each chain goes to the cheapest place that it may have. Moves that fit as things are come first. After those, other
chains may move to make room.
"""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from sfcd.model.placement import reverified
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.limits.moves import REBALANCE
from sfcd.solve.moves.arrangement import Arrangement, CohortKey, Move
from sfcd.solve.moves.cohorts import Cohorts
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import unmet


class Mender:
    """Finds the first moves of a rebalance."""

    def __init__(self, work: Arrangement, held: Sequence[int], most_moves: int, deadline: Deadline) -> None:
        """It makes its moves in `work`. What is `held` for idle slots is not free, but it overfills nothing."""
        self._work, self._held, self._most_moves, self._deadline = work, held, most_moves, deadline
        #: The index of the movable chains. It is made only once some chain needs room.
        self._movable: Cohorts | None = None

    def mend(self, rule_breakers: Collection[CohortKey]) -> None:
        """Mends these cohorts' breaches, what is overfull and then soft separation, while moves and time last."""
        keys = [key for key in self._work.movable() if key in rule_breakers] if rule_breakers else []
        # A chain that is in the way of several of its group mends them all by one move.
        keys.sort(key=lambda key: (-self._hosts_in_breach(key), -key[0].cost))
        with suppress(OutOfTime):
            for moves_for_room in (0, REBALANCE.most_moves_for_room):
                for key in keys:
                    self._mend_rules(key, moves_for_room)
                for row, users in self._users_of_overfull_rows().items():
                    self._relieve(row, users, moves_for_room)
            for placement, rules in self._work.movable():
                if placement.chain_class.chain.soft_apart or (rules.group and rules.group.is_soft):
                    self._spread((placement, rules))

    @property
    def _moves_left(self) -> int:
        return self._most_moves - len(self._work.moves)

    def _excess(self, row: int) -> int:
        """Returns how much more than its capacity the live chains take of a row."""
        return max(0, -self._work.free[row] - self._held[row])

    def _hosts_in_breach(self, key: CohortKey) -> int:
        """Returns how many of the cohort's hosts its rules bar."""
        placement, rules = key
        index = self._work.substrate.network.server_index
        return len({index[host] for host in placement.hosts} & self._work.request(placement, rules).barred)

    def _mend_rules(self, key: CohortKey, moves_for_room: int) -> None:
        """Moves the cohort's chains one by one, until those that are left are in breach no more."""
        work = self._work
        placement, _ = key
        breaks_a_limit = reverified(work.substrate.network, placement) is None
        while self._moves_left and work.census[key] and (breaks_a_limit or self._hosts_in_breach(key)):
            moves = self._mending_moves(key, {}, moves_for_room)
            if not moves:
                return
            self._make(moves)

    def _spread(self, key: CohortKey) -> None:
        """Moves the cohort's chains one by one, for as long as that leaves fewer pairs in one domain."""
        work = self._work
        network = work.substrate.network
        placement, rules = key
        while self._moves_left and work.census[key]:
            request = work.request(placement, rules)
            pairs = request.sharing(network, placement)
            moves = self._mending_moves(key, {}, moves_for_room=0) if pairs else []
            if not moves or request.sharing(network, moves[0].after) >= pairs:
                return
            self._make(moves)

    def _users_of_overfull_rows(self) -> dict[int, list[CohortKey]]:
        work = self._work
        users: dict[int, list[CohortKey]] = {row: [] for row in range(len(work.free)) if self._excess(row)}
        if not users or not self._moves_left:
            return {}
        for placement, rules in work.movable():
            for row, _ in work.usage(placement):
                if row in users:
                    users[row].append((placement, rules))
        return users

    def _relieve(self, row: int, users: Sequence[CohortKey], moves_for_room: int) -> None:
        """Moves chains off an overfull row. The largest are tried first, so that the fewest move."""
        work = self._work

        def size_and_cost(key: CohortKey) -> tuple[int, int]:
            placement, _ = key
            return dict(work.usage(placement))[row], placement.cost

        waiting = deque(sorted(users, key=size_and_cost, reverse=True))
        while self._moves_left and self._excess(row):
            options: dict[CohortKey, list[Move]] = {}
            while waiting and len(options) < REBALANCE.compared_per_relief:
                key = waiting.popleft()
                if work.census[key] and (moves := self._mending_moves(key, {row: 1}, moves_for_room)):
                    options[key] = moves
            if not options:
                return
            self._make(min(options.values(), key=self._rank))
            waiting.extendleft(reversed(options))

    def _rank(self, moves: Sequence[Move]) -> tuple[float, int, int]:
        """Orders ways to relieve a row: by the most relief, then the fewest moves, and then the most saved."""
        mending = moves[-1]
        before, after = self._work.usage(mending.before), dict(self._work.usage(mending.after))
        excesses = {row: self._excess(row) for row, _ in before if self._excess(row)}
        freed = tuple((row, amount - after.get(row, 0)) for row, amount in before)
        relief = len(excesses) - unmet(excesses, freed)
        return -relief, len(moves), -sum(move.saving for move in moves)

    def _mending_moves(self, key: CohortKey, must_give_up: Mapping[int, int], moves_for_room: int) -> list[Move]:
        """Returns a move that mends, after any that make room for it. It is empty if none is found.

        The chain gives up all the excess of the rows that it uses if it can, and otherwise only what it must.
        """
        work = self._work
        placement, rules = key
        usage = work.usage(placement)
        request = work.request(placement, rules)
        all_excess = {row: self._excess(row) for row, _ in usage if self._excess(row)}
        choices = [all_excess] if all_excess == must_give_up else [all_excess, must_give_up]
        for given_up in choices:
            kept = tuple((row, max(0, amount - given_up.get(row, 0))) for row, amount in usage)
            pending = PendingChain(request, work.substrate, kept)
            if after := pending.fit(work.free, self._deadline):
                return [Move(rules, placement, after, mends=True)]
            if moves := self._with_room_made(key, pending, min(moves_for_room, self._moves_left - 1)):
                return moves
        return []

    def _with_room_made(self, key: CohortKey, pending: PendingChain, moves_for_room: int) -> list[Move]:
        """Returns moves that make room for one of the cohort, and then its own. It is empty if none are found."""
        if not moves_for_room:
            return []
        work, movable = self._work, self._movable_cohorts()
        placement, rules = key
        spared = {movable.by_placement[placement][rules]: 1}
        maker = RoomMaker(work.substrate, movable, work.request_of, spared, self._deadline)
        room = maker.room_for(pending, rules.group, work.free, moves_for_room)
        if room is None:
            return []
        ejections = [Move(cohort.rules, cohort.placement, after) for cohort, after in room.ejections]
        return [*ejections, Move(rules, placement, room.placement, mends=True)]

    def _movable_cohorts(self) -> Cohorts:
        if self._movable is None:
            work, self._movable = self._work, Cohorts()
            for number, (placement, rules) in enumerate(work.movable()):
                self._deadline.check()
                for _ in range(work.census[placement, rules]):
                    # These chains have no ids, so a running number stands for their age.
                    self._movable.add((number, ""), placement, rules, work.usage(placement))
        return self._movable

    def _make(self, moves: Sequence[Move]) -> None:
        for move in moves:
            self._work.make(move)
            if self._movable:
                member = self._movable.by_placement[move.before][move.rules].newest
                self._movable.remove(member, move.before, move.rules)
                self._movable.add(member, move.after, move.rules, self._work.usage(move.after))
