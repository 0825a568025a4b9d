"""The engine's state in memory, which handlers and jobs are given to work on.

Each part keeps its own data and its own changes to store. The `Context` wires the parts together, and it alone
replaces one of them. Callers must not hold a part across a call that says it replaces that part.
"""

import copy
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import NamedTuple

from sfcd.engine.limits import REBALANCE
from sfcd.engine.policy import Policy
from sfcd.engine.state.advisor import Advisor
from sfcd.engine.state.books import Books
from sfcd.engine.state.catalog import Catalog
from sfcd.engine.state.event_times import EventTimes
from sfcd.engine.state.forecast import Forecast
from sfcd.engine.state.shortage import Shortage
from sfcd.engine.state.stored import Amounts, ClassName, Head, PendingRebalance, PlanSummary, State, Target
from sfcd.engine.state.suspects import BreachSuspects
from sfcd.engine.state.time_limit import OnlineTimeLimit
from sfcd.engine.state.unknown_names import UnknownNames
from sfcd.model.elements import Element
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.solve.exact import ilp
from sfcd.solve.moves import joint
from sfcd.solve.online import ExactSolver


class Solvers(NamedTuple):
    """The calls into OR-Tools that events wait for. The daemon makes them in a process that can be killed."""

    exact: ExactSolver = ilp.solve_all
    jointly: joint.JointSolver = joint.solve


