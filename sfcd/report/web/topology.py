"""The part of a map that no chain and no outage changes. A page that refreshes gets it only once."""

import hashlib
from typing import Any

import orjson

from sfcd.model.capacity import OneWayRow, Row
from sfcd.model.elements import Element, Link, Node
from sfcd.model.network import Network
from sfcd.model.units import plain
from sfcd.report.pacing import paced
from sfcd.report.positions import positions
from sfcd.report.web.names import Names


class Topology:
    def __init__(self, network: Network) -> None:
        self._rows = network.rows
        self.names = Names(network)
        #: The page knows an element by its number: the nodes come first, and then the links.
        self.numbers: dict[Element, int] = dict(network.node_index.items())
        self.numbers |= {ends: len(network.nodes) + index for ends, index in network.link_index.items()}

        places = positions(network).round(5).tolist()
        rows = zip(network.rows, network.capacity, strict=True)
        written = orjson.dumps(
            {
                "nodes": [_node(node, place) for node, place in paced(zip(network.nodes, places, strict=True))],
                "links": [_link(link) for link in paced(network.links)],
                "capacities": [self._capacity(row, amount) for row, amount in paced(rows)],
            }
        )
        self.document = orjson.Fragment(written)
        self.digest = hashlib.sha256(written).hexdigest()[:16]

    def is_of(self, network: Network) -> bool:
        """Networks that differ only in what is down share their rows."""
        return network.rows is self._rows

    def _capacity(self, row: Row, amount: int) -> tuple[int, str, float, str | None]:
        """Returns its element's number, its resource, its size, and the node that one-way traffic leaves."""
        tail = row.element[0] if isinstance(row, OneWayRow) else None
        return self.numbers[row.element], row.resource, plain(amount), tail


def _node(node: Node, place: list[float]) -> dict[str, Any]:
    labels = list(node.labels.items())
    return {"id": node.id, "role": node.role, "at": place, "labels": labels, "protected": node.protected}


def _link(link: Link) -> dict[str, Any]:
    labels = [(label, value) for label, values in link.labels.items() for value in values]
    return {"ends": (link.a, link.b), "delay_us": plain(link.delay), "labels": labels, "protected": link.protected}
