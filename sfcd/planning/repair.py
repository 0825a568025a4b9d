"""Every repair method, behind one call and chosen by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from sfcd.model.capacity import Row
from sfcd.model.outcome import Addition, Advisory
from sfcd.model.units import UNLIMITED
from sfcd.paper import iis
from sfcd.paper.feasibility import RowSet, members
from sfcd.planning.planners import solving_time
from sfcd.planning.preferences import has_preferences, with_preferences
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.demand.planner import optimise
from sfcd.solve.limits.demand import PLAN
from sfcd.solve.limits.planning import REPAIR
from sfcd.solve.market import Market, Purchases, covering, payments
from sfcd.solve.problem import Counts, PlacementProblem, Solution, by_class


class RepairMethod(StrEnum):
    ELASTIC = "elastic"
    COST_BASED = "cost-based"
    SHUFFLE_FILTER = "shuffle-filter"


@dataclass(frozen=True)
class Options:
    """The method of a repair, and its parameters."""

    method: RepairMethod = RepairMethod.ELASTIC
    seed: int = 0
    #: The paper's i and j, for ShuffleFilter.
    processes: int = 8
    shuffles: int = 8


def repair(
    given: PlacementProblem,
    market: Market,
    options: Options,
    deadline: Deadline,
    start: Counts | None = None,
    debts: Mapping[int, int] | None = None,
) -> Advisory:
    """Returns what to buy so that as much of the demand fits as ever can. However short the time, what it places fits.

    `debts` says by how much rows are overdrawn already. A purchase on such a row must cover that too.
    """
    solving = solving_time(given, deadline)
    counts = _without_buying(given, start or {}, solving.share(REPAIR.no_purchase_time_share), options.seed)
    if not given.left_out(counts):
        counts = at_least_cost(given, counts, solving) if has_preferences(given) else counts
        return Advisory(options.method, (), counts, bound=0, seconds=deadline.elapsed)

    problem = replace(given, costed=False, market=_less_debts(market, debts or {}))
    time_limit = deadline.elapsed + solving.remaining
    overtime = solving.moved(max(PLAN.grace_seconds, REPAIR.least_seconds - time_limit))
    counts = _any_repair(problem, counts, solving, overtime)
    solution, conflicts = _cheapest_repair(problem, counts, options, solving.share(REPAIR.method_time_share))
    counts = at_least_cost(problem, solution.counts, solving.share(1, REPAIR.placing_seconds))
    if counts != problem.salvaged(counts):
        raise AssertionError(f"the {options.method} repair made placements that fail verification")

    rows = problem.substrate.network.rows
    return Advisory(
        options.method,
        additions_of(problem, _purchases(problem, counts, debts or {})),
        counts,
        left_out(problem, solution._replace(counts=counts), overtime.moved(PLAN.grace_seconds)),
        solution.bound,
        solution.is_fullest,
        tuple(tuple(rows[row] for row in members(conflict)) for conflict in conflicts),
        deadline.elapsed,
    )


def additions_of(problem: PlacementProblem, bought: Purchases) -> tuple[Addition, ...]:
    """Returns purchases as an advisory lists them: in the order of their rows, each with its price."""
    rows, paid = problem.substrate.network.rows, payments(problem.market, bought)
    # A plain row stands for both directions of a full-duplex link.
    return tuple(Addition(Row(*rows[row]), bought[row], price) for row, price in paid.items())


def _without_buying(given: PlacementProblem, start: Counts, deadline: Deadline, seed: int) -> Counts:
    """Returns a plan of the whole demand if one is found, and otherwise of a part of it."""
    counts = given.salvaged(start)
    if not given.left_out(counts):
        return counts
    return optimise(given, counts, deadline, PLAN.gap, seed, all_or_nothing=True).counts


def _any_repair(problem: PlacementProblem, counts: Counts, deadline: Deadline, overtime: Deadline) -> Counts:
    """Places the other chains where they lack least. If time runs short, the rest go wherever is cheapest."""
    counts = filled(problem, counts, deadline.share(REPAIR.greedy_time_share))
    return filled(problem, counts, overtime, Pricing(problem.substrate))


def _cheapest_repair(
    problem: PlacementProblem, start: Counts, options: Options, deadline: Deadline
) -> tuple[Solution, list[RowSet]]:
    """Returns the chosen method's solution, and the irreducible infeasible sets that it found."""
    if options.method is RepairMethod.ELASTIC:
        return optimise(problem, start, deadline, seed=options.seed), []
    # The other methods take for granted that every chain fits once enough is bought, so they get only those that do.
    fullest = Solution(start, is_fullest=True)
    if problem.left_out(start):
        fullest = optimise(problem.counting(), start, deadline.share(REPAIR.counting_time_share), seed=options.seed)
    repairable = replace(problem, wanted=by_class(fullest.counts))
    if options.method is RepairMethod.COST_BASED:
        found = iis.cost_based(repairable, fullest.counts, deadline, options.seed)
    else:
        found = iis.shuffle_filter(
            repairable, fullest.counts, deadline, options.seed, options.processes, options.shuffles
        )
    return Solution(found.counts, None, fullest.is_fullest), found.conflicts


def at_least_cost(problem: PlacementProblem, counts: Counts, deadline: Deadline) -> Counts:
    """Returns the same chains, placed cheaply in the capacity that was bought for them. None is for a preference."""
    if deadline.passed:
        return counts
    free = problem.after_buying(problem.purchases(counts)).free

    def planner(placing: PlacementProblem, start: Counts, deadline: Deadline) -> Solution:
        return optimise(placing, placing.salvaged(start), deadline, REPAIR.placing_gap)

    return with_preferences(
        planner, PlacementProblem(problem.substrate, by_class(counts), free), counts, deadline
    ).counts


def _less_debts(market: Market, debts: Mapping[int, int]) -> Market:
    """Returns the market with only so much of each limit as is left once the row's debt is covered."""
    limited = {row: debt for row, debt in debts.items() if row in market and market[row].limit < UNLIMITED}
    owed = covering(market, limited)
    lowered = {row: market[row]._replace(limit=max(0, market[row].limit - amount)) for row, amount in owed.items()}
    return {**market, **lowered}


def _purchases(problem: PlacementProblem, counts: Counts, debts: Mapping[int, int]) -> dict[int, int]:
    """Returns by row what to buy. An overdrawn row has nothing free, so its purchase covers its load and its debt."""
    loads = problem.load(counts).items()
    return covering(problem.market, {row: load + debts.get(row, 0) - problem.free[row] for row, load in loads})
