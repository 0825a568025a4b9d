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
from sfcd.solve.limits.demand import BUYING
from sfcd.solve.master import ROUNDING_ERROR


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
        with suppress(OutOfTime):
            self._solve(deadline)
            while shares := self._largest_open_shares():
                self._step(shares, rng, deadline)
        schedule = tuple(Counter[Placement]() for _ in self._problem.periods)
        for (period, placement), count in (+self._fixed).items():
            schedule[period][placement] = count
        return schedule

    def _largest_open_shares(self) -> dict[Column, float]:
        """Returns the shares beyond what is fixed, for the largest classes that have any."""
        beyond = {column: share - self._fixed[column] for column, share in self._coverage.shares().items()}
        sizes = {column: self._sizes[column[1].chain_class] for column in beyond if beyond[column] > BUYING.least_share}
        least_size = BUYING.like_size * max(sizes.values(), default=0)
        return {column: beyond[column] for column, size in sizes.items() if size >= least_size}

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
        if rounded_up <= before + ROUNDING_ERROR:
            return
        self._fix(column, -1)
        self._close(column)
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
        free = np.array([ledger.free for ledger in self._ledgers])
        residuals = [Residual(network, free[period:].min(axis=0).tolist()) for period in self._problem.periods]
        self._shortfall = self._coverage.shortfall(residuals, deadline)
        return self._shortfall
