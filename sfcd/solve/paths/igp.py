"""The network's own routes, in the forms that solvers read.

Between two nodes there is then just one route, which `sfcd.model.igp` defines. The tables here give the delay, the cost
and the price of all the routes to a node at once, by passes over each node's next hops.
"""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from sfcd.model.arrays import Floats, Indexes, Mask
from sfcd.model.network import Network
from sfcd.model.route import Shares
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.paths.distances import Distances, distances_from
from sfcd.solve.paths.finder import Detours, PathFinder
from sfcd.solve.paths.graph import Graph, Path


class IgpRoutes:
    """The routes that a chain may be put on. One that crosses what is drained is not among them."""

    def __init__(self, graph: Graph, network: Network, exits: Mapping[int, int]) -> None:
        """A region gives its `exits`: for each node with a link to the rest, the least metric of those links."""
        assert network.igp is not None
        self.graph = graph
        self._igp = network.igp
        self._drained = network.drained
        self._exits = exits
        metrics = np.array([network.igp.metric(arc.link) for arc in graph.arcs], float)
        metrics[graph.arcs_of(network.igp.failed)] = math.inf
        self.metrics = Distances(graph, metrics)
        self._delays = graph.delays.copy()
        self._delays[graph.arcs_of(network.down)] = math.inf

        # These go by hop. Each node's hops are its arcs and then one to itself, and they lie side by side.
        incoming, self._heads, self._starts = graph.incoming
        self._arcs = np.append(graph.opposites, len(graph.arcs))[incoming]
        self._tails = np.repeat(np.arange(len(self._starts)), np.diff(self._starts, append=len(incoming)))

    @cached_property
    def way_out(self) -> Floats:
        """By node, the least metric to a node outside the region. It is infinite on a whole network."""
        if not self._exits:
            return np.full(len(self._starts), math.inf)
        to_exits = distances_from(self.graph, self.metrics.weights, list(self._exits))
        return np.asarray((to_exits + np.array(list(self._exits.values()))[:, None]).min(axis=0))

    def path(self, source: int, target: int) -> Path | None:
        """Returns the route, with no weight yet, or None if a chain cannot have it."""
        ids = self.graph.node_ids
        route = self._igp.route(ids[source], ids[target])
        if route is None or (self._drained and not self._drained.isdisjoint(route.elements())):
            return None
        # A region can vouch for a route only if every path that leaves the region is longer.
        if sum(map(self._igp.metric, route.links)) >= self.way_out[source] + self.way_out[target]:
            return None
        return self.graph.path_through(route.path)._replace(split=route.split)

    def delays_to(self, targets: Sequence[int]) -> Floats:
        """Returns, by target and node, the delay of the route between them. It is infinite where `path` gives None."""
        metrics = self._metrics_to(targets)
        delays = self._slowest(self._next_hops(metrics))
        is_vouched_for = metrics < self.way_out[list(targets), None] + self.way_out
        return np.where(is_vouched_for, delays, math.inf)

    def costs_to(self, targets: Sequence[int], delays: Floats) -> Floats:
        """Returns the cost of the slowest path in the same way, given what `delays_to` returns."""
        is_next = self._next_hops(self._metrics_to(targets))
        slowest = self._slowest(is_next)
        is_next &= slowest[:, self._heads] + self._by_hop(self._delays) == slowest[:, self._tails]
        hop_costs = np.where(is_next | self._is_a_stay, self._by_hop(self.graph.costs), math.inf)
        start = np.full(delays.shape, math.inf)
        start[range(len(targets)), targets] = 0
        costs = self._settled(start, np.minimum, lambda onward: onward + hop_costs)
        return np.where(np.isfinite(delays), costs, math.inf)

    def means_to(self, targets: Sequence[int], weights: Floats) -> Floats:
        """Returns, by target and node, the weight that its traffic meets on average. No weight may be infinite."""
        is_next = self._next_hops(self._metrics_to(targets))
        ways = np.add.reduceat(is_next.astype(float), self._starts, axis=1)
        shares = is_next / np.maximum(ways, 1)[:, self._tails]
        hop_weights = self._by_hop(weights)
        return self._settled(np.zeros(ways.shape), np.add, lambda onward: shares * (onward + hop_weights))

    @cached_property
    def _is_a_stay(self) -> Mask:
        return np.asarray(self._heads == self._tails)

    def _by_hop(self, by_arc: Floats) -> Floats:
        return np.asarray(np.append(by_arc, 0)[self._arcs])

    def _metrics_to(self, targets: Sequence[int]) -> Floats:
        return np.array(self.metrics.from_nodes(targets))

    def _next_hops(self, metrics: Floats) -> Mask:
        """Returns, by target and hop, whether the hop is on a path of least metric."""
        here = metrics[:, self._tails]
        is_shortest = metrics[:, self._heads] + self._by_hop(self.metrics.weights) == here
        return np.asarray(is_shortest & np.isfinite(here) & ~self._is_a_stay)

    def _slowest(self, is_next: Mask) -> Floats:
        delays = self._by_hop(self._delays)
        start = np.zeros((len(is_next), len(self._starts)))
        return self._settled(start, np.maximum, lambda onward: np.where(is_next, onward + delays, 0))

    def _settled(self, values: Floats, combine: np.ufunc, through: Callable[[Floats], Floats]) -> Floats:
        """Works out each node's value from those of its next hops until none changes. Next hops form no cycle."""
        while True:
            new = combine.reduceat(through(values[:, self._heads]), self._starts, axis=1)
            if np.array_equal(new, values):
                return values
            values = new


