"""Places the few chains that a dive leaves over."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.demand.buying.problem import BuyingProblem, Order, Schedule
from sfcd.solve.demand.buying.trimming import trimmed
from sfcd.solve.demand.greedy import filled, topped_up
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.problem import PlacementProblem, by_class


def completed(
    problem: BuyingProblem, order: Order, schedule: Schedule, rng: random.Random, deadline: Deadline
) -> Schedule:
    """Returns the schedule with the chains that it lacks: within the order if they fit, or else with more bought.

    They all join the last period's chains, which may shift to make room. Earlier periods then take what they lack.
    """
    whole = problem.whole
    earlier = sum(map(Counter, schedule[:-1]), Counter[Placement]())
    taken, capacity = whole.load(earlier), problem.capacity_with(order.purchases[-1])
    free = [amount if amount >= UNLIMITED else amount - taken[row] for row, amount in enumerate(capacity)]
    within = PlacementProblem(whole.substrate, whole.left_out(earlier), free, costed=False)
    topping_up = deadline.share(BUYING.topping_up_time_share)
    last = Counter(topped_up(within, filled(within, schedule[-1], deadline), order.left_out, rng, topping_up))
    if not problem.is_a_count:
        last = _with_more_bought(whole.after(earlier), last, deadline)
    elif problem.budget is not None:
        # The dive took small steps for fractions, which may have cost a little more than there is.
        last = trimmed(whole, last, problem.budget, deadline)
    return _brought_forward(problem, [*map(Counter, schedule[:-1]), last])


def _brought_forward(problem: BuyingProblem, periods: list[Counter[Placement]]) -> Schedule:
    """Moves chains from the last period to those that lack them, each the one that needs least bought sooner."""
    for period, arrivals in enumerate(problem.arrivals[:-1]):
        for chain_class in (Counter(arrivals) - by_class(periods[period])).elements():
            rest = problem.whole.after(sum(periods[: period + 1], Counter[Placement]()))
            prices = {each: rest.score({each: 1}).value for each in +periods[-1] if each.chain_class == chain_class}
            if prices:
                cheapest = min(prices, key=prices.__getitem__)
                periods[period][cheapest] += 1
                periods[-1][cheapest] -= 1
    return tuple(+counts for counts in periods)


def _with_more_bought(period: PlacementProblem, counts: Counter[Placement], deadline: Deadline) -> Counter[Placement]:
    """Adds the period's missing chains one by one, each where it needs the fewest new steps."""
    for chain_class in list(period.left_out(counts).elements())[period.allowance :]:
        if deadline.passed:
            break
        rest = replace(period.after(counts), wanted={chain_class: 1}, allowance=0)
        counts += filled(rest, {}, deadline, _step_pricing(rest, chain_class))
    return counts


def _step_pricing(rest: PlacementProblem, chain_class: ChainClass) -> Pricing:
    """Returns prices at which the chain pays for a whole step wherever its largest part would not fit."""
    largest = dict(sorted(chain_class.chain.amounts()))
    rows, prices = rest.substrate.network.rows, np.zeros(len(rest.free))
    for row, offer in rest.market.items():
        need = largest.get(rows[row].resource, 0)
        if need > rest.free[row]:
            prices[row] = (offer.fixed_price + offer.price * offer.amount(need - rest.free[row])) / need
    return Pricing(rest.substrate, prices=prices)
