"""Every repair method, behind one call and chosen by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from sfcd.model.outcome import Addition, Advisory
from sfcd.model.scenario import Scenario
from sfcd.repair import iis
from sfcd.repair.feasibility import members
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.demand.optimise import Optimiser, optimise
from sfcd.solve.demand.rounding import filled
from sfcd.solve.planners import TOLERANCE
from sfcd.solve.problem import Counts, Offer, Outcome, Problem, by_class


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
    """What to buy so that as much of the demand fits as ever can. However short the time, the advice is valid.

    `debts` says by how much rows are overdrawn already. A row that takes more must first be made whole.
    """
    problem = Problem(given.substrate, given.wanted, given.free, costed=False, market=market)
    fitting = _without_buying(given, given.salvaged(start or {}), deadline.share(0.5))
    if not given.left_out(fitting):
        return Advisory(options.method, (), fitting, bound=0, seconds=deadline.elapsed)

    solution, choosing = filled(problem, fitting, NEVER), deadline.share(0.9)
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

    counts = _at_least_cost(problem, outcome.counts, deadline.share(0.7, at_most=3))
    if counts != problem.salvaged(counts):
        raise AssertionError(f"the {options.method} repair made placements that fail verification")
    rows, debts = problem.substrate.network.rows, debts or {}
    load, bought = problem.load(counts), problem.purchases(counts)
    bought |= {row: market[row].amount(load[row] + debt) for row, debt in debts.items() if row in bought}
    return Advisory(
        options.method,
        tuple(Addition(rows[r], more, more * market[r].price) for r, more in sorted(bought.items())),
        counts,
        left_out(problem, outcome._replace(counts=counts), Deadline(max(deadline.remaining, 1))),
        outcome.bound,
        outcome.is_fullest,
        tuple(tuple(rows[row] for row in members(conflict)) for conflict in conflicts),
        deadline.elapsed,
    )


def _without_buying(given: Problem, start: Counts, deadline: Deadline) -> Counts:
    """A plan, unless it is soon proven that the demand does not fit."""
    if not given.left_out(start):
        return start
    count = Optimiser(given.counting(), (), start)
    count.relaxation.converge(deadline.share(0.5), enough=1)
    return start if count.bound else optimise(given, start, deadline, TOLERANCE).counts


def _at_least_cost(problem: Problem, counts: Counts, deadline: Deadline) -> Counts:
    """The same chains, placed cheaply in the capacity that was bought for them."""
    bought = problem.purchases(counts)
    free = [amount + bought.get(row, 0) for row, amount in enumerate(problem.free)]
    return optimise(Problem(problem.substrate, by_class(counts), free), counts, deadline, 0.01).counts
