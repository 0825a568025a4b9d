"""A traffic matrix as arrays. A flow is a class whose functions are pinned, so its one route is all there is to choose.

A route runs up from its source to the network's mesh, across the mesh, and down to its target. Only the path across the
mesh is open, and all flows that enter and leave the mesh at the same nodes choose from the same paths.
"""

import math
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats, Indexes, padded
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.rules import keeps_only
from sfcd.model.rules.delay import Delay, processing_delay
from sfcd.model.rules.eligibility import Eligibility, may_run, pinned_servers
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.matrix.mesh import Mesh, Segment
from sfcd.solve.paths.tolls import efficient_under_tolls
from sfcd.solve.problem import PlacementProblem

#: The arrays keep these rules, and stand aside for a demand with any other.
_HANDLED_RULES = frozenset([Eligibility, Delay])


def is_a_matrix(problem: PlacementProblem) -> bool:
    """Returns whether every class is a flow, and sfcd chooses the routes."""
    network = problem.substrate.network
    return network.igp is None and all(_is_a_flow(network, chain) for chain, *_ in problem.wanted)


def _is_a_flow(network: Network, chain: Chain) -> bool:
    has_one_way_traffic = len(chain.links) == 1 and not chain.links[0].return_bandwidth
    return has_one_way_traffic and bool(pinned_servers(network, chain)) and keeps_only(chain, _HANDLED_RULES)


class _Flow(NamedTuple):
    chain_class: ChainClass
    hosts: tuple[str, ...]
    up: Segment
    down: Segment
    #: These count its functions and both segments, which is everything but the path across the mesh.
    cost: int
    delay: int

    @property
    def delay_left(self) -> int:
        """The longest that its path across the mesh may take."""
        chain = self.chain_class.chain
        return min(chain.max_delay - self.delay, chain.links[0].max_delay - self.up.delay - self.down.delay)


class FixedUsage(NamedTuple):
    """What flows take outside the mesh. Each index into the three arrays is one flow's need of one row."""

    flows: Indexes
    rows: Indexes
    amounts: Floats


class Flows:
    """The flows that break no rule outside the mesh, and the paths across it that are known so far."""

    def __init__(self, problem: PlacementProblem, deadline: Deadline) -> None:
        """Raises OutOfTime."""
        self.problem, self._network = problem, problem.substrate.network
        self._mesh = Mesh(self._network, problem.substrate.graph)
        self._flows: list[_Flow] = []
        for chain_class in problem.wanted:
            deadline.check()
            if flow := self._flow(chain_class):
                self._flows.append(flow)

        # These are all by flow.
        self.classes = [flow.chain_class for flow in self._flows]
        self.counts = np.array([problem.wanted[chain_class] for chain_class in self.classes], float)
        self.bandwidths = np.array([chain_class.chain.links[0].bandwidth for chain_class in self.classes], float)
        self.fixed_costs = np.array([flow.cost for flow in self._flows], float) * problem.costed
        self._delays_left = np.array([flow.delay_left for flow in self._flows], float)
        self.fixed_usage = self._fixed_usage(deadline)

        #: A number for each pair of nodes at which some flow enters and leaves the mesh, and that number by flow.
        self._pairs: dict[tuple[str, str], int] = {}
        ends = ((flow.up.nodes[-1], flow.down.nodes[0]) for flow in self._flows)
        self._pair_of = np.array([self._pairs.setdefault(pair, len(self._pairs)) for pair in ends], np.intp)
        #: The paths across the mesh. Path 0 stands for being left out.
        self._paths = [Segment(0, 0, (), ())]
        #: By pair, the number of each path, by its nodes.
        self._paths_of: list[dict[tuple[int, ...], int]] = [{} for _ in self._pairs]
        self.explore(np.zeros(len(self._network.rows)), deadline)

    def _flow(self, chain_class: ChainClass) -> _Flow | None:
        """Returns None for a class that no path across the mesh could place."""
        network, chain = self._network, chain_class.chain
        servers = [network.servers[server] for server in pinned_servers(network, chain) or ()]
        cost = delay = 0
        for function, server in zip(chain.functions, servers, strict=True):
            processing = processing_delay(function, server)
            if processing > function.max_delay or server.id in network.down or not may_run(function, server):
                return None
            cost += server.cost
            delay += processing
        hosts = tuple([server.id for server in servers])
        ends = (*hosts, chain_class.egress or "", chain_class.gateway or "")
        source, target = ends[chain.links[0].source], ends[chain.links[0].target]
        if not (network.is_up(source) and network.is_up(target) and chain.resource_names.issubset(network.resources)):
            return None
        up, down = self._mesh.access(source, target)
        return _Flow(chain_class, hosts, up, down, cost + up.cost + down.cost, delay + up.delay + down.delay)

    def _fixed_usage(self, deadline: Deadline) -> FixedUsage:
        """Returns it for just the rows that could run short."""
        entries = []
        for index, flow in enumerate(self._flows):
            deadline.check()
            chain = flow.chain_class.chain
            entries += [(index, row, chain.links[0].bandwidth) for row in flow.up.rows + flow.down.rows]
            for function, host in zip(chain.functions, flow.hosts, strict=True):
                entries += [(index, self._network.row(host, name), amount) for name, amount in function.resources]
        flows, rows, amounts = np.array(entries, np.intp).reshape(-1, 3).T
        loads = np.bincount(rows, amounts * self.counts[flows], len(self.problem.free))
        is_scarce = (loads > np.array(self.problem.free, float))[rows]
        return FixedUsage(flows[is_scarce], rows[is_scarce], amounts[is_scarce].astype(float))

    def explore(self, prices: Floats, deadline: Deadline) -> None:
        """Adds the paths that no other beats in cost, in price and in delay. Raises OutOfTime.

        Whatever a flow's bandwidth, its best path is among them, so one search serves all flows that enter at a node.
        """
        graph, tolls = self.problem.substrate.graph, prices.tolist()
        has_limits = (self._delays_left < UNLIMITED / 2).any()
        max_delay = self._delays_left.max(initial=0) if has_limits else math.inf
        for source in dict.fromkeys(source for source, _ in self._pairs):
            deadline.check()
            for path in efficient_under_tolls(
                graph, self._network.node_index[source], tolls, self._mesh.arcs, max_delay
            ):
                pair = self._pairs.get((source, graph.node_ids[path.nodes[-1]]))
                if pair is not None and path.nodes not in self._paths_of[pair]:
                    self._paths_of[pair][path.nodes] = len(self._paths)
                    self._paths.append(Segment(int(path.weight), path.delay, graph.ids_of(path), path.rows))

        by_pair = padded([[0, *paths.values()] for paths in self._paths_of], 0, 2)
        delays = np.array([path.delay for path in self._paths])
        #: By flow, the paths to choose from. The gaps are 0, and so are the paths that would be too slow.
        self.options = by_pair[self._pair_of]
        self.options[delays[self.options] > self._delays_left[:, None]] = 0
        #: By path, its cost and its rows. The number after the network's last row fills the gaps.
        self.path_costs = np.array([path.cost for path in self._paths], float) * self.problem.costed
        self.path_rows = padded([path.rows for path in self._paths], len(self._network.rows))

    def placement(self, flow: int, path: int) -> Placement:
        """Returns the placement in which the flow takes this path across the mesh."""
        chain_class, hosts, up, down, cost, delay = self._flows[flow]
        across = self._paths[path]
        nodes = up.nodes[:-1] + across.nodes + down.nodes[1:]
        return Placement(chain_class, hosts, (nodes,), cost + across.cost, delay + across.delay)
