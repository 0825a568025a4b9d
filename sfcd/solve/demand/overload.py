"""A local search that puts every chain in, and then works the overload off the servers.

Functions are moved and swapped to cut a weighted overload. Where no move helps, the resources that stay over weigh
more, which drives the overload on until it meets room. Links' capacities and every rule of a chain hold throughout.
"""

import math
import random

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shifts import shift_costs, shifted
from sfcd.solve.limits.demand import PACKING
from sfcd.solve.problem import PlacementProblem

#: The chain of an item that is no function.
_NO_CHAIN = -1
#: A smaller share of the overload is floating point's error.
_LEAST_GAIN = 1e-9


class OverloadSearch:
    """Chains are known by their indexes, and their functions are items, as in bin packing.

    Each server also holds one empty item that never leaves it. To move a function is then to swap it with such an item,
    so one array weighs all moves and swaps together. The empty items come first, in the order of the servers.
    """

    def __init__(
        self,
        problem: PlacementProblem,
        placed: list[Placement],
        added: list[ChainClass],
        rng: random.Random,
        deadline: Deadline,
    ) -> None:
        """Nothing of `placed` is booked in the problem yet. Raises OutOfTime."""
        self._substrate, self._rng, self._deadline = problem.substrate, rng, deadline
        self._network = network = problem.substrate.network
        servers = len(network.servers)

        # These are by chain. A chain for which no place was found has no placement.
        self._classes = [*(placement.chain_class for placement in placed), *added]
        self._placements: dict[int, Placement] = {}
        lengths = [len(chain_class.chain.functions) for chain_class in self._classes]
        self._first_items: list[int] = np.cumsum([servers, *lengths]).tolist()

        # These are by item.
        self._chain_of: list[int] = [_NO_CHAIN] * servers + np.repeat(np.arange(len(lengths)), lengths).tolist()
        self._hosts = np.arange(len(self._chain_of)) % servers
        #: By resource and item.
        self._needs = np.zeros((len(network.resources), len(self._chain_of)))
        functions = (function for chain_class in self._classes for function in chain_class.chain.functions)
        for item, function in enumerate(functions, servers):
            for resource, amount in function.resources:
                self._needs[network.resource_index[resource], item] = amount
        #: By item and server, what the move adds to the cost, in terms of overload. A rule makes it infinite.
        self._move_costs = np.full((len(self._chain_of), servers), math.inf, np.float32)
        self._move_costs[:servers] = 0
        self._cost_weight = PACKING.hop_weight / self._substrate.mean_hop_cost

        #: By row, what is free on links. Servers have no limit here.
        self._free = [free if network.rows.is_bandwidth(row) else UNLIMITED for row, free in enumerate(problem.free)]
        #: By resource and server, the load less the capacity. It is negative where there is room.
        self._excess = -np.array(problem.free, float)[network.rows.of_servers].T.copy()
        #: By resource, the weight at which the mean function weighs 1. Each server's weights start there.
        self._base_weights = 1 / np.maximum(self._needs[:, servers:].mean(axis=1, keepdims=True), 1)
        self._weights = np.ones(self._excess.shape) * self._base_weights

        for chain, placement in enumerate(placed):
            # This is the slow part of `_put`, and only here can it be cut short.
            self._substrate.candidates(placement.chain_class, deadline)
            deadline.check()
            self._put(chain, placement)

    def run(self, patience: float) -> list[Placement]:
        """Returns the placements as they stood when the fewest functions were too many. Raises OutOfTime."""
        for chain in range(len(self._placements), len(self._classes)):
            if not self._deadline.passed and (placement := self._least_overloading(chain)):
                self._put(chain, placement)
        best: list[Placement] = []
        fewest, steps_left = math.inf, 0.0
        while True:
            # By server, about how many functions would have to leave.
            surplus = np.ceil((np.maximum(self._excess, 0) * self._base_weights).max(axis=0))
            if surplus.sum() < fewest:
                best, fewest = list(self._placements.values()), surplus.sum()
                steps_left = self._steps_allowed(patience, fewest)
            if not fewest or steps_left <= 0 or self._deadline.passed:
                return best
            steps_left -= 1
            self._relieve(self._rng.choice(np.flatnonzero(surplus).tolist()))

    def _steps_allowed(self, patience: float, surplus: float) -> float:
        """Returns all of the patience if one item in a hundred is too many, and down to a tenth of it if more are."""
        items = len(self._chain_of)
        return items * patience * min(1, 0.1 + 0.01 * items / max(surplus, 1))

    def _relieve(self, server: int) -> None:
        """Cuts the overload by a swap, or else by placing a chain again. If neither helps, the server weighs more."""
        on_server = np.flatnonzero(self._hosts == server).tolist()
        items = [item for item in on_server if self._chain_of[item] in self._placements]
        items = self._rng.sample(items, min(len(items), 1 + PACKING.swaps_weighed // len(self._hosts)))
        if self._swap_best(server, items) or self._place_again(self._chain_of[items[0]]):
            return
        base = self._base_weights
        self._weights[self._excess[:, server] > 0, server] *= PACKING.weight_growth
        self._weights = base + (self._weights - base) * PACKING.weight_fading
        self._weights /= max(1, (self._weights / base).max() / PACKING.heaviest_weight)

    def _swap_best(self, server: int, items: list[int]) -> bool:
        """Makes the best swap of one of the server's items with any other. Returns whether one cut the overload."""
        values = self._swap_values(server, items)
        for _ in range(PACKING.swaps_tried):
            position, other = divmod(int(values.argmin()), len(self._hosts))
            if values[position, other] == math.inf:
                break
            if self._swap(items[position], other):
                return True
            values[position, other] = math.inf
        return False

    def _swap_values(self, server: int, items: list[int]) -> Floats:
        """Returns what swapping each of `items` with each item adds. It is infinite unless the overload falls."""
        hosts = self._hosts
        before = (np.maximum(self._excess, 0) * self._weights).sum(axis=0)
        change = np.tile(-before[server] - before.take(hosts), (len(items), 1))
        for needs, excess, weights in zip(self._needs, self._excess, self._weights, strict=True):
            arriving = needs - needs[items, None]
            change += np.maximum(excess[server] + arriving, 0) * weights[server]
            change += np.maximum(excess.take(hosts) - arriving, 0) * weights.take(hosts)
        change[:, hosts == server] = 0
        costs = self._move_costs[items].take(hosts, axis=1) + self._move_costs[:, server]
        return np.where(change < -_LEAST_GAIN * (1 + before[server]), change + costs, math.inf)

    def _swap(self, item: int, other: int) -> bool:
        """Returns whether the two changed places. If a chain's links or rules forbid it, nothing changes."""
        chain, here, there = self._chain_of[item], self._hosts[item], self._hosts[other]
        former = self._placements[chain]
        if not self._move(item, there):
            return False
        if self._chain_of[other] == _NO_CHAIN or self._move(other, here):
            return True
        self._put(chain, former)
        return False

    def _move(self, item: int, server: int) -> bool:
        chain = self._chain_of[item]
        candidates = self._substrate.candidates(self._classes[chain])
        function, host = item - self._first_items[chain], self._network.servers[server].id
        moved = shifted(candidates, self._substrate, self._placements[chain], function, host, self._free)
        if moved:
            self._put(chain, moved)
        return moved is not None

    def _place_again(self, chain: int) -> bool:
        """Moves a whole chain, whose delay limits may hold each single function in place. Returns whether it helped."""
        former, before = self._placements[chain], self._overload()
        if len(former.hosts) == 1:
            return False
        self._book(former, -1)
        placement = self._least_overloading(chain) or former
        self._book(former, 1)
        if placement == former:
            return False
        self._put(chain, placement)
        if self._overload() < before * (1 - _LEAST_GAIN):
            return True
        self._put(chain, former)
        return False

    def _least_overloading(self, chain: int) -> Placement | None:
        """Searches for a chain that is not booked. Each function pays for the overload that it would add by itself."""
        needs = self._needs[:, self._items(chain), None]
        added_overload = np.clip(self._excess[:, None, :] + needs, 0, needs)
        fees = (added_overload * self._weights[:, None, :]).sum(axis=0) / self._cost_weight
        found = search(
            self._substrate.candidates(self._classes[chain], self._deadline),
            Pricing(self._substrate, function_fees=fees),
            Residual(self._network, self._free),
            steps=PACKING.search_steps,
            deadline=self._deadline,
        )
        return found.best

    def _items(self, chain: int) -> slice:
        return slice(self._first_items[chain], self._first_items[chain + 1])

    def _overload(self) -> float:
        return float((np.maximum(self._excess, 0) * self._weights).sum())

    def _put(self, chain: int, placement: Placement) -> None:
        """Gives the chain this placement, in place of any that it has."""
        if chain in self._placements:
            self._book(self._placements[chain], -1)
        self._book(placement, 1)
        self._placements[chain] = placement
        items, candidates = self._items(chain), self._substrate.candidates(self._classes[chain])
        self._hosts[items] = [self._network.server_index[host] for host in placement.hosts]
        self._move_costs[items] = shift_costs(candidates, self._substrate, placement) * self._cost_weight

    def _book(self, placement: Placement, count: int) -> None:
        rows = self._network.rows
        for row, amount in placement.usage(self._network):
            if rows.is_bandwidth(row):
                self._free[row] -= count * amount
            else:
                server, resource = rows.server_and_resource(row)
                self._excess[resource, server] += count * amount
