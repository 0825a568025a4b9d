"""Paths that are efficient in cost and in a toll for each unit of traffic, and in delay where that matters.

Whatever a flow's bandwidth, its best path is among them. So one search serves every flow that starts at a node.
"""

import math
from collections.abc import Container, Iterator, Sequence
from heapq import heappop, heappush

from sfcd.solve.paths.graph import Graph, Path

#: Tolls that are this close are the same.
_TOLERANCE = 1e-15


def efficient_under_tolls(
    graph: Graph, source: int, tolls: Sequence[float], usable_arcs: Container[int], max_delay: float = math.inf
) -> Iterator[Path]:
    """Yields such paths to every node, the cheapest first. A path's weight is its cost, and `tolls` go by row."""
    is_timed = max_delay < math.inf
    # Each node has the (toll, delay) of each path yielded to it. None of those costs more than any path to come.
    settled: dict[int, list[tuple[float, int]]] = {}

    def is_beaten(node: int, toll: float, delay: int) -> bool:
        return any(
            other_toll <= toll + _TOLERANCE and (not is_timed or other_delay <= delay)
            for other_toll, other_delay in settled.get(node, ())
        )

    heap = [(0.0, 0.0, Path(0.0, 0, (source,), (), ()))]
    while heap:
        cost, toll, path = heappop(heap)
        _, delay, nodes, arcs, rows, _ = path
        if is_beaten(nodes[-1], toll, delay):
            continue
        settled.setdefault(nodes[-1], []).append((toll, delay))
        yield path
        for head, arc, arc_delay, row in graph.outgoing[nodes[-1]]:
            later = delay + arc_delay
            higher_toll = toll + tolls[row]
            if arc in usable_arcs and later <= max_delay and not is_beaten(head, higher_toll, later):
                dearer = cost + graph.arcs[arc].link.cost
                longer = Path(dearer, later, (*nodes, head), (*arcs, arc), (*rows, row))
                heappush(heap, (dearer, higher_toll, longer))
