"""Brings a solution within a budget by leaving chains out."""

from collections import Counter
from dataclasses import replace

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.greedy import filled
from sfcd.solve.limits.buying import BUDGET
from sfcd.solve.problem import Counts, PlacementProblem


def trimmed(problem: PlacementProblem, counts: Counts, budget: int, deadline: Deadline) -> Counter[Placement]:
    """Returns the chains less those that cost most, until the budget is met, and then with any that fit for nothing."""
    kept = Counter(counts)
    while (excess := problem.price(problem.purchases(kept)) - budget) > 0:
        kept -= _dearest(problem, kept, excess * BUDGET.trimmed_share)
    paid_for = replace(problem.after_buying(problem.purchases(kept)), market={})
    return filled(paid_for, kept, deadline)


def _dearest(problem: PlacementProblem, counts: Counts, saving: float) -> Counter[Placement]:
    """Returns the chains with the largest shares of the price, until those add up to `saving`. It is at least one."""
    shortfalls = {row: load - problem.free[row] for row, load in problem.load(counts).items()}
    prices = {}
    for row, shortfall in shortfalls.items():
        if shortfall > 0:
            offer = problem.market[row]
            prices[row] = (offer.fixed_price + offer.price * offer.amount(shortfall)) / shortfall
    shares = {}
    for placement in counts:
        lacking = ((row, min(amount, shortfalls[row])) for row, amount in problem.usage(placement) if row in prices)
        shares[placement] = sum(prices[row] * amount for row, amount in lacking)

    chosen = Counter[Placement]()
    for placement in sorted(shares, key=shares.__getitem__, reverse=True):
        if saving <= 0 or not shares[placement]:
            break
        chosen[placement] = min(counts[placement], max(1, int(saving / shares[placement])))
        saving -= chosen[placement] * shares[placement]
    return chosen
