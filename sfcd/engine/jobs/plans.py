"""The slow work, done on a copy of the state so that it can run in another process: plans and advice."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import ClassName, PlanSummary, Slots, Target, name_of
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.planning.planners import PlanMethod, plan
from sfcd.planning.repair import Options, market_of, repair
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves import rebalance as rebalancer
from sfcd.solve.moves.arrangement import Arrangement, Census
from sfcd.solve.problem import Counts, PlacementProblem, by_class

#: An advisory lists every live chain, and looks for moves among them, only up to this many placements. More would
#: not fit in its record, and would take longer to send to the solver than to solve.
_MOST_LISTED = 5000


@dataclass(frozen=True)
class Snapshot:
    time: float
    replan_requests: int
    #: In its network, what is drained is down too.
    scenario: Scenario
    #: Of that network. Within one process, it still knows what earlier work found.
    substrate: Substrate
    #: The catalog's digest of them.
    outages: str
    #: It includes the live chains.
    demand: Mapping[ChainClass, int]
    guaranteed: Mapping[ChainClass, int]
    #: The live chains that the demand may count. All others matter only for what they have `used`.
    live: Counter[Placement]
    live_chains: int
    #: By row, what all the live chains take.
    used: Sequence[int]
    slots: Mapping[Placement, Slots]
    #: The placements of the advice that stands.
    advised: Counts
    #: Every live chain, with its rules. Only advice has it, and only where they are few enough.
    census: Census | None

    @property
    def spare(self) -> list[int]:
        """By row, what the live chains leave. It is negative where they overfill it."""
        return [size - used for size, used in zip(self.scenario.network.capacity, self.used, strict=True)]

    def around_the_live(self, demand: Mapping[ChainClass, int]) -> PlacementProblem:
        """Returns the problem of placing what the live chains leave of the demand, in the room that they leave."""
        free = [max(0, spare) for spare in self.spare]
        return PlacementProblem(self.substrate, Counter(demand) - by_class(self.live), free)

    def best_start(self, problem: PlacementProblem, taken: Counter[Placement]) -> Counts:
        known = (self.advised, self.scenario.placements, {p: slots.total for p, slots in self.slots.items()})
        return min((problem.salvaged(Counter(counts) - taken) for counts in known), key=problem.score)

    def with_resources(self, names: Iterable[str]) -> "Snapshot":
        """Returns the same on a network that has rows for these resources too."""
        network = self.scenario.network.with_resources(names)
        if network is self.scenario.network:
            return self
        by_row = dict(zip(self.scenario.network.rows, self.used, strict=True))
        scenario = replace(self.scenario, network=network)
        used = [by_row.get(row, 0) for row in network.rows]
        return replace(self, scenario=scenario, substrate=Substrate(network), used=used)


def snapshot(context: Context, now: float, demand: Counter[ChainClass] | None = None) -> Snapshot:
    """Returns one for advice on the demand that is given, or else for a plan of the forecast."""
    catalog, books, forecast, advice = context.catalog, context.books, context.forecast, context.shortage.advice
    lists_all = demand is not None and len(books.bookings) <= _MOST_LISTED
    if demand is None:
        estimates = forecast.estimates(books.live.values())
        demand = catalog.classes(forecast.slots(catalog.demand, estimates, books.live_by_class))
    inline = {chain_class for chain_class in demand if chain_class.chain.name is None}

    def matters(chain_class: ChainClass) -> bool:
        return chain_class.chain.name is not None or lists_all or (bool(inline) and chain_class in inline)

    return Snapshot(
        now,
        context.replan_requests,
        replace(catalog.scenario, network=catalog.substrate.network, placements=catalog.known_placements()),
        catalog.substrate,
        catalog.outages,
        demand,
        catalog.guaranteed,
        Counter({p: booking.users for p, booking in books.bookings.items() if booking.ids and matters(p.chain_class)}),
        len(books.live),
        [books.ledger.used(row) for row in range(len(catalog.network.rows))],
        books.slots,
        advice.advisory.placements if advice else {},
        books.census if lists_all else None,
    )


class NewPlan(NamedTuple):
    summary: PlanSummary
    slots: dict[Placement, Slots]
    targets: dict[ClassName, Target]
    #: As in the snapshot.
    outages: str


def replan(snapshot: Snapshot, method: PlanMethod, seconds: float, seed: int = 0) -> NewPlan:
    """Plans around the live chains, which count toward their class's demand and do not move."""
    deadline = Deadline(seconds)
    demand = Counter(snapshot.demand) | _advised_and_bought(snapshot)
    problem = snapshot.around_the_live(demand)

    # Guaranteed slots stay where they are: capacity anywhere else may be lent while this runs.
    promised = _up_to(snapshot.guaranteed, {p: slots.guaranteed for p, slots in snapshot.slots.items()})
    idle = problem.salvaged(promised - snapshot.live)
    promised &= snapshot.live + idle
    fixed, problem = snapshot.live + idle, problem.after(idle)

    start = snapshot.best_start(problem, fixed)
    owed = Counter(snapshot.guaranteed) - by_class(fixed)
    result = plan(problem, method, deadline.share(0.6 if owed else 1), seed, start)
    if owed - by_class(result.placements):
        result = _guaranteed_first(problem, owed, method, deadline, seed, result.placements)

    totals = promised + _up_to(demand - by_class(promised), fixed + Counter(result.placements) - promised)
    promised += _up_to(Counter(snapshot.guaranteed) - by_class(promised), totals - promised)
    targets = {name_of(chain_class): Target(count) for chain_class, count in demand.items()}
    targets |= {name_of(c): Target(demand[c], count, rejection) for c, count, rejection in result.unplaced}
    cost = sum(placement.cost * count for placement, count in totals.items())
    bound = None if result.bound is None else cost - (result.cost - result.bound)
    asked = snapshot.time, snapshot.replan_requests, snapshot.live_chains
    summary = PlanSummary(*asked, method, result.status, cost, bound, deadline.elapsed)
    return NewPlan(summary, {p: Slots(count, promised[p]) for p, count in totals.items()}, targets, snapshot.outages)


