"""Chooses whole purchases for all the cases of the survival program at once.

The linear program buys any fraction of a step and pays no fixed price, so it buys a little in many places. Slope
scaling steers it away from those, which brings the columns that fewer purchases need. An integer program then chooses.
"""

import random
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from sfcd.model.outcome import MONEY_SCALE
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.planning.survival.failures import Failure
from sfcd.planning.survival.pricing import generate_columns
from sfcd.planning.survival.program import Column, SurvivalProgram
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.mixed import MixedProgram
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import Market, covering, payments, price_of
from sfcd.solve.purchase_variables import PurchaseVariables


class Proposal(NamedTuple):
    """Purchases that do for the program, beyond what its fixed chains need with no failure."""

    purchases: Counter[int]
    #: By failure, about how many chains take each place. Its case may have split chains, and so may not fit.
    hints: Mapping[Failure, Counter[Placement]]


def is_lumpy(market: Market) -> bool:
    """Returns whether anything is sold in steps, or has a fixed price."""
    return any(offer.step > 1 or offer.fixed_price for offer in market.values())


def rounded_up(program: SurvivalProgram) -> Proposal:
    """Returns the last solve, with its purchases rounded up."""
    return Proposal(Counter(covering(program.problem.market, program.bought())), _hints(program.master.shares()))


def slope_scaled(
    program: SurvivalProgram, rng: random.Random | None, deadline: Deadline, margin: float = 0
) -> Proposal:
    """Solves time after time, with each purchase priced at what its last amount would really have cost a unit.

    Returns the cheapest solve, rounded up. With `rng`, the prices start out disturbed, which leads to other columns.
    """
    market, master = program.problem.market, program.master

    def set_slope(row: int, slope: float) -> None:
        master.program.set_cost(master.purchases[row], slope * SCALE / MONEY_SCALE)

    proposals = []
    if rng:
        for row in master.purchases:
            set_slope(row, market[row].price * rng.uniform(1, SURVIVAL.most_disturbance))
    for _ in range(SURVIVAL.slope_rounds if is_lumpy(market) else 1):
        if not generate_columns(program, SURVIVAL.later_rounds, deadline, margin):
            break
        proposals.append(rounded_up(program))
        paid, bought = payments(market, proposals[-1].purchases), program.bought()
        for row, amount in bought.items():
            set_slope(row, min(paid[market[row].rows(row)[0]] / amount, _steepest(market, row)))
    for row in master.purchases:
        set_slope(row, market[row].price)
    return min(proposals or [rounded_up(program)], key=lambda proposal: price_of(market, proposal.purchases))


def _steepest(market: Market, row: int) -> float:
    """Returns the highest slope. Losing a chain must stay dearer than any purchase."""
    return SURVIVAL.steepest_slope * max(market[row].price, 1)


def cheapest_purchases(
    program: SurvivalProgram, most_price: int, whole: Collection[Failure], deadline: Deadline
) -> Proposal | None:
    """Returns the cheapest purchases that are found over the program's columns, if any cost at most so much.

    It loses no more chains than the last solve did. It may split a chain over several places, but not in the cases
    of the failures that are `whole`.
    """
    if most_price < 0:
        return None
    master, problem = program.master, program.purchasing_problem()
    mixed = MixedProgram(master.program)
    for variable in program.margins.values():
        mixed.set_most(variable, 0)
    for variable in program.losses:
        mixed.set_most(variable, master.program.value(variable))
    for column, variable in master.columns.items():
        if column.failure in whole:
            mixed.make_whole(variable)

    purchases = PurchaseVariables(mixed, problem, _greatest_loads(program, most_price))
    for row, variable in master.purchases.items():
        relief = [(amount, size / SCALE) for amount, size in purchases.relief(row)]
        mixed.require([(mixed.index_of(variable), 1), *relief], most=0)
    in_money = [(variable, grains * problem.grain / MONEY_SCALE) for variable, grains in purchases.payments]
    mixed.require(in_money, most=most_price / MONEY_SCALE)
    mixed.minimise(in_money)

    values = mixed.solve(deadline, gap=SURVIVAL.purchase_gap * most_price / MONEY_SCALE).values
    if values is None:
        return None
    amounts = {row: values[variable] * problem.purchase_grain(row) for row, variable in purchases.amounts.items()}
    shares = {column: values[mixed.index_of(variable)] for column, variable in master.columns.items()}
    return Proposal(+Counter(amounts), _hints(shares))


def _greatest_loads(program: SurvivalProgram, most_price: int) -> dict[int, int]:
    """Returns for each row that is for sale the most that could be had of it, at a price of at most so much in all."""
    problem = program.problem
    rows = problem.substrate.network.rows
    demanded = Counter[str]()
    for chain_class, count in program.most_placed.items():
        for resource, amount in chain_class.chain.amounts():
            demanded[resource] += amount * count
    loads = {}
    for row in program.master.purchases:
        rerouted = max(-program.fixed.aftermath(failure).change[row] for failure in program.cases)
        useful = demanded[rows[row].resource] + max(0, rerouted)
        price = problem.market[row].price
        loads[row] = problem.free[row] + (min(useful, most_price // price) if price else useful)
    return loads


def _hints(shares: Mapping[Column, float]) -> dict[Failure, Counter[Placement]]:
    hints: dict[Failure, Counter[Placement]] = {}
    for (placement, failure), share in sorted(shares.items(), key=lambda entry: -entry[1]):
        if failure and round(share):
            hints.setdefault(failure, Counter())[placement] = round(share)
    return hints