class Context:
    def __init__(self, scenario: Scenario, policy: Policy, state: State, solvers: Solvers) -> None:
        head = state.head
        live = {chain_id: chain for chain_id, chain in state.live.items() if chain}
        slots = {placement: slots for placement, slots in state.placements.items() if slots and slots.total}
        down = [element for element, is_down in state.down.items() if is_down]
        drained = [element for element, is_drained in state.drained.items() if is_drained]
        capacities = {element: amounts for element, amounts in state.capacities.items() if amounts}
        placements = [*(chain.placement for chain in live.values()), *slots]

        self.policy = policy
        self.solvers = solvers
        self.time_limit = OnlineTimeLimit(policy)
        #: The number of the latest decision.
        self.seq = head.seq

        # The network, and what stands on it.
        self.revision = head.revision
        self.catalog = Catalog(scenario, down, drained, _resources_of(placements), capacities, state.cordoned)
        self.books = Books(self.catalog.network, policy, live, slots, head.plans)
        self.unknown_names = UnknownNames(scenario)
        self.breach_suspects = BreachSuspects(suspects_all=bool(live))

        # What the events so far have shown.
        self.event_times = EventTimes(state)
        self.forecast = Forecast(policy, state)
        self.shortage = Shortage(policy, state.advice.get("open"))
        self.advisor = Advisor(policy, self.shortage, state.advice.get("open"))

        # The plan, and the slow work that is asked for. `Head` says what each value means.
        self.plan = head.plan
        self.targets = {name: target for name, target in state.targets.items() if target}
        self.planned_outages = head.planned_outages
        self.replan_requests = head.replan_requests
        self.rebalances = head.rebalances

        #: The changes to targets, outages and capacities since the last flush.
        self._changes = State()

    # The network

    def set_down(self, elements: Set[Element], are_down: bool) -> None:
        """Records whether elements are down. It replaces the catalog, and moves no chain."""
        catalog = self.catalog
        down = catalog.down | elements if are_down else catalog.down - elements
        if changed := down ^ catalog.down:
            self._changes.down.update(dict.fromkeys(changed, are_down))
            self.catalog = catalog.with_outages(down, catalog.drained)

    def set_drained(self, elements: Set[Element], are_drained: bool, only_cordoned: bool = False) -> None:
        """Records whether elements are drained. It replaces the catalog, and moves no chain.

        A cordon leaves a drain as it is, and a drain takes a cordon's place.
        """
        catalog = self.catalog
        drained = catalog.drained | elements if are_drained else catalog.drained - elements
        cordoned = catalog.cordoned | (drained - catalog.drained) if only_cordoned else catalog.cordoned - elements
        changed = (drained ^ catalog.drained) | (cordoned ^ catalog.cordoned)
        self._changes.drained.update(dict.fromkeys(changed, are_drained))
        if changed:
            self.catalog = catalog.with_outages(catalog.down, drained, cordoned)

    def set_capacity(self, element: Element, amounts: Amounts) -> None:
        """Gives a server or a link these amounts, and the scenario's of all else. It moves no chain.

        It replaces the catalog, and the books too if it brings a new kind of resource.
        """
        before = self.catalog
        capacities = {each: stated for each, stated in (before.capacities | {element: amounts}).items() if stated}
        self._changes.capacities[element] = amounts or None
        self.catalog = Catalog(
            before.scenario, before.down, before.drained, before.network.resources, capacities, before.cordoned
        )
        if self.catalog.network.resources == before.network.resources:
            self.books.resize(self.catalog.network.capacity)
        else:
            self.books = self.books.carried_to(self.catalog.network)

    @contextmanager
    def simulated_failure(self, *elements: Element) -> Iterator[None]:
        """Takes the elements down for the length of the block, and then puts the catalog and the books back."""
        catalog = self.catalog
        self.catalog = catalog.with_outages(catalog.down.union(elements), catalog.drained)
        with self.books.trial() as undo:
            try:
                for element in elements:
                    self.books.drop_slots_through(element)
                yield
            finally:
                undo()
                self.catalog = catalog

    @contextmanager
    def rehearsal(self) -> Iterator["Context"]:
        """Gives a context that decides as this one would. Nothing that is done to it outlasts the block.

        It shares the books, which are too large to copy and are put back afterwards. It has its own of every other part
        that changes in place. No decision depends on the forecast or the shortage, so it starts those empty.
        """
        twin = copy.copy(self)
        twin.time_limit = copy.copy(self.time_limit)
        twin.breach_suspects = self.breach_suspects.copy()
        twin.event_times = self.event_times.overlay()
        twin.forecast = Forecast(self.policy, State())
        twin.shortage = Shortage(self.policy, None)
        twin.advisor = Advisor(self.policy, twin.shortage, None)
        twin._changes = State()
        with self.books.rehearsal():
            yield twin

    def recount(self, scenario: Scenario, resources: Iterable[str] = ()) -> None:
        """Counts the same chains and slots against another scenario, or against more kinds of resource.

        The ledger's rows are numbered afresh, so this replaces the catalog and the books.
        """
        resources = {*resources, *_resources_of(self.books.bookings)}
        before = self.catalog
        self.catalog = Catalog(scenario, before.down, before.drained, resources, before.capacities, before.cordoned)
        self.books = self.books.carried_to(self.catalog.network)
        self.unknown_names = UnknownNames(scenario)
        self.breach_suspects = BreachSuspects(suspects_all=True)

    # The plan

    @property
    def needs_replan(self) -> bool:
        """Whether there is no plan, or a replan was asked for after the plan's snapshot was taken."""
        return self.plan is None or self.plan.requests < self.replan_requests

    @property
    def plan_is_short(self) -> bool:
        """Whether the plan left out some of the chains that it was asked for."""
        return any(target.left_out for target in self.targets.values())

    def request_replan(self) -> None:
        """Makes `needs_replan` true until a plan comes whose snapshot was taken after this call."""
        self.replan_requests += 1

    def record_plan(self, summary: PlanSummary, targets: dict[ClassName, Target], outages: str) -> None:
        """Keeps what is known of a new plan beside its slots, which are in the books."""
        self._changes.targets.update(_differences(self.targets, targets))
        self.plan = summary
        self.targets = targets
        self.planned_outages = outages

    # Rebalances

    def queue_rebalance(self, request: PendingRebalance) -> None:
        """Adds a request. In a full queue it merges with the last one, which then does no more than either allows."""
        waiting = list(self.rebalances)
        positions = [position for position, each in enumerate(waiting) if each.preview is None]
        if len(positions) < REBALANCE.most_waiting:
            waiting.append(request)
        else:
            last = waiting[positions[-1]]
            waiting[positions[-1]] = last._replace(
                max_moves=min(last.max_moves, request.max_moves),
                min_saving=max(last.min_saving, request.min_saving),
            )
        self.rebalances = tuple(waiting)

    def queue_preview(self, request: PendingRebalance) -> bool:
        """Adds the preview of a rebalance. Returns False, and does nothing, if too many previews wait already."""
        if sum(each.preview is not None for each in self.rebalances) >= REBALANCE.most_waiting:
            return False
        self.rebalances = (*self.rebalances, request)
        return True

    def pop_rebalance(self) -> PendingRebalance:
        """Removes the request that has waited longest, and returns it."""
        oldest = self.rebalances[0]
        self.rebalances = self.rebalances[1:]
        return oldest

    # Clocks and storage

    def resume_at(self, now: float) -> None:
        """Goes on from `now`. Call it after the clock was set, and at a start, when it may have been.

        It replaces the shortage and the advisor. Their waits were timed by the old clock, so they start again.
        """
        self.forecast.resume_at(now)
        advice = self.advisor.advice
        self.shortage = Shortage(self.policy, advice)
        self.advisor = Advisor(self.policy, self.shortage, advice)

    def forget_after(self, horizon: float, arrived_at: float = 0.0) -> None:
        """Takes every time past the horizon for a clock's mistake, which must not outrank the events to come.

        A chain whose arrival had such a time is taken to have come at `arrived_at`.
        """
        for chain_id, chain in list(self.books.live.items()):
            if chain.since > horizon or (chain.placed_at or 0) > horizon:
                since = chain.since if chain.since <= horizon else arrived_at
                self.books.rewrite(chain_id, chain._replace(since=since, time=None, move_time=None))
        self.event_times.forget_after(horizon)
        if self.forecast.clock > horizon:
            self.forecast.resume_at(horizon)

    def flush(self) -> State:
        """Returns what has changed since the last call."""
        changes = self._changes
        self._changes = State()
        changes.cordoned = changes.drained.keys() & self.catalog.cordoned
        changes.head = Head(
            seq=self.seq,
            revision=self.revision,
            replan_requests=self.replan_requests,
            plans=self.books.plans,
            plan=self.plan,
            watched=self.forecast.watched,
            rebalances=self.rebalances,
            planned_outages=self.planned_outages,
        )
        for part in (self.books, self.forecast, self.advisor, self.event_times):
            part.flush(changes)
        return changes


def _differences(old: Mapping[ClassName, Target], new: Mapping[ClassName, Target]) -> dict[ClassName, Target | None]:
    """Returns the new value of each target that changed, and None for each that is gone."""
    return {name: new.get(name) for name in {*old, *new} if old.get(name) != new.get(name)}


def _resources_of(placements: Iterable[Placement]) -> set[str]:
    """Returns the names of the resources that the placements' chains use."""
    # Many placements share one chain, and its identity is much quicker to hash than its value.
    chains = {id(placement.chain_class.chain): placement.chain_class.chain for placement in placements}
    return {name for chain in chains.values() for function in chain.functions for name, _ in function.resources}
