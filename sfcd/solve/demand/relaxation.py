"""The linear relaxation of the class model, solved by column generation, and the bound that it proves.

The bound never rests on the linear solver, whose duals serve only as prices. At any prices, each chain pays at least
as much as its class's cheapest placement, and all chains together pay no more for capacity than all of it is worth.
The difference is a true lower bound (the Lagrangian one), however early the work is cut short.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.construct import construct, is_dense
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.demand.cuts import CutPool
from sfcd.solve.limits.demand import RELAXATION
from sfcd.solve.master import Master, capacity_worth
from sfcd.solve.problem import PlacementProblem, whole_bound

#: A new column must gain this many grains. Less is the solver's noise.
_LEAST_GAIN = 1e-7


class Proof(NamedTuple):
    """A bound, and the prices that prove it."""

    bound: float
    pricing: Pricing
    #: By class, the least that one chain pays at these prices, whether it is placed or left out.
    least: Mapping[ChainClass, float]


class Relaxation:
    """The class model with fractions of chains allowed. Its columns are placements."""

    def __init__(self, problem: PlacementProblem, columns: Iterable[Placement], penalty: int) -> None:
        """`penalty` is the charge for each chain that is left out beyond the problem's allowance."""
        self.problem = problem
        self.penalty = penalty
        #: The best so far.
        self.proof = Proof(0.0, Pricing(problem.substrate, problem.costed), dict.fromkeys(problem.wanted, 0.0))
        #: Every placement that this relaxation, or a dive from it, has had as a column.
        self.seen: dict[Placement, None] = {}

        self._master = master = Master[Placement](problem.free, problem.grain, problem.market)
        self._allowance = master.program.row(most=problem.allowance)
        self._excess = master.variable(penalty, [(self._allowance, -1)])
        self._demands = {chain_class: master.demand(count) for chain_class, count in problem.wanted.items()}
        for demand in self._demands.values():
            # This counts the chains of the class that are left out.
            master.variable(0, [(demand, 1), (self._allowance, 1)])
        self.cuts = CutPool(problem, master)
        self.add(placement for placement in columns if problem.admits(placement))

    @property
    def bound(self) -> int:
        """No solution is worth less, penalties included."""
        return whole_bound(self.proof.bound, self.problem.grain)

    @property
    def excess(self) -> float:
        """How many chains the last solve left out beyond the allowance."""
        return self._master.program.value(self._excess)

    @property
    def columns(self) -> list[Placement]:
        return list(self._master.columns)

    def shares(self) -> dict[Placement, float]:
        """Returns the placements that the last solve used, each with its number of chains."""
        return self._master.shares()

    def add(self, placements: Iterable[Placement]) -> bool:
        """Adds these as columns. Returns whether any was new."""
        problem, master = self.problem, self._master
        before = len(master.columns)
        for placement in placements:
            if placement not in master.columns:
                terms = [(self._demands[placement.chain_class], 1.0), *self.cuts.terms(placement)]
                master.add_column(placement, problem.cost(placement), problem.usage(placement), terms)
                self.seen[placement] = None
        return len(master.columns) > before

    def solve(self, deadline: Deadline, enough: float = math.inf, rounds: int = RELAXATION.rounds) -> None:
        """Adds columns until none helps, the bound reaches `enough`, or the rounds or the time run out."""

        def price() -> bool:
            return self.bound < enough and self._price(deadline)

        with suppress(OutOfTime):
            if not self._master.columns:
                for chain_class in self.problem.wanted:
                    self._price_class(chain_class, self.proof.pricing, math.inf, deadline)
            self._master.generate_columns(price, rounds, deadline)

    def _price(self, deadline: Deadline) -> bool:
        """Prices every class at the duals, and keeps the bound if it is the best. Returns whether a column was new."""
        problem, master = self.problem, self._master
        pricing, worth = self._pricing()
        leaving_out = min(self.penalty, max(0.0, -master.dual(self._allowance)))
        before = len(master.columns)
        least = {}
        for chain_class, demand in self._demands.items():
            placing = self._price_class(chain_class, pricing, master.dual(demand), deadline)
            least[chain_class] = min(placing, leaving_out)

        paid = sum(count * least[chain_class] for chain_class, count in problem.wanted.items())
        bound = paid - worth - leaving_out * problem.allowance
        if bound >= self.proof.bound:
            self.proof = Proof(bound, pricing, least)
        return len(master.columns) > before

    def _price_class(self, chain_class: ChainClass, pricing: Pricing, dual: float, deadline: Deadline) -> float:
        """Adds placements that pay less than the class's dual. Returns a lower bound on what any placement pays."""
        deadline.check()
        problem = self.problem
        candidates = problem.substrate.candidates(chain_class, deadline)
        below = dual - _LEAST_GAIN * problem.grain
        found = search(
            candidates,
            pricing,
            problem.residual,
            below=below,
            most=RELAXATION.columns_per_round,
            steps=RELAXATION.search_steps,
            deadline=deadline,
        )
        self.add(placement for _, placement in found.placements)
        gave_up = not found.placements and found.floor < below
        if gave_up and is_dense(chain_class.chain):
            constructed = construct(candidates, problem.substrate, problem.residual, deadline)
            self.add([constructed] if constructed else [])
        return max(found.least, 0.0)

    def _pricing(self) -> tuple[Pricing, float]:
        """Returns the duals as a search's prices, and what all the capacity is worth at them."""
        problem = self.problem
        prices, fees = self._master.prices(), self.cuts.fees()
        for row, share in fees.price_left.items():
            prices[row] = min(prices[row], problem.market[row].price * share)
        worth = capacity_worth(prices, problem.free, problem.market)
        return Pricing(problem.substrate, problem.costed, prices, fees.on_hosts, fees.on_links), worth + fees.worth

    def fitting(self, offered: Iterable[tuple[Placement, int]]) -> Counter[Placement]:
        """Returns as many of these as are wanted and fit."""
        return self.problem.fitting(offered)

    def after_fixing(self, chosen: Counter[Placement], deadline: Deadline) -> "Relaxation | None":
        """Returns a new relaxation of the chains that remain, roughly solved, or None if there are none or no time.

        It is built afresh, so that it has no column that has ceased to fit, and counts the rest of a step that was
        bought as free.
        """
        rest = self.problem.after(chosen)
        if not rest.wanted or deadline.passed:
            return None
        relaxation = Relaxation(rest, self.columns, self.penalty)
        relaxation.seen = self.seen
        relaxation.solve(deadline, rounds=RELAXATION.dive_rounds)
        return relaxation


def penalty_for(problem: PlacementProblem, columns: Iterable[Placement]) -> int:
    """Returns a charge for a chain left out that makes the relaxation place what it can. Any charge bounds truly."""
    if problem.is_a_count:
        return problem.grain
    dearest = max((problem.cost(each) + problem.price_by_the_unit(each) for each in columns), default=0)
    if problem.costed:
        dearest += max(problem.substrate.network.costs(), default=0)
    return (dearest // problem.grain + 1) * problem.grain * RELAXATION.penalty_factor
