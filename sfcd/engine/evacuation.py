"""Moves the chains that a failure, a reload or a drain hit.

They are first tried one by one, the highest priority and then the oldest first, each keeping what hosts it can.
Where that leaves some without room, it is taken back, and they are placed all together; and then once more, with
others giving way to those that are still left. That may seat a chain where a higher one could have displaced its way
in, so last they go one by one again, with others giving way. The outcome that loses least, then moves least, stands.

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
from sfcd.engine.placing import SHORT_OF_ROOM, Claim, claim_of, correct, holds
from sfcd.engine.state import Live
from sfcd.model.network import Element
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.model.rules import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.baselines.sequential import nearest_fit
from sfcd.solve.moves.joint import Party, Reshuffle

_OUT_OF_TIME = Rejection(
    Reason.SEARCH_LIMIT, "time ran out before it could be moved; request it again, or raise evacuation_time_limit"
)
#: After this share of the time, a quick place that is not the best is better than a lost chain.
_SEARCHING_SHARE = 0.5
#: In hops. A chain outweighs all those of lower priority, as far as the solver's floats allow.
_LEAST_LOSS, _MOST_LOSS = 1000, 10**9


class Outage(NamedTuple):
    cause: Cause
    #: What is being drained. A chain that cannot leave it stays.
    leaving: Element | None = None


def evacuate(core: Core, hit: Sequence[str], outage: Outage) -> list[Decision]:
    books, policy = core.books, core.policy
    chains = {
        i: books.live[i] for i in sorted(hit, key=lambda i: (-_rank(core, books.live[i]), books.live[i].since, i))
    }
    deadline = Deadline(policy.evacuation_time_limit or policy.online_time_limit)
    with books.trial() as undo:
        best = singly = _Attempt(core, chains, outage, deadline, may_ask_others=False).run({})
        crowded = [i for i, why in singly.failed.items() if why.reason in SHORT_OF_ROOM]
        if not crowded or deadline.passed:
            return singly.decisions
        undo()
        plan = _joint_plan(core, chains, singly.failed.keys() - crowded, singly.taken, outage, deadline.share(0.6))
        start, has_priorities = plan or singly.taken, bool(books.roster.ranked.levels)
        for is_worth_it, may_ask_others, planned in (
            (plan, False, start),
            (books.roster.movable or has_priorities, True, start),
            (start and has_priorities, True, {}),
        ):
            if is_worth_it and best.harm:
                attempt = _Attempt(core, chains, outage, deadline, may_ask_others).run(planned)
                best = min(best, attempt, key=lambda each: (each.harm, len(each.decisions)))
                undo()
    for decision in best.decisions:
        assert decision.id is not None
        if decision.placement:
            books.move(decision.id, decision.placement, with_slot="for" in (decision.notes or ()))
        else:
            books.release(decision.id)
    return best.decisions


def _rank(core: Core, chain: Live) -> float:
    return core.policy.priority_of(chain.rules) or 0


def _joint_plan(
    core: Core,
    chains: Mapping[str, Live],
    hopeless: set[str],
    known: Mapping[str, Placement],
    outage: Outage,
    deadline: Deadline,
) -> dict[str, Placement] | None:
    if len(chains) < 2:
        return None
    books, free, cohorts = core.books, list(core.books.ledger.free), dict[tuple[Placement, Rules], list[str]]()
    for chain_id, chain in chains.items():
        if chain_id not in hopeless:
            cohorts.setdefault((chain.placement, chain.rules), []).append(chain_id)
        if chain_id not in hopeless or not outage.leaving:
            for row, amount in books.bookings[chain.placement].usage:
                free[row] += amount
    losses, below = {}, 0
    for rank, count in sorted(Counter(_rank(core, chain) for chain in chains.values()).items()):
        losses[rank] = min(below + _LEAST_LOSS, _MOST_LOSS)
        below += losses[rank] * count
    parties = []
    for (former, rules), ids in cohorts.items():
        request, loss = (
            books.roster.request(former.chain_class, rules, former, rules),
            losses[_rank(core, chains[ids[0]])],
        )
        stays = Party(request, len(ids), present={former: len(ids)}, staying=loss)
        parties.append(stays if outage.leaving else Party(request, len(ids), loss))
    starts = {n: [known[i] for i in ids if i in known] for n, ids in enumerate(cohorts.values())}
    free = [max(0, amount) for amount in free]
    problem = Reshuffle(core.catalog.substrate, parties, free, tolerance=_LEAST_LOSS / 2, known=starts)
    if (destinations := core.solvers.jointly(problem, deadline)) is None:
        return None
    return {
        chain_id: placement
        for ((former, _), ids), places in zip(cohorts.items(), destinations, strict=True)
        for chain_id, placement in zip(ids, (p for p in places.elements() if p != former), strict=False)
    }


class _Attempt:
    def __init__(
        self, core: Core, chains: Mapping[str, Live], outage: Outage, deadline: Deadline, may_ask_others: bool
    ) -> None:
        self._core, self._outage, self._may_ask_others = core, outage, may_ask_others
        self._deadline, self._searching = deadline, deadline.share(_SEARCHING_SHARE)
        self._waiting, self._planned = dict(chains), dict[str, Placement]()
        # Chains that stood together are alike, so one search usually answers for many.
        self._answers: dict[tuple[Placement, Rules], Placement | Rejection] = {}
        self._refusals = Counter[tuple[Placement, Rules]]()
        self.decisions: list[Decision] = []
        self.taken: dict[str, Placement] = {}
        self.failed: dict[str, Rejection] = {}
        #: The priorities of the chains that it could not save, or displaced.
        self._lost: list[float] = []

    @property
    def harm(self) -> list[float]:
        return sorted(self._lost, reverse=True)

    def run(self, plan: Mapping[str, Placement]) -> Self:
        self._planned = {chain_id: plan[chain_id] for chain_id in self._waiting if chain_id in plan}
        self._follow_the_plan()
        # A planned move may be waiting for what an unplanned chain has.
        for turn in ([i for i in self._waiting if i not in plan], list(self._planned)):
            for chain_id in turn:
                if chain_id in self._waiting:
                    self._try(chain_id)
            left = [chain_id for chain_id in turn if chain_id in self._waiting]
            for chain_id in sorted(left, key=lambda i: _rank(self._core, self._waiting[i])):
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
            self._lost.append(_rank(self._core, self._waiting.pop(chain_id)))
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
            chain_class, barred, _, former = claim.request
            quick = nearest_fit(claim.substrate, chain_class, claim.free, former, barred)
            if quick and holds(claim, quick) and is_storable(quick):
                return quick
        return correct(self._core, claim, self._deadline.share(0.3, self._core.policy.online_time_limit))

    def _ask_others(self, chain_id: str, claim: Claim, why: Rejection) -> bool:
        if not self._may_ask_others or why.reason not in SHORT_OF_ROOM:
            return False
        core, spared = self._core, self._waiting.keys() | self.failed.keys() & self._core.books.live.keys()
        with self._keeping_the_plans_room(chain_id):
            way = make_room(core, chain_id, claim, spared, self._deadline)
        # A drain loses no chain, and that includes those that it would displace.
        if not way and not self._outage.leaving:
            way = preempt(core, chain_id, claim, spared, self._deadline)
        if way:
            self._lost += (_rank(core, victim) for victim in way.displaced)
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
