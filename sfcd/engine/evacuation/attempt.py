"""One attempt at an evacuation. It changes the books as it goes, so it runs in a trial.

A chain keeps what it has until its own turn, so the decisions are safe to carry out in order.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Self

from sfcd.engine.evacuation.decisions import ids_moved, moves_a_chain_twice
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.evacuation.relocator import Relocator
from sfcd.engine.events import Decision, moved
from sfcd.engine.placing.finding import SHORT_OF_ROOM, idle_slot, is_kept_out_by_others
from sfcd.engine.placing.giving_way import make_room, preempt
from sfcd.engine.placing.task import pending_of, task_for
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Live
from sfcd.model.placement import Placement
from sfcd.model.rejection import Rejection
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.moves.pending import PendingChain


def priority_of(context: Context, chain: Live) -> float:
    """Returns the chain's priority. One that has none ranks with 0."""
    return context.policy.priority_of(chain.rules) or 0


class Attempt:
    """Moves or gives up each of the chains that an outage hit, and keeps the decisions and what they lose."""

    def __init__(
        self,
        context: Context,
        chains: Mapping[str, Live],
        outage: Outage,
        deadline: Deadline,
        *,
        others_give_way: bool = False,
        may_move_again: bool = False,
        is_optional: bool = False,
    ) -> None:
        """The chains take their turns in the order given. An optional attempt raises OutOfTime at the deadline.

        Each move interrupts a service, so a chain that has moved makes room for no other unless it `may_move_again`.
        """
        self._context = context
        self._outage = outage
        self._deadline = deadline
        self._others_give_way = others_give_way
        self._may_move_again = may_move_again
        self._is_optional = is_optional
        self._relocator = Relocator(context, deadline)
        self._waiting = dict(chains)
        #: The part of the plan that is not carried out yet.
        self._planned: dict[str, Placement] = {}
        #: Chains that stood together and ask the same are interchangeable, so one search answers for many.
        self._answers: dict[Hashable, Placement | Rejection] = {}
        #: For each `_search_key`, how many chains have met a rejection when their last turn came.
        self._rejections_met = Counter[Hashable]()
        self._priorities_lost: list[float] = []

        self.plan: Mapping[str, Placement] = {}
        self.decisions: list[Decision] = []
        self.moved: dict[str, Placement] = {}
        self.failed: dict[str, Rejection] = {}

    @property
    def harm(self) -> list[float]:
        """The priorities of the chains that it could not save, or preempted, the highest first."""
        return sorted(self._priorities_lost, reverse=True)

    @property
    def rank(self) -> tuple[list[float], bool, int]:
        """A key that sorts the least harm first, then an attempt that moves no chain twice, then the fewest moves."""
        return self.harm, moves_a_chain_twice(self.decisions), len(self.decisions)

    def run(self, plan: Mapping[str, Placement], first_to_go: Sequence[str] = ()) -> Self:
        """Moves or gives up every chain, following the plan where it can, and returns the attempt.

        Chains are given up in the order of `first_to_go`, and then the lowest priority first.
        """
        self.plan = plan
        self._planned = {chain_id: plan[chain_id] for chain_id in self._waiting if chain_id in plan}
        self._follow_the_plan()
        # A planned move may be waiting for what an unplanned chain has, so those go first.
        unplanned = [chain_id for chain_id in self._waiting if chain_id not in plan]
        for ids in (unplanned, list(self._planned)):
            for chain_id in self._still_waiting(ids):
                self._place_or_wait(chain_id)
            for chain_id in self._still_waiting(self._in_order_of_loss(ids, first_to_go)):
                self._place_or_give_up(chain_id)
        return self

    def _still_waiting(self, ids: Sequence[str]) -> Iterator[str]:
        """Yields each in turn, unless the plan has moved it by then."""
        for chain_id in ids:
            if chain_id in self._waiting:
                if self._is_optional:
                    self._deadline.check()
                yield chain_id
                self._follow_the_plan()

    def _in_order_of_loss(self, ids: Sequence[str], first_to_go: Sequence[str]) -> list[str]:
        """Returns those of the chains that still wait, in the order in which they may be given up."""
        turns = {chain_id: turn for turn, chain_id in enumerate(first_to_go)}
        left = [chain_id for chain_id in ids if chain_id in self._waiting]

        def turn_and_priority(chain_id: str) -> tuple[int, float]:
            return turns.get(chain_id, len(turns)), priority_of(self._context, self._waiting[chain_id])

        return sorted(left, key=turn_and_priority)

    def _follow_the_plan(self) -> None:
        """Carries out every planned move that fits. One may make room for another."""
        has_moved = True
        while self._planned and has_moved:
            has_moved = False
            for chain_id, placement in list(self._planned.items()):
                task = task_for(self._context, self._pending(chain_id), self._waiting[chain_id].rules)
                if task.accepts(placement) and is_storable(placement):
                    self._move(chain_id, placement)
                    has_moved = True

    def _place_or_wait(self, chain_id: str) -> None:
        """Moves the chain if it has a place. Otherwise it waits, since others that leave may free one."""
        pending = self._pending(chain_id)
        key = self._search_key(chain_id, pending)
        answer = self._answers.get(key)
        if isinstance(answer, Rejection):
            return
        if answer is None or not self._has_room(pending, answer):
            answer = self._search(chain_id, pending, key)
        if isinstance(answer, Placement):
            self._move(chain_id, answer)
        elif self._make_others_give_way(chain_id, pending, answer):
            # Others may give way to the next such chain too, so it must not stop at this rejection.
            del self._answers[key]

    def _place_or_give_up(self, chain_id: str) -> None:
        """Gives the chain its last turn, after which it has moved or is given up."""
        pending = self._pending(chain_id)
        key = self._search_key(chain_id, pending)
        answer = self._answers.get(key)
        is_searched_again = False
        if answer is None or self._is_outdated(key, pending, answer):
            answer = self._search(chain_id, pending, key)
            is_searched_again = True
        if isinstance(answer, Rejection):
            # A search does not see the capacity that idle slots hold.
            answer = idle_slot(self._context, pending.request) or answer
        if isinstance(answer, Placement):
            self._move(chain_id, answer)
        elif is_searched_again and self._make_others_give_way(chain_id, pending, answer):
            del self._rejections_met[key]
        else:
            self._give_up(chain_id, answer)

    def _is_outdated(self, key: Hashable, pending: PendingChain, answer: Placement | Rejection) -> bool:
        """Returns whether to search again, rather than to give this chain the answer that another got."""
        if isinstance(answer, Placement):
            return not self._has_room(pending, answer)
        # Each loss frees room, or a group's domain. Searching again after 1, 2, 4... keeps thousands of them quick.
        self._rejections_met[key] += 1
        is_a_power_of_two = self._rejections_met[key].bit_count() == 1
        may_change = answer.reason in SHORT_OF_ROOM or pending.request.group is not None
        return may_change and is_a_power_of_two and not self._deadline.passed

    def _pending(self, chain_id: str) -> PendingChain:
        chain = self._waiting[chain_id]
        return pending_of(self._context, chain.placement.chain_class, chain.rules, chain, self._outage.leaving)

    def _search_key(self, chain_id: str, pending: PendingChain) -> Hashable:
        """Returns all that the chain's answer depends on. Its group's name matters only if the group bars a server."""
        request = pending.request
        rules = self._waiting[chain_id].rules
        group = request.group
        if group and not request.barred and not request.shunned:
            group = group._replace(name="")
        return request.former, request.barred, request.shunned, group, rules.priority

    def _has_room(self, pending: PendingChain, placement: Placement) -> bool:
        return pending.can_take(placement, self._context.books.ledger.free)

    def _search(self, chain_id: str, pending: PendingChain, key: Hashable) -> Placement | Rejection:
        answer = self._relocator.place(pending, self._waiting[chain_id].rules, len(self._waiting))
        self._answers[key] = answer
        return answer

    def _make_others_give_way(self, chain_id: str, pending: PendingChain, why: Rejection) -> bool:
        """Returns whether they did, and the chain moved."""
        context = self._context
        rules = self._waiting[chain_id].rules
        if not self._others_give_way or not is_kept_out_by_others(rules, why):
            return False
        task = task_for(context, pending, rules)
        left_in_place = self.failed.keys() & context.books.live.keys()
        spared = self._waiting.keys() | left_in_place
        settled = set() if self._may_move_again else context.books.live.keys() & ids_moved(self.decisions)
        with self._keeping_the_plans_room(chain_id):
            admission = make_room(context, chain_id, task, spared | settled, self._deadline)
        # A drain loses no chain, and that includes those that it would preempt.
        if not admission and not self._outage.leaving:
            admission = preempt(context, chain_id, task, spared, self._deadline, settled)
        if admission:
            self._priorities_lost += (priority_of(context, victim) for victim in admission.preempted)
            self.decisions += admission.decisions
            self._move(chain_id, admission.placement)
        return bool(admission)

    @contextmanager
    def _keeping_the_plans_room(self, asking: str) -> Iterator[None]:
        """Books what the planned moves still need, so that no chain is moved into it for an unplanned one."""
        needed = Counter[int]()
        if asking not in self._planned:
            for chain_id, placement in self._planned.items():
                needed.update(dict(self._pending(chain_id).needs(placement)))
        ledger = self._context.books.ledger
        ledger.take(tuple(needed.items()))
        try:
            yield
        finally:
            ledger.take(tuple(needed.items()), -1)

    def _move(self, chain_id: str, placement: Placement) -> None:
        self._context.books.move(chain_id, placement)
        former = self._waiting.pop(chain_id).placement
        self._planned.pop(chain_id, None)
        self.moved[chain_id] = placement
        self.decisions.append(moved(chain_id, former, placement, self._outage.cause))

    def _give_up(self, chain_id: str, why: Rejection) -> None:
        """In a drain the chain stays where it is. Otherwise it is lost."""
        self._planned.pop(chain_id, None)
        chain = self._waiting.pop(chain_id)
        self._priorities_lost.append(priority_of(self._context, chain))
        self.failed[chain_id] = why
        if not self._outage.leaving:
            self._context.books.release(chain_id)
            self.decisions.append(Decision("lost", chain_id, rejection=why))
