"""The engine: a state machine from events to decisions.

Its rules:

1. Every event gets exactly one answer. A failure or a sync puts a decision for each chain that it
   touches ahead of that answer. `seq` rises by 1 with each decision.
2. The ledger always equals the live chains plus the idle slots that are held. A chain is admitted only
   where every row that it uses has room beside the live chains.
3. Every placement passes the verifier before the books take it, whoever made it.
4. A live chain moves only when something under it fails. It keeps the size that it was placed with.
5. An engine made from the flushed changes decides as this one would have.

Its theory of operation: an arrival takes an idle slot of its class if the slot's capacity is there now,
and otherwise goes to online correction. Slow work never happens here. The driver takes a `Snapshot`,
solves it elsewhere while events flow, and hands the result back to `adopt` or `settle_advice`. A plan
is only a list of suggestions, each checked against the ledger when it is used, so a stale one is safe.

The driver also supplies the time, and stores `flush()` with the decisions, both or neither.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sfcd.engine.books import Books
from sfcd.engine.catalog import Catalog, is_storable
from sfcd.engine.evacuation import evacuate
from sfcd.engine.events import Arrival, Decision, Departure, ElementChange, Event, Replan, Source, Sync
from sfcd.engine.forecast import Forecast
from sfcd.engine.jobs import NewPlan, Snapshot
from sfcd.engine.policy import Policy
from sfcd.engine.shortage import Shortage, demand_digest, digest
from sfcd.engine.state import Head, Live, State, name_of
from sfcd.model.chain import ChainClass
from sfcd.model.network import Element, describe
from sfcd.model.outcome import Advisory, Reason, Rejection
from sfcd.model.placement import Placement, reverified
from sfcd.model.scenario import Scenario
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.baselines import ilp
from sfcd.solve.baselines.sequential import nearest_fit
from sfcd.solve.chain.request import Request
from sfcd.solve.online import Corrector, ExactSolver, Online, has_room
from sfcd.solve.problem import by_class

_REPEAT = {"repeat": True}
#: Seconds for a look at whether there is room, which events wait behind.
_GLANCE = 0.1
#: After this share of an evacuation's time, a quick place that is not the best is better than a lost chain.
_SEARCHING_SHARE = 0.5


class Question(NamedTuple):
    """A need for advice."""

    key: tuple[str, str]
    snapshot: Snapshot


class Engine:
    def __init__(
        self, scenario: Scenario, policy: Policy, state: State | None = None, exact: ExactSolver = ilp.solve_all
    ) -> None:
        """With a stored state, call `reload` next: the scenario may have changed since."""
        state = state or State(Head(revision=scenario.revision))
        self.policy, self._exact = policy, exact
        self.seq, self.revision, self._replan_requests, plans, self.plan, _ = state.head
        self.down: set[Element] = {element for element, is_down in state.down.items() if is_down}
        self.targets = {name: target for name, target in state.targets.items() if target}
        self.forecast, self.shortage = Forecast(policy, state), Shortage(policy, state)
        self._changes = State()
        self.catalog = Catalog(scenario, self.down, state.placements)
        live = {chain_id: chain for chain_id, chain in state.live.items() if chain}
        slots = {placement: slots for placement, slots in state.placements.items() if slots and slots.total}
        self.books = Books(self.catalog.network, policy.slots, live, slots, plans)

    def handle(self, event: Event, now: float, received: float | None = None) -> list[Decision]:
        """An event with no time of its own happened when it was `received`, or else `now`."""
        time = event.time if event.time is not None else now if received is None else received
        if isinstance(event, Arrival):
            decisions = [self._arrive(event, time, now)]
        elif isinstance(event, Departure):
            decisions = [self._depart(event.id, time, now)]
        elif isinstance(event, ElementChange):
            decisions = self._change(event)
        elif isinstance(event, Sync):
            decisions = self._sync(event, time, now)
        elif isinstance(event, Replan):
            self.request_replan()
            decisions = [Decision("applied", event.id, notes={"event": "replan"})]
        else:
            decisions = [Decision("invalid", event.id, notes={"detail": event.detail})]
        return self._numbered(decisions)

    def reload(self, scenario: Scenario) -> list[Decision]:
        if scenario.revision == self.revision:
            return []
        self.revision = scenario.revision
        self.catalog = Catalog(scenario, self.down, self.books.bookings)
        self.books = books = self.books.carried_to(self.catalog.network)
        books.set_slots(self.catalog.valid(books.slots))
        # A link's cost or delay may have changed. A chain must still match the slots that share its place.
        remeasured = {p: new for p in books.users if (new := reverified(self.catalog.network, p)) and new != p}
        for chain_id in sorted(i for i, chain in books.live.items() if chain.placement in remeasured):
            chain = books.release(chain_id)
            books.admit(chain_id, chain._replace(placement=remeasured[chain.placement]))
        return self._numbered(self._adapt())

    def flush(self) -> State:
        """What has changed since the last call."""
        changes, self._changes = self._changes, State()
        changes.head = Head(
            self.seq, self.revision, self._replan_requests, self.books.plans, self.plan, self.forecast.watched
        )
        for part in (self.books, self.forecast, self.shortage):
            part.flush(changes)
        return changes

    def _numbered(self, decisions: list[Decision]) -> list[Decision]:
        for decision in decisions:
            self.seq = decision.seq = self.seq + 1
        return decisions

    # Arrivals and departures

    def _arrive(self, event: Arrival, time: float, now: float) -> Decision:
        books = self.books
        if live := books.live.get(event.id):
            return _answer_again(event, live)
        chain_class = self.catalog.class_of(event.chain, event.gateway, None)
        if isinstance(chain_class, Rejection):
            return Decision("rejected", event.id, rejection=chain_class)
        if chain_class.chain.name is not None:
            self.forecast.arrived(name_of(chain_class), min(time, now))
        source: Source = "plan"
        answer: Placement | Rejection | None = books.idle_slot(chain_class)
        if answer is None:
            source, answer = "online", self._correct(chain_class, Deadline(self.policy.online_time_limit))
        if isinstance(answer, Rejection):
            if answer.reason is Reason.NO_CAPACITY:
                self.shortage.rejected(event.id, chain_class, time, self._lifetime(chain_class), now)
                self.shortage.arrived(chain_class, books.live_by_class, time, now)
            return Decision("rejected", event.id, rejection=answer)
        self.shortage.forget(event.id)
        books.admit(event.id, Live(answer, source, time))
        self.shortage.arrived(chain_class, books.live_by_class, time, now)
        return Decision("placed", event.id, source, answer)

    def _correct(
        self, chain_class: ChainClass, deadline: Deadline, former: Placement | None = None
    ) -> Placement | Rejection:
        if self.policy.online is Online.NONE and former is None:
            why = "every slot for {} is taken" if self.books.has_slots(chain_class) else "the plan has no slot for {}"
            return Rejection(Reason.NO_SLOT, f"{why.format(chain_class)}, and online correction is off")
        corrector = Corrector(self.catalog.substrate, self.policy.online, self._exact)
        answer = corrector.place(Request(chain_class, former=former), self.books.ledger.free, deadline)
        if isinstance(answer, Rejection):
            return answer
        if reverified(self.catalog.network, answer) != answer or not self.books.fits(answer):
            raise AssertionError(f"online correction made a placement for {chain_class} that fails verification")
        if not is_storable(answer):
            return Rejection(Reason.SEARCH_LIMIT, "its routes are too long to fit in a message; use fewer links")
        return answer

    def _lifetime(self, chain_class: ChainClass) -> float | None:
        row = self.catalog.demand.get(name := name_of(chain_class))
        return self.forecast.mean_lifetime(name) or (row.mean_lifetime_s if row else None)

    def _depart(self, chain_id: str, time: float, now: float) -> Decision:
        self.shortage.note_peak(self.books.live_by_class)
        if chain_id not in self.books.live:
            self.shortage.departed(chain_id)
            return Decision("ignored", chain_id)
        placement, _, since, _ = self.books.release(chain_id)
        if placement.chain_class.chain.name is not None:
            self.forecast.departed(name_of(placement.chain_class), min(time, now), time - since)
        return Decision("released", chain_id)

    def _sync(self, event: Sync, time: float, now: float) -> list[Decision]:
        listed, live = dict.fromkeys(event.live), self.books.live
        gone = [i for i, chain in live.items() if i not in listed and (event.time is None or chain.since < time)]
        decisions = [self._depart(chain_id, time, now) for chain_id in sorted(gone)]
        notes = {"event": "sync", "released": len(gone), "unknown": [i for i in listed if i not in live]}
        return [*decisions, Decision("applied", event.id, notes=notes)]

    # Failures

    def _change(self, event: ElementChange) -> list[Decision]:
        element = event.element
        if element not in self.down and (fault := self.catalog.lacks(element)):
            return [Decision("invalid", event.id, notes={"detail": fault})]
        decisions = []
        if (element in self.down) == event.is_up:
            self.down ^= {element}
            self._changes.down[element] = not event.is_up
            self.catalog = self.catalog.with_down(self.down)
            decisions = self._adapt(f"{describe(element)} is down, and ")
        where = "node" if isinstance(element, str) else "link"
        return [*decisions, Decision("applied", event.id, notes={"event": event.type, where: element})]

    def _adapt(self, cause: str = "what it stood on is gone, and ") -> list[Decision]:
        """After the network has changed: drops the slots that no longer hold, and moves the chains."""
        deadline = Deadline(self.policy.evacuation_time_limit or self.policy.online_time_limit)
        searching = deadline.share(_SEARCHING_SHARE)

        def move(former: Placement) -> Placement | Rejection:
            if searching.passed:
                quick = nearest_fit(self.catalog.substrate, former.chain_class, self.books.ledger.free, former)
                if quick and self.books.fits(quick) and is_storable(quick):
                    return quick
            return self._correct(former.chain_class, deadline.share(0.3, self.policy.online_time_limit), former)

        self.request_replan()
        self.books.set_slots(self.catalog.valid(self.books.slots))
        decisions = evacuate(self.books, self.catalog.network, move, deadline)
        for decision in decisions:
            if decision.rejection:
                decision.rejection = Rejection(decision.rejection.reason, cause + decision.rejection.detail)
        return decisions

    # Replans

    def request_replan(self) -> None:
        self._replan_requests += 1

    @property
    def needs_replan(self) -> bool:
        return self.plan is None or self.plan.requests < self._replan_requests

    def snapshot(self, now: float, demand: Counter[ChainClass] | None = None) -> Snapshot:
        """For the demand that is given, or else the forecast."""
        catalog, advice = self.catalog, self.shortage.advice
        if demand is None:
            demand = catalog.classes(self.forecast.slots(catalog.demand, self.books.live))
        return Snapshot(
            now,
            self._replan_requests,
            replace(catalog.scenario, network=catalog.network, placements=catalog.known_placements()),
            demand,
            catalog.classes({name: row.guaranteed for name, row in catalog.demand.items()}),
            self.books.users,
            self.books.slots,
            advice.advisory.placements if advice else {},
        )

    def adopt(self, plan: NewPlan) -> None:
        self.books.adopt(self.catalog.valid(plan.slots))
        for name in {*self.targets, *plan.targets}:
            if self.targets.get(name) != plan.targets.get(name):
                self._changes.targets[name] = plan.targets.get(name)
        self.plan, self.targets = plan.summary, plan.targets

    # Advice

    def question(self, now: float) -> Question | None:
        """What to advise on, if it is time. Call it every second or so."""
        shortage = self.shortage
        shortage.dismiss({c for c in shortage.long_quiet(now) if self._has_room([c])})
        shortage.note_peak(self.books.live_by_class)
        plan_is_short = any(target.left_out for target in self.targets.values())
        if plan_is_short and self._could_plan_more(now):
            self.request_replan()
        if shortage.is_quiet(now) and shortage.peak and (not shortage.pressure or self._has_room(shortage.short)):
            if plan_is_short and shortage.pressure:
                self.request_replan()
            shortage.relieve()
        if self.needs_replan or not (shortage.pressure or plan_is_short or shortage.advice):
            return None
        demand = Counter[ChainClass]()
        if shortage.pressure or plan_is_short:
            planned = self.catalog.classes({name: target.wanted for name, target in self.targets.items()})
            demand = planned | self.catalog.current(shortage.pressure)
        key = digest(self.revision, sorted(map(str, self.down))), demand_digest(demand)
        return Question(key, self.snapshot(now, demand)) if shortage.should_ask(key, now) else None

    def settle_advice(self, question: Question, advisory: Advisory, now: float) -> Advisory | None:
        """Returns the advisory if it should be published."""
        return self.shortage.settle(question.key, advisory, now)

    def _could_plan_more(self, now: float) -> bool:
        """Whether the live chains that stood in the plan's way have halved, or a guarantee that it broke has room."""
        plan, catalog = self.plan, self.catalog
        if plan is None or self.needs_replan or not plan.live or now - plan.time < self.policy.advice_interval:
            return False
        owed = catalog.classes({name: row.guaranteed for name, row in catalog.demand.items()})
        owed -= by_class({placement: slots.guaranteed for placement, slots in self.books.slots.items()})
        deadline, free = Deadline(_GLANCE), self.books.ledger.free
        return 2 * len(self.books.live) <= plan.live or any(
            has_room(catalog.substrate, Request(c), free, deadline) for c in owed
        )

    def _has_room(self, classes: Iterable[ChainClass]) -> bool:
        deadline, substrate, books = Deadline(_GLANCE), self.catalog.substrate, self.books
        current = self.catalog.current(dict.fromkeys(classes, 1))
        return all(books.idle_slot(c) or has_room(substrate, Request(c), books.ledger.free, deadline) for c in current)


def _answer_again(event: Arrival, live: Live) -> Decision:
    chain, gateway, _ = chain_class = live.placement.chain_class
    if event.chain in (chain.name, chain) and gateway in (None, event.gateway):
        return Decision("placed", event.id, live.source, live.placement, notes=_REPEAT)
    detail = f"this id is live as {chain_class}; send its departure first, or use another id"
    return Decision("rejected", event.id, rejection=Rejection(Reason.ID_IN_USE, detail))
