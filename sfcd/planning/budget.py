"""A repair that costs no more than a budget."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from sfcd.model.chain import ChainClass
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

_Reasons: TypeAlias = tuple[LeftOut, ...]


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
        unplaced = beyond_budget(problem.left_out(counts), solution.is_fullest, unlimited, budget)
    additions = additions_of(problem, problem.purchases(counts))
    return Advisory(
        options.method, additions, counts, unplaced, solution.bound, solution.is_fullest, seconds=deadline.elapsed
    )


def beyond_budget(unplaced: Mapping[ChainClass, int], is_fullest: bool, unlimited: Advisory, budget: int) -> _Reasons:
    """Returns why these chains stay out, given the repair with no budget, which places more."""
    more = sum(unplaced.values()) - sum(row.chains for row in unlimited.unrepairable)
    verdict = "the budget pays for no more" if is_fullest else "no more were found within the budget"
    on_top = plain(unlimited.cost - budget, MONEY_SCALE)
    detail = f"{verdict}; {on_top:,} on top would place {counted(more, 'more chain')}"
    return over_budget(unplaced, unlimited.unrepairable, detail)


def over_budget(unplaced: Mapping[ChainClass, int], regardless: Iterable[LeftOut], detail: str) -> _Reasons:
    """Returns what is left out. Chains that stay out `regardless` of any budget keep the reason that they have."""
    rest, rows = Counter(unplaced), []
    for row in regardless:
        if chains := min(row.chains, rest[row.chain_class]):
            rows.append(row._replace(chains=chains))
            rest[row.chain_class] -= chains
    rejection = Rejection(Reason.OVER_BUDGET, detail)
    return (*rows, *(LeftOut(chain_class, chains, rejection) for chain_class, chains in (+rest).items()))
