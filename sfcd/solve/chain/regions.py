"""Regions: the part of a large network that lies near some nodes, as a small network of its own.

A chain's best place is nearly always near its gateway, so solving in a region costs the same however large the
whole is. A region also says how far off the rest lies, which can prove that nothing there is better.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from sfcd.model.arrays import Floats
from sfcd.model.elements import Element, link_key
from sfcd.model.network import Network
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import REGIONS
from sfcd.solve.paths.distances import Distances, as_sequence, nearest_first

#: A region's network and graph take about this much memory for each of its nodes and links.
_ELEMENT_BYTES = 600


@dataclass(frozen=True)
class Region:
    """A part of the network, with how it is numbered in the whole and how it joins the rest."""

    substrate: Substrate
    elements: frozenset[Element]
    #: The numbers that its rows and its servers have in the whole network.
    rows: Sequence[int]
    servers: Sequence[int]
    #: The nodes that it lies around.
    centres: Sequence[int]
    #: Each arc that leaves it: (its tail, its cost, its delay).
    exits: Sequence[tuple[int, int, int]]

    @cached_property
    def exit_cost(self) -> float:
        """The least cost from a centre to any node outside."""
        costs = self._from_centres(self.substrate.cheapest.weights)
        return min((costs.item(tail) + cost for tail, cost, _ in self.exits), default=math.inf)

    @cached_property
    def exit_delay(self) -> float:
        """The least delay from a centre to any node outside."""
        delays = self._from_centres(self.substrate.delays)
        return min((delays.item(tail) + delay for tail, _, delay in self.exits), default=math.inf)

    @cached_property
    def exit_metric(self) -> float:
        """The least metric from a centre to any node outside, where the network routes by itself."""
        assert self.substrate.igp is not None
        return float(self.substrate.igp.way_out[list(self.centres)].min())

    @property
    def nbytes(self) -> int:
        """About how much memory it takes."""
        return _ELEMENT_BYTES * len(self.elements) + self.substrate.nbytes

    def _from_centres(self, distances: Distances) -> Floats:
        """Returns each node's distance from the nearest centre."""
        first, *others = map(distances.from_node, self.centres)
        for row in others:
            first = first.clip(max=row)
        return first


def has_regions(substrate: Substrate) -> bool:
    """Returns whether the network is large enough to be searched by regions."""
    return _is_worth_cutting(substrate, REGIONS.least_nodes)


def regions_around(substrate: Substrate, centres: Sequence[str]) -> Iterator[Region]:
    """Yields ever larger regions around one or two nodes, for as long as they are small beside the whole."""
    size = REGIONS.least_nodes
    while _is_worth_cutting(substrate, size):
        yield _region(substrate, tuple(centres), size)
        size *= REGIONS.growth


def _is_worth_cutting(substrate: Substrate, size: int) -> bool:
    return size * REGIONS.growth <= len(substrate.network.nodes)


def _region(substrate: Substrate, centres: tuple[str, ...], size: int) -> Region:
    """Returns the region of this size around the centres, with what is down in it now."""
    key = (centres, size)
    network = substrate.network
    region = substrate.intact_regions.get(key) or _cut_out(substrate, centres, size)
    # A region is put again each time, since it grows with use and the cache must know its size.
    substrate.intact_regions.put(key, region, region.nbytes)
    down = network.down & region.elements
    avoided = network.avoided & region.elements
    if not down and not avoided:
        return region
    damaged = substrate.damaged_regions.get(key)
    if damaged is None:
        drained = network.drained & down
        part = region.substrate.network.with_down(down - drained, drained).avoiding(avoided)
        damaged = replace(region, substrate=Substrate(part, twin=region.substrate))
    return substrate.damaged_regions.put(key, damaged, damaged.nbytes)


def _cut_out(substrate: Substrate, centres: Sequence[str], size: int) -> Region:
    """Returns the region as it is with nothing down, so that it holds through any outage elsewhere."""
    whole = substrate.network
    graph = substrate.graph
    # A region with two centres grows around the cheapest path between them.
    sources = [whole.node_index[centre] for centre in centres]
    if len(sources) > 1:
        sources += _between(substrate, *sources)
    nearest = islice(nearest_first(graph, as_sequence(graph.costs), sources), size + len(sources) - 1)
    # Nodes and links keep their order, so that ties are broken as they would be in the whole.
    positions = {node: i for i, node in enumerate(sorted(node for node, _ in nearest))}
    links = set[int]()
    exits = []
    exit_metrics: dict[int, int] = {}
    for node, position in positions.items():
        for head, arc, _, _ in graph.outgoing[node]:
            link = graph.arcs[arc].link
            if head in positions:
                links.add(whole.link_index[link.a, link.b])
            else:
                exits.append((position, link.cost, link.delay))
                exit_metrics[position] = min(link.metric, exit_metrics.get(position, link.metric))
    nodes = [whole.nodes[node] for node in positions]
    part = Network(nodes, [whole.links[k] for k in sorted(links)], whole.resources, routing=whole.routing)
    return Region(
        substrate=Substrate(part, whole=substrate, exits=exit_metrics),
        elements=frozenset([*part.node_index, *(link_key(link.a, link.b) for link in part.links)]),
        rows=part.rows.positions_in(whole.rows),
        servers=[whole.server_index[server.id] for server in part.servers],
        centres=[part.node_index[centre] for centre in centres],
        exits=exits,
    )


def _between(substrate: Substrate, source: int, target: int) -> list[int]:
    """Returns the nodes inside a cheapest path, with nothing down."""
    network = substrate.network
    intact = (
        Substrate(network.with_down(()).avoiding(()), twin=substrate) if network.down or network.avoided else substrate
    )
    path = intact.cheapest.lightest(source, target)
    return list(path.nodes[1:-1]) if path else []
