"""Every repair method, behind one call and chosen by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from sfcd.model.outcome import Addition, Advisory
from sfcd.model.scenario import Scenario
from sfcd.paper import iis
from sfcd.paper.feasibility import members
from sfcd.planning.planners import solving_time
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.demand.optimise import optimise
from sfcd.solve.demand.rounding import filled
from sfcd.solve.limits import PLAN
from sfcd.solve.problem import Counts, Offer, Outcome, Problem, by_class

#: However short the time limit, there is this long to find some place for every chain.
_SECONDS_FOR_ANY_REPAIR = 1.0


class RepairMethod(StrEnum):
    ELASTIC = "elastic"
    COST_BASED = "cost-based"
    SHUFFLE_FILTER = "shuffle-filter"


@dataclass(frozen=True)
class Options:
    method: RepairMethod = RepairMethod.ELASTIC
    seed: int = 0
    #: ShuffleFilter's i and j.
    processes: int = 8
    shuffles: int = 8


def market_of(scenario: Scenario) -> dict[int, Offer]:
    network = scenario.network
    return {
        row: Offer(scenario.price(resource), scenario.steps.get(resource, 1))
        for row, (_, resource) in enumerate(network.rows)
        if network.is_expandable(row)
    }


def repair(
    given: Problem,
    market: Mapping[int, Offer],
    options: Options,
    deadline: Deadline,
    start: Counts | None = None,
    debts: Mapping[int, int] | None = None,
) -> Advisory:
    """What to buy so that as much of the demand fits as ever can. However short the time, what it places fits.

    `debts` says by how much rows are overdrawn already. A row that takes more must first be made whole.
    """
    problem = replace(given, costed=False, market=market)
    solving = solving_time(given, deadline)
    fitting: Counts = given.salvaged(start or {})
    if given.left_out(fitting):
        fitting = optimise(given, fitting, solving.share(0.7), PLAN.gap, options.seed, all_or_nothing=True).counts
    if not given.left_out(fitting):
        return Advisory(options.method, (), fitting, bound=0, seconds=deadline.elapsed)

    late = solving.moved(max(PLAN.grace_seconds, _SECONDS_FOR_ANY_REPAIR - deadline.elapsed - solving.remaining))
    solution = filled(problem, filled(problem, fitting, solving.share(0.5)), late, Pricing(problem.substrate))
    choosing = solving.share(0.93)
    conflicts: list[int] = []
    if options.method is RepairMethod.ELASTIC:
        outcome = optimise(problem, solution, choosing, seed=options.seed)
    else:
        outcome = Outcome(solution, is_fullest=True)
        if problem.left_out(solution):
            outcome = optimise(problem.counting(), solution, choosing.share(0.3), seed=options.seed)
        repairable = replace(problem, wanted=by_class(outcome.counts))
        if options.method is RepairMethod.COST_BASED:
            counts, conflicts = iis.cost_based(repairable, outcome.counts, choosing, options.seed)
        else:
            spread = options.seed, options.processes, options.shuffles
            counts, conflicts = iis.shuffle_filter(repairable, outcome.counts, choosing, *spread)
        outcome = Outcome(counts, None, outcome.is_fullest)

    counts = _at_least_cost(problem, outcome.counts, solving.share(1, at_most=3))
    if counts != problem.salvaged(counts):
        raise AssertionError(f"the {options.method} repair made placements that fail verification")
    rows, debts = problem.substrate.network.rows, debts or {}
    load, bought = problem.load(counts), problem.purchases(counts)
    bought |= {row: market[row].amount(load[row] + debt) for row, debt in debts.items() if row in bought}
    return Advisory(
        options.method,
        additions_of(problem, bought),
        counts,
        left_out(problem, outcome._replace(counts=counts), late.moved(PLAN.grace_seconds)),
        outcome.bound,
        outcome.is_fullest,
        tuple(tuple(rows[row] for row in members(conflict)) for conflict in conflicts),
        deadline.elapsed,
    )


def additions_of(problem: Problem, bought: Mapping[int, int]) -> tuple[Addition, ...]:
    rows, market = problem.substrate.network.rows, problem.market
    return tuple(Addition(rows[row], more, more * market[row].price) for row, more in sorted(bought.items()))


def _at_least_cost(problem: Problem, counts: Counts, deadline: Deadline) -> Counts:
    """The same chains, placed cheaply in the capacity that was bought for them."""
    if deadline.passed:
        return counts
    bought = problem.purchases(counts)
    free = [amount + bought.get(row, 0) for row, amount in enumerate(problem.free)]
    return optimise(Problem(problem.substrate, by_class(counts), free), counts, deadline, 0.01).counts
