"""Column generation for the survival program. The plan's columns are priced only roughly, so it proves no bound."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import MONEY_SCALE
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.planning.survival.program import SurvivalProgram
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.limits.planning import SURVIVAL


def generate_columns(program: SurvivalProgram, rounds: int, deadline: Deadline, margin: float = 0) -> bool:
    """Solves the program, and adds columns while they gain much. Returns whether it has a solution.

    A solve that is cut short gives nothing, so no round begins unless there is time for one as long as the last.
    """
    values: list[float] = []
    began = deadline.elapsed
    while True:
        program.set_margins(margin)
        # A round adds about one variable for each class in each case.
        demands = sum(len(case.demands) for case in program.cases.values())
        program.master.program.keep_spare_variables(2 * demands, SURVIVAL.spare_variables_per_demand * demands)
        if not program.master.program.solve(deadline):
            return bool(values)
        values.append(program.master.value)
        has_stalled = len(values) > 2 and values[-3] - values[-1] <= SURVIVAL.stall_share * (max(values) - values[-1])
        is_late = deadline.remaining < SURVIVAL.round_time_factor * (deadline.elapsed - began)
        has_new_rows = program.watch_what_is_full()
        if is_late or len(values) > rounds or (has_stalled and not has_new_rows):
            return True

        began, columns = deadline.elapsed, len(program.master.columns)
        pricing = deadline.share(SURVIVAL.pricing_time_share)
        with suppress(OutOfTime):
            _price_plan(program, *_price_cases(program, pricing), pricing)
        if len(program.master.columns) == columns and not has_new_rows:
            return True


def _prices(program: SurvivalProgram, capacities: Mapping[int, Constraint]) -> Floats:
    """Returns by row what a thousandth is worth. Slope scaling may put that above the market's price."""
    prices = np.zeros(len(program.problem.free))
    for row, constraint in capacities.items():
        prices[row] = max(0.0, -program.master.dual(constraint) / SCALE)
    return prices


def _price_cases(program: SurvivalProgram, deadline: Deadline) -> tuple[list[Placement], dict[ChainClass, Floats]]:
    """Adds columns to the cases.

    Returns the placements that it found, and by class and server what failures there cost for one chain of the plan.
    """
    # A case's columns bear only a share of their cost. A search counts all of it, so prices are scaled to match.
    scale = len(program.cases)
    servers = program.problem.substrate.network.server_index
    placements: list[Placement] = []
    recovery_costs = {chain_class: np.zeros(len(servers)) for chain_class in program.demands}
    for failure, case in program.cases.items():
        duals = {chain_class: program.master.dual(demand) for chain_class, demand in case.demands.items()}
        duals = {each: dual for each, dual in duals.items() if dual > SURVIVAL.negligible_price * MONEY_SCALE}
        if not duals:
            continue
        pricing = Pricing(failure.substrate, prices=_prices(program, case.capacities) * scale)
        residual = program.fixed.aftermath(failure).problem(program.fixed.unprotected).residual
        failed = [servers[element] for element in failure.elements if element in servers]
        for chain_class, dual in duals.items():
            found = _cheapest(chain_class, pricing, residual, dual * scale - 1, deadline)
            if found:
                program.add_to_case(failure, found[0][1])
            if chain_class in recovery_costs:
                recovery_costs[chain_class][failed] += found[0][0] / scale if found else dual
                placements += (placement for _, placement in found)
    return placements, recovery_costs


def _price_plan(
    program: SurvivalProgram,
    placements: list[Placement],
    recovery_costs: Mapping[ChainClass, Floats],
    deadline: Deadline,
) -> None:
    """Adds to the plan those of these placements, and of others that it finds, whose reduced cost is negative."""
    problem = program.problem
    prices = _prices(program, program.master.capacities)
    pricing = Pricing(problem.substrate, prices=prices)
    for chain_class, by_server in recovery_costs.items():
        # A search can't charge a chain once for each server that it touches, so its functions share the charge.
        functions = len(chain_class.chain.functions)
        for fees in (None, np.tile(by_server / functions, (functions, 1))):
            pricing.function_fees = fees
            placements += (each for _, each in _cheapest(chain_class, pricing, problem.residual, math.inf, deadline))
    for placement in dict.fromkeys(placements):
        # Under igp, a case's placement may have routes that the network takes only in that failure.
        if _reduced_cost(program, placement, prices) < 0 and problem.salvaged({placement: 1}) == {placement: 1}:
            program.add_to_plan(placement)


def _reduced_cost(program: SurvivalProgram, placement: Placement, prices: Floats) -> float:
    """Returns what a column for the plan takes and asks of the cases, at the duals, less its class's dual."""
    dual, chain_class = program.master.dual, placement.chain_class
    cost: float = placement.cost + sum(prices[row] * amount for row, amount in program.problem.usage(placement))
    for failure, needs_a_place, change in program.effects(placement):
        case = program.cases[failure]
        if needs_a_place and chain_class in case.demands:
            cost += dual(case.demands[chain_class])
        cost -= sum(dual(case.capacities[row]) * each / SCALE for row, each in change.items() if row in case.capacities)
    return float(cost - dual(program.demands[chain_class]))


def _cheapest(
    chain_class: ChainClass, pricing: Pricing, residual: Residual, below: float, deadline: Deadline
) -> list[tuple[float, Placement]]:
    deadline.check()
    candidates = pricing.substrate.candidates(chain_class, deadline)
    most, steps = SURVIVAL.columns_per_round, SURVIVAL.search_steps
    return search(candidates, pricing, residual, below=below, most=most, steps=steps, deadline=deadline).placements
