"""The class model's linear relaxation, solved by column generation, and the bound that it proves.

The bound never rests on the linear solver. Its duals are only prices: at any prices, each chain pays
at least its class's cheapest placement, and the capacity is worth no more than its price. The
difference is a true lower bound (the Lagrangian one), however early the work is cut short.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint, LinearProgram, Variable
from sfcd.solve.chain.dense import construct, is_dense
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.pricing import Pricing, Size
from sfcd.solve.chain.search import search
from sfcd.solve.demand.cuts import Bin, Cut, Separator, items
from sfcd.solve.problem import Problem, whole_bound

_COLUMNS_A_ROUND = 3
_PRICING_STEPS = 3000


class Proof(NamedTuple):
    """A bound, and the prices that prove it."""

    bound: float
    pricing: Pricing
    #: The least that a chain of each class pays, placed or not.
    least: Mapping[ChainClass, float]


class Relaxation:
    def __init__(self, problem: Problem, columns: Iterable[Placement], penalty: int) -> None:
        """`penalty` is the charge for each chain left out beyond the allowance."""
        self.problem = problem
        self.penalty = penalty
        self.columns: dict[Placement, Variable] = {}
        self.cuts: list[tuple[Cut, Constraint]] = []
        self.proof = Proof(0.0, Pricing(problem.substrate, problem.costed), dict.fromkeys(problem.wanted, 0.0))

        self._program = program = LinearProgram()
        self._allowance = program.row(most=problem.allowance)
        self._excess = program.variable(penalty / problem.grain, [(self._allowance, -1)])
        self._demands = {chain_class: program.row(count, count) for chain_class, count in problem.wanted.items()}
        for demand in self._demands.values():
            program.variable(0, [(demand, 1), (self._allowance, 1)])
        self._capacities: dict[int, Constraint] = {}
        self._purchases: dict[int, Variable] = {}
        self._cuts_by_bin: dict[Bin, list[tuple[Cut, Constraint]]] = {}
        self._separator = Separator(problem)
        self.add(placement for placement in columns if problem.admits(placement))

    @property
    def bound(self) -> int:
        return whole_bound(self.proof.bound, self.problem.grain)

    @property
    def value(self) -> float:
        return self._program.objective * self.problem.grain

    @property
    def excess(self) -> float:
        return self._program.value(self._excess)

    def shares(self) -> dict[Placement, float]:
        values = ((placement, self._program.value(variable)) for placement, variable in self.columns.items())
        return {placement: share for placement, share in values if share > 1e-7}

    def binding_cuts(self) -> list[tuple[Cut, Constraint]]:
        return [(cut, row) for cut, row in self.cuts if self._program.dual(row) < -1e-9]

    def add(self, placements: Iterable[Placement]) -> int:
        """Returns how many were new."""
        problem, before = self.problem, len(self.columns)
        for placement in placements:
            if placement not in self.columns:
                terms = [(self._demands[placement.chain_class], 1.0)]
                terms += [(self._capacity(row), amount / SCALE) for row, amount in problem.usage(placement)]
                terms += self.charges(placement)
                self.columns[placement] = self._program.variable(placement.cost * problem.costed / problem.grain, terms)
        return len(self.columns) - before

    def _capacity(self, row: int) -> Constraint:
        if row not in self._capacities:
            self._capacities[row] = limit = self._program.row(most=self.problem.free[row] / SCALE)
            if row in self.problem.market:
                self._purchases[row] = self._program.variable(self._unit_price(row), [(limit, -1)])
        return self._capacities[row]

    def _unit_price(self, row: int) -> float:
        return self.problem.market[row].price * SCALE / self.problem.grain

    def charges(self, placement: Placement) -> list[tuple[Constraint, float]]:
        """Its coefficient in each cut."""
        charges: dict[Constraint, float] = {}
        if self.cuts:
            for (holder, size), count in items(self.problem, placement).items():
                for cut, row in self._cuts_by_bin.get(holder, ()):
                    if size in cut.fees:
                        charges[row] = charges.get(row, 0.0) + count * cut.fees[size]
        return list(charges.items())

    def converge(self, deadline: Deadline, enough: float = math.inf, rounds: int = 400) -> None:
        """Adds columns until none helps, the bound reaches `enough`, or time is up."""
        try:
            if not self.columns:
                self._price(self.proof.pricing, dict.fromkeys(self.problem.wanted, math.inf), deadline)
            for _ in range(rounds):
                if not self._program.solve(deadline) or self.bound >= enough:
                    return
                pricing, worth = self._pricing()
                grain, dual = self.problem.grain, self._program.dual
                charge = min(self.penalty, max(0.0, -dual(self._allowance) * grain))
                offers = {chain_class: dual(row) * grain for chain_class, row in self._demands.items()}
                added, least = self._price(pricing, offers, deadline)
                least = {chain_class: min(value, charge) for chain_class, value in least.items()}
                paid = sum(count * least[chain_class] for chain_class, count in self.problem.wanted.items())
                bound = paid - worth - charge * self.problem.allowance
                if bound >= self.proof.bound:
                    self.proof = Proof(bound, pricing, least)
                if not added:
                    return
            self._program.solve(deadline)
        except OutOfTime:
            return

    def _price(
        self, pricing: Pricing, offers: Mapping[ChainClass, float], deadline: Deadline
    ) -> tuple[int, dict[ChainClass, float]]:
        """Adds placements that are worth less than their class's offer. Returns how many, and each class's least."""
        problem, added, least = self.problem, 0, {}
        for chain_class, offer in offers.items():
            deadline.check()
            candidates = problem.substrate.candidates(chain_class, deadline)
            below = offer - 1e-7 * problem.grain
            found = search(
                candidates,
                pricing,
                problem.residual,
                below=below,
                most=_COLUMNS_A_ROUND,
                steps=_PRICING_STEPS,
                deadline=deadline,
            )
            least[chain_class] = max(found.least, 0.0)
            columns = [placement for _, placement in found.placements]
            if not columns and found.floor < below and is_dense(chain_class.chain):
                columns += filter(None, [construct(candidates, problem.substrate, problem.residual, deadline)])
            added += self.add(columns)
        return added, least

    def _pricing(self) -> tuple[Pricing, float]:
        """The duals as prices, held to what keeps the bound true, and the worth of all capacity at them."""
        problem, dual = self.problem, self._program.dual
        network, grain = problem.substrate.network, problem.grain
        host_fees: dict[Size, Floats] = {}
        link_fees: dict[int, dict[int, float]] = {}
        worth = 0.0
        #: The share of each row's price that cuts have not claimed.
        unclaimed: dict[int, float] = {}
        for cut, row in self.cuts:
            weight = min([-dual(row), *(unclaimed.get(bought, 1.0) for bought in cut.rows)])
            if weight <= 1e-9:
                continue
            unclaimed.update({bought: unclaimed.get(bought, 1.0) - weight for bought in cut.rows})
            worth += weight * cut.limit * grain
            for size, fee in cut.fees.items():
                if isinstance(cut.bin, int):
                    fees = link_fees.setdefault(size[0][1], {})
                    fees[cut.bin] = fees.get(cut.bin, 0.0) + weight * fee * grain
                else:
                    by_server = host_fees.setdefault(size, np.zeros(len(network.servers)))
                    by_server[network.server_index[cut.bin]] += weight * fee * grain
        prices = np.zeros(len(network.rows))
        for row, limit in self._capacities.items():
            price = -dual(limit) * grain / SCALE
            if price > 1e-12:
                if row in problem.market:
                    price = min(price, problem.market[row].price * unclaimed.get(row, 1.0))
                prices[row] = price
                worth += price * problem.free[row]
        return Pricing(problem.substrate, problem.costed, prices, host_fees, link_fees), worth

    def tighten(self, deadline: Deadline, enough: float = math.inf) -> bool:
        """One round of packing cuts. Returns whether there were any."""
        before = len(self.cuts)
        spent = {row: self._program.value(bought) * self._unit_price(row) for row, bought in self._purchases.items()}
        fresh: dict[Bin, tuple[Cut, Constraint]] = {}
        for cut in list(self._separator.cuts(self.shares(), spent, deadline)):
            for row in cut.rows:
                self._capacity(row)
            terms = [(self._purchases[row], -self._unit_price(row)) for row in cut.rows]
            fresh[cut.bin] = entry = cut, self._program.row(most=cut.limit, terms=terms)
            self.cuts.append(entry)
            self._cuts_by_bin.setdefault(cut.bin, []).append(entry)
        for placement, variable in self.columns.items() if fresh else ():
            for (holder, size), count in items(self.problem, placement).items():
                if holder in fresh and size in fresh[holder][0].fees:
                    cut, limit = fresh[holder]
                    limit.SetCoefficient(variable, limit.GetCoefficient(variable) + count * cut.fees[size])
        if fresh:
            self.converge(deadline, enough)
        return len(self.cuts) > before
