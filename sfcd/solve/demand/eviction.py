"""Makes room on full links: a chain that is left out goes in anyway, and smaller ones give way and look elsewhere.

Each eviction makes its row dearer, so that the next chain to push in tries another route.
"""

import itertools
import math
import random
from collections import Counter
from contextlib import suppress

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.limits.demand import EVICTION
from sfcd.solve.problem import Counts, PlacementProblem


def squeezed_in(problem: PlacementProblem, start: Counts, most: int, rng: random.Random, deadline: Deadline) -> Counts:
    """Returns a solution that places no fewer, after trying to add `most` chains, those of least bandwidth first."""
    left_out = problem.left_out(start)
    narrowest_first = Counter({each: left_out[each] for each in sorted(left_out, key=_bandwidth)}).elements()
    waiting = list(itertools.islice(narrowest_first, min(most, EVICTION.most_chains)))
    if not waiting or deadline.passed:
        return start
    best, fewest_waiting = start, len(waiting)
    evictions_left = patience = min(EVICTION.patience, 2 * sum(start.values()))
    state = _State(problem, start, rng, deadline)
    with suppress(OutOfTime):
        if not state.are_links_in_the_way(waiting):
            return start
        while waiting and evictions_left > 0:
            deadline.check()
            # The widest goes first, since it is the hardest to route.
            waiting.sort(key=_bandwidth)
            evicted = state.push_in(waiting.pop())
            if evicted is None:
                break
            waiting += evicted
            evictions_left -= len(evicted)
            if len(waiting) < fewest_waiting:
                best, fewest_waiting, evictions_left = Counter(state.counts), len(waiting), patience
    return best


def _bandwidth(chain_class: ChainClass) -> int:
    return sum(link.traffic for link in chain_class.chain.links)


class _State:
    """A solution that always fits, and the weights that its evictions have given to rows."""

    def __init__(self, problem: PlacementProblem, start: Counts, rng: random.Random, deadline: Deadline) -> None:
        self._problem, self._rng, self._deadline = problem, rng, deadline
        self._substrate, self._network = problem.substrate, problem.substrate.network
        self._ledger = Ledger(problem.limits)
        self._weights = np.ones(len(problem.limits))
        #: By row, what each placement on it takes for one chain.
        self._users: list[dict[Placement, int]] = [{} for _ in problem.limits]
        self.counts: Counter[Placement] = Counter()
        for placement, count in start.items():
            self._take(placement, count)

    def are_links_in_the_way(self, waiting: list[ChainClass]) -> bool:
        """Returns whether some link is short, and the servers have room for one of these chains. Raises OutOfTime."""
        free, rows = self._ledger.free, self._network.rows
        if min(free[rows.of_links], default=math.inf) >= max(map(_bandwidth, waiting)):
            return False
        servers_only = [UNLIMITED if rows.is_bandwidth(row) else amount for row, amount in enumerate(free)]
        pricing, residual = Pricing(self._substrate), Residual(self._network, servers_only)
        return any(self._cheapest(chain_class, pricing, residual) for chain_class in dict.fromkeys(waiting))

    def push_in(self, chain_class: ChainClass) -> list[ChainClass] | None:
        """Places one chain. Returns the chains that gave way, or None if it found no place even so."""
        problem, free = self._problem, self._ledger.free
        placement = self._cheapest(chain_class, Pricing(self._substrate), Residual(self._network, free))
        if placement is None:
            pricing = Pricing(self._substrate, prices=self._shortfall_prices(chain_class))
            placement = self._cheapest(chain_class, pricing, problem.residual)
        if placement is None:
            return None
        evicted = []
        for row, amount in problem.usage(placement):
            if free[row] < amount:
                self._weights[row] += 1
            while free[row] < amount:
                victim = self._victim(row, amount)
                self._take(victim, -1)
                evicted.append(victim.chain_class)
        self._take(placement, 1)
        return evicted

    def _shortfall_prices(self, chain_class: ChainClass) -> Floats:
        """Returns prices at which a row that is too full costs one to two hops, by how full it is, times its weight."""
        # In sorted order, each resource's largest amount comes last and stays.
        largest = dict(sorted(chain_class.chain.amounts()))
        needs = np.array([largest.get(row.resource, 1) for row in self._network.rows], float)
        lacking = np.clip(1 - np.array(self._ledger.free, float) / needs, 0, 1)
        hops = np.where(lacking > 0, 1 + lacking, 0) * self._weights
        return np.asarray(hops * self._substrate.mean_hop_cost / needs)

    def _cheapest(self, chain_class: ChainClass, pricing: Pricing, residual: Residual) -> Placement | None:
        self._deadline.check()
        candidates = self._substrate.candidates(chain_class, self._deadline)
        return search(candidates, pricing, residual, steps=EVICTION.search_steps, deadline=self._deadline).best

    def _victim(self, row: int, needed: int) -> Placement:
        """Returns a chain on the row that is about as large as the shortfall and, if it can be, less than `needed`."""
        shortfall, users = needed - self._ledger.free[row], self._users[row]

        def misfit(placement: Placement) -> float:
            amount = users[placement]
            return abs(math.log(amount / shortfall)) + 2 * (amount >= needed) + 2 * self._rng.random()

        return min(users, key=misfit)

    def _take(self, placement: Placement, count: int) -> None:
        usage = self._problem.usage(placement)
        self._ledger.take(usage, count)
        self.counts[placement] += count
        if self.counts[placement]:
            for row, amount in usage:
                self._users[row][placement] = amount
        else:
            del self.counts[placement]
            for row, _ in usage:
                del self._users[row][placement]
