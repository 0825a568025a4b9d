"""The search for the largest multiple of a demand that fits.

It always holds real placements for the factor that it reports, and a bound where one is proven. Its stages
bring the two together, and each may be cut short or left out.
"""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sfcd.model.capacity import BANDWIDTH
from sfcd.model.placement import Placement
from sfcd.planning.headroom.multiples import Chains, Multiples
from sfcd.planning.headroom.pools import scarcest_pool
from sfcd.planning.headroom.relaxation import MultipleRelaxation
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.improvement import relax_and_round
from sfcd.solve.demand.incumbent import Incumbent
from sfcd.solve.demand.planner import optimise
from sfcd.solve.limits.headroom import HEADROOM
from sfcd.solve.problem import Counts, PlacementProblem, by_class

#: A count to aim at where there is no bound. No real network holds as many.
_PLENTY = 10**12


class LargestMultiple:
    """Every placement of the demand's classes must take some capacity."""

    def __init__(self, substrate: Substrate, free: list[int], multiples: Multiples, known: Counts) -> None:
        """The `known` placements are a start. They need not fit together."""
        self._multiples = multiples
        usable = _usable(substrate, free, multiples.demand)
        self._room = PlacementProblem(substrate, dict.fromkeys(multiples.demand, _PLENTY), usable, costed=False)
        self._columns: dict[Placement, None] = {}
        #: These further chains fit together, and reach the `factor`.
        self.counts: Counts = {}
        self.factor = multiples.reached({})
        #: No larger factor fits.
        self.bound: Fraction | None = None
        #: Whether the relaxation was solved before its time ran out.
        self.is_relaxed = False
        self._priced_rows: list[int] = []
        self._pool = scarcest_pool(self._room, multiples)
        self.take_bound(self._pool.bound if self._pool else None)
        self._offer(self._room.fitting(known.items()))

    @property
    def is_proven(self) -> bool:
        return self.bound == self.factor

    @property
    def is_good_enough(self) -> bool:
        """Whether the factor is so near its bound that more work is not worth its time."""
        if self.is_proven:
            return True
        return self._is_near(self.bound) and sum(self.counts.values()) >= HEADROOM.exact_below_chains

    def _is_near(self, bound: Fraction | None) -> bool:
        return bound is not None and bound - self.factor <= HEADROOM.gap * bound

    @property
    def bottlenecks(self) -> list[int]:
        """The rows that hold the factor down, as far as is known. Those that account for most of it come first."""
        if self._pool and self._is_near(self._pool.bound):
            return self._pool.rows
        return self._priced_rows

    def take_bound(self, bound: Fraction | None) -> None:
        """Keeps a proven bound, if it is the best."""
        if bound is not None and (self.bound is None or bound < self.bound):
            self.bound = bound

    def fill(self, deadline: Deadline) -> None:
        """Gives chains the cheapest places with room: all that fit of one class, or the demand of several."""
        if not self.is_proven:
            problem = self._room if len(self._multiples.demand) == 1 else self._problem(max(self.factor, Fraction(1)))
            self._offer(filled(problem, problem.fitting(self.counts.items()), deadline))

    def relax(self, deadline: Deadline) -> None:
        """Solves the relaxation for a bound and the bottlenecks, rounds it down, and fills what that leaves."""
        if not has_time_to_load(deadline):
            return
        relaxation = MultipleRelaxation(self._room, self._multiples, self._columns)
        solving = deadline.share(HEADROOM.relaxation_time_share)
        relaxation.solve(solving, self.factor)
        self.is_relaxed = not solving.passed
        self._columns = dict.fromkeys(relaxation.columns)
        if relaxation.bound is not None and (self.bound is None or relaxation.bound <= self.bound or self.is_relaxed):
            worth = relaxation.prices * np.array(self._room.free, float)
            self._priced_rows = sorted(np.flatnonzero(worth).tolist(), key=lambda row: -worth[row])
        self.take_bound(relaxation.bound)

        problem = self._room if self.bound is None else self._problem(self.bound)
        rounded_down = problem.fitting(relaxation.whole_shares())
        self._offer(rounded_down)
        if not self.is_proven:
            self._offer(filled(problem, rounded_down, deadline))

    def dive(self, deadline: Deadline) -> None:
        """Rounds the planner's relaxation for one factor after another: the bound, and then by bisection."""
        ceiling = self.bound
        for attempt in range(HEADROOM.dives):
            if self.bound is None or ceiling is None or self.is_good_enough or deadline.passed:
                return
            ceiling = min(ceiling, self.bound)
            factor = self._multiples.rounded_up((self.factor + ceiling) / 2) if attempt else ceiling
            if factor <= self.factor or (attempt and factor >= ceiling and ceiling < self.bound):
                return
            problem = self._problem(factor)
            incumbent = Incumbent(problem, self._columns, problem.fitting(self.counts.items()))
            relax_and_round(incumbent, deadline.share(HEADROOM.dive_time_share))
            self._columns.update(dict.fromkeys(incumbent.columns))
            self._offer(incumbent.counts)
            self._lower_bound(factor, incumbent.bound)
            if len(problem.wanted) == 1 == len(self._multiples.demand):
                # That dive placed as many as it could, so a lower aim would find no more.
                return
            if self.factor < factor:
                ceiling = factor

    def settle(self, deadline: Deadline) -> None:
        """Asks the whole planner for the next factor up, until it fails or proves that the factor cannot be."""
        while not self.is_good_enough and not deadline.passed:
            factor = self._multiples.next_above(self.factor)
            problem = self._problem(factor)
            solution = optimise(problem, problem.fitting(self.counts.items()), deadline)
            self._offer(solution.counts)
            if self.factor < factor:
                missing = problem.left_out(solution.counts).total()
                self._lower_bound(factor, missing if solution.is_fullest else solution.fewest_left_out)
                return

    def _problem(self, factor: Fraction) -> PlacementProblem:
        return replace(self._room, wanted=self._multiples.needed(factor))

    def _offer(self, counts: Counts) -> None:
        self._columns.update(dict.fromkeys(counts))
        factor = self._multiples.reached(by_class(counts))
        if factor >= self.factor:
            self.counts, self.factor = counts, factor

    def _lower_bound(self, factor: Fraction, left_out: int) -> None:
        """Takes a proof that so many chains stay out at this factor. No smaller one places more than the rest."""
        if left_out:
            most = sum(self._multiples.needed(factor).values()) - left_out
            self.take_bound(self._multiples.largest(lambda chains: sum(chains.values()) <= most, factor))

    def needed_placements(self) -> Counter[Placement]:
        """Returns just the placements that the factor needs."""
        return self._problem(self.factor).fitting(self.counts.items())


def _usable(substrate: Substrate, free: list[int], classes: Chains) -> list[int]:
    """Returns what is free, less the remainder that no sum of these chains' amounts can use."""
    network = substrate.network
    grains: dict[str, int] = {}
    for chain in {chain_class.chain for chain_class in classes}:
        for resource, amount in chain.amounts():
            grains[resource] = math.gcd(grains.get(resource, 0), amount)
    if network.igp:
        # The network may split a route into any fractions.
        grains[BANDWIDTH] = 1
    return [amount - amount % (grains.get(row.resource) or 1) for row, amount in zip(network.rows, free, strict=True)]
