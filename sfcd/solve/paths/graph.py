"""A network's directed arcs, in the forms that path searches read."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sfcd.model.arrays import Floats, Indexes
from sfcd.model.chain import ChainLink
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.route import Route, Split


class Path(NamedTuple):
    """A way from one node to another. Nodes and arcs are given by their indexes."""

    weight: float
    delay: int
    nodes: tuple[int, ...]
    arcs: tuple[int, ...]
    #: The capacity that each of its arcs takes.
    rows: tuple[int, ...]
    #: How the network splits the traffic, if this is only the slowest of several equal paths.
    split: Split | None = None


class Graph:
    """Every arc of a network, working or not, so that one graph outlasts outages. Weights say which are closed."""

    def __init__(self, network: Network) -> None:
        self._node_index = network.node_index
        self._row_of_hop = network.rows.of_hop
        self._opposite_rows: list[int] = network.rows.opposites.tolist()
        self.node_ids = [node.id for node in network.nodes]
        #: By server, its node.
        self.server_nodes: Indexes = np.array([network.node_index[s.id] for s in network.servers], np.intp)

        # These are all by arc.
        arcs = network.arcs
        self.arcs = arcs
        self.tails: Indexes = np.array([arc.tail for arc in arcs], np.intp)
        self.heads: Indexes = np.array([arc.head for arc in arcs], np.intp)
        self.rows: Indexes = np.array([arc.row for arc in arcs], np.intp)
        self.costs: Floats = np.array([arc.link.cost for arc in arcs], float)
        self.delays: Floats = np.array([arc.link.delay for arc in arcs], float)
        self.arc_index = {(arc.tail, arc.head): a for a, arc in enumerate(arcs)}
        #: The arc that runs the other way.
        self.opposites: Indexes = np.array([self.arc_index[arc.head, arc.tail] for arc in arcs], np.intp)

        #: By node, the (head, arc, delay, row) of each arc that leaves it.
        self.outgoing: list[list[tuple[int, int, int, int]]] = [[] for _ in network.nodes]
        for a, arc in enumerate(arcs):
            self.outgoing[arc.tail].append((arc.head, a, arc.link.delay, arc.row))

    @cached_property
    def incoming(self) -> tuple[Indexes, Indexes, Indexes]:
        """The arcs in the order of their heads, the tail of each, and where each node's begin in that order.

        Each node has one more arc, from itself, so that none is without. Its number is the one after the last arc's.
        """
        nodes = np.arange(len(self.outgoing))
        heads = np.concatenate([self.heads, nodes])
        tails = np.concatenate([self.tails, nodes])
        order = np.argsort(heads, kind="stable")
        return np.minimum(order, len(self.arcs)), tails[order], np.searchsorted(heads[order], nodes)

    def as_matrix(self, weights: Floats) -> Any:
        """Returns SciPy's sparse matrix of these weights. The next call overwrites it."""
        matrix, order = self._sparse
        np.take(weights, order, out=matrix.data)
        return matrix

    @cached_property
    def _sparse(self) -> tuple[Any, Indexes]:
        """A matrix, and the arc of each of its entries. Building one takes longer than a search on a small graph."""
        from scipy.sparse import csr_array

        size = len(self.outgoing)
        order = np.lexsort((self.heads, self.tails))
        starts = np.searchsorted(self.tails[order], np.arange(size + 1))
        entries = np.zeros(len(order)), self.heads[order].astype(np.int32), starts.astype(np.int32)
        return csr_array(entries, (size, size)), order

    def arcs_of(self, elements: Iterable[Element]) -> list[int]:
        """Returns the arcs that stop working with these elements. Those that the graph lacks are passed over."""
        index = self._node_index
        leaving = []
        for element in elements:
            if isinstance(element, str):
                if element in index:
                    leaving += [arc for _, arc, _, _ in self.outgoing[index[element]]]
            else:
                ends = index.get(element[0], -1), index.get(element[1], -1)
                if ends in self.arc_index:
                    leaving.append(self.arc_index[ends])
        return [*leaving, *self.opposites[leaving].tolist()]

    def path(self, source: int, arcs: Sequence[int], weight: float = 0.0) -> Path:
        """Returns the path that takes these arcs."""
        taken = [self.arcs[a] for a in arcs]
        nodes = (source, *[arc.head for arc in taken])
        delay = sum([arc.link.delay for arc in taken])
        return Path(weight, delay, nodes, tuple(arcs), tuple([arc.row for arc in taken]))

    def path_through(self, node_ids: Sequence[str]) -> Path:
        """Returns the path that passes these nodes in turn."""
        nodes = [self._node_index[node] for node in node_ids]
        return self.path(nodes[0], [self.arc_index[nodes[i], nodes[i + 1]] for i in range(len(nodes) - 1)])

    def arc_between(self, tail: str, head: str) -> int:
        return self.arc_index[self._node_index[tail], self._node_index[head]]

    def loads(self, path: Path, link: ChainLink) -> dict[int, int]:
        """Returns, by row, what the link's traffic takes on this path, both ways together."""
        if path.split is None:
            return self.loads_on(path.rows, link)
        loads: dict[int, int] = {}
        for tail, head, amount in path.split.loads(link.bandwidth, link.return_bandwidth):
            row = self._row_of_hop[tail, head]
            loads[row] = loads.get(row, 0) + amount
        return loads

    def loads_on(self, rows: Sequence[int], link: ChainLink) -> dict[int, int]:
        """Returns the same for traffic that is not split, given the rows of its forward direction."""
        loads = dict.fromkeys(rows, link.bandwidth) if link.bandwidth else {}
        if link.return_bandwidth:
            for row in rows:
                opposite = self._opposite_rows[row]
                loads[opposite] = loads.get(opposite, 0) + link.return_bandwidth
        return loads

    def route_of(self, path: Path) -> Route:
        """Returns the path as the verifier sees it."""
        return Route(self.ids_of(path), [self.arcs[arc].link for arc in path.arcs], path.split)

    def ids_of(self, path: Path) -> tuple[str, ...]:
        """Returns the ids of the path's nodes, in order."""
        return tuple([self.node_ids[node] for node in path.nodes])
