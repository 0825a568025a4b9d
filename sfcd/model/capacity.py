"""The numbering of a network's capacities. No other file knows which row is which.

Ledgers, prices and linear programs are all indexed by these rows.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Indexes, Mask
from sfcd.model.elements import Element, Ends, Link, Node, describe

BANDWIDTH = "bandwidth_mbps"


class Row(NamedTuple):
    """One capacity: a server's resource or a link's bandwidth."""

    element: Element
    resource: str

    @property
    def where(self) -> str:
        """Its place, as a table names it."""
        return describe(self.element)

    def __str__(self) -> str:
        return f"{self.resource} on {describe(self.element)}"


class OneWayRow(Row):
    """One direction of a full-duplex link. Its element has the link's ends in the order of the traffic."""

    __slots__ = ()

    @property
    def where(self) -> str:
        return f"link {self.element[0]} to {self.element[1]}"

    def __str__(self) -> str:
        return f"{self.resource} on the link from {self.element[0]} to {self.element[1]}"


class CapacityRows:
    """Gives each capacity a row: the links' first, and then each resource of each server.

    A full-duplex link has a row for each direction, and a shared link has one for both.
    """

    def __init__(self, links: Sequence[Link], servers: Sequence[Node], resources: Sequence[str]) -> None:
        self._servers, self._resources = servers, resources

        #: The row that traffic from one node to the next takes.
        self.of_hop: dict[Ends, int] = {}
        #: By row, its link and the hop that it is named after.
        self._links: list[Link] = []
        self._hops: list[Ends] = []
        for link in links:
            self.of_hop[link.b, link.a] = len(self._links)
            self._add_hop(link, link.a, link.b)
            if link.is_full_duplex:
                self._add_hop(link, link.b, link.a)
        #: The rows that are bandwidths.
        self.of_links = slice(0, len(self._links))
        numbers = count(len(self._links))
        #: By a server's id and a resource's name.
        self.by_server = {server.id: {name: next(numbers) for name in resources} for server in servers}
        #: By row, how much there is.
        self.amounts = [link.bandwidth for link in self._links]
        self.amounts += [server.resources.get(name, 0) for server in servers for name in resources]

    def _add_hop(self, link: Link, tail: str, head: str) -> None:
        self.of_hop[tail, head] = len(self._links)
        self._links.append(link)
        self._hops.append((tail, head))

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, row: int) -> Row:
        return self._rows[row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    @cached_property
    def _rows(self) -> list[Row]:
        kinds = [OneWayRow if link.is_full_duplex else Row for link in self._links]
        bandwidths = [kind(hop, BANDWIDTH) for kind, hop in zip(kinds, self._hops, strict=True)]
        return bandwidths + [Row(server.id, name) for server in self._servers for name in self._resources]

    @cached_property
    def of_servers(self) -> Indexes:
        """The row of each resource of each server, by their indexes."""
        rows = np.arange(len(self._links), len(self))
        return rows.reshape(len(self._servers), len(self._resources))

    @cached_property
    def opposites(self) -> Indexes:
        """By a bandwidth's row, the row that traffic the other way takes. For a shared link it is the same."""
        return np.array([self.of_hop[head, tail] for tail, head in self._hops], np.intp)

    @cached_property
    def is_shared(self) -> Mask:
        """By a bandwidth's row, whether both directions take it."""
        return np.array([not link.is_full_duplex for link in self._links], bool)

    def of_link(self, a: str, b: str) -> list[int]:
        """Returns the link's one row, or its two. An addition to the link enlarges them alike."""
        return sorted({self.of_hop[a, b], self.of_hop[b, a]})

    def link_of(self, row: int) -> Link:
        """Returns the link of a row that is a bandwidth."""
        return self._links[row]

    def of_server(self, server: str) -> list[int]:
        """Returns its rows in the order of the network's resources, or none if it is no server."""
        return list(self.by_server.get(server, {}).values())

    def links_where(self, condition: Mask) -> list[int]:
        """Returns the bandwidths' rows for which the condition, which goes by row, is true."""
        return list(np.flatnonzero(condition[self.of_links]).tolist())

    def is_bandwidth(self, row: int) -> bool:
        return row < len(self._links)

    def server_and_resource(self, row: int) -> tuple[int, int]:
        """Returns their indexes, for a row that is not a bandwidth."""
        return divmod(row - len(self._links), len(self._resources))

    def is_expandable(self, row: int) -> bool:
        if self.is_bandwidth(row):
            return self._links[row].expandable
        server, _ = self.server_and_resource(row)
        return self._servers[server].expandable

    def positions_in(self, whole: "CapacityRows") -> list[int]:
        """Returns each row's number in the network that this one is a part of."""
        rows = [whole.of_hop[hop] for hop in self._hops]
        for server in self._servers:
            rows += whole.of_server(server.id)
        return rows
