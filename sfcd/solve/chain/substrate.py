"""The substrate network, with what solvers remember about it whatever its load."""

from collections.abc import Collection, Hashable, Iterable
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
from sfcd.solve.chain.shape import without_amounts
from sfcd.solve.limits.chain import MEMORY
from sfcd.solve.paths.distances import Distances
from sfcd.solve.paths.finder import PathFinder
from sfcd.solve.paths.graph import Graph

if TYPE_CHECKING:
    from sfcd.solve.chain.regions import Region


class Substrate:
    """A network, with the distances, paths, regions and candidates that have been worked out for it.

    Nothing in it refers back to it, so all that it remembers is freed the moment that it is dropped.
    """

    def __init__(self, network: Network, twin: "Substrate | None" = None, whole: "Substrate | None" = None) -> None:
        """A `twin` differs only in what is down. The network may be a region of a `whole`."""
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
        return self.delays.nbytes + self.cheapest.nbytes + self._named.nbytes + self._inline.nbytes

    @cached_property
    def delays(self) -> Distances:
        """The least delays between nodes, over what works."""
        return self._distances(self.graph.delays)

    @cached_property
    def cheapest(self) -> PathFinder:
        """The finder on which arcs weigh their cost."""
        return PathFinder(self._distances(self.graph.costs), self.delays)

    @cached_property
    def fastest(self) -> PathFinder:
        """The finder on which arcs weigh their delay."""
        return PathFinder(self.delays, self.delays)

    @cached_property
    def weightless(self) -> PathFinder:
        """The finder on which arcs weigh nothing. Repairs start from it, since they pay only for what they buy."""
        return PathFinder(self._distances(np.zeros(len(self.graph.arcs))), self.delays)

    def _distances(self, weights: Floats) -> Distances:
        weights = weights.copy()
        weights[self.graph.arcs_of(self.network.down)] = np.inf
        return Distances(self.graph, weights)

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
            candidates = Candidates(self.network, self.delays, chain_class, deadline)
            kept.put(unsized, candidates, 0)
        return kept.put(chain_class, candidates, candidates.nbytes)


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else 0.0
