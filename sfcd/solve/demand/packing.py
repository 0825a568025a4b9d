"""A local search that may overfill servers, for demand that only just fits.

The chains that are left out go in anyway. Then functions are moved and swapped to cut a weighted overload. Where no
move helps, the rows that stay over weigh more, which drives the overload on until it meets room. Links and every
rule of a chain hold throughout.
"""

import math
import random
from collections import Counter
from contextlib import suppress

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shifts import shift_costs, shifted
from sfcd.solve.problem import Counts, Problem

#: Beyond this many chains, placed or left out, only a sample takes part.
_MOST_CHAINS = 2500
_SWAPS_A_STEP = 6000
_SWAPS_TRIED = 4
_SEARCH_STEPS = 300
#: At each dead end, the weights of one server's overfull rows grow, and all weights fade.
_GROWTH, _FADING = 1.5, 0.999
#: What a hop weighs against an overload of one mean function. It only breaks ties.
_HOP = 0.01


def packed(
    problem: Problem, start: Counts, most: int, patience: float, rng: random.Random, deadline: Deadline
) -> Counts:
    """A solution no worse, after an attempt to add `most` chains, the smallest first. Nothing is bought.

    It gives up after `patience` steps for each function without progress, and sooner when it is far from its goal.
    """
    extra = smallest_that_fit(problem.after(start), min(most, _MOST_CHAINS))
    if deadline.passed or not extra or not problem.substrate.network.resources:
        return start
    moving = rng.sample(list(start), min(sum(start.values()), _MOST_CHAINS), counts=start.values()) if start else []
    kept = Counter(start) - Counter(moving)
    with suppress(OutOfTime):
        found = _Packing(problem.after(kept), moving, extra, rng, deadline).run(patience)
        sizes = _sizes(problem)
        found.sort(key=lambda placement: sizes[placement.chain_class])
        return min(start, problem.fitting([*kept.items(), *((placement, 1) for placement in found)]), key=problem.score)
    return start


