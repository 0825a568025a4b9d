"""One attempt at an evacuation. It changes the books as it goes, so it runs in a trial.

A chain keeps what it has until its own turn, so the decisions are safe to carry out in order.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Self

from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.evacuation.relocator import Relocator
from sfcd.engine.events import Decision, moved
from sfcd.engine.placing.finding import SHORT_OF_ROOM, holds, is_kept_out_by_others, pending_of, task_for
from sfcd.engine.placing.giving_way import make_room, preempt
from sfcd.engine.state.catalog import is_storable
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.placement import Placement
from sfcd.model.rejection import Rejection
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.moves.pending import PendingChain


def rank(context: Context, chain: Live) -> float:
    """Returns the chain's priority. One that has none ranks with 0."""
    return context.policy.priority_of(chain.rules) or 0


class Attempt:
    def __init__(
        self,
        context: Context,
        chains: Mapping[str, Live],
        outage: Outage,
        deadline: Deadline,
        *,
        others_give_way: bool = False,
        is_optional: bool = False,
    ) -> None:
        """The chains take their turns in the order given. An optional attempt raises OutOfTime at the deadline."""
        self._context, self._outage, self._deadline = context, outage, deadline
        self._others_give_way, self._is_optional = others_give_way, is_optional
        self._relocator = Relocator(context, deadline)
        self._waiting = dict(chains)
        #: The part of the plan that is not carried out yet.
        self._planned: dict[str, Placement] = {}
        #: Chains that stood together and ask the same are interchangeable, so one search answers for many.
        self._answers: dict[Hashable, Placement | Rejection] = {}
        self._refusals = Counter[Hashable]()
        self._priorities_lost: list[float] = []

        self.plan: Mapping[str, Placement] = {}
        self.decisions: list[Decision] = []
        self.moved: dict[str, Placement] = {}
        self.failed: dict[str, Rejection] = {}

    @property
    def harm(self) -> list[float]:
        """The priorities of the chains that it could not save, or displaced, the highest first."""
        return sorted(self._priorities_lost, reverse=True)

    def run(self, plan: Mapping[str, Placement], first_to_go: Sequence[str] = ()) -> Self:
        """Follows the plan where it can. Chains are given up in the order of `first_to_go`, and then the lowest."""
        self.plan = plan
        self._planned = {chain_id: plan[chain_id] for chain_id in self._waiting if chain_id in plan}
        self._follow_the_plan()
        # A planned move may be waiting for what an unplanned chain has, so those go first.
        unplanned = [chain_id for chain_id in self._waiting if chain_id not in plan]
        for ids in (unplanned, list(self._planned)):
            for chain_id in self._still_waiting(ids):
                self._try(chain_id)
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
        turns = {chain_id: turn for turn, chain_id in enumerate(first_to_go)}
        left = [chain_id for chain_id in ids if chain_id in self._waiting]
        return sorted(left, key=lambda i: (turns.get(i, len(turns)), rank(self._context, self._waiting[i])))

    def _follow_the_plan(self) -> None:
        """Carries out every planned move that fits. One may make room for another."""
        left_before = 0
        while len(self._planned) not in (0, left_before):
            left_before = len(self._planned)
            for chain_id, placement in list(self._planned.items()):
                task = task_for(self._context, self._pending(chain_id), self._waiting[chain_id].rules)
                if holds(task, placement) and is_storable(placement):
                    self._move(chain_id, placement)

    def _try(self, chain_id: str) -> None:
        """Moves the chain if it has a place. Otherwise it waits, since others that leave may free one."""
        pending = self._pending(chain_id)
        question = self._question(chain_id, pending)
        answer = self._answers.get(question)
        if isinstance(answer, Rejection):
            return
        if answer is None or not self._has_room(pending, answer):
            answer = self._search(chain_id, pending, question)
        if isinstance(answer, Placement):
            self._move(chain_id, answer)
        elif self._make_others_give_way(chain_id, pending, answer):
            del self._answers[question]

    def _place_or_give_up(self, chain_id: str) -> None:
        pending = self._pending(chain_id)
        question = self._question(chain_id, pending)
        answer = self._answers.get(question)
        is_searched_again = answer is None or self._is_outdated(question, pending, answer)
        if answer is None or is_searched_again:
            answer = self._search(chain_id, pending, question)
        if isinstance(answer, Rejection):
            answer = self._context.books.idle_slot(pending.request.chain_class, pending.request) or answer
        if isinstance(answer, Placement):
            self._move(chain_id, answer)
        elif is_searched_again and self._make_others_give_way(chain_id, pending, answer):
            del self._refusals[question]
        else:
            self._give_up(chain_id, answer)

    def _is_outdated(self, question: Hashable, pending: PendingChain, answer: Placement | Rejection) -> bool:
        if isinstance(answer, Placement):
            return not self._has_room(pending, answer)
        # Each loss frees room, or a group's domain. Searching again after 1, 2, 4... keeps thousands of them quick.
        self._refusals[question] += 1
        may_change = answer.reason in SHORT_OF_ROOM or pending.request.group is not None
        return may_change and self._refusals[question].bit_count() == 1 and not self._deadline.passed

    def _pending(self, chain_id: str) -> PendingChain:
        chain = self._waiting[chain_id]
        return pending_of(self._context, chain.placement.chain_class, chain.rules, chain, self._outage.leaving)

    def _question(self, chain_id: str, pending: PendingChain) -> Hashable:
        """Returns all that the chain's answer depends on. Its group's name matters only if the group bars a server."""
        request, rules = pending.request, self._waiting[chain_id].rules
        group = request.group if request.barred or not request.group else request.group._replace(name="")
        return request.former, request.barred, group, rules.priority

    def _has_room(self, pending: PendingChain, placement: Placement) -> bool:
        return pending.can_take(placement, self._context.books.ledger.free)

    def _search(self, chain_id: str, pending: PendingChain, question: Hashable) -> Placement | Rejection:
        answer = self._relocator.place(pending, self._waiting[chain_id].rules, len(self._waiting))
        self._answers[question] = answer
        return answer

    def _make_others_give_way(self, chain_id: str, pending: PendingChain, why: Rejection) -> bool:
        """Returns whether they did, and the chain moved."""
        context, rules = self._context, self._waiting[chain_id].rules
        if not self._others_give_way or not is_kept_out_by_others(rules, why):
            return False
        task = task_for(context, pending, rules)
        spared = self._waiting.keys() | (self.failed.keys() & context.books.live.keys())
        with self._keeping_the_plans_room(chain_id):
            way = make_room(context, chain_id, task, spared, self._deadline)
        # A drain loses no chain, and that includes those that it would displace.
        if not way and not self._outage.leaving:
            way = preempt(context, chain_id, task, spared, self._deadline)
        if way:
            self._priorities_lost += (rank(context, victim) for victim in way.displaced)
            self.decisions += way.decisions
            self._move(chain_id, way.placement)
        return bool(way)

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
        del self._waiting[chain_id]
        self._planned.pop(chain_id, None)
        self.moved[chain_id] = placement
        self.decisions.append(moved(chain_id, placement, self._outage.cause))

    def _give_up(self, chain_id: str, why: Rejection) -> None:
        self._planned.pop(chain_id, None)
        self._priorities_lost.append(rank(self._context, self._waiting.pop(chain_id)))
        self.failed[chain_id] = why
        if not self._outage.leaving:
            self._context.books.release(chain_id)
            self.decisions.append(Decision("lost", chain_id, rejection=why))
