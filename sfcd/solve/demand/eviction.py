"""Makes room on full links: a chain that is left out goes in anyway, and smaller ones give way and look elsewhere.

Each eviction makes its row dearer, so that the next chain to push in tries another way.
"""

import math
import random
from collections import Counter
from contextlib import suppress

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.problem import Counts, Problem

_MOST_CHAINS = 200
#: It gives up after this many evictions with no gain.
_PATIENCE = 100
_SEARCH_STEPS = 500


def squeezed_in(problem: Problem, start: Counts, most: int, rng: random.Random, deadline: Deadline) -> Counts:
    """A solution that places no fewer, after an attempt to add `most` chains, those of least bandwidth first."""
    left = sorted(problem.left_out(start).items(), key=lambda entry: _bandwidth(entry[0]))
    waiting = [c for c, count in left[:_MOST_CHAINS] for _ in range(min(count, _MOST_CHAINS))][
        : min(most, _MOST_CHAINS)
    ]
    if not waiting or deadline.passed:
        return start
    walk = _Walk(problem, start, rng, deadline)
    if min(walk.ledger.free[problem.substrate.network.rows.of_links], default=math.inf) >= _bandwidth(waiting[-1]):
        return start
    best, fewest = start, len(waiting)
    evictions = patience = min(_PATIENCE, 2 * sum(start.values()))
    with suppress(OutOfTime):
        while waiting and evictions > 0:
            deadline.check()
            waiting.sort(key=_bandwidth)
            evicted = walk.push_in(waiting.pop())
            if evicted is None:
                break
            waiting += evicted
            evictions -= len(evicted)
            if len(waiting) < fewest:
                best, fewest, evictions = Counter(walk.counts), len(waiting), patience
    return best


def _bandwidth(chain_class: ChainClass) -> int:
    return sum(link.bandwidth for link in chain_class.chain.links)


class _Walk:
    def __init__(self, problem: Problem, start: Counts, rng: random.Random, deadline: Deadline) -> None:
        self.problem, self.rng, self.deadline = problem, rng, deadline
        self.ledger = Ledger(problem.limits)
        self.counts: Counter[Placement] = Counter()
        #: By row, what each placement on it takes.
        self.users: list[dict[Placement, int]] = [{} for _ in problem.limits]
        self.weights = np.ones(len(problem.limits))
        for placement, count in start.items():
            self._take(placement, count)

    def push_in(self, chain_class: ChainClass) -> list[ChainClass] | None:
        """Returns the chains that gave way, or None if it found no place even so."""
        problem, substrate, free = self.problem, self.problem.substrate, self.ledger.free
        placement = self._cheapest(chain_class, Pricing(substrate), Residual(substrate.network, free))
        if placement is None:
            largest = dict(sorted(chain_class.chain.amounts()))
            needs = np.array([largest.get(resource, 1) for _, resource in substrate.network.rows], float)
            shortfalls = np.clip(1 - np.array(free, float) / needs, 0, 1)
            prices = (shortfalls + (shortfalls > 0)) * self.weights * substrate.mean_hop_cost / needs
            placement = self._cheapest(chain_class, Pricing(substrate, prices=prices), problem.residual)
        if placement is None:
            return None
        evicted = []
        for row, amount in problem.usage(placement):
            self.weights[row] += free[row] < amount
            while free[row] < amount:
                victim = self._victim(row, amount)
                self._take(victim, -1)
                evicted.append(victim.chain_class)
        self._take(placement, 1)
        return evicted

    def _cheapest(self, chain_class: ChainClass, pricing: Pricing, residual: Residual) -> Placement | None:
        candidates = self.problem.substrate.candidates(chain_class, self.deadline)
        return search(candidates, pricing, residual, steps=_SEARCH_STEPS, deadline=self.deadline).best

    def _victim(self, row: int, amount: int) -> Placement:
        """About as large as the shortfall, and smaller than the newcomer if it can be."""
        short = amount - self.ledger.free[row]

        def misfit(user: tuple[Placement, int]) -> float:
            return abs(math.log(user[1] / short)) + 2 * (user[1] >= amount) + 2 * self.rng.random()

        return min(self.users[row].items(), key=misfit)[0]

    def _take(self, placement: Placement, count: int) -> None:
        usage = self.problem.usage(placement)
        self.ledger.take(usage, count)
        self.counts[placement] += count
        for row, amount in usage:
            self.users[row][placement] = amount
        if not self.counts[placement]:
            del self.counts[placement]
            for row, _ in usage:
                del self.users[row][placement]
