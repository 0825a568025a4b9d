"""The physical network, and the numbering of its capacities."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

from sfcd.model.units import SCALE

BANDWIDTH = "bandwidth_mbps"

Role: TypeAlias = Literal["gateway", "router", "edge", "core"]
Ends: TypeAlias = tuple[str, str]
#: A node by its id, or a link by its ends.
Element: TypeAlias = str | Ends


def link_key(a: str, b: str) -> Ends:
    """The same for both directions of a link."""
    return (a, b) if a <= b else (b, a)


def describe(element: Element) -> str:
    return element if isinstance(element, str) else f"link {element[0]} - {element[1]}"


@dataclass(frozen=True, slots=True)
class Node:
    id: str
    role: Role
    resources: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    cost: int = 0
    expandable: bool = True
    pos: tuple[float, float] | None = None

    @property
    def is_server(self) -> bool:
        return self.role in ("edge", "core")


@dataclass(frozen=True, slots=True)
class Link:
    a: str
    b: str
    bandwidth: int
    delay: int = 0
    cost: int = SCALE
    expandable: bool = True


class Row(NamedTuple):
    """One capacity: a server's resource or a link's bandwidth."""

    element: Element
    resource: str

    def __str__(self) -> str:
        return f"{self.resource} on {describe(self.element)}"


class Network:
    """Nodes and links, never changed once built.

    Every capacity has a row number: the links first, then each resource of each server. Elements
    that are `down` keep their rows, but no path crosses them. Those of them that are `drained` still
    work, and only the words differ.
    """

    def __init__(
        self,
        nodes: Iterable[Node],
        links: Iterable[Link],
        resources: Iterable[str] = (),
        down: frozenset[Element] = frozenset(),
        drained: frozenset[Element] = frozenset(),
    ) -> None:
        self.nodes = tuple(nodes)
        self.links = tuple(links)
        self.down, self.drained = down, drained
        self.node_index = {node.id: i for i, node in enumerate(self.nodes)}
        self.link_index = {ends: i for i, k in enumerate(self.links) for ends in ((k.a, k.b), (k.b, k.a))}
        self.servers = tuple(node for node in self.nodes if node.is_server)
        self.server_index = {server.id: i for i, server in enumerate(self.servers)}
        self.gateways = frozenset(node.id for node in self.nodes if node.role == "gateway")
        self.resources = tuple(sorted({*resources, *(name for server in self.servers for name in server.resources)}))
        self.resource_index = {name: i for i, name in enumerate(self.resources)}
        self.labels = frozenset(label for server in self.servers for label in server.labels)
        self._domains: dict[str | None, list[int]] = {}

        self.rows = [Row((link.a, link.b), BANDWIDTH) for link in self.links]
        self.rows += [Row(server.id, name) for server in self.servers for name in self.resources]
        self.capacity = [link.bandwidth for link in self.links]
        self.capacity += [server.resources.get(name, 0) for server in self.servers for name in self.resources]

        #: For each node's index: (neighbour's index, link's row) over the links that work.
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in self.nodes]
        for row, link in enumerate(self.links):
            if self.connects(link.a, link.b):
                a, b = self.node_index[link.a], self.node_index[link.b]
                self.neighbours[a].append((b, row))
                self.neighbours[b].append((a, row))

    def node(self, node_id: str) -> Node:
        return self.nodes[self.node_index[node_id]]

    def row(self, server: str, resource: str) -> int:
        return len(self.links) + self.server_index[server] * len(self.resources) + self.resource_index[resource]

    def domains(self, by: str | None) -> list[int]:
        """By server, a number that servers share where they share this label's value. One without it is alone."""
        by = by if by in self.labels else None
        if by not in self._domains:
            first: dict[object, int] = {}
            values = (server.labels.get(by or "", i) for i, server in enumerate(self.servers))
            self._domains[by] = [first.setdefault(value, i) for i, value in enumerate(values)]
        return self._domains[by]

    def domain(self, server: str, by: str | None) -> int:
        return self.domains(by)[self.server_index[server]]

    def costs(self) -> list[int]:
        return [server.cost for server in self.servers] + [link.cost for link in self.links]

    def is_up(self, node_id: str) -> bool:
        return node_id in self.node_index and node_id not in self.down

    def connects(self, a: str, b: str) -> bool:
        """Whether a working link joins two working nodes."""
        return (a, b) in self.link_index and self.down.isdisjoint((a, b, link_key(a, b)))

    def is_expandable(self, row: int) -> bool:
        element = self.rows[row].element
        return self.node(element).expandable if isinstance(element, str) else self.links[row].expandable

    def with_down(self, down: Iterable[Element], drained: Iterable[Element] = ()) -> "Network":
        failed, drained = frozenset(down), frozenset(drained)
        return Network(self.nodes, self.links, self.resources, failed | drained, drained - failed)

    def with_resources(self, names: Iterable[str]) -> "Network":
        """This network with a row, empty if need be, for each of the named resources."""
        wanted = {*self.resources, *names}
        if len(wanted) == len(self.resources):
            return self
        return Network(self.nodes, self.links, wanted, self.down, self.drained)

    def enlarged(self, additions: Mapping[Row, int]) -> "Network":
        nodes, links = list(self.nodes), list(self.links)
        for (element, resource), amount in additions.items():
            if isinstance(element, str):
                i = self.node_index[element]
                had = nodes[i].resources
                nodes[i] = replace(nodes[i], resources={**had, resource: had.get(resource, 0) + amount})
            else:
                i = self.link_index[element]
                links[i] = replace(links[i], bandwidth=links[i].bandwidth + amount)
        return Network(nodes, links, self.resources, self.down, self.drained)
