"""The physical network."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sfcd.model.arrays import Indexes, Mask
from sfcd.model.capacity import CapacityRows, Row
from sfcd.model.elements import Element, Link, Node, link_key
from sfcd.model.expansion import Expansion
from sfcd.model.igp import Igp, Neighbours

#: Who chooses the routes: sfcd, or the network itself.
Routing: TypeAlias = Literal["explicit", "igp"]


class Arc(NamedTuple):
    """One direction of a link. Its nodes are given by their indexes."""

    tail: int
    head: int
    link: Link
    #: The capacity that traffic in this direction takes.
    row: int


class Domains(NamedTuple):
    """The servers, divided by the values of one label. A server without the label is a domain of its own."""

    #: By server, its domain. A domain's number is the index of its first server.
    of_server: Indexes
    #: By domain, its servers.
    members: Mapping[int, Sequence[int]]
    #: By the label's value, its domain.
    of_value: Mapping[str, int]


class Network:
    """Nodes and links, never changed once built.

    Elements that are `down` keep their indexes and rows, but no path crosses them. Those of them that are
    `drained` still work, and only the words of a rejection differ.

    Under `igp` the network's own routes go round what has failed, and round what is `avoided` where they can. They may
    still cross what is drained, and then no chain may be put on them.
    """

    def __init__(
        self,
        nodes: Iterable[Node],
        links: Iterable[Link],
        resources: Iterable[str] = (),
        down: frozenset[Element] = frozenset(),
        drained: frozenset[Element] = frozenset(),
        routing: Routing = "explicit",
        avoided: frozenset[Element] = frozenset(),
    ) -> None:
        self.nodes = tuple(nodes)
        self.links = tuple(links)
        self.down, self.drained = down, drained
        self.routing, self.avoided = routing, avoided
        self.servers = tuple(node for node in self.nodes if node.is_server)
        self.gateways = frozenset(node.id for node in self.nodes if node.role == "gateway")
        self.labels = frozenset(label for server in self.servers for label in server.labels)
        self.resources = tuple(sorted({*resources, *(name for server in self.servers for name in server.resources)}))

        self.node_index = {node.id: i for i, node in enumerate(self.nodes)}
        self.server_index = {server.id: i for i, server in enumerate(self.servers)}
        self.resource_index = {name: i for i, name in enumerate(self.resources)}
        #: By its ends, in either order.
        self.link_index = {ends: i for i, k in enumerate(self.links) for ends in ((k.a, k.b), (k.b, k.a))}
        #: By server.
        self.is_edge: Mask = np.array([server.role == "edge" for server in self.servers], bool)

        self.rows = CapacityRows(self.links, self.servers, self.resources)
        #: By row.
        self.capacity = self.rows.amounts
        self._domains: dict[str | None, Domains] = {}
        #: The network's own routes. It is None where sfcd chooses them.
        self.igp = Igp(self.neighbours, down - drained, avoided) if routing == "igp" else None

    def __reduce__(self) -> tuple[object, ...]:
        # The indexes are quicker to build again than to send.
        return Network, (self.nodes, self.links, self.resources, self.down, self.drained, self.routing, self.avoided)

    def __copy__(self) -> "Network":
        twin = object.__new__(Network)
        twin.__dict__.update(self.__dict__)
        return twin

    @cached_property
    def arcs(self) -> tuple[Arc, ...]:
        """Both directions of every link, whether or not it works."""
        index, rows = self.node_index, self.rows.of_hop
        return tuple(
            Arc(index[tail], index[head], link, rows[tail, head])
            for link in self.links
            for tail, head in ((link.a, link.b), (link.b, link.a))
        )

    @cached_property
    def neighbours(self) -> Neighbours:
        """By node, each neighbour and the link to it, whether or not they work."""
        neighbours: dict[str, list[tuple[str, Link]]] = {node.id: [] for node in self.nodes}
        for link in self.links:
            neighbours[link.a].append((link.b, link))
            neighbours[link.b].append((link.a, link))
        return neighbours

    @cached_property
    def links_by_label(self) -> Mapping[str, Mapping[str, Sequence[Link]]]:
        """By a label and one of its values, the links that have it."""
        index: dict[str, dict[str, list[Link]]] = {}
        for link in self.links:
            for label, values in link.labels.items():
                for value in values:
                    index.setdefault(label, {}).setdefault(value, []).append(link)
        return index

    def elements(self) -> list[Element]:
        """Returns every node, and then every link."""
        return [*self.node_index, *(link_key(link.a, link.b) for link in self.links)]

    def expansion(self, element: Element) -> Expansion:
        """Returns the element's own terms for what is added to it."""
        return (self.node(element) if isinstance(element, str) else self.link(*element)).expansion

    def label_values(self, element: Element, label: str) -> tuple[str, ...]:
        """Returns the element's values of the label. A node has at most one."""
        if not isinstance(element, str):
            return self.link(*element).labels.get(label, ())
        labels = self.node(element).labels
        return (labels[label],) if label in labels else ()

    def where(self, labels: Mapping[str, str]) -> list[Element]:
        """Returns the nodes, and then the links, that have all of these labels."""
        return [
            element
            for element in self.elements()
            if all(value in self.label_values(element, label) for label, value in labels.items())
        ]

    def node(self, node_id: str) -> Node:
        return self.nodes[self.node_index[node_id]]

    def link(self, a: str, b: str) -> Link:
        return self.links[self.link_index[a, b]]

    def row(self, server: str, resource: str) -> int:
        return self.rows.by_server[server][resource]

    def is_expandable(self, row: int) -> bool:
        return self.rows.is_expandable(row)

    def costs(self) -> list[int]:
        """Returns the cost of every server and link."""
        return [server.cost for server in self.servers] + [link.cost for link in self.links]

    def domains(self, by: str | None) -> Domains:
        """With None, or a label that no server has, each server is a domain."""
        by = by if by in self.labels else None
        if by not in self._domains:
            self._domains[by] = _divided(self.servers, by)
        return self._domains[by]

    def domain(self, server: str, by: str | None) -> int:
        return int(self.domains(by).of_server[self.server_index[server]])

    def is_up(self, node_id: str) -> bool:
        return node_id in self.node_index and node_id not in self.down

    def connects(self, a: str, b: str) -> bool:
        """Whether a working link joins two working nodes."""
        if (a, b) not in self.link_index:
            return False
        return not self.down or self.down.isdisjoint((a, b, link_key(a, b)))

    def with_down(self, down: Iterable[Element], drained: Iterable[Element] = ()) -> "Network":
        """Returns this network with just these elements out of service. The two share everything else."""
        failed, drained = frozenset(down), frozenset(drained)
        twin = copy.copy(self)
        twin.down, twin.drained = failed | drained, drained - failed
        if self.igp and self.igp.failed != failed:
            twin.igp = Igp(self.neighbours, failed, self.avoided)
        return twin

    def avoiding(self, elements: Iterable[Element]) -> "Network":
        """Returns this network with just these elements avoided. It changes nothing where sfcd chooses the routes."""
        avoided = frozenset(elements)
        if self.igp is None or avoided == self.avoided:
            return self
        twin = copy.copy(self)
        twin.avoided, twin.igp = avoided, Igp(self.neighbours, self.igp.failed, avoided)
        return twin

    def rebuilt(self, nodes: Iterable[Node], links: Iterable[Link], resources: Iterable[str] = ()) -> "Network":
        """Returns a network of these nodes and links, with this one's resources, outages and routing."""
        return Network(nodes, links, {*self.resources, *resources}, self.down, self.drained, self.routing, self.avoided)

    def with_resources(self, names: Iterable[str]) -> "Network":
        """Returns this network with a row, empty if need be, for each of the named resources."""
        wanted = {*self.resources, *names}
        if len(wanted) == len(self.resources):
            return self
        return self.rebuilt(self.nodes, self.links, wanted)

    def enlarged(self, additions: Mapping[Row, int]) -> "Network":
        """Returns this network with so much more of each capacity. An addition to a link enlarges both directions.

        Each element keeps what remains of its limits, and a fixed price counts as paid.
        """
        nodes, links = list(self.nodes), list(self.links)
        for (element, resource), amount in additions.items():
            if isinstance(element, str):
                i = self.node_index[element]
                had = nodes[i].resources
                resources = {**had, resource: had.get(resource, 0) + amount}
                nodes[i] = replace(nodes[i], resources=resources, expansion=nodes[i].expansion.after(resource, amount))
            else:
                i = self.link_index[element]
                expansion = links[i].expansion.after(resource, amount)
                links[i] = replace(links[i], bandwidth=links[i].bandwidth + amount, expansion=expansion)
        return self.rebuilt(nodes, links)


def _divided(servers: Sequence[Node], by: str | None) -> Domains:
    of_server: list[int] = []
    members: dict[int, list[int]] = {}
    of_value: dict[str, int] = {}
    for i, server in enumerate(servers):
        value = None if by is None else server.labels.get(by)
        domain = i if value is None else of_value.setdefault(value, i)
        of_server.append(domain)
        members.setdefault(domain, []).append(i)
    return Domains(np.array(of_server, np.intp), members, of_value)
