"""The substrate network, with what solvers remember about it whatever its load."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sfcd.model.arrays import Floats, Indexes, padded
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.units import SCALE, UNLIMITED
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.cache import Cache
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.risks import Risks
from sfcd.solve.chain.shape import without_amounts
from sfcd.solve.limits.chain import MEMORY
from sfcd.solve.paths.distances import Distances
from sfcd.solve.paths.finder import PathFinder
from sfcd.solve.paths.graph import Graph
from sfcd.solve.paths.igp import IgpFinder, IgpRoutes, route_costs, route_delays, route_existence

if TYPE_CHECKING:
    from sfcd.solve.chain.regions import Region


class Substrate:
    """A network, with the distances, paths, regions and candidates that have been worked out for it.

    Nothing in it refers back to it, so all that it remembers is freed the moment that it is dropped.
    """

    def __init__(
        self,
        network: Network,
        twin: "Substrate | None" = None,
        whole: "Substrate | None" = None,
        exits: Mapping[int, int] | None = None,
    ) -> None:
        """A `twin` differs only in its outages. The network may be a region of a `whole`, with `IgpRoutes`' exits."""
        self.network = network
        self.graph: Graph = twin.graph if twin else Graph(network)
        #: By server, the cost of hosting one function.
        self.host_costs: Floats = twin.host_costs if twin else np.array([s.cost for s in network.servers], float)
        #: The regions of the network with nothing down, which twins share, and those that this one's outages touch.
        self.intact_regions: Cache[Hashable, Region] = twin.intact_regions if twin else Cache(MEMORY.region_bytes)
        self.damaged_regions: Cache[Hashable, Region] = Cache(MEMORY.damaged_region_bytes)

        # A placement must be worth the same in a region as in the whole, so a region takes these from there.
        origin = twin or whole
        self.mean_hop_cost: float = origin.mean_hop_cost if origin else _mean(self.graph.costs) or float(SCALE)
        self.dearest_host: float = origin.dearest_host if origin else float(self.host_costs.max(initial=0))
        self.cheapest_host: float = origin.cheapest_host if origin else min(self.host_costs.tolist(), default=0.0)
        self._is_region: bool = twin._is_region if twin else whole is not None
        self._exits: Mapping[int, int] = twin._exits if twin else exits or {}
        self.risks: Risks = twin.risks if twin else Risks(network, self.graph)

        self._named: Cache[Hashable, Candidates] = Cache(MEMORY.named_class_bytes)
        inline_bytes = MEMORY.inline_class_bytes_in_a_region if self._is_region else MEMORY.inline_class_bytes
        self._inline: Cache[Hashable, Candidates] = Cache(inline_bytes)

    def __reduce__(self) -> tuple[object, ...]:
        return Substrate, (self.network,)

    def with_down(self, down: Iterable[Element], drained: Iterable[Element] = ()) -> "Substrate":
        """Returns the substrate of `Network.with_down`. It keeps the regions in which nothing is down."""
        return Substrate(self.network.with_down(down, drained), twin=self)

    @property
    def nbytes(self) -> int:
        """The memory that it takes for what it remembers, apart from its regions."""
        tables = self.delays.nbytes + self.cheapest.nbytes
        if self.igp:
            tables += self.igp.metrics.nbytes + self.route_delays.nbytes
        return tables + self._named.nbytes + self._inline.nbytes

    @cached_property
    def igp(self) -> IgpRoutes | None:
        """The network's own routes. It is None where sfcd chooses them."""
        return IgpRoutes(self.graph, self.network, self._exits) if self.network.igp else None

    @cached_property
    def least_cost_per_metric(self) -> float:
        """Every path costs at least so many times its metric."""
        return min((link.cost / link.metric for link in self.network.links), default=0.0)

    @cached_property
    def delays(self) -> Distances:
        """The least delays between nodes, over what works."""
        return Distances(self.graph, self._where_working(self.graph.delays))

    @cached_property
    def route_delays(self) -> Distances:
        """The least that a route between two nodes can take. The network's own route may be slower than `delays`."""
        return route_delays(self.igp, self.delays.weights) if self.igp else self.delays

    @cached_property
    def cheapest(self) -> PathFinder:
        """The finder on which arcs weigh their cost."""
        costs = self._where_working(self.graph.costs)
        if self.igp:
            return IgpFinder(self.igp, route_costs(self.igp, costs, self.route_delays), self.route_delays)
        return PathFinder(Distances(self.graph, costs), self.delays)

    @cached_property
    def fastest(self) -> PathFinder:
        """The finder on which arcs weigh their delay."""
        if self.igp:
            return IgpFinder(self.igp, self.route_delays, self.route_delays)
        return PathFinder(self.delays, self.delays)

    @cached_property
    def weightless(self) -> PathFinder:
        """The finder on which arcs weigh nothing. Repairs start from it, since they pay only for what they buy."""
        zeros = self._where_working(np.zeros(len(self.graph.arcs)))
        if self.igp:
            return IgpFinder(self.igp, route_existence(self.igp, zeros, self.route_delays), self.route_delays)
        return PathFinder(Distances(self.graph, zeros), self.delays)

    def _where_working(self, weights: Floats) -> Floats:
        """Returns the weights with the arcs of what is down closed."""
        weights = weights.copy()
        weights[self.graph.arcs_of(self.network.down)] = np.inf
        return weights

    def delays_to_servers(self, node_id: str) -> Floats:
        """Returns the least delay from the node to each server."""
        return self.delays.from_node(self.network.node_index[node_id])[self.graph.server_nodes]

    @cached_property
    def server_links(self) -> Indexes:
        """By server, the rows of its links that work. The number after the last row fills the gaps."""
        closed = set(self.graph.arcs_of(self.network.down))
        leaving = (self.graph.outgoing[node] for node in self.graph.server_nodes.tolist())
        rows = [[row for _, arc, _, row in arcs if arc not in closed] for arcs in leaving]
        return padded(rows, len(self.network.rows))

    @cached_property
    def boundless(self) -> Residual:
        """A residual capacity with room for anything, everywhere."""
        return Residual(self.network, [UNLIMITED] * len(self.network.rows))

    def boundless_but(self, barred: Collection[int]) -> Residual:
        """Returns a residual capacity with room for anything, except on the barred servers."""
        return Residual(self.network, self.boundless.free, barred) if barred else self.boundless

    def candidates(self, chain_class: ChainClass, deadline: Deadline = NEVER) -> Candidates:
        """Returns the servers that the class's functions could ever use, and remembers them. Raises OutOfTime."""
        # Inline chains may all differ, and must not push out the named ones, which come again.
        kept = self._inline if chain_class.chain.name is None else self._named
        if candidates := kept.get(chain_class):
            return candidates
        unsized = without_amounts(chain_class)
        if alike := kept.get(unsized):
            candidates = alike.resized(chain_class)
        else:
            candidates = Candidates(self.network, self.route_delays, chain_class, deadline)
            kept.put(unsized, candidates, 0)
        return kept.put(chain_class, candidates, candidates.nbytes)


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else 0.0
