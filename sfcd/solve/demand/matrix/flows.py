"""A traffic matrix as arrays: classes whose functions are pinned, and whose one link is all there is to choose.

A route runs up from each end through the trees that hang off the network's mesh, where there is no choice, and
across the mesh. All flows between the same two nodes of the mesh share their crossings.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sfcd.model.arrays import Floats, padded
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.rules import keeps_only
from sfcd.model.rules.delay import Delay, processing_delay
from sfcd.model.rules.eligibility import Eligibility, may_run, pinned_servers
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.paths.graph import Graph
from sfcd.solve.paths.tolls import efficient_under_tolls
from sfcd.solve.problem import Problem

Indexes: TypeAlias = NDArray[np.intp]


#: It stands aside for a demand with any other rule.
_HANDLED_RULES = frozenset([Eligibility, Delay])


class Way(NamedTuple):
    """A stretch of a route."""

    cost: int
    delay: int
    nodes: tuple[str, ...]
    links: tuple[int, ...]


class _Flow(NamedTuple):
    chain_class: ChainClass
    hosts: tuple[str, ...]
    #: From each end up to the mesh, or to where the two meet.
    rising: Way
    falling: Way
    #: Of everything but the crossing.
    cost: int
    delay: int


def is_a_matrix(problem: Problem) -> bool:
    network = problem.substrate.network
    return all(
        len(chain.links) == 1 and pinned_servers(network, chain) and keeps_only(chain, _HANDLED_RULES)
        for chain, *_ in problem.wanted
    )


class Flows:
    """Arrays run over the flows that break no rule before they cross the mesh."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.network = problem, problem.substrate.network
        self._climbs, self._mesh = _peeled(self.network, problem.substrate.graph)
        self._flows: list[_Flow] = []
        for chain_class in problem.wanted:
            deadline.check()
            self._flows += filter(None, [self._flow(chain_class)])
        self.classes = [flow.chain_class for flow in self._flows]
        self.counts = np.array([problem.wanted[chain_class] for chain_class in self.classes], float)
        self.bandwidths = np.array([c.chain.links[0].bandwidth for c in self.classes], float)
        self.own_costs = np.array([flow.cost for flow in self._flows], float) * problem.costed
        self._horizons = np.array([_horizon(flow) for flow in self._flows], float)
        self._pairs: dict[tuple[str, str], int] = {}
        ends = ((flow.rising.nodes[-1], flow.falling.nodes[-1]) for flow in self._flows)
        self._pair = np.array([self._pairs.setdefault((min(e), max(e)), len(self._pairs)) for e in ends], np.intp)
        #: What each takes outside the mesh of the rows that could run short: (flow, row, amount).
        self.own_usage = self._own_usage(deadline)
        #: The first stands for being left out.
        self.crossings = [Way(0, 0, (), ())]
        self._options: list[dict[tuple[int, ...], int]] = [{} for _ in self._pairs]
        self.explore(np.zeros(len(self.network.rows)), deadline)

    def _flow(self, chain_class: ChainClass) -> _Flow | None:
        network, chain = self.network, chain_class.chain
        servers = [network.servers[server] for server in pinned_servers(network, chain) or ()]
        cost = delay = 0
        for function, server in zip(chain.functions, servers, strict=True):
            cost, delay = cost + server.cost, delay + (took := processing_delay(function, server))
            if took > function.max_delay or server.id in network.down or not may_run(function, server):
                return None
        hosts, link = tuple([server.id for server in servers]), chain.links[0]
        ends = (*hosts, chain_class.egress or "", chain_class.gateway or "")
        source, target = ends[link.source], ends[link.target]
        if not network.is_up(source) or not network.is_up(target) or chain.resource_names - {*network.resources}:
            return None
        rising, falling = self._climbs[source][-1], self._climbs[target][-1]
        if rising.nodes[-1] == falling.nodes[-1]:
            shared = len({*rising.nodes} & {*falling.nodes})
            rising, falling = self._climbs[source][-shared], self._climbs[target][-shared]
        cost, delay = cost + rising.cost + falling.cost, delay + rising.delay + falling.delay
        return _Flow(chain_class, hosts, rising, falling, cost, delay)

    def _own_usage(self, deadline: Deadline) -> tuple[Indexes, Indexes, Floats]:
        entries = []
        for i, (chain_class, hosts, rising, falling, _, _) in enumerate(self._flows):
            deadline.check()
            chain = chain_class.chain
            entries += [(i, link, chain.links[0].bandwidth) for link in rising.links + falling.links]
            for function, host in zip(chain.functions, hosts, strict=True):
                entries += [(i, self.network.row(host, name), amount) for name, amount in function.resources]
        flows, rows, amounts = np.array(entries, np.intp).reshape(-1, 3).T
        loads = np.bincount(rows, amounts * self.counts[flows], len(self.problem.free))
        binds = (loads > np.array(self.problem.free, float))[rows]
        return flows[binds], rows[binds], amounts[binds].astype(float)

    def explore(self, prices: Floats, deadline: Deadline) -> bool:
        """Adds the crossings that are efficient at these prices. Returns whether any was new.

        Whatever a flow's bandwidth, its best crossing is among them, so one search serves all that start at a node.
        """
        known, tolls = len(self.crossings), prices.tolist()
        horizon = self._horizons.max(initial=0)
        is_timed = bool((self._horizons < UNLIMITED / 2).any())
        for source in dict.fromkeys(source for source, _ in self._pairs):
            deadline.check()
            for way in self._efficient(source, tolls, horizon if is_timed else math.inf):
                pair = self._pairs.get((source, way.nodes[-1]))
                if pair is not None and way.links not in self._options[pair]:
                    self._options[pair][way.links] = len(self.crossings)
                    self.crossings.append(way)
        #: By flow, the crossings to choose from. Some are 0, as are those that would be too slow.
        self.options = padded([[0, *options.values()] for options in self._options], 0, 2)[self._pair]
        self.options[np.array([way.delay for way in self.crossings])[self.options] > self._horizons[:, None]] = 0
        self.costs = np.array([way.cost for way in self.crossings], float) * self.problem.costed
        #: By crossing, its links. The row after the network's last fills the gaps.
        self.hops = padded([way.links for way in self.crossings], len(self.network.rows))
        return len(self.crossings) > known

    def _efficient(self, source: str, tolls: list[float], horizon: float) -> Iterator[Way]:
        """Crossings that no other beats in cost and toll, and in delay too if there is a horizon."""
        graph = self.problem.substrate.graph
        for path in efficient_under_tolls(graph, self.network.node_index[source], tolls, self._mesh, horizon):
            yield Way(int(path.weight), path.delay, graph.ids_of(path), path.rows)

    def placement(self, i: int, crossing: int) -> Placement:
        chain_class, hosts, rising, falling, cost, delay = self._flows[i]
        way = self.crossings[crossing]
        across = way.nodes if way.nodes[0] == rising.nodes[-1] else way.nodes[::-1]
        path = rising.nodes[:-1] + across + falling.nodes[-2::-1]
        return Placement(chain_class, hosts, (path,), cost + way.cost, delay + way.delay)


