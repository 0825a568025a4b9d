"""A replan: slots for the forecast demand, around the live chains.

In this file, counters of placements are added, subtracted and intersected as multisets.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sfcd.engine.jobs.snapshot import Snapshot, take_snapshot
from sfcd.engine.limits import REPLAN
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import ClassName, PlanSummary, Slots, Target, name_of
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Plan
from sfcd.model.placement import Placement
from sfcd.planning.planners import PlanMethod, plan
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.problem import Counts, PlacementProblem, by_class


class NewPlan(NamedTuple):
    """The result of a replan, for `Engine.take_plan`."""

    summary: PlanSummary
    slots: dict[Placement, Slots]
    targets: dict[ClassName, Target]
    #: The snapshot's digest of what was down or drained.
    outages: str


def snapshot_of(context: Context, now: float) -> Snapshot:
    """Returns a snapshot whose demand is the forecast."""
    books = context.books
    estimates = context.forecast.estimates(books.live.values())
    slots = context.forecast.slots(context.catalog.demand, estimates, books.live_by_class)
    return take_snapshot(context, now, context.catalog.by_class(slots))


def replan(snapshot: Snapshot, method: PlanMethod, seconds: float, seed: int = 0) -> NewPlan:
    """Returns a plan around the live chains, which count toward their class's demand and do not move."""
    deadline = Deadline(seconds)
    demand = Counter(snapshot.demand) | _advised_and_bought(snapshot) | Counter(snapshot.bought_for)
    problem = snapshot.remaining_problem(demand)

    # Guaranteed slots stay where they are, since capacity anywhere else may be lent while this runs.
    present = {placement: slots.guaranteed for placement, slots in snapshot.slots.items()}
    guaranteed = _cheapest(present, snapshot.guaranteed)
    idle_guaranteed = problem.salvaged(guaranteed - snapshot.live)
    fixed = snapshot.live + idle_guaranteed
    guaranteed &= fixed

    result = _solve(snapshot, problem.after(idle_guaranteed), fixed, method, deadline, seed)

    # Each class gets the guaranteed slots that it kept, and then the cheapest others up to its demand.
    others = fixed + Counter(result.placements) - guaranteed
    totals = guaranteed + _cheapest(others, demand - by_class(guaranteed))
    # A guarantee that kept no slot takes the cheapest of those.
    guaranteed += _cheapest(totals - guaranteed, Counter(snapshot.guaranteed) - by_class(guaranteed))

    slots = {placement: Slots(count, guaranteed[placement]) for placement, count in totals.items()}
    targets = _targets(demand, result)
    return NewPlan(_summary(snapshot, method, result, totals, deadline), slots, targets, snapshot.outages)


def _solve(
    snapshot: Snapshot,
    problem: PlacementProblem,
    fixed: Counter[Placement],
    method: PlanMethod,
    deadline: Deadline,
    seed: int,
) -> Plan:
    """Returns a plan for what is left beside the `fixed` placements.

    Guaranteed chains come before all others, and then those that a purchase was made for.
    """
    promises = [Counter(snapshot.guaranteed), Counter(snapshot.bought_for)]
    start = snapshot.best_start(problem, fixed)
    owed = (promises[0] | promises[1]) - by_class(fixed)
    first_try = plan(problem, method, deadline.share(REPLAN.first_try_time_share if owed else 1), seed, start)
    if not owed - by_class(first_try.placements):
        return first_try

    # The planner does not know of promises, and it left one out. So each kind is planned alone, and then the rest.
    start = Counter(first_try.placements)
    placed = Counter[Placement]()
    for promised in promises:
        if owed := promised - by_class(fixed + placed):
            alone = replace(problem.after(placed), wanted=owed)
            known = min(alone.salvaged(start - placed), snapshot.best_start(alone, fixed + placed), key=alone.score)
            placed.update(plan(alone, method, deadline.share(REPLAN.guaranteed_time_share), seed, known).placements)
    rest = plan(problem.after(placed), method, deadline, seed, start - placed)
    return Plan(method, placed + Counter(rest.placements), rest.unplaced)


def _advised_and_bought(snapshot: Snapshot) -> Counter[ChainClass]:
    """Returns the demand that the open advice was for if it all fits now, and otherwise nothing.

    The plan should include it then, since only the advice's own placements may have room for all of it.
    """
    chains = snapshot.scenario.chains.values()
    advised = Counter(
        {placement: count for placement, count in snapshot.advised.items() if placement.chain_class.chain in chains}
    )
    if not advised:
        return Counter()
    problem = snapshot.remaining_problem(by_class(advised))
    if problem.left_out(problem.salvaged(advised - snapshot.live)):
        return Counter()
    return by_class(advised)


def _cheapest(offered: Counts, limits: Mapping[ChainClass, int]) -> Counter[Placement]:
    """Returns the cheapest of the offered placements, up to each class's limit."""
    left = dict(limits)
    taken = Counter[Placement]()
    for placement in sorted(offered, key=_by_cost):
        count = min(offered[placement], left.get(placement.chain_class, 0))
        if count:
            left[placement.chain_class] -= count
            taken[placement] = count
    return taken


def _by_cost(placement: Placement) -> tuple[object, ...]:
    """Sorts the cheapest first, and breaks every tie so that the same state gives the same plan."""
    return placement.cost, placement.delay, placement.hosts, placement.paths, str(placement.chain_class)


def _targets(demand: Counter[ChainClass], result: Plan) -> dict[ClassName, Target]:
    targets = {name_of(chain_class): Target(count) for chain_class, count in demand.items()}
    for chain_class, left_out, rejection in result.unplaced:
        targets[name_of(chain_class)] = Target(demand[chain_class], left_out, rejection)
    return targets


def _summary(snapshot: Snapshot, method: PlanMethod, result: Plan, totals: Counts, deadline: Deadline) -> PlanSummary:
    cost = sum(placement.cost * count for placement, count in totals.items())
    bound = None
    if result.bound is not None:
        # The solver saw only the chains that were free to move, so its gap is carried over to the whole.
        gap = result.cost - result.bound
        bound = cost - gap
    return PlanSummary(
        time=snapshot.time,
        requests=snapshot.replan_requests,
        live=snapshot.live_chains,
        method=method,
        status=result.status,
        cost=cost,
        bound=bound,
        seconds=deadline.elapsed,
    )
