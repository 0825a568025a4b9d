"""What the engine knows. Every family of events works on this."""

from collections.abc import Iterable
from typing import NamedTuple

from sfcd.engine.policy import Policy
from sfcd.engine.state.books import Books
from sfcd.engine.state.catalog import Catalog
from sfcd.engine.state.event_times import EventTimes
from sfcd.engine.state.forecast import Forecast
from sfcd.engine.state.shortage import Shortage
from sfcd.engine.state.stored import State
from sfcd.engine.state.unknown_names import UnknownNames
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
        self.policy, self.solvers, head = policy, solvers, state.head
        down, drained = ([element for element, holds in each.items() if holds] for each in (state.down, state.drained))
        live = {chain_id: chain for chain_id, chain in state.live.items() if chain}
        slots = {placement: slots for placement, slots in state.placements.items() if slots and slots.total}
        standing = [*(chain.placement for chain in live.values()), *slots]
        self.catalog = Catalog(scenario, down, drained, _resources_of(standing))
        self.books = Books(self.catalog.network, policy, live, slots, head.plans)
        self.forecast, self.shortage = Forecast(policy, state), Shortage(policy, state)
        self.event_times = EventTimes(state)
        self.unknown_names = UnknownNames(scenario)
        #: Only these chains and their groups can break a limit or a rule. None means that any chain can.
        self.possible_breaches: set[str] | None = None if live else set()
        self.plan, self.replan_requests = head.plan, head.replan_requests
        self.planned_outages = head.planned_outages
        self.targets = {name: target for name, target in state.targets.items() if target}
        #: Those that wait for their moves, the oldest first.
        self.rebalances = head.rebalances
        #: About how many of the latest corrections gave up. It only shortens time limits, so it is not stored.
        self.strain = 0.0
        #: To what no part keeps for itself, since the last flush.
        self.changes = State()

    def request_replan(self) -> None:
        self.replan_requests += 1

    @property
    def needs_replan(self) -> bool:
        return self.plan is None or self.plan.requests < self.replan_requests

    def recount(self, scenario: Scenario, resources: Iterable[str] = ()) -> None:
        """Counts the same chains and slots against a scenario whose rows are others."""
        catalog = self.catalog
        resources = {*resources, *_resources_of(self.books.bookings)}
        self.catalog = Catalog(scenario, catalog.down, catalog.drained, resources)
        self.books = self.books.carried_to(self.catalog.network)
        self.unknown_names = UnknownNames(scenario)
        self.possible_breaches = None


def _resources_of(placements: Iterable[Placement]) -> set[str]:
    chains = {id(placement.chain_class.chain): placement.chain_class.chain for placement in placements}
    return {name for chain in chains.values() for function in chain.functions for name, _ in function.resources}
