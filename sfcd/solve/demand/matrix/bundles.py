"""The relaxation of a traffic matrix, in time and memory that grow in step with its flows.

The master has a row for each bundle of flows, not for each flow, and one column routes a whole bundle. The bound is
the Lagrangian one over single flows, so bundling loses nothing in it.
"""

import random
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats, Indexes
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.demand.matrix.flows import Flows
from sfcd.solve.limits.demand import MATRIX, RELAXATION
from sfcd.solve.master import ROUNDING_ERROR, Master, capacity_worth
from sfcd.solve.problem import Counts, whole_bound


class _Column(NamedTuple):
    bundle: int
    #: Its place among the bundle's columns.
    number: int


class BundledRelaxation:
    """A routing is an array that gives each flow one of its mesh paths. Path 0 leaves the flow out."""

    def __init__(self, flows: Flows) -> None:
        self.flows, self.problem = flows, flows.problem
        problem = flows.problem
        self._free = np.array(problem.free, float)
        #: By row, its market price, or 0 where it is not for sale.
        market_prices = np.zeros(len(problem.free))
        market_prices[list(problem.market)] = [offer.price for offer in problem.market.values()]
        self._dearest = self._paid(market_prices, costed=True)[flows.options > 0].max(initial=0) + problem.grain
        #: The charge for a chain left out. To make room for one large flow, every other may have to move.
        self.penalty = round(self._dearest * max(RELAXATION.penalty_factor, flows.counts.sum()))

        self._prices = np.zeros(len(problem.free))
        unpriced = self._values(self._prices)
        #: By flow, the least that it can cost. This and both bounds below are true however early the work stops.
        self._least_costs = unpriced.min(axis=1)
        self._bound = 0.0
        self.fewest_left_out = 0

        #: The path that the relaxation favours for each flow, and whether it also uses another.
        self._favoured = self._cheapest_routing(unpriced)
        self._is_split = np.zeros(len(flows.counts), bool)
        self._bundle_of, self._members = _bundled(flows.bandwidths * flows.counts)
        #: By bundle, the routing of its members in each of its columns.
        self._routings: list[list[Indexes]] = [[] for _ in self._members]

    def _paid(self, prices: Floats, costed: bool) -> Floats:
        """Returns by flow and option what one chain pays at these prices."""
        flows = self.flows
        owners, rows, amounts = flows.fixed_usage
        off_mesh = np.bincount(owners, amounts * prices[rows], len(flows.counts)) + flows.fixed_costs * costed
        path_prices = np.append(prices, 0)[flows.path_rows].sum(axis=1)
        on_mesh = flows.path_costs[flows.options] * costed + path_prices[flows.options] * flows.bandwidths[:, None]
        return np.asarray(off_mesh[:, None] + on_mesh)

    def _values(self, prices: Floats, costed: bool = True) -> Floats:
        """Returns the same, with the penalty for the options that leave a flow out."""
        return np.where(self.flows.options > 0, self._paid(prices, costed), self.penalty)

    def _cheapest_routing(self, values: Floats) -> Indexes:
        return np.asarray(self.flows.options[np.arange(len(values)), values.argmin(axis=1)])

    def _least_by_bundle(self, values: Floats) -> Floats:
        return np.bincount(self._bundle_of, values.min(axis=1) * self.flows.counts).astype(float)

    def _loads(self, routing: Indexes) -> Floats:
        """Returns by bundle and row what the routing takes."""
        flows = self.flows
        owners, rows, amounts = flows.fixed_usage
        counts, hops = flows.counts * (routing > 0), flows.path_rows[routing]
        # The table is summed as one flat array. It has one row more than the network, for the gaps in paths.
        width = len(self._free) + 1
        mesh_cells = (self._bundle_of[:, None] * width + hops).ravel()
        mesh_amounts = np.repeat(counts * flows.bandwidths, hops.shape[1])
        cells = np.concatenate([mesh_cells, self._bundle_of[owners] * width + rows])
        taken = np.concatenate([mesh_amounts, amounts * counts[owners]])
        return np.bincount(cells, taken, len(self._members) * width).reshape(-1, width)[:, :-1].astype(float)

    def solve(self, deadline: Deadline) -> None:
        """Adds columns until they can gain next to nothing, or time is up."""
        flows, problem = self.flows, self.problem
        master = Master[_Column](problem.free, problem.grain, problem.market)
        demands = [master.demand(1) for _ in self._members]
        negligible = MATRIX.negligible_gain * problem.grain

        def add_columns(routing: Indexes, bundles: Indexes) -> None:
            chain_costs = np.where(routing > 0, flows.fixed_costs + flows.path_costs[routing], self.penalty)
            costs, loads = np.bincount(self._bundle_of, chain_costs * flows.counts), self._loads(routing)
            for bundle in bundles.tolist():
                rows = np.flatnonzero(loads[bundle])
                usage = zip(rows.tolist(), loads[bundle, rows].tolist(), strict=True)
                column = _Column(bundle, len(self._routings[bundle]))
                master.add_column(column, costs[bundle], usage, [(demands[bundle], 1)])
                self._routings[bundle].append(routing[self._members[bundle]])

        def price() -> bool:
            self._prices = master.prices()
            duals = np.array([master.dual(demand) for demand in demands])
            values = self._values(self._prices)
            if (duals - self._least_by_bundle(values)).sum() < negligible:
                # The known paths can gain no more, so it is worth searching the mesh for others.
                flows.explore(self._prices, deadline)
                values = self._values(self._prices)
                self._raise_bounds(values)
            gains = duals - self._least_by_bundle(values)
            if gains.sum() < negligible:
                return False
            add_columns(self._cheapest_routing(values), np.flatnonzero(gains > ROUNDING_ERROR * problem.grain))
            return True

        # The first columns leave every flow out, so the master always has a solution.
        add_columns(np.zeros(len(flows.counts), np.intp), np.arange(len(self._members)))
        with suppress(OutOfTime):
            master.generate_columns(price, MATRIX.rounds, deadline)
        self._read_routing(master.shares())

    def _raise_bounds(self, values: Floats) -> None:
        """Takes the Lagrangian bounds. They are true only once the mesh has been explored at the present prices."""
        counts, worth = self.flows.counts, capacity_worth(self._prices, self.problem.free, self.problem.market)
        self._bound = max(self._bound, values.min(axis=1) @ counts - worth)
        # With no costs, the same prices bound the penalties, and so the number of chains left out.
        if not self._prices[list(self.problem.market)].any():
            penalties = self._values(self._prices, costed=False).min(axis=1) @ counts - worth
            self.fewest_left_out = max(self.fewest_left_out, whole_bound(penalties / self.penalty, 1))

    def _read_routing(self, shares: dict[_Column, float]) -> None:
        """Gives each bundle the routing of its largest share, and marks the flows that its other shares route apart."""
        done = set()
        for bundle, number in sorted(shares, key=shares.__getitem__, reverse=True):
            members, routing = self._members[bundle], self._routings[bundle][number]
            if bundle in done:
                self._is_split[members] |= routing != self._favoured[members]
            else:
                self._favoured[members] = routing
                done.add(bundle)

    def bound(self, placed: int) -> int:
        """Returns a lower bound on the value of any solution that places so many chains."""
        counts = self.flows.counts
        cheapest_first = np.argsort(self._least_costs)
        taken = np.diff(np.minimum(np.cumsum(counts[cheapest_first]), placed), prepend=0)
        ignoring_capacity = self._least_costs[cheapest_first] @ taken
        lagrangian = self._bound - self.penalty * (counts.sum() - placed)
        return whole_bound(max(lagrangian, ignoring_capacity), self.problem.grain)

    def rounded(self) -> Iterator[tuple[Placement, int]]:
        """Yields each flow on the path that the relaxation favours, the smallest first. They may not all fit."""
        flows, paths = self.flows, self._favoured.tolist()
        for flow in np.argsort(flows.bandwidths, kind="stable").tolist():
            if paths[flow]:
                yield flows.placement(flow, paths[flow]), self.problem.wanted[flows.classes[flow]]

    def neighbourhood(self, counts: Counts, rng: random.Random, deadline: Deadline) -> list[Placement]:
        """Returns the best placements of the flows that are most worth routing again.

        Those are the flows that can shift most traffic at least loss, and some that `counts` leaves out or routes
        dearly. Chance has a part in which they are, and in the prices at which further paths are sought.
        """
        flows, chance = self.flows, np.random.default_rng(rng.getrandbits(32))
        with suppress(OutOfTime):
            flows.explore(self._prices * chance.lognormal(0, 1, len(self._prices)), deadline)
        values = self._values(self._prices)
        ranks = np.argsort(values, axis=1, kind="stable")[:, : MATRIX.paths_per_flow]
        best, second = np.take_along_axis(values, ranks[:, :2], axis=1).T
        # A flow with two equal paths loses nothing. The hundredth keeps its leverage finite.
        loss = (second - best) / self._dearest + 0.01
        traffic = flows.bandwidths * flows.counts * chance.lognormal(0, 1, len(loss))
        leverage = traffic * np.where(self._is_split, MATRIX.split_flow_weight, 1) / loss
        strongest = np.argsort(-leverage)[: MATRIX.neighbourhood_flows].tolist()

        dear = self._dearer_than_favoured(counts)
        some_dear = rng.sample(dear, min(len(dear), MATRIX.neighbourhood_flows // 2))
        chosen = dict.fromkeys(some_dear + strongest)
        return [flows.placement(flow, path) for flow in chosen for path in flows.options[flow, ranks[flow]] if path]

    def _dearer_than_favoured(self, counts: Counts) -> list[int]:
        """Returns the flows that the solution leaves out, or routes at more cost than the relaxation does."""
        flows = self.flows
        costs = {placement.chain_class: self.problem.cost(placement) for placement in counts}
        present = np.array([costs.get(chain_class, np.inf) for chain_class in flows.classes])
        return list(np.flatnonzero(present > flows.fixed_costs + flows.path_costs[self._favoured]).tolist())


def _bundled(traffic: Floats) -> tuple[Indexes, list[Indexes]]:
    """Returns each flow's bundle, and each bundle's flows. Bundles hold flows of like size, and like traffic in all."""
    largest_first = np.argsort(-traffic, kind="stable")
    # Every flow counts for something, so that no bundle gets a vast number of tiny ones.
    running = np.cumsum(traffic[largest_first] + traffic.mean() / 4 + 1)
    _, bundles = np.unique(np.floor(running / running[-1] * MATRIX.bundles), return_inverse=True)
    bundle_of = np.empty(len(traffic), np.intp)
    bundle_of[largest_first] = bundles
    return bundle_of, np.split(largest_first, np.flatnonzero(np.diff(bundles)) + 1)
