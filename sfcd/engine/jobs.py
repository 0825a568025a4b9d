"""The slow work, done on a copy of the state so that it can run in another process: plans and advice."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sfcd.engine.core import Core
from sfcd.engine.state import ClassName, PlanSummary, Slots, Target, name_of
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.planning.planners import PlanMethod, plan
from sfcd.planning.repair import Options, market_of, repair
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves import rebalance as rebalancer
from sfcd.solve.moves.sequence import Arrangement, Census
from sfcd.solve.problem import Counts, Problem, by_class


@dataclass(frozen=True)
class Snapshot:
    time: float
    replan_requests: int
    #: In its network, what is drained is down too.
    scenario: Scenario
    #: Live chains included.
    demand: Mapping[ChainClass, int]
    guaranteed: Mapping[ChainClass, int]
    live: Counter[Placement]
    slots: Mapping[Placement, Slots]
    #: The placements of the advice that stands.
    advised: Counts
    #: The live chains by their rules too, and what the ledger has free.
    census: Census
    free: Sequence[int]

    def around_the_live(self, demand: Mapping[ChainClass, int]) -> Problem:
        network = self.scenario.network
        ledger = Ledger.of(network, self.live)
        return Problem(
            Substrate(network), Counter(demand) - by_class(self.live), [max(0, free) for free in ledger.free]
        )

    def best_start(self, problem: Problem, taken: Counter[Placement]) -> Counts:
        known = (self.advised, self.scenario.placements, {p: slots.total for p, slots in self.slots.items()})
        return min((problem.salvaged(Counter(counts) - taken) for counts in known), key=problem.score)


def snapshot(core: Core, now: float, demand: Counter[ChainClass] | None = None) -> Snapshot:
    """For the demand that is given, or else the forecast."""
    catalog, books, forecast, advice = core.catalog, core.books, core.forecast, core.shortage.advice
    if demand is None:
        demand = catalog.classes(
            forecast.slots(catalog.demand, forecast.estimates(books.live.values()), books.live_by_class)
        )
    return Snapshot(
        now,
        core.replan_requests,
        replace(catalog.scenario, network=catalog.substrate.network, placements=catalog.known_placements()),
        demand,
        catalog.guaranteed,
        books.users,
        books.slots,
        advice.advisory.placements if advice else {},
        books.census,
        list(books.ledger.free),
    )


class NewPlan(NamedTuple):
    summary: PlanSummary
    slots: dict[Placement, Slots]
    targets: dict[ClassName, Target]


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
    asked = snapshot.time, snapshot.replan_requests, snapshot.live.total()
    summary = PlanSummary(*asked, method, result.status, cost, bound, deadline.elapsed)
    return NewPlan(summary, {p: Slots(count, promised[p]) for p, count in totals.items()}, targets)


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
    problem: Problem, owed: Mapping[ChainClass, int], method: PlanMethod, deadline: Deadline, seed: int, start: Counts
) -> Plan:
    first = plan(replace(problem, wanted=owed), method, deadline.share(0.4), seed, start).placements
    rest = plan(problem.after(first), method, deadline, seed, Counter(start) - Counter(first))
    return Plan(method, Counter(first) + Counter(rest.placements), rest.unplaced)


def advise(snapshot: Snapshot, options: Options, seconds: float) -> Advisory:
    """What to buy so that the demand fits beside the live chains. Its placements include theirs."""
    scenario, demand, deadline = snapshot.scenario, Counter(snapshot.demand), Deadline(seconds)
    # An inline chain may ask for a resource that no server has yet.
    network = scenario.network.with_resources(name for c in demand for name in c.chain.resource_names)
    snapshot = replace(snapshot, scenario=replace(scenario, network=network))
    for (chain, *ends), users in by_class(snapshot.live).items():
        # Chains of an earlier definition still meet their class's demand.
        if (current := scenario.chains.get(chain.name or "", chain)) != chain:
            demand[ChainClass(current, *ends)] -= users
    problem = snapshot.around_the_live(+demand)
    start = snapshot.best_start(problem, snapshot.live)
    # An overdrawn row counts as empty in the problem, but its debt must be paid before anything new fits.
    debts = Problem(problem.substrate, {}, network.capacity).load(snapshot.live)
    debts.subtract(dict(enumerate(network.capacity)))
    advisory = repair(problem, market_of(snapshot.scenario), options, deadline.share(0.8), start, +debts)
    if advisory.additions and snapshot.live:
        arrangement = Arrangement(problem.substrate, snapshot.census, Ledger.of(network, snapshot.live).free)
        moves = rebalancer.moves_to_admit(arrangement, by_class(advisory.placements), deadline)
        advisory = replace(advisory, moves_instead=moves or None)
    return replace(advisory, placements=snapshot.live + Counter(advisory.placements))
