"""The small integer program that proposes an order: the best one that meets every known requirement."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.mip import Program
from sfcd.solve.demand.buying.coverage import Requirement
from sfcd.solve.demand.buying.problem import BuyingProblem, Order
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.market import Purchases
from sfcd.solve.purchase_variables import PurchaseVariables


class Proposal(NamedTuple):
    order: Order | None
    #: No order that meets the requirements is worth less.
    bound: float


def propose(
    problem: BuyingProblem,
    requirements: Sequence[Requirement],
    deadline: Deadline,
    nodes: int,
    margin: float = 0.0,
    kept: Sequence[Purchases] = (),
) -> Proposal:
    """Returns the best order found in so many nodes of branching.

    The demand counts as larger by the share `margin`. In each period, the order has at least what is `kept`.
    """
    whole, program = problem.whole, Program()
    rows = {row for requirement in requirements for _, row in requirement.prices}.union(*kept)
    rows = {each for row in rows for each in whole.market[row].rows(row)}
    loads = {row: math.ceil(problem.greatest_load(row) * (1 + margin)) for row in sorted(rows)}
    periods = [PurchaseVariables(program, whole, loads) for _ in problem.periods]
    for period in periods:
        for row in period.amounts.keys() - problem.stepped:
            program.allow_fractions(period.amounts[row])
    left_out = program.variable(whole.chains if problem.is_a_count else whole.allowance)
    set_goal(program, problem, periods, left_out)

    for earlier, later in pairwise(periods):
        for row in earlier.amounts:
            program.require([(earlier.amounts[row], 1), (later.amounts[row], -1)], most=0)
    for period, purchases in zip(periods, kept, strict=False):
        for variable, least in period.values_for(purchases).items():
            program.require([(variable, 1)], least)
    for requirement in requirements:
        worth: dict[int, float] = defaultdict(float, {left_out: requirement.per_left_out})
        for (number, row), price in requirement.prices.items():
            for variable, relief in periods[number].relief(row):
                worth[variable] -= price * relief
        # Prices are floats, so each inequality gives way by a hair.
        _require(program, worth, requirement.needed(margin) - 10 * BUYING.pricing_tolerance * requirement.payments)

    values, bound = program.solve(deadline, "scip", nodes, gap=BUYING.closed_gap)
    if values is None:
        return Proposal(None, bound * problem.grain)
    purchases_by_period = tuple(_understated(problem, period.purchases_in(values)) for period in periods)
    order = Order(purchases_by_period, values[left_out] if problem.is_a_count else whole.allowance)
    return Proposal(order, bound * problem.grain)


def _understated(problem: BuyingProblem, purchases: Purchases) -> Purchases:
    """Returns the purchases with those that were fractions lowered, so that rounding has made none of them dearer."""
    return {
        row: amount if row in problem.stepped else amount - problem.whole.purchase_grain(row) // 2
        for row, amount in purchases.items()
    }


def set_goal(program: Program, problem: BuyingProblem, periods: Sequence[PurchaseVariables], left_out: int) -> None:
    """Gives the program the problem's objective, in grains, and its budget."""
    if problem.is_a_count:
        program.minimise([(left_out, 1)])
    if problem.budget is not None:
        program.require(periods[-1].payments, most=problem.budget // problem.whole.grain)


def _require(program: Program, worth: Mapping[int, float], least: float) -> None:
    """Adds the inequality, scaled so that its largest coefficient is 1."""
    largest = max(worth.values()) or 1
    program.require([(variable, amount / largest) for variable, amount in worth.items() if amount], least / largest)