def _horizon(flow: _Flow) -> int:
    """The longest that its crossing may take."""
    chain = flow.chain_class.chain
    return min(chain.max_delay - flow.delay, chain.links[0].max_delay - flow.rising.delay - flow.falling.delay)


def _peeled(network: Network, graph: Graph) -> tuple[dict[str, list[Way]], set[int]]:
    """Returns, by node, each start of its way up to the mesh, the shortest first; and the arcs of the mesh."""
    closed = set(graph.arcs_of(network.down))
    mesh = [{head: arc for head, arc, _, _ in arcs if arc not in closed} for arcs in graph.outgoing]
    upward: dict[int, int] = {}
    leaves = list(range(len(mesh)))
    while leaves:
        if len(mesh[leaf := leaves.pop()]) == 1:
            parent, upward[leaf] = mesh[leaf].popitem()
            del mesh[parent][leaf]
            leaves.append(parent)
    climbs = {}
    for node, name in enumerate(graph.node_ids):
        climbs[name] = ways = [Way(0, 0, (name,), ())]
        while node in upward:
            _, node, link, row = graph.arcs[upward[node]]
            cost, delay, nodes, rows = ways[-1]
            ways.append(Way(cost + link.cost, delay + link.delay, (*nodes, graph.node_ids[node]), (*rows, row)))
    return climbs, {arc for arcs in mesh for arc in arcs.values()}
