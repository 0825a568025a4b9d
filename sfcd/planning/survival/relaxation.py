"""The plan and all its failure cases as one linear program, which finds a plan that is cheap to protect.

Its columns are placements, each for the plan or for one case. A case must place again as many chains of each class as
the plan has on or through its server. The plan's own columns are priced only roughly, so the program proves no bound.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import MONEY_SCALE
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.planning.survival.cases import servers_under
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint, Variable
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.demand.greedy import filled
from sfcd.solve.limits.demand import RELAXATION
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.master import ROUNDING_ERROR, Master, dive
from sfcd.solve.problem import Counts, PlacementProblem


class _Column(NamedTuple):
    placement: Placement
    #: The server whose case it belongs to, or None for the plan.
    failed: str | None = None


class _Case:
    """The rows of one server's failure."""

    def __init__(self) -> None:
        #: The plan's columns that the failure hits.
        self.hit: list[Placement] = []
        #: By class: the case places as many chains as the failure hits.
        self.demands: dict[ChainClass, Constraint] = {}
        #: By row: what the case takes, less what the chains hit give back, is within the row's reserve.
        self.capacities: dict[int, Constraint] = {}


class SurvivalRelaxation:
    """On each row, the plan's load, a reserve for the cases and a margin must fit in what is free or bought.

    Values are in millionths of money. A placement's cost is in thousandths, so it weighs very little here. It only
    keeps placements cheap where that comes free.
    """

    def __init__(self, problem: PlacementProblem, without: Callable[[str], Substrate]) -> None:
        """`without` returns the substrate with one server down."""
        self._problem, self._without, self._network = problem, without, problem.substrate.network
        self._master = Master[_Column](problem.free, MONEY_SCALE, problem.market)
        self._demands = {chain_class: self._master.demand(count) for chain_class, count in problem.wanted.items()}
        self._cases = {server.id: _Case() for server in self._network.servers}
        self._reserves: dict[int, Variable] = {}
        self._margins: dict[int, Variable] = {}
        #: What the dive under way has fixed.
        self._fixed = Counter[Placement]()

        #: By resource, the most that one function or link needs. In sorted order, the largest comes last and stays.
        self._largest = dict(sorted(entry for chain_class in problem.wanted for entry in chain_class.chain.amounts()))
        #: By resource, the price of a thousandth. One that is nowhere for sale counts at a price of 1.
        self._prices = dict.fromkeys(self._largest, SCALE)
        self._prices |= {self._network.rows[row].resource: offer.price for row, offer in problem.market.items()}
        dearest = max(map(self._full_price, problem.wanted), default=0)
        self._loss_penalty = RELAXATION.penalty_factor * (MONEY_SCALE + dearest)

    def _full_price(self, chain_class: ChainClass) -> int:
        return sum(self._prices[resource] * amount for resource, amount in chain_class.chain.amounts())

    def _reserve(self, row: int) -> Variable:
        """Returns the row's reserve, which is made on first use, with its margin."""
        if row not in self._reserves:
            master = self._master
            takes_capacity = [(master.capacity(row), 1.0)]
            reward = SURVIVAL.margin_reward * self._prices[self._network.rows[row].resource] * SCALE
            self._reserves[row] = master.variable(0, takes_capacity)
            self._margins[row] = master.variable(-reward, takes_capacity, most=0)
        return self._reserves[row]

    def _case_capacity(self, case: _Case, row: int) -> Constraint:
        if row not in case.capacities:
            terms = [(self._reserve(row), -1.0)]
            for placement in case.hit:
                variable = self._master.columns[_Column(placement)]
                terms += [(variable, -amount / SCALE) for used, amount in self._problem.usage(placement) if used == row]
            case.capacities[row] = self._master.program.row(most=0, terms=terms)
        return case.capacities[row]

    def _case_demand(self, case: _Case, chain_class: ChainClass) -> Constraint:
        if chain_class not in case.demands:
            case.demands[chain_class] = self._master.program.row(least=0)
            self._master.variable(self._loss_penalty, [(case.demands[chain_class], 1)])
        return case.demands[chain_class]

    def add(self, plan: Counts, cases: Mapping[str, Counts], deadline: Deadline) -> None:
        """Adds the placements of a plan and of its cases, by server, as columns."""
        for placement in plan:
            self._add_to_plan(placement)
        for server, placements in cases.items():
            if deadline.passed:
                return
            for placement in placements:
                self._add_to_case(server, placement)

    def _add_to_plan(self, placement: Placement) -> None:
        if _Column(placement) in self._master.columns:
            return
        usage = self._problem.usage(placement)
        for row, _ in usage:
            self._reserve(row)
        terms = [(self._demands[placement.chain_class], 1.0)]
        for server in servers_under(self._network, placement):
            case = self._cases[server]
            terms.append((self._case_demand(case, placement.chain_class), -1.0))
            terms += [(case.capacities[row], -amount / SCALE) for row, amount in usage if row in case.capacities]
            case.hit.append(placement)
        self._master.add_column(_Column(placement), placement.cost, usage, terms)

    def _add_to_case(self, server: str, placement: Placement) -> None:
        if _Column(placement, server) in self._master.columns:
            return
        case = self._cases[server]
        terms = [(self._case_capacity(case, row), amount / SCALE) for row, amount in self._problem.usage(placement)]
        terms.append((self._case_demand(case, placement.chain_class), 1.0))
        self._master.add_column(_Column(placement, server), placement.cost / len(self._cases), (), terms)

    def solve(self, margin: float, rounds: int, deadline: Deadline) -> None:
        """Adds columns while they gain much. Each row is rewarded for room to spare, up to `margin` functions."""
        values: list[float] = []

        def price() -> bool:
            values.append(self._master.value)
            if len(values) > 2 and values[-3] - values[-1] <= SURVIVAL.stall_share * (values[0] - values[-1]):
                return False
            self._price_plan(*self._price_cases(deadline), deadline)
            if len(values) == rounds:
                # The dive begins with a solve anyway. One here could be cut short, and its work would be lost.
                return False
            self._set_margins(margin)
            return True

        self._set_margins(margin)
        with suppress(OutOfTime):
            self._master.generate_columns(price, rounds, deadline)

    def _set_margins(self, functions: float) -> None:
        for row, margin in self._margins.items():
            largest = self._largest[self._network.rows[row].resource]
            self._master.program.set_most(margin, functions * largest / SCALE)

    def _price_cases(self, deadline: Deadline) -> tuple[list[Placement], dict[ChainClass, Floats]]:
        """Adds columns to the cases.

        Returns the placements that it found, and by class and server what it costs to place one chain again.
        """
        # A case's columns bear only a share of their cost. A search counts all of it, so prices are scaled to match.
        scale = len(self._cases)
        placements: list[Placement] = []
        recovery_costs = {chain_class: np.zeros(len(self._cases)) for chain_class in self._problem.wanted}
        for index, (server, case) in enumerate(self._cases.items()):
            pricing = Pricing(self._without(server), prices=self._master.prices(case.capacities) * scale)
            for chain_class, demand in case.demands.items():
                dual = self._master.dual(demand)
                if dual <= SURVIVAL.negligible_price * MONEY_SCALE:
                    continue
                recovery_costs[chain_class][index] = dual
                if found := self._cheapest(chain_class, pricing, dual * scale - 1, deadline):
                    value, best = found[0]
                    recovery_costs[chain_class][index] = value / scale
                    self._add_to_case(server, best)
                    placements += (placement for _, placement in found)
        return placements, recovery_costs

    def _price_plan(
        self, placements: list[Placement], recovery_costs: Mapping[ChainClass, Floats], deadline: Deadline
    ) -> None:
        """Adds to the plan those of these placements, and of others that it finds, whose reduced cost is negative."""
        prices = self._master.prices()
        pricing = Pricing(self._problem.substrate, prices=prices)
        for chain_class, by_server in recovery_costs.items():
            # A search can't charge a chain once for each server that it touches, so its functions share the charge.
            functions = len(chain_class.chain.functions)
            for fees in (None, np.tile(by_server / functions, (functions, 1))):
                pricing.function_fees = fees
                placements += (placement for _, placement in self._cheapest(chain_class, pricing, math.inf, deadline))
        for placement in placements:
            if self._reduced_cost(placement, prices) < 0:
                self._add_to_plan(placement)

    def _reduced_cost(self, placement: Placement, prices: Floats) -> float:
        """Returns what a column for the plan takes and asks of the cases, at the duals, less its class's dual."""
        dual, usage, chain_class = self._master.dual, self._problem.usage(placement), placement.chain_class
        cost: float = placement.cost + sum(prices[row] * amount for row, amount in usage)
        for server in servers_under(self._network, placement):
            case = self._cases[server]
            if chain_class in case.demands:
                cost += dual(case.demands[chain_class])
            cost += sum(dual(case.capacities[row]) * amount / SCALE for row, amount in usage if row in case.capacities)
        return float(cost - dual(self._demands[chain_class]))

    def _cheapest(
        self, chain_class: ChainClass, pricing: Pricing, below: float, deadline: Deadline
    ) -> list[tuple[float, Placement]]:
        deadline.check()
        found = search(
            pricing.substrate.candidates(chain_class, deadline),
            pricing,
            self._problem.residual,
            below=below,
            most=SURVIVAL.columns_per_round,
            steps=SURVIVAL.search_steps,
            deadline=deadline,
        )
        return found.placements

    def purchases(self) -> dict[int, int]:
        """Returns by row what the last solve bought, less what it bought only for a margin."""
        master, purchases = self._master, {}
        for row in master.purchases:
            amount = (master.bought(row) - master.program.value(self._margins[row])) * SCALE
            if amount > 1:
                purchases[row] = self._problem.market[row].amount(round(amount))
        return purchases

    def rounded(self, deadline: Deadline) -> Counts:
        """Returns a plan of whole chains. The last solve is then that plan's, so `purchases` foresees its needs."""
        program = self._master.program
        fixed = dive(self, deadline, SURVIVAL.round_up_one_in) if program.solve(deadline) else Counter()
        for placement in self._fixed:
            program.set_least(self._master.columns[_Column(placement)], 0)
        self._fixed = Counter()
        return filled(self._problem, fixed, deadline)

    def shares(self) -> dict[Placement, float]:
        """Returns how much the plan uses of each placement beyond what is fixed."""
        planned = ((column.placement, share) for column, share in self._master.shares().items() if not column.failed)
        beyond = ((placement, share - self._fixed[placement]) for placement, share in planned)
        return {placement: share for placement, share in beyond if share > ROUNDING_ERROR}

    def fitting(self, offered: Iterable[tuple[Placement, int]]) -> Counter[Placement]:
        """Returns as many of these as fit in what the last solve bought. If none does, it buys for the first."""
        offered, rest = list(offered), self._problem.after(self._fixed)
        unused = Counter(self.purchases()) - Counter(self._problem.purchases(self._fixed))
        buying_nothing = replace(rest, market={}, free=[free + unused[row] for row, free in enumerate(rest.free)])
        return buying_nothing.fitting(offered) or Counter(list(rest.fitting(offered))[:1])

    def after_fixing(self, chosen: Counter[Placement], deadline: Deadline) -> Self | None:
        """Fixes these and solves again, with no new columns. Returns None if there is no solution or no time."""
        master = self._master
        self._fixed += chosen
        is_still_optimal = True
        for placement in chosen:
            master.program.set_least(master.columns[_Column(placement)], self._fixed[placement])
            is_still_optimal &= master.share(_Column(placement)) + ROUNDING_ERROR >= self._fixed[placement]
        return self if is_still_optimal or master.program.solve(deadline, dual=True) else None
