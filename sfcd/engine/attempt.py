"""One attempt at an evacuation. It changes the books as it goes, so it runs in a trial.

A chain keeps what it has until its own turn, so the decisions are safe to carry out in order.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Self

from sfcd.engine.catalog import is_storable
from sfcd.engine.core import Core
from sfcd.engine.events import Cause, Decision, moved
from sfcd.engine.giving_way import make_room, preempt
from sfcd.engine.placing import SHORT_OF_ROOM, Claim, claim_of, correct, holds, is_kept_out_by_others
from sfcd.engine.state import Live
from sfcd.model.network import Element
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.model.rules import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.outward import quick_place

_OUT_OF_TIME = Rejection(
    Reason.SEARCH_LIMIT, "time ran out before it could be moved; request it again, or raise evacuation_time_limit"
)
#: After this share of the time, a quick place that is not the best is better than a lost chain.
_SEARCHING_SHARE = 0.5


class Outage(NamedTuple):
    cause: Cause
    #: What is being drained. A chain that cannot leave it stays.
    leaving: Element | None = None


def rank(core: Core, chain: Live) -> float:
    return core.policy.priority_of(chain.rules) or 0


class Attempt:
    def __init__(
        self, core: Core, chains: Mapping[str, Live], outage: Outage, deadline: Deadline, may_ask_others: bool = False
    ) -> None:
        self._core, self._outage, self._may_ask_others = core, outage, may_ask_others
        self._deadline, self._searching = deadline, deadline.share(_SEARCHING_SHARE)
        self._waiting, self._planned = dict(chains), dict[str, Placement]()
        # Chains that stood together are alike, so one search usually answers for many.
        self._answers: dict[tuple[Placement, Rules], Placement | Rejection] = {}
        self._refusals = Counter[tuple[Placement, Rules]]()
        self.plan: Mapping[str, Placement] = {}
        self.decisions: list[Decision] = []
        self.taken: dict[str, Placement] = {}
        self.failed: dict[str, Rejection] = {}
        #: The priorities of the chains that it could not save, or displaced.
        self._lost: list[float] = []

    @property
    def harm(self) -> list[float]:
        return sorted(self._lost, reverse=True)

    def run(self, plan: Mapping[str, Placement], first_to_go: Sequence[str] = ()) -> Self:
        """Where chains must be given up, it is those `first_to_go`, in their order, and then the lowest."""
        self.plan, order = plan, {chain_id: n - len(first_to_go) for n, chain_id in enumerate(first_to_go)}
        self._planned = {chain_id: plan[chain_id] for chain_id in self._waiting if chain_id in plan}
        self._follow_the_plan()
        # A planned move may be waiting for what an unplanned chain has.
        for turn in ([i for i in self._waiting if i not in plan], list(self._planned)):
            for chain_id in turn:
                if chain_id in self._waiting:
                    self._try(chain_id)
            left = [chain_id for chain_id in turn if chain_id in self._waiting]
            for chain_id in sorted(left, key=lambda i: (order.get(i, 0), rank(self._core, self._waiting[i]))):
                if chain_id in self._waiting:
                    self._last_chance(chain_id)
        return self

    def _follow_the_plan(self) -> None:
        before = None
        while len(self._planned) != before:
            before = len(self._planned)
            for chain_id, placement in list(self._planned.items()):
                if holds(self._claim(chain_id), placement) and is_storable(placement):
                    self._move(chain_id, placement)

    def _try(self, chain_id: str) -> None:
        chain, claim = self._waiting[chain_id], self._claim(chain_id)
        answer = self._answers.get(key := (chain.placement, chain.rules))
        if isinstance(answer, Rejection):
            return
        if answer is None or not holds(claim, answer):
            answer = self._answers[key] = self._search(claim)
        if isinstance(answer, Placement):
            self._move(chain_id, answer)
        elif self._ask_others(chain_id, claim, answer):
            del self._answers[key]
        if not self._deadline.passed:
            self._follow_the_plan()

    def _last_chance(self, chain_id: str) -> None:
        chain, claim, books = self._waiting[chain_id], self._claim(chain_id), self._core.books
        answer = self._answers[key := (chain.placement, chain.rules)]
        if isinstance(answer, Rejection):
            # Each loss frees room, or a group's domain. Searching again after 1, 2, 4... keeps thousands of them quick.
            self._refusals[key] += 1
            may_change = answer.reason in SHORT_OF_ROOM or chain.rules.group is not None
            is_due = may_change and self._refusals[key].bit_count() == 1 and not self._deadline.passed
        else:
            is_due = not holds(claim, answer)
        if is_due:
            answer = self._answers[key] = self._search(claim)
        if isinstance(answer, Rejection):
            answer = books.idle_slot(chain.placement.chain_class, claim.request) or answer
        if isinstance(answer, Placement):
            self._move(chain_id, answer)
        elif is_due and self._ask_others(chain_id, claim, answer):
            del self._refusals[key]
        else:
            self._planned.pop(chain_id, None)
            self._lost.append(rank(self._core, self._waiting.pop(chain_id)))
            self.failed[chain_id] = answer
            if not self._outage.leaving:
                books.release(chain_id)
                self.decisions.append(Decision("lost", chain_id, rejection=answer))
        if not self._deadline.passed:
            self._follow_the_plan()

    def _claim(self, chain_id: str) -> Claim:
        chain = self._waiting[chain_id]
        return claim_of(self._core, chain.placement.chain_class, chain.rules, chain, self._outage.leaving)

    def _search(self, claim: Claim) -> Placement | Rejection:
        if self._deadline.passed:
            return _OUT_OF_TIME
        if self._searching.passed:
            quick = quick_place(claim.substrate, claim.request, claim.free).best
            if quick and holds(claim, quick) and is_storable(quick):
                return quick
        return correct(self._core, claim, self._deadline.share(0.3, self._core.policy.online_time_limit))

    def _ask_others(self, chain_id: str, claim: Claim, why: Rejection) -> bool:
        if not self._may_ask_others or not is_kept_out_by_others(claim.rules, why):
            return False
        core, spared = self._core, self._waiting.keys() | self.failed.keys() & self._core.books.live.keys()
        with self._keeping_the_plans_room(chain_id):
            way = make_room(core, chain_id, claim, spared, self._deadline)
        # A drain loses no chain, and that includes those that it would displace.
        if not way and not self._outage.leaving:
            way = preempt(core, chain_id, claim, spared, self._deadline)
        if way:
            self._lost += (rank(core, victim) for victim in way.displaced)
            self.decisions += way.decisions
            self._move(chain_id, way.placement)
        return bool(way)

    @contextmanager
    def _keeping_the_plans_room(self, asking: str) -> Iterator[None]:
        books, more = self._core.books, Counter[int]()
        for chain_id, placement in self._planned.items() if asking not in self._planned else ():
            own = books.bookings[self._waiting[chain_id].placement].usage
            more += Counter(dict(placement.usage(self._core.catalog.network))) - Counter(dict(own))
        books.ledger.take(tuple(more.items()))
        yield
        books.ledger.take(tuple(more.items()), -1)

    def _move(self, chain_id: str, placement: Placement) -> None:
        self._core.books.move(chain_id, placement)
        del self._waiting[chain_id]
        self._planned.pop(chain_id, None)
        self.taken[chain_id] = placement
        self.decisions.append(moved(chain_id, placement, self._outage.cause))