def _advised_and_bought(snapshot: Snapshot) -> Counter[ChainClass]:
    """The chains that the standing advice was for, if they all fit now. Only its placements may have room for them."""
    chains = snapshot.scenario.chains
    advised = Counter({p: n for p, n in snapshot.advised.items() if p.chain_class.chain in chains.values()})
    if not advised:
        return Counter()
    problem = snapshot.around_the_live(by_class(advised))
    return Counter() if problem.left_out(problem.salvaged(advised - snapshot.live)) else by_class(advised)


def _up_to(limits: Mapping[ChainClass, int], offered: Counts) -> Counter[Placement]:
    """The cheapest of each class."""
    left, taken = dict(limits), Counter[Placement]()
    for placement in sorted(offered, key=lambda p: (p.cost, p.delay, p.hosts, p.paths, str(p.chain_class))):
        if count := min(offered[placement], left.get(placement.chain_class, 0)):
            left[placement.chain_class] -= count
            taken[placement] = count
    return taken


def _guaranteed_first(
    problem: PlacementProblem,
    owed: Mapping[ChainClass, int],
    method: PlanMethod,
    deadline: Deadline,
    seed: int,
    start: Counts,
) -> Plan:
    first = plan(replace(problem, wanted=owed), method, deadline.share(0.4), seed, start).placements
    rest = plan(problem.after(first), method, deadline, seed, Counter(start) - Counter(first))
    return Plan(method, Counter(first) + Counter(rest.placements), rest.unplaced)


def advise(snapshot: Snapshot, options: Options, seconds: float) -> Advisory:
    """Returns what to buy so that the demand fits beside the live chains. Its placements include theirs."""
    deadline = Deadline(seconds)
    # An inline chain may ask for a resource that no server has yet.
    snapshot = snapshot.with_resources(name for each in snapshot.demand for name in each.chain.resource_names)
    problem = snapshot.around_the_live(_less_earlier_definitions(snapshot))
    start = snapshot.best_start(problem, snapshot.live)
    # An overdrawn row counts as empty in the problem, but its debt must be paid before anything new fits.
    debts = {row: -spare for row, spare in enumerate(snapshot.spare) if spare < 0}
    advisory = repair(problem, market_of(snapshot.scenario), options, deadline.share(0.8), start, debts)
    if advisory.additions and snapshot.census:
        arrangement = Arrangement(problem.substrate, snapshot.census, snapshot.spare)
        moves = rebalancer.moves_to_admit(arrangement, by_class(advisory.placements), deadline)
        advisory = replace(advisory, moves_instead=moves or None)
    unlisted = snapshot.live_chains - snapshot.live.total()
    return replace(advisory, placements=snapshot.live + Counter(advisory.placements), unlisted=unlisted)


def _less_earlier_definitions(snapshot: Snapshot) -> Counter[ChainClass]:
    """Returns the demand less the live chains that meet it under an earlier definition of their type."""
    demand = Counter(snapshot.demand)
    for chain_class, users in by_class(snapshot.live).items():
        current = snapshot.scenario.chains.get(chain_class.chain.name or "", chain_class.chain)
        if current != chain_class.chain:
            demand[chain_class._replace(chain=current)] -= users
    return +demand
