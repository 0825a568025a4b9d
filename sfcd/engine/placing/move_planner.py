"""Spares chains that would be preempted, by moving them or their neighbours instead.

This is for a chain that moves alone cannot make room for. A placement that it might take is a "target". For each
target, moves are added one at a time, each being the one that leaves the least to preempt. A chain that moves may
itself take the room of one that is preempted. Nothing here changes the books.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from heapq import nsmallest
from itertools import islice
from typing import NamedTuple

from sfcd.engine.limits import GIVING_WAY
from sfcd.engine.placing.task import PlacementTask
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules.request import Groups, Rules
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.limits.moves import ROOM
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.preemption import Harm, Preemption, VictimSelector
from sfcd.solve.moves.shortfall import plus, unmet

#: The harm of a target that no preemption would clear. It is worse than any other.
_UNACHIEVABLE: Harm = [(math.inf, 0)]


class PlannedMove(NamedTuple):
    """Another place for a live chain."""

    id: str
    after: Placement
    #: How much more of each row the chain takes afterwards. It is negative where the chain takes less.
    change: Mapping[int, int]


class RoomPlan(NamedTuple):
    """The preempted chains go first, then the moves are made in order, and then the placement fits."""

    preemption: Preemption
    moves: Sequence[PlannedMove] = ()

    @property
    def moving_ids(self) -> set[str]:
        """The ids of the chains that move."""
        return {move.id for move in self.moves}

    def rank(self) -> tuple[Harm, int]:
        """Returns a key that sorts the least harm first, and then the fewest moves."""
        return self.preemption.harm, len(self.moves)


class MovePlanner:
    """Plans moves and preemptions together, for one chain that wants a place."""

    def __init__(
        self,
        context: Context,
        task: PlacementTask,
        selector: VictimSelector,
        movable: Cohorts,
        staying: Set[str],
        deadline: Deadline,
    ) -> None:
        """The chains that are `staying` do not move. The selector knows which may be preempted."""
        self._context = context
        self._task = task
        self._selector = selector
        self._movable = movable
        self._staying = staying
        self._deadline = deadline
        self._most_moves = min(context.policy.room_moves, ROOM.most_moves)
        self._searches_left = GIVING_WAY.searches_per_move * self._most_moves
        self._free_after_preempting = selector.free_without(selector.priorities)

    def improve(self, without_moves: Preemption | None) -> RoomPlan | None:
        """Returns the least harmful plan that it finds in time, which may be the one with no moves."""
        found = [RoomPlan(without_moves)] if without_moves else []
        with suppress(OutOfTime):
            for target in self._targets(without_moves):
                found.extend(self._plans(target))
        return min(found, key=RoomPlan.rank, default=None)

    def clear_by_moves_alone(self, target: Placement) -> RoomPlan | None:
        """Returns a plan for the target that preempts no chain, or None if it finds none in time."""
        with suppress(OutOfTime):
            return next((each for each in self._plans(target) if not each.preemption.harm), None)
        return None

    def _targets(self, without_moves: Preemption | None) -> Iterator[Placement]:
        """Yields the placements that are worth planning for, beginning with the one that needs no moves."""
        selector = self._selector
        if without_moves:
            yield without_moves.placement
            one_of_the_lowest = [(selector.priorities[0], 1)]
            if without_moves.harm == one_of_the_lowest and not without_moves.conflicts:
                # Only moves alone could do better, and those were tried before.
                return
        within = self._movable.freed(self._free_after_preempting, self._movable.priorities)
        seen = {without_moves.placement} if without_moves else set()
        for target in selector.targets(within, selector.priorities[-1], self._deadline):
            if len(seen) == GIVING_WAY.targets or self._searches_left <= 0:
                return
            if target not in seen:
                seen.add(target)
                yield target

    def _plans(self, target: Placement) -> Iterator[RoomPlan]:
        """Yields the plans that clear the target with one move, with two, and so on."""
        moves: list[PlannedMove] = []
        while len(moves) < self._most_moves:
            options = []
            for chain_id in self._in_the_way(target, moves):
                if move := self._find_move(chain_id, target, moves):
                    options.append([*moves, move])
            if not options:
                return
            moves = min(options, key=lambda option: self._left_to_do(target, option))
            if preemption := self._preemption(target, moves):
                yield self._without_needless_moves(RoomPlan(preemption, moves))

    def _without_needless_moves(self, plan: RoomPlan) -> RoomPlan:
        """Returns the plan less each move that spares no chain."""
        target = plan.preemption.placement
        for move in list(plan.moves):
            others = [each for each in plan.moves if each is not move]
            preemption = self._preemption(target, others)
            if preemption and preemption.harm <= plan.preemption.harm:
                plan = RoomPlan(preemption, others)
        return plan

    def _shortfall(self, target: Placement, moves: Sequence[PlannedMove]) -> dict[int, int]:
        """Returns what must come free beforehand, so that each move fits in its turn and the target fits last."""
        taken = Counter[int]()
        short = dict[int, int]()
        changes = [move.change for move in moves]
        changes.append(dict(self._selector.pending.needs(target)))
        for change in changes:
            taken.update(change)
            for row, amount in change.items():
                lacking = taken[row] - self._selector.free[row]
                if amount > 0 and lacking > short.get(row, 0):
                    short[row] = lacking
        return short

    def _preemption(self, target: Placement, moves: Sequence[PlannedMove]) -> Preemption | None:
        """Returns who must still be preempted if these moves are made, or None if no preemption would do."""
        books = self._context.books
        moving = {}
        for move in moves:
            if cohort := books.rule_index.cohort_of(books.live[move.id], books.rule_index.by_priority):
                moving[move.id] = cohort
        return self._selector.clear(target, self._shortfall(target, moves), moving, self._deadline)

    def _left_to_do(self, target: Placement, moves: Sequence[PlannedMove]) -> tuple[Harm, float]:
        """Ranks lists of moves. Where they do the same harm, the one that leaves less short may lead further."""
        self._deadline.check()
        preemption = self._preemption(target, moves)
        at_first = self._shortfall(target, [])
        shares = [amount / at_first.get(row, amount) for row, amount in self._shortfall(target, moves).items()]
        harm = preemption.harm if preemption else _UNACHIEVABLE
        return harm, sum(shares)

    def _in_the_way(self, target: Placement, moves: Sequence[PlannedMove]) -> list[str]:
        """Returns the movable chains that are worth trying next, beginning with those that would be preempted."""
        live = self._context.books.live
        staying = {*self._staying, *(move.id for move in moves)}

        def may_move(chain_id: str) -> bool:
            return chain_id not in staying and live[chain_id].rules.movable

        def members(cohort: Cohort) -> Iterator[str]:
            return (chain_id for _, chain_id in reversed(cohort.members) if may_move(chain_id))

        ids = [conflict.id for conflict in self._selector.conflicts_of(target) if may_move(conflict.id)]
        if preemption := self._preemption(target, moves):
            for cohort in preemption.victims:
                ids += islice(members(cohort), GIVING_WAY.candidates)

        short = self._shortfall(target, moves)
        # Each cohort on a row that is short offers its chain of the highest priority, which is the hardest to preempt.
        still_short: dict[str, float] = {}
        for cohort in {cohort for row in short for cohort in self._movable.by_row.get(row, ())}:
            if chain_id := max(members(cohort), key=self._priority, default=None):
                still_short[chain_id] = unmet(short, cohort.usage)

        def by_relief(chain_id: str) -> tuple[float, str]:
            return still_short[chain_id], chain_id

        def by_priority(chain_id: str) -> tuple[float, tuple[float, str]]:
            return -self._priority(chain_id), by_relief(chain_id)

        ids += nsmallest(GIVING_WAY.candidates, still_short, key=by_relief)
        ids += nsmallest(GIVING_WAY.candidates, still_short, key=by_priority)
        return list(dict.fromkeys(ids))

    def _priority(self, chain_id: str) -> float:
        """Returns the chain's priority. One that has none cannot be preempted, so it ranks above all."""
        priority = self._context.policy.priority_of(self._context.books.live[chain_id].rules)
        return math.inf if priority is None else priority

    def _find_move(self, chain_id: str, target: Placement, moves: Sequence[PlannedMove]) -> PlannedMove | None:
        """Returns another place for a chain, beside the target and the moves before it."""
        if self._searches_left <= 0:
            return None
        self._searches_left -= 1
        books = self._context.books
        usage = books.bookings[books.live[chain_id].placement].usage
        pending = self._pending(chain_id, target, moves)
        room = plus(self._selector.free, usage)
        room = plus(room, self._selector.pending.needs(target), -1)
        for move in moves:
            room = plus(room, tuple(move.change.items()), -1)

        after = pending.fit(room, self._deadline)
        if after is None and self._priority(chain_id) > self._selector.priorities[0]:
            after = self._place_by_preempting(pending, usage, room)
        if after is None or after == books.live[chain_id].placement or not is_storable(after):
            return None
        change = Counter(dict(after.usage(self._context.catalog.network)))
        change.subtract(dict(usage))
        return PlannedMove(chain_id, after, change)

    def _place_by_preempting(self, pending: PendingChain, usage: Usage, room: Sequence[int]) -> Placement | None:
        """Returns a place that a chain could move to if chains of lower priority were preempted there."""
        rows = zip(room, self._free_after_preempting, self._selector.free, strict=True)
        within = [amount + after_preempting - free for amount, after_preempting, free in rows]
        # The move is of no use unless the chain gives up the row on which it is most in the way.
        if shares := {row: room[row] / amount for row, amount in usage if room[row] < amount}:
            tightest = min(shares, key=shares.__getitem__)
            within[tightest] = room[tightest]
        return next(pending.near_fits(room, within, self._deadline), None)

    def _pending(self, chain_id: str, target: Placement, moves: Sequence[PlannedMove]) -> PendingChain:
        """Returns a moving chain as solvers see it. It keeps off where its group is now, and is about to be."""
        live = self._context.books.live
        network = self._context.catalog.network
        chain = live[chain_id]
        request = self._context.books.rule_index.request(
            chain.placement.chain_class, chain.rules, chain.placement, chain.rules
        )
        pending = PendingChain(request, self._context.catalog.substrate)
        group = chain.rules.group
        if group is None:
            return pending
        coming = Groups()
        for rules, placement in [(self._task.rules, target), *((live[move.id].rules, move.after) for move in moves)]:
            # Even a soft member must keep off a hard one, whose place would otherwise be barred.
            if rules.group and not (rules.group.is_soft and group.is_soft):
                coming.count(rules.group, placement.hosts, 1)
        return pending.kept_off(coming.barred(network, Rules(group=group._replace(is_soft=False))))
