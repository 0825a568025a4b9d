"""Puts whole chains into an order in which fractions of them fit.

It is a dive on the order's linear program, with the largest chains first. Small chains can fill the gaps that large
ones leave, but not the other way round.
"""

import math
import random
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.residual import Residual
from sfcd.solve.demand.buying.coverage import Column, Coverage
from sfcd.solve.demand.buying.problem import BuyingProblem, Order, Schedule
from sfcd.solve.demand.greedy import filled, topped_up
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.master import ROUNDING_ERROR
from sfcd.solve.problem import PlacementProblem


class Dive:
    """Chains are fixed on columns until none is left. What is fixed always fits in the order."""

    def __init__(self, problem: BuyingProblem, order: Order, placements: Iterable[Placement]) -> None:
        self._problem = problem
        self._coverage = Coverage(problem, placements)
        self._coverage.take(order)
        #: By period, what the fixed chains leave.
        self._ledgers = [Ledger(problem.capacity_with(purchases)) for purchases in order.purchases]
        self._fixed = Counter[Column]()
        self._sizes = {chain_class: problem.size_of(chain_class) for chain_class in problem.whole.wanted}
        #: How far the last solve was from holding all the chains that the order is for.
        self._shortfall = 0.0

    def run(self, rng: random.Random, deadline: Deadline) -> Schedule:
        """Returns the chains that it could fix."""
        unfinished = list(self._problem.periods[:-1])
        with suppress(OutOfTime):
            self._solve(deadline)
            while shares := self._open_shares():
                if unfinished and all(period != unfinished[0] for period, _ in shares):
                    self._top_up(unfinished.pop(0), rng, deadline)
                else:
                    self._step(self._next_among(shares), rng, deadline)
        return tuple(map(self._fixed_in, self._problem.periods))

    def _fixed_in(self, period: int) -> Counter[Placement]:
        return +Counter({placement: count for (since, placement), count in self._fixed.items() if since == period})

    def _top_up(self, period: int, rng: random.Random, deadline: Deadline) -> None:
        """Fits in the period's last chains by local search, while those of later periods can still give way."""
        whole, counts = self._problem.whole, self._fixed_in(period)
        own = whole.load(counts)
        free = [spare + own[row] for row, spare in enumerate(self._spare(period))]
        within = PlacementProblem(whole.substrate, self._problem.arrivals[period], free, costed=False)
        if not within.left_out(counts):
            return
        topping_up = deadline.share(BUYING.topping_up_time_share)
        found = Counter(topped_up(within, filled(within, counts, deadline), 0, rng, topping_up))
        self._coverage.add(found)
        for placement in dict.fromkeys((*counts, *found)):
            self._fix((period, placement), found[placement] - counts[placement])
        self._shortfall = 0.0
        self._solve(deadline)

    def _spare(self, period: int) -> list[int]:
        """Returns by row what the fixed chains leave for one more that comes in this period."""
        return list(np.min([ledger.free for ledger in self._ledgers[period:]], axis=0).tolist())

    def _open_shares(self) -> dict[Column, float]:
        """Returns the shares beyond what is fixed."""
        beyond = {column: share - self._fixed[column] for column, share in self._coverage.shares().items()}
        return {column: share for column, share in beyond.items() if share > BUYING.least_share}

    def _next_among(self, shares: dict[Column, float]) -> dict[Column, float]:
        """Returns the shares of the largest classes, in the first period that has any of them."""
        sizes = {column: self._sizes[column[1].chain_class] for column in shares}
        least_size = BUYING.like_size * max(sizes.values())
        largest = [column for column, size in sizes.items() if size >= least_size]
        first = min(period for period, _ in largest)
        return {column: shares[column] for column in largest if column[0] == first}

    def _step(self, shares: dict[Column, float], rng: random.Random, deadline: Deadline) -> None:
        """Fixes the whole parts, or else closes the columns that are full, or else decides one fraction."""
        before = self._fixed.total()
        for column, share in shares.items():
            self._fix(column, min(int(share + ROUNDING_ERROR), self._room_for(column)))
        if self._fixed.total() > before:
            return
        if full := [column for column in shares if not self._room_for(column)]:
            for column in full:
                self._close(column)
            self._solve(deadline)
            return
        self._decide(max(shares, key=lambda column: shares[column] + BUYING.share_noise * rng.random()), deadline)

    def _decide(self, column: Column, deadline: Deadline) -> None:
        """Rounds the column up, unless the other chains then fit worse than if it is closed."""
        before = self._shortfall
        self._fix(column, 1)
        rounded_up = self._solve(deadline)
        if rounded_up <= before:
            return
        self._fix(column, -1)
        self._close(column)
        self._shortfall = before
        if self._solve(deadline) > rounded_up:
            self._fix(column, 1)
            self._solve(deadline)

    def _room_for(self, column: Column) -> int:
        period, placement = column
        usage = self._problem.whole.usage(placement)
        return min(ledger.room_for(usage) for ledger in self._ledgers[period:])

    def _fix(self, column: Column, count: int) -> None:
        if not count:
            return
        period, placement = column
        self._fixed[column] += count
        for ledger in self._ledgers[period:]:
            ledger.take(self._problem.whole.usage(placement), count)
        self._coverage.hold(column, self._fixed[column], math.inf)

    def _close(self, column: Column) -> None:
        self._coverage.hold(column, self._fixed[column], self._fixed[column])

    def _solve(self, deadline: Deadline) -> float:
        """Solves for the chains that are not fixed, with new columns only where a whole chain still fits."""
        network = self._problem.whole.substrate.network
        residuals = [Residual(network, self._spare(period)) for period in self._problem.periods]
        self._shortfall = self._coverage.shortfall(residuals, self._shortfall, deadline)
        return self._shortfall