class _RouteTable(Distances):
    """Some measure of each route. Its `weights` only say what the measure is of one arc."""

    def __init__(self, graph: Graph, weights: Floats, measure: Callable[[Sequence[int]], Floats]) -> None:
        super().__init__(graph, weights)
        self._measure = measure

    def _search(self, sources: Sequence[int]) -> Floats:
        return self._measure(sources)


class _SurchargedTable(Distances):
    """Another table, plus the surcharges that each route's traffic meets there and back.

    A whole row would take a pass for every node, so `from_node` leaves the surcharges out. It is still a lower bound.
    """

    def __init__(self, routes: IgpRoutes, base: Distances, forward: Floats, backward: Floats | None) -> None:
        super().__init__(base.graph, base.weights)
        self._base = base
        self._forward = _RouteTable(base.graph, forward, lambda targets: routes.means_to(targets, forward))
        self._return = None
        if backward is not None:
            self._return = _RouteTable(base.graph, backward, lambda targets: routes.means_to(targets, backward))

    @property
    def nbytes(self) -> int:
        return super().nbytes + self._forward.nbytes + (self._return.nbytes if self._return else 0)

    def _search(self, sources: Sequence[int]) -> Floats:
        return np.array(self._base.from_nodes(sources))

    def between(self, sources: Indexes, targets: Indexes, deadline: Deadline = NEVER) -> Floats:
        table = self._base.between(sources, targets, deadline) + self._forward.between(targets, sources, deadline).T
        return table + self._return.between(sources, targets, deadline) if self._return else table

    def from_node_to(self, source: int, targets: Indexes) -> Floats:
        return np.asarray(self.between(np.array([source]), targets)[0])

    def to_node_from(self, target: int, sources: Indexes) -> Floats:
        return self.between(sources, np.array([target]))[:, 0]


def route_delays(routes: IgpRoutes, arc_delays: Floats) -> Distances:
    """Returns the table of each route's delay."""
    return _RouteTable(routes.graph, arc_delays, routes.delays_to)


def route_costs(routes: IgpRoutes, arc_costs: Floats, delays: Distances) -> Distances:
    """Returns the table of each route's cost."""
    return _RouteTable(
        routes.graph, arc_costs, lambda targets: routes.costs_to(targets, np.array(delays.from_nodes(targets)))
    )


def route_existence(routes: IgpRoutes, arc_weights: Floats, delays: Distances) -> Distances:
    """Returns the table that has 0 for each route, and infinity where there is none."""
    return _RouteTable(
        routes.graph, arc_weights, lambda targets: np.where(np.isfinite(delays.from_nodes(targets)), 0, math.inf)
    )


class IgpFinder(PathFinder):
    """A finder that has no choice. It gives the network's own route or nothing, and the caller checks for room."""

    is_free_to_choose = False

    def __init__(self, routes: IgpRoutes, weights: Distances, delays: Distances) -> None:
        super().__init__(weights, delays)
        self.routes = routes
        self._surcharges: tuple[Floats, Floats | None] | None = None

    def surcharged(self, forward: Floats, backward: Floats | None = None) -> PathFinder:
        if not forward.any() and (backward is None or not backward.any()):
            return self
        finder = IgpFinder(self.routes, _SurchargedTable(self.routes, self.weights, forward, backward), self.delays)
        finder._base, finder._surcharges = self, (forward, backward)
        return finder

    def _find_efficient(self, source: int, target: int, is_timed: bool) -> list[Path]:
        if self._base:
            return [
                path._replace(weight=path.weight + self._paid(path)) for path in self._base.efficient(source, target)
            ]
        path = self.routes.path(source, target)
        return [path._replace(weight=float(self.weights.weights[list(path.arcs)].sum()))] if path else []

    def _paid(self, path: Path) -> float:
        """Returns the surcharges that the path's traffic meets."""
        assert self._surcharges is not None
        forward, backward = self._surcharges
        if path.split:
            there = self._weighted(path.split.forward, forward)
            return there if backward is None else there + self._weighted(path.split.backward, backward)
        arcs = list(path.arcs)
        there = float(forward[arcs].sum())
        return there if backward is None else there + float(backward[self.graph.opposites[arcs]].sum())

    def _weighted(self, shares: Shares, by_arc: Floats) -> float:
        return float(sum([share * by_arc.item(self.graph.arc_between(tail, head)) for tail, head, share in shares]))

    def search(
        self,
        source: int,
        target: int,
        *,
        below: float = math.inf,
        max_delay: float = UNLIMITED,
        full_rows: Container[int] = (),
        most: int = UNLIMITED,
        weights: Floats | None = None,
    ) -> Detours:
        return Detours([p for p in self.efficient(source, target) if p.weight < below and p.delay <= max_delay], 1)

    def every_path(
        self, source: int, target: int, below: float, max_delay: float, has_room: Callable[[int], bool]
    ) -> Iterator[Path]:
        return iter(self.search(source, target, below=below, max_delay=max_delay).paths)
