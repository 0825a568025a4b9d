"""Finds what a failure has cut off. It is not down itself, and yet no gateway's chain can use it."""

from collections.abc import Iterator

from sfcd.model.network import Network
from sfcd.report.pacing import paced


def cut_off(network: Network) -> frozenset[str]:
    """Returns the servers that can no longer reach any gateway, and the gateways that can reach no server."""
    if not network.down:
        return frozenset()
    return frozenset(_joined(network.with_down(())) - _joined(network) - network.down)


def _joined(network: Network) -> set[str]:
    """Returns the servers that have a working path to a gateway, and the gateways that have one to a server."""
    joined: set[str] = set()
    for component in _components(network):
        servers = {node for node in component if node in network.server_index}
        gateways = component & network.gateways
        if servers and gateways:
            joined |= servers | gateways
    return joined


def _components(network: Network) -> Iterator[set[str]]:
    unseen = set(network.node_index)
    while unseen:
        found = [unseen.pop()]
        for node in paced(found):
            for neighbour, _ in network.neighbours[node]:
                if neighbour in unseen and network.connects(node, neighbour):
                    unseen.remove(neighbour)
                    found.append(neighbour)
        yield set(found)
