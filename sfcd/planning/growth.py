"""What to buy, and when, as demand grows from period to period."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.elements import undirected
from sfcd.model.outcome import NONE_RELOCATED, Advisory, Growth, LeftOut
from sfcd.model.placement import Placement
from sfcd.planning.live_repair import after_debts
from sfcd.planning.planners import solving_time
from sfcd.planning.repair import Options, RepairMethod, additions_of, at_least_cost, repair
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.buying.periods import latest_schedule
from sfcd.solve.demand.buying.problem import Schedule
from sfcd.solve.demand.planner import optimise
from sfcd.solve.demand.presolve import presolve
from sfcd.solve.limits.planning import GROWTH, REPAIR
from sfcd.solve.market import Purchases, market_of, price_of, remaining
from sfcd.solve.problem import PlacementProblem, by_class

_Demands = Sequence[Mapping[ChainClass, int]]


def grow(start: StartingPoint, demands: _Demands, seed: int, deadline: Deadline) -> Growth:
    """Returns an advisory for each period's demand, at the least total price found, and as late as that allows.

    If the demand outgrows all that can be bought, the periods before then are planned together, and each of the others
    by itself. So no chain is left out for the sake of one that comes later.
    """
    market = market_of(start.scenario)
    owed, problem = after_debts(start, market)
    wanted = _chains_by_then(start, demands)
    problem = replace(problem, wanted=wanted[-1], costed=False)
    solving = solving_time(problem, deadline)

    together = _periods_that_fit(problem, wanted, solving.share(GROWTH.counting_time_share), seed)
    jointly = solving.share(1 if together == len(wanted) else GROWTH.joint_time_share)
    schedule, last = _plan_together(problem, wanted[:together], jointly, seed)
    reasons = [last.unrepairable] * together
    for period in range(together, len(wanted)):
        rest = replace(problem, wanted=wanted[period]).after(sum(map(Counter, schedule), Counter[Placement]()))
        advisory = _repair(rest, solving.share(1 / (len(wanted) - period)), seed)
        schedule += (advisory.placements,)
        reasons.append(advisory.unrepairable)

    periods = _advisories(start, problem, owed, wanted, schedule, reasons)
    if together < len(wanted) or last.bound is None or not start.relocation.is_exact:
        return Growth(periods, seconds=deadline.elapsed)
    return Growth(periods, last.bound + price_of(market, owed), last.is_fullest, deadline.elapsed)


def _chains_by_then(start: StartingPoint, demands: _Demands) -> list[Counter[ChainClass]]:
    """Returns by period all the further chains so far. Where a demand shrinks, its chains stay all the same."""
    wanted = [start.further(demands[0])]
    for demand in demands[1:]:
        wanted.append(wanted[-1] | start.further(demand))
    return wanted


def _periods_that_fit(problem: PlacementProblem, wanted: _Demands, deadline: Deadline, seed: int) -> int:
    """Returns how many periods, and at least one, can have all their chains placed at some price.

    A class of which not even one chain can be placed does not count.
    """
    counting = presolve(problem.counting(), deadline).problem
    for periods in range(len(wanted), 1, -1):
        chains = {each: count for each, count in wanted[periods - 1].items() if each in counting.wanted}
        by_then, trying = replace(counting, wanted=chains), deadline.share(GROWTH.trial_time_share)
        found = optimise(by_then, {}, trying, seed=seed, all_or_nothing=True)
        # With too little time to tell, the repair that follows is the better judge.
        if not by_then.left_out(found.counts) or trying.passed:
            return periods
    return 1


def _repair(problem: PlacementProblem, deadline: Deadline, seed: int) -> Advisory:
    given = replace(problem, costed=True, market={})
    return repair(given, problem.market, Options(RepairMethod.ELASTIC, seed), deadline)


def _plan_together(
    problem: PlacementProblem, wanted: _Demands, deadline: Deadline, seed: int
) -> tuple[Schedule, Advisory]:
    """Returns each period's chains, and the repair for all of them at once, which settled the total price."""
    if len(wanted) == 1:
        only = _repair(replace(problem, wanted=wanted[0]), deadline, seed)
        return (only.placements,), only
    last = _repair(replace(problem, wanted=wanted[-1]), deadline.share(GROWTH.total_time_share), seed)
    placed = by_class(last.placements)
    by_then = [Counter[ChainClass](), *(Counter(chains) & placed for chains in wanted)]
    arrivals = [by_then[period + 1] - by_then[period] for period in range(len(wanted))]
    schedule = latest_schedule(problem, arrivals, last.placements, deadline.share(GROWTH.timing_time_share), seed)
    return _placed_cheaply(problem, schedule, deadline.share(1, REPAIR.placing_seconds)), last


def _placed_cheaply(problem: PlacementProblem, schedule: Schedule, deadline: Deadline) -> Schedule:
    """Returns the same chains at less cost. No period needs more to have been bought than it did."""
    periods = list(schedule)
    for period, counts in enumerate(schedule):
        if not counts or deadline.passed:
            continue
        placed = sum(map(Counter, periods[:period]), Counter[Placement]())
        spares = []
        for later in periods[period:]:
            placed.update(later)
            spares.append(problem.after(placed).free)
        own = problem.load(counts)
        free = [min(spare) + own[row] for row, spare in enumerate(zip(*spares, strict=True))]
        within = replace(problem, free=free, market={})
        periods[period] = at_least_cost(within, counts, deadline.share(1 / (len(schedule) - period)))
    return tuple(periods)


def _advisories(
    start: StartingPoint,
    problem: PlacementProblem,
    owed: Purchases,
    wanted: _Demands,
    schedule: Schedule,
    reasons: Sequence[Sequence[LeftOut]],
) -> tuple[Advisory, ...]:
    """Returns each period as an advisory that adds to those before it. What is `owed` is bought in the first."""
    market, advisories = market_of(start.scenario), list[Advisory]()
    placed, bought = Counter[Placement](), Counter[int]()
    for chains, counts, left_out in zip(wanted, schedule, reasons, strict=True):
        earlier = start.relocation.restored(placed)
        placed.update(counts)
        by_then = replace(problem, wanted=chains)
        if placed != by_then.salvaged(placed):
            raise AssertionError("the plan for growth made placements that fail verification")
        added = Counter(owed) + Counter(problem.purchases(placed)) - bought
        additions = additions_of(replace(problem, market=remaining(market, bought)), added)
        bought += added

        missing = by_then.left_out(placed)
        unplaced = tuple(LeftOut(each, missing[each], why) for each, _, why in left_out if each in missing)
        advisory = start.reported_advisory(Advisory(RepairMethod.ELASTIC, additions, counts, unplaced))
        if advisories:
            resized = _resized_after(advisories[-1])
            advisory = replace(advisory, standing=start.standing + earlier, displaced=NONE_RELOCATED, resized=resized)
            so_far = [addition for each in (*advisories, advisory) for addition in each.additions]
            advisory = replace(advisory, warnings=start.warnings(advisory.placements, so_far))
        advisories.append(advisory)
    return tuple(advisories)


def _resized_after(advisory: Advisory) -> dict[Row, int]:
    """Returns the amounts that `capacity` events have set, once the advisory is carried out."""
    resized = dict(advisory.resized)
    for addition in advisory.additions:
        if total := advisory.set_to(addition):
            element, resource = addition.row
            resized[Row(undirected(element), resource)] = total
    return resized
