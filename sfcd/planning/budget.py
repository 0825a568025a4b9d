"""A repair that costs no more than a budget."""

from collections.abc import Iterator
from dataclasses import replace

from sfcd.model.names import counted
from sfcd.model.outcome import MONEY_SCALE, Advisory, LeftOut
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.units import plain
from sfcd.planning.planners import solving_time
from sfcd.planning.repair import Options, additions_of, at_least_cost, repair
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.buying.budget import optimise_within
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.limits.buying import BUDGET
from sfcd.solve.limits.demand import PLAN
from sfcd.solve.limits.planning import REPAIR
from sfcd.solve.market import Market
from sfcd.solve.problem import Counts, PlacementProblem, Solution


def repair_within(
    budget: int, given: PlacementProblem, market: Market, options: Options, deadline: Deadline, start: Counts
) -> Advisory:
    """Returns what to buy for at most `budget`, in millionths, so that as many chains fit as can."""
    solving = solving_time(given, deadline)
    unlimited = repair(given, market, options, solving.share(BUDGET.unlimited_time_share), start)
    if unlimited.cost <= budget and unlimited.status != "feasible":
        return replace(unlimited, seconds=deadline.elapsed)

    problem = replace(given, costed=False, market=market)
    known = Solution(unlimited.placements, unlimited.bound, unlimited.is_fullest)
    solution = optimise_within(budget, problem, known, solving.share(REPAIR.method_time_share), options.seed)
    counts = at_least_cost(problem, solution.counts, solving.share(1, REPAIR.placing_seconds))
    if counts != problem.salvaged(counts) or problem.score(counts).value > budget:
        raise AssertionError("the repair within a budget fails verification")

    solution = solution._replace(counts=counts)
    if sum(counts.values()) >= unlimited.placed:
        unplaced = left_out(problem, solution, solving.moved(2 * PLAN.grace_seconds))
    else:
        unplaced = tuple(_over_budget(problem, solution, unlimited, budget))
    additions = additions_of(problem, problem.purchases(counts))
    return Advisory(
        options.method, additions, counts, unplaced, solution.bound, solution.is_fullest, seconds=deadline.elapsed
    )


def _over_budget(problem: PlacementProblem, solution: Solution, unlimited: Advisory, budget: int) -> Iterator[LeftOut]:
    """Yields what is left out. Chains that the repair with no budget leaves out too keep the reason that it gives."""
    more = counted(unlimited.placed - sum(solution.counts.values()), "more chain")
    verdict = "the budget pays for no more" if solution.is_fullest else "no more were found within the budget"
    over_budget = Rejection(
        Reason.OVER_BUDGET, f"{verdict}; {plain(unlimited.cost - budget, MONEY_SCALE):,} on top would place {more}"
    )
    regardless = {row.chain_class: row for row in unlimited.unrepairable}
    for chain_class, count in problem.left_out(solution.counts).items():
        if row := regardless.get(chain_class):
            yield row._replace(chains=min(row.chains, count))
            count -= row.chains
        if count > 0:
            yield LeftOut(chain_class, count, over_budget)
