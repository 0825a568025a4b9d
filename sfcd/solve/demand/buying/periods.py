"""Spreads chains over the periods in which they come, so that what they need is bought as late as it can be.

Chains stay once they are placed, so the last period holds them all, and its price is the total. The total is therefore
settled first, as one repair. This then keeps to that price, but is free to place the chains and to spend it otherwise.
"""

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.demand.buying.problem import BuyingProblem, Schedule
from sfcd.solve.demand.buying.search import OrderSearch
from sfcd.solve.demand.buying.whole_chains import WholeChains
from sfcd.solve.limits.buying import PERIODS
from sfcd.solve.limits.demand import INTEGER
from sfcd.solve.problem import Counts, PlacementProblem, by_class

_Arrivals = Sequence[Mapping[ChainClass, int]]


def latest_schedule(
    problem: PlacementProblem, arrivals: _Arrivals, counts: Counts, deadline: Deadline, seed: int
) -> Schedule:
    """Returns a schedule that costs no more in all than `counts`, which places just the chains of all periods.

    A few periods are decided together, with all that follow them taken as one.
    """
    rng, together = random.Random(seed), PERIODS.decided_together
    rest, waiting = replace(problem, wanted=by_class(counts)), list(arrivals)
    decided: list[Counts] = []
    while len(waiting) > 1:
        first, later = waiting[:together], waiting[together:]
        groups = (*first, sum(map(Counter, later), Counter[ChainClass]())) if later else tuple(first)
        buying = BuyingProblem(rest, groups, budget=rest.score(counts).value)
        rounds_left = math.ceil((len(waiting) - 1) / together)
        *settled, counts = _latest(buying, counts, rng, deadline.share(1 / rounds_left))
        decided += settled
        rest = rest.after(sum(map(Counter, settled), Counter[Placement]()))
        waiting = waiting[len(settled) :]
    return (*decided, counts)


def _latest(problem: BuyingProblem, counts: Counts, rng: random.Random, deadline: Deadline) -> Schedule:
    """Gives the earlier periods the best of these placements, and then looks for others that would let more wait."""
    schedule = _dealt_out(problem, counts)
    if _buys_last(problem, schedule) or deadline.passed:
        return schedule
    among_these = WholeChains(problem, counts)
    among_these.keep_to(counts)
    schedule = among_these.improve(schedule, deadline.share(PERIODS.dealing_time_share), PERIODS.nodes)
    if _buys_last(problem, schedule) or deadline.passed:
        return schedule

    orders = OrderSearch(problem, schedule, (), rng)
    orders.run(deadline.share(PERIODS.search_time_share))
    if orders.value <= orders.bound or deadline.passed:
        return orders.schedule
    placements = [*orders.placements, *(each for period in orders.schedule for each in period)]
    if problem.whole.chains <= PERIODS.most_chains_to_list_for:
        placements += _cheapest_placements(problem.whole, deadline.share(INTEGER.listing_time_share))
    return WholeChains(problem, placements).improve(orders.schedule, deadline, PERIODS.nodes)


def _buys_last(problem: BuyingProblem, schedule: Schedule) -> bool:
    """Returns whether nothing is paid before the last period."""
    return not problem.whole.price(problem.order_for(schedule).purchases[-2])


def _dealt_out(problem: BuyingProblem, counts: Counts) -> Schedule:
    """Gives the earliest chains the placements that take least of what is bought."""
    whole = problem.whole
    bought = whole.purchases(counts)

    def dependence(placement: Placement) -> int:
        return sum(whole.market[row].price * amount for row, amount in whole.usage(placement) if row in bought)

    left = Counter({placement: counts[placement] for placement in sorted(counts, key=dependence)})
    schedule = []
    for arrivals in problem.arrivals:
        schedule.append(replace(whole, wanted=arrivals).fitting(left.items()))
        left -= schedule[-1]
    return tuple(schedule)


def _cheapest_placements(problem: PlacementProblem, deadline: Deadline) -> list[Placement]:
    """Returns many placements of each class. On a small network they are all that there are."""
    pricing, most = Pricing(problem.substrate), INTEGER.proof_columns // len(problem.wanted)
    steps = INTEGER.search_steps + INTEGER.search_steps_per_column * most
    by_usage: dict[object, Placement] = {}
    for chain_class in problem.wanted:
        candidates = problem.substrate.candidates(chain_class)
        found = search(
            candidates, pricing, problem.residual, most=most, every_path=True, steps=steps, deadline=deadline
        )
        for _, placement in found.placements:
            by_usage.setdefault((chain_class, frozenset(problem.usage(placement))), placement)
    return list(by_usage.values())
