"""A network as a mesh with trees that hang off it. Inside a tree, a route has no choice."""

from typing import NamedTuple

from sfcd.model.network import Network
from sfcd.solve.paths.graph import Graph


class Segment(NamedTuple):
    """A part of a route, in the direction of its traffic."""

    cost: int
    delay: int
    nodes: tuple[str, ...]
    #: The capacities that it takes.
    rows: tuple[int, ...]


class Mesh:
    """What remains of a network when nodes with one working link are removed, again and again."""

    def __init__(self, network: Network, graph: Graph) -> None:
        self._graph = graph
        closed = set(graph.arcs_of(network.down))
        neighbours = [{head: arc for head, arc, _, _ in arcs if arc not in closed} for arcs in graph.outgoing]
        #: By node in a tree, its arc towards the mesh.
        upward: dict[int, int] = {}
        to_check = list(range(len(neighbours)))
        while to_check:
            node = to_check.pop()
            if len(neighbours[node]) == 1:
                parent, upward[node] = neighbours[node].popitem()
                del neighbours[parent][node]
                to_check.append(parent)
        self.arcs = {arc for arcs in neighbours for arc in arcs.values()}

        #: By node, the segments from it to itself, to its parent, and so on up to the mesh. `_down` has them reversed.
        self._up: dict[str, list[Segment]] = {}
        self._down: dict[str, list[Segment]] = {}
        for node, node_id in enumerate(graph.node_ids):
            self._up[node_id], self._down[node_id] = self._segments(node, upward)

    def _segments(self, node: int, upward: dict[int, int]) -> tuple[list[Segment], list[Segment]]:
        graph = self._graph
        itself = Segment(0, 0, (graph.node_ids[node],), ())
        up, down = [itself], [itself]
        while node in upward:
            arc = upward[node]
            up.append(_joined(up[-1], self._hop(arc)))
            down.append(_joined(self._hop(graph.opposites[arc]), down[-1]))
            node = graph.arcs[arc].head
        return up, down

    def _hop(self, arc: int) -> Segment:
        tail, head, link, row = self._graph.arcs[arc]
        return Segment(link.cost, link.delay, (self._graph.node_ids[tail], self._graph.node_ids[head]), (row,))

    def access(self, source: str, target: str) -> tuple[Segment, Segment]:
        """Returns a route's segment from the source up to the mesh, and that from the mesh down to the target.

        If both nodes are in one tree, the segments end and start where they meet.
        """
        up, down = self._up[source], self._down[target]
        shared = 1
        if up[-1].nodes[-1] == down[-1].nodes[0]:
            shared = len(set(up[-1].nodes).intersection(down[-1].nodes))
        return up[-shared], down[-shared]


def _joined(first: Segment, second: Segment) -> Segment:
    nodes = first.nodes + second.nodes[1:]
    return Segment(first.cost + second.cost, first.delay + second.delay, nodes, first.rows + second.rows)
