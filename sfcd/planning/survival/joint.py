"""The plan and all its cases as one linear program, which finds a plan that is cheap to protect.

Its columns are placements, for the plan or for one case. A case must place again as many chains of each class as
the plan has on or through its server. The plan's own columns are priced only roughly, so it proves no bound.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import MONEY_SCALE
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint, LinearProgram, Variable
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.demand.rounding import filled
from sfcd.solve.problem import Counts, Problem

_COLUMNS = 2
_NEGLIGIBLE = 0.01
_STEPS = 500
#: Pricing stops when two rounds bring less than this share of all the gain.
_STALLED = 0.02
#: What it costs to fill the last of a row, as a share of its price. Whole chains never fill it as fractions do.
_CROWDING = 0.3


class Joint:
    """In whole units of money. A hop weighs a thousandth, which keeps placements cheap where that is free."""

    def __init__(self, problem: Problem, without: Callable[[str], Substrate]) -> None:
        self.problem, self._without, self._network = problem, without, problem.substrate.network
        self._program = program = LinearProgram()
        self._demands = {chain_class: program.row(count, count) for chain_class, count in problem.wanted.items()}
        self._plan: dict[Placement, Variable] = {}
        self._moved: set[tuple[str, Placement]] = set()
        self._hit: dict[str, list[Placement]] = {server.id: [] for server in self._network.servers}
        #: By server and class: the case places as many as are hit.
        self._debts: dict[str, dict[ChainClass, Constraint]] = {server: {} for server in self._hit}
        #: By server and row: what the case adds to the plan's load is within the row's reserve.
        self._cases: dict[str, dict[int, Constraint]] = {server: {} for server in self._hit}
        #: By row: the plan's load and the reserve fit in what is free or bought.
        self._capacities: dict[int, Constraint] = {}
        self._reserves: dict[int, Variable] = {}
        self._margins: dict[int, Variable] = {}
        self._purchases: dict[int, Variable] = {}
        self._largest = dict(sorted(entry for chain_class in problem.wanted for entry in chain_class.chain.amounts()))
        self._unit_prices = dict.fromkeys(self._largest, 1.0)
        self._unit_prices |= {
            self._network.rows[r].resource: offer.price / SCALE for r, offer in problem.market.items()
        }
        prices = (sum(self._unit_prices[name] * a / SCALE for name, a in c.chain.amounts()) for c in problem.wanted)
        #: For a chain that a case loses.
        self._penalty = 100 * (1 + max(prices, default=0))

    def _capacity(self, row: int) -> Constraint:
        if row not in self._capacities:
            program, price = self._program, self._unit_prices[self._network.rows[row].resource]
            self._capacities[row] = limit = program.row(most=self.problem.free[row] / SCALE)
            self._reserves[row] = program.variable(0, [(limit, 1)])
            self._margins[row] = program.variable(-_CROWDING * price, [(limit, 1)], most=0)
            if row in self.problem.market:
                self._purchases[row] = program.variable(price, [(limit, -1)])
        return self._capacities[row]

    def _case_row(self, server: str, row: int) -> Constraint:
        if row not in self._cases[server]:
            self._capacity(row)
            freed = (
                (self._plan[p], -a / SCALE) for p in self._hit[server] for r, a in self.problem.usage(p) if r == row
            )
            self._cases[server][row] = self._program.row(most=0, terms=[(self._reserves[row], -1), *freed])
        return self._cases[server][row]

    def _debt(self, server: str, chain_class: ChainClass) -> Constraint:
        if chain_class not in self._debts[server]:
            self._debts[server][chain_class] = debt = self._program.row(least=0)
            self._program.variable(self._penalty, [(debt, 1)])
        return self._debts[server][chain_class]

    def add(self, plan: Counts, cases: Mapping[str, Counts], deadline: Deadline) -> None:
        self._add_to_plan(plan)
        for server, placements in cases.items():
            if not deadline.passed:
                self._add_to_case(server, placements)

    def _add_to_plan(self, placements: Iterable[Placement]) -> None:
        for placement in placements:
            if placement not in self._plan:
                usage, servers = self.problem.usage(placement), self._servers_under(placement)
                terms = [(self._demands[placement.chain_class], 1.0)]
                terms += [(self._capacity(row), amount / SCALE) for row, amount in usage]
                for server in servers:
                    rows = self._cases[server]
                    terms += [(self._debt(server, placement.chain_class), -1.0)]
                    terms += [(rows[row], -amount / SCALE) for row, amount in usage if row in rows]
                    self._hit[server].append(placement)
                self._plan[placement] = self._program.variable(placement.cost / MONEY_SCALE, terms)

    def _add_to_case(self, server: str, placements: Iterable[Placement]) -> None:
        for placement in placements:
            if (server, placement) not in self._moved:
                self._moved.add((server, placement))
                terms = [(self._case_row(server, row), amount / SCALE) for row, amount in self.problem.usage(placement)]
                terms.append((self._debt(server, placement.chain_class), 1.0))
                self._program.variable(placement.cost / MONEY_SCALE / len(self._hit), terms)

    def _servers_under(self, placement: Placement) -> list[str]:
        return sorted(element for element in placement.elements() if isinstance(element, str) and element in self._hit)

    def converge(self, margin: float, rounds: int, deadline: Deadline) -> None:
        """Adds columns while they gain much. Each row is rewarded for room to spare, up to `margin` functions."""
        values: list[float] = []
        with suppress(OutOfTime):
            for _ in range(rounds):
                for row, variable in self._margins.items():
                    variable.SetUb(margin * self._largest[self._network.rows[row].resource] / SCALE)
                if not self._program.solve(deadline):
                    return
                values.append(self._program.objective)
                if len(values) > 2 and values[-3] - values[-1] <= _STALLED * (values[0] - values[-1]):
                    return
                self._price(deadline)

    def _price(self, deadline: Deadline) -> None:
        problem, dual, cases = self.problem, self._program.dual, len(self._hit)
        moved: list[Placement] = []
        #: By class and server, what it costs to place one chain again.
        exposures = {chain_class: np.zeros(cases) for chain_class in problem.wanted}
        for s, (server, debts) in enumerate(self._debts.items()):
            pricing = Pricing(self._without(server), prices=self._prices(self._cases[server]) * cases)
            for chain_class, debt in debts.items():
                if dual(debt) > _NEGLIGIBLE:
                    found = self._cheapest(chain_class, pricing, dual(debt) * cases, deadline)
                    exposures[chain_class][s] = found[0][0] / cases if found else dual(debt) * MONEY_SCALE
                    self._add_to_case(server, (placement for _, placement in found[:1]))
                    moved += (placement for _, placement in found)
        # A search can't charge a chain once for each server that it touches, so its functions share the charge.
        prices = self._prices(self._capacities)
        pricing = Pricing(problem.substrate, prices=prices)
        for chain_class, exposure in exposures.items():
            functions = len(chain_class.chain.functions)
            for fees in (None, np.tile(exposure / functions, (functions, 1))):
                pricing.function_fees = fees
                moved += (placement for _, placement in self._cheapest(chain_class, pricing, math.inf, deadline))
        self._add_to_plan(placement for placement in moved if self._reduced_cost(placement, prices) < 0)

    def _reduced_cost(self, placement: Placement, prices: Floats) -> float:
        dual, usage = self._program.dual, self.problem.usage(placement)
        cost = (placement.cost + sum(prices[row] * amount for row, amount in usage)) / MONEY_SCALE
        for server in self._servers_under(placement):
            debt, rows = self._debts[server].get(placement.chain_class), self._cases[server]
            cost += dual(debt) if debt else 0
            cost += sum(dual(rows[row]) * amount / SCALE for row, amount in usage if row in rows)
        return float(cost - dual(self._demands[placement.chain_class]))

    def _prices(self, limits: dict[int, Constraint]) -> Floats:
        """In a pricing's units."""
        prices = np.zeros(len(self._network.rows))
        prices[list(limits)] = [-self._program.dual(limit) * SCALE for limit in limits.values()]
        return np.where(prices > 1e-6, prices, 0)

    def _cheapest(
        self, chain_class: ChainClass, pricing: Pricing, below: float, deadline: Deadline
    ) -> list[tuple[float, Placement]]:
        deadline.check()
        candidates, below = pricing.substrate.candidates(chain_class, deadline), below * MONEY_SCALE - 1
        return search(
            candidates, pricing, self.problem.residual, below=below, most=_COLUMNS, steps=_STEPS, deadline=deadline
        ).placements

    def _shares(self) -> dict[Placement, float]:
        shares = ((placement, self._program.value(variable)) for placement, variable in self._plan.items())
        return {placement: share for placement, share in shares if share > 1e-6}

    def purchases(self) -> dict[int, int]:
        """Those of the last solve, less what only buys a margin."""
        value = self._program.value
        amounts = {row: value(bought) - value(self._margins[row]) for row, bought in self._purchases.items()}
        return {row: self.problem.market[row].amount(round(a * SCALE)) for row, a in amounts.items() if a > 1e-3}

    def dive(self, deadline: Deadline) -> Counts:
        """A plan of whole chains. It rounds up the largest fractions that fit, solves again, and so on."""
        problem, fixed = self.problem, Counter[Placement]()
        while problem.left_out(fixed) and self._program.solve(deadline, dual=bool(fixed)):
            shares = self._shares()
            whole = problem.fitting((placement, int(share + 1e-6)) for placement, share in shares.items())
            split = sorted((p for p in shares if shares[p] > whole[p] + 1e-6), key=lambda p: whole[p] - shares[p])
            offered, rest = [(placement, 1) for placement in split], problem.after(whole)
            bought = Counter(self.purchases()) - Counter(problem.purchases(whole))
            unaided = replace(rest, market={}, free=[free + bought[row] for row, free in enumerate(rest.free)])
            more = list(unaided.fitting(offered))[: 1 + len(split) // 8] or list(rest.fitting(offered))[:1]
            fixed = whole + Counter(more)
            for placement, count in fixed.items():
                self._plan[placement].SetLb(count)
            if not more:
                break
        self._program.solve(deadline, dual=True)
        for variable in self._plan.values():
            variable.SetLb(0)
        return filled(problem, fixed, deadline)
