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

    def __str__(self) -> str:
        return f"{self.resource} on {describe(self.element)}"


class CapacityRows:
    """Gives each capacity a row: the links' first, and then each resource of each server."""

    def __init__(self, links: Sequence[Link], servers: Sequence[Node], resources: Sequence[str]) -> None:
        self._links, self._servers, self._resources = links, servers, resources

        #: The rows that are bandwidths.
        self.of_links = slice(0, len(links))
        #: The row that traffic from one node to the next takes. Both directions of a link share one.
        self.of_hop: dict[Ends, int] = {}
        for row, link in enumerate(links):
            self.of_hop[link.a, link.b] = self.of_hop[link.b, link.a] = row
        numbers = count(len(links))
        #: By a server's id and a resource's name.
        self.by_server = {server.id: {name: next(numbers) for name in resources} for server in servers}
        #: By row, how much there is.
        self.amounts = [link.bandwidth for link in links]
        self.amounts += [server.resources.get(name, 0) for server in servers for name in resources]

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, row: int) -> Row:
        return self._rows[row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    @cached_property
    def _rows(self) -> list[Row]:
        bandwidths = [Row((link.a, link.b), BANDWIDTH) for link in self._links]
        return bandwidths + [Row(server.id, name) for server in self._servers for name in self._resources]

    @cached_property
    def of_servers(self) -> Indexes:
        """The row of each resource of each server, by their indexes."""
        rows = np.arange(len(self._links), len(self))
        return rows.reshape(len(self._servers), len(self._resources))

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
        rows = [whole.of_hop[link.a, link.b] for link in self._links]
        for server in self._servers:
            rows += whole.of_server(server.id)
        return rows