def smallest_that_fit(problem: Problem, most: int) -> list[ChainClass]:
    """Up to `most` of the wanted chains, the smallest first, for which the servers have enough between them."""
    spare, chosen = _totals(problem), list[ChainClass]()
    for chain_class in sorted(problem.wanted, key=_sizes(problem).__getitem__):
        needs = _needs(chain_class)
        count = min(problem.wanted[chain_class], most - len(chosen), *(spare[r] // a for r, a in needs.items()))
        spare.subtract({resource: amount * count for resource, amount in needs.items()})
        chosen += [chain_class] * count
    return chosen


def _totals(problem: Problem) -> Counter[str]:
    network, totals = problem.substrate.network, Counter[str]()
    for (_, resource), free in zip(network.rows, problem.free, strict=True):
        totals[resource] += free
    return totals


def _needs(chain_class: ChainClass) -> Counter[str]:
    needs = Counter[str]()
    for function in chain_class.chain.functions:
        for resource, amount in function.resources:
            needs[resource] += amount
    return needs


def _sizes(problem: Problem) -> dict[ChainClass, float]:
    """As shares of what is free."""
    totals = _totals(problem)
    return {c: sum(amount / (totals[r] or 1) for r, amount in _needs(c).items()) for c in problem.wanted}


class _Packing:
    """Its items are the functions. Each server also holds one item of no size, so a move is a swap with that."""

    def __init__(
        self, problem: Problem, placed: list[Placement], extra: list[ChainClass], rng: random.Random, deadline: Deadline
    ) -> None:
        self.substrate, self.rng, self.deadline = problem.substrate, rng, deadline
        self.network = network = problem.substrate.network
        servers = len(network.servers)
        self.classes = [*(placement.chain_class for placement in placed), *extra]
        self.chains: dict[int, Placement] = {}
        sizes = [servers, *(len(chain_class.chain.functions) for chain_class in self.classes)]
        #: By chain, its first item.
        self.first: list[int] = np.cumsum(sizes).tolist()
        #: By item, its chain.
        self.owners: list[int] = np.repeat(np.arange(-1, len(self.classes)), sizes).tolist()
        self.hosts = np.arange(len(self.owners)) % servers
        #: By resource and item.
        self.needs = np.zeros((len(network.resources), len(self.owners)))
        for item, function in enumerate((f for c in self.classes for f in c.chain.functions), servers):
            for resource, amount in function.resources:
                self.needs[network.resource_index[resource], item] = amount
        #: By item and server.
        self.costs = np.full((len(self.owners), servers), math.inf, np.float32)
        self.costs[:servers] = 0
        #: By row. Only links are held to it.
        self.free = [free if network.rows.is_bandwidth(row) else UNLIMITED for row, free in enumerate(problem.free)]
        #: By resource and server. Negative where there is room.
        self.over = -np.array(problem.free, float)[network.rows.of_servers].T.copy()
        self.unit = 1 / np.maximum(self.needs[:, servers:].mean(axis=1, keepdims=True), 1)
        self.weights = np.ones(self.over.shape) * self.unit
        self.hop = _HOP / self.substrate.mean_hop_cost
        for i, placement in enumerate(placed):
            self.substrate.candidates(placement.chain_class, deadline)
            deadline.check()
            self._put(i, placement)

    def run(self, patience: float) -> list[Placement]:
        """The chains as they stood when the fewest functions would have had to go."""
        for i in range(len(self.chains), len(self.classes)):
            if not self.deadline.passed and (placement := self._cheapest(i)):
                self._put(i, placement)
        best, fewest, steps, items = [], math.inf, 0.0, len(self.owners)
        while True:
            surplus = np.ceil((np.maximum(self.over, 0) * self.unit).max(axis=0))
            if surplus.sum() < fewest:
                best, fewest = list(self.chains.values()), surplus.sum()
                steps = items * patience * min(1, 0.1 + 0.01 * items / max(fewest, 1))
            if not fewest or steps <= 0 or self.deadline.passed:
                return best
            steps -= 1
            self._relieve(int(self.rng.choice(np.flatnonzero(surplus).tolist())))

    def _relieve(self, server: int) -> None:
        items = [item for item in np.flatnonzero(self.hosts == server).tolist() if self.owners[item] in self.chains]
        items = self.rng.sample(items, min(len(items), 1 + _SWAPS_A_STEP // len(self.hosts)))
        if not self._swap(server, items) and not self._place_again(self.owners[items[0]]):
            self.weights[self.over[:, server] > 0, server] *= _GROWTH
            self.weights = self.unit + (self.weights - self.unit) * _FADING
            self.weights /= max(1, (self.weights / self.unit).max() / 1e6)

    def _swap(self, server: int, items: list[int]) -> bool:
        """Makes the best swap of one of these items with any other, if one cuts the overload."""
        hosts = self.hosts
        before = (np.maximum(self.over, 0) * self.weights).sum(axis=0)
        change = np.tile(-before[server] - before.take(hosts), (len(items), 1))
        for needs, over, weights in zip(self.needs, self.over, self.weights, strict=True):
            gain = needs - needs[items, None]
            change += np.maximum(over[server] + gain, 0) * weights[server]
            change += np.maximum(over.take(hosts) - gain, 0) * weights.take(hosts)
        change[:, hosts == server] = 0
        costs = self.costs[items].take(hosts, axis=1) + self.costs[:, server]
        values = np.where(change < -1e-9 * (1 + before[server]), change + costs, math.inf)
        for _ in range(_SWAPS_TRIED):
            nth, other = divmod(int(values.argmin()), len(hosts))
            if values[nth, other] == math.inf:
                break
            if self._exchange(items[nth], other):
                return True
            values[nth, other] = math.inf
        return False

    def _exchange(self, item: int, other: int) -> bool:
        """Changes nothing where a chain's links or rules forbid it."""
        i, here, there = self.owners[item], self.hosts[item], self.hosts[other]
        was = self.chains[i]
        if not self._shift(item, there):
            return False
        if self.owners[other] < 0 or self._shift(other, here):
            return True
        self._put(i, was)
        return False

    def _shift(self, item: int, server: int) -> bool:
        i = self.owners[item]
        candidates, host = self.substrate.candidates(self.classes[i]), self.network.servers[server].id
        moved = shifted(candidates, self.substrate, self.chains[i], item - self.first[i], host, self.free)
        if moved:
            self._put(i, moved)
        return moved is not None

    def _place_again(self, i: int) -> bool:
        """Moves a whole chain, if that cuts the overload. Its delay limits may hold each function alone in place."""
        was, before = self.chains[i], self._overload()
        if len(was.hosts) == 1:
            return False
        self._book(was, -1)
        placement = self._cheapest(i) or was
        self._book(was, 1)
        if placement == was:
            return False
        self._put(i, placement)
        if self._overload() < before * (1 - 1e-9):
            return True
        self._put(i, was)
        return False

    def _cheapest(self, i: int) -> Placement | None:
        """For a chain that is not booked, where each function pays for the overload that it would add alone."""
        needs = self.needs[:, self.first[i] : self.first[i + 1], None]
        fees = (np.clip(self.over[:, None, :] + needs, 0, needs) * self.weights[:, None, :]).sum(axis=0)
        pricing, residual = Pricing(self.substrate, function_fees=fees / self.hop), Residual(self.network, self.free)
        candidates = self.substrate.candidates(self.classes[i], self.deadline)
        return search(candidates, pricing, residual, steps=_SEARCH_STEPS, deadline=self.deadline).best

    def _overload(self) -> float:
        return float((np.maximum(self.over, 0) * self.weights).sum())

    def _put(self, i: int, placement: Placement) -> None:
        if i in self.chains:
            self._book(self.chains[i], -1)
        self._book(placement, 1)
        self.chains[i], items = placement, slice(self.first[i], self.first[i + 1])
        self.hosts[items] = [self.network.server_index[host] for host in placement.hosts]
        candidates = self.substrate.candidates(self.classes[i])
        self.costs[items] = shift_costs(candidates, self.substrate, placement) * self.hop

    def _book(self, placement: Placement, count: int) -> None:
        for row, amount in placement.usage(self.network):
            if self.network.rows.is_bandwidth(row):
                self.free[row] -= count * amount
            else:
                server, resource = self.network.rows.server_and_resource(row)
                self.over[resource, server] += count * amount
