"""Least distances between nodes, under any weights on the arcs. An arc of infinite weight is closed."""

import math
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import cast

import numpy as np

from sfcd.model.arrays import Floats, Indexes
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.cache import Cache
from sfcd.solve.limits.chain import MEMORY, PATHS
from sfcd.solve.paths.graph import Graph

#: For the arc from each node to itself.
_NO_WEIGHT = np.zeros(1)


def as_sequence(array: Floats) -> Sequence[float]:
    """Returns a view whose single entries are read about as quickly as a list's, with no copy made."""
    return cast(Sequence[float], array.data)


def nearest_first(graph: Graph, weights: Sequence[float], sources: Iterable[int]) -> Iterator[tuple[int, float]]:
    """Yields each node with its distance from the nearest source. It is Dijkstra's, and goes only as far as asked."""
    outgoing = graph.outgoing
    best = dict.fromkeys(sources, 0.0)
    heap = [(0.0, source) for source in sorted(best)]
    while heap:
        distance, node = heappop(heap)
        if distance > best[node]:
            continue
        yield node, distance
        for head, arc, _, _ in outgoing[node]:
            further = distance + weights[arc]
            if further < best.get(head, math.inf):
                best[head] = further
                heappush(heap, (further, head))


def distances_from(graph: Graph, weights: Floats, sources: Sequence[int]) -> Floats:
    """Returns the distance from each source to each node. Both methods give the same."""
    method = _in_numpy if len(graph.outgoing) <= PATHS.most_nodes_in_numpy else _in_scipy
    return method(graph, weights, sources)


def _in_numpy(graph: Graph, weights: Floats, sources: Sequence[int]) -> Floats:
    """Returns the distances by Bellman and Ford's method, which relaxes every arc at once until nothing changes."""
    arcs, tails, starts = graph.incoming
    incoming_weights = np.concatenate([weights, _NO_WEIGHT])[arcs]
    distances = np.full((len(sources), len(starts)), math.inf)
    distances[range(len(sources)), sources] = 0
    while True:
        relaxed = np.minimum.reduceat(distances.take(tails, axis=1) + incoming_weights, starts, axis=1)
        if relaxed.tobytes() == distances.tobytes():
            return distances
        distances = relaxed


def _in_scipy(graph: Graph, weights: Floats, sources: Sequence[int]) -> Floats:
    # SciPy takes a third of a second to load, which a small network is spared.
    from scipy.sparse.csgraph import dijkstra

    return np.asarray(dijkstra(graph.as_matrix(weights), indices=sources))


class Distances:
    """The least distances under one set of weights. They are found when they are first asked for, and kept."""

    def __init__(self, graph: Graph, weights: Floats) -> None:
        self.graph = graph
        self.weights = weights
        self._rows: Cache[int, Floats] = Cache(MEMORY.distance_bytes)
        self._tables: Cache[bytes, Floats] = Cache(MEMORY.distance_bytes)
        self._is_symmetric = np.array_equal(weights, weights[graph.opposites])
        self._backward: Distances | None = None

    @property
    def nbytes(self) -> int:
        """The memory that its weights and remembered distances take."""
        own = self.weights.nbytes + self._rows.nbytes + self._tables.nbytes
        return own + (self._backward.nbytes if self._backward else 0)

    def from_node(self, source: int) -> Floats:
        """Returns the distance to each node."""
        row = self._rows.get(source)
        return self.from_nodes([source])[0] if row is None else row

    def to_node(self, target: int) -> Floats:
        """Returns the distance from each node."""
        if self._is_symmetric:
            return self.from_node(target)
        if self._backward is None:
            self._backward = Distances(self.graph, self.weights[self.graph.opposites])
        return self._backward.from_node(target)

    def from_node_to(self, source: int, targets: Indexes) -> Floats:
        """Returns the distance to each of some nodes."""
        return self.from_node(source)[targets]

    def to_node_from(self, target: int, sources: Indexes) -> Floats:
        """Returns the distance from each of some nodes."""
        return self.to_node(target)[sources]

    def between(self, sources: Indexes, targets: Indexes, deadline: Deadline = NEVER) -> Floats:
        """Returns the distance from each of some nodes to each of some others. Raises OutOfTime."""
        table = np.empty((len(sources), len(targets)))
        # Sources are taken a few at a time, since whole rows for all of them could outgrow the cache.
        for start in range(0, len(sources), PATHS.sources_at_once):
            if start:
                deadline.check()
            rows = self.from_nodes(sources[start : start + PATHS.sources_at_once].tolist())
            for i, row in enumerate(rows, start):
                table[i] = row[targets]
        return table

    def among(self, nodes: Indexes, deadline: Deadline = NEVER) -> Floats:
        """Returns the distance between each two of these nodes. The table is kept, so it must not be changed."""
        key = nodes.tobytes()
        table = self._tables.get(key)
        if table is None:
            table = self.between(nodes, nodes, deadline)
            self._tables.put(key, table, table.nbytes + len(key))
        return table

    def from_nodes(self, sources: Sequence[int]) -> list[Floats]:
        """Returns each source's distances to every node. Those that are not remembered are found in one batch."""
        rows = {source: row for source in sources if (row := self._rows.get(source)) is not None}
        missing = [source for source in sources if source not in rows]
        if missing:
            for source, found in zip(missing, self._search(missing), strict=True):
                # A copy does not keep the other rows of its batch alive.
                rows[source] = self._rows.put(source, found.copy(), found.nbytes)
        return [rows[source] for source in sources]

    def _search(self, sources: Sequence[int]) -> Floats:
        return distances_from(self.graph, self.weights, sources)
