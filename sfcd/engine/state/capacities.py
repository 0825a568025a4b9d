"""The amounts that `capacity` events have put in place of the scenario's.

They outlast reloads. One for a server or a link that a reload took away does nothing until that comes back.
"""

from collections.abc import Mapping
from dataclasses import replace

from sfcd.engine.state.stored import Amounts
from sfcd.model.capacity import BANDWIDTH
from sfcd.model.elements import Element
from sfcd.model.network import Network

#: Each kind of resource is a row on every server, and events must not add them without end.
MOST_RESOURCES = 256


def has_capacity(network: Network, element: Element) -> bool:
    """Returns whether the element is one of the network's servers or links."""
    return element in (network.server_index if isinstance(element, str) else network.link_index)


def amount_of(network: Network, element: Element, resource: str) -> int:
    """Returns how much of a resource one of the network's servers has, or a link's bandwidth in each direction."""
    if isinstance(element, str):
        return network.node(element).resources.get(resource, 0)
    return network.link(*element).bandwidth


def resized(network: Network, capacities: Mapping[Element, Amounts]) -> Network:
    """Returns the network with these amounts in place of its own. They are no purchase, so its terms of one stay."""
    if not capacities:
        return network
    nodes = list(network.nodes)
    links = list(network.links)
    for element, amounts in capacities.items():
        if not has_capacity(network, element):
            continue
        if isinstance(element, str):
            index = network.node_index[element]
            nodes[index] = replace(nodes[index], resources={**nodes[index].resources, **amounts})
        else:
            index = network.link_index[element]
            links[index] = replace(links[index], bandwidth=amounts[BANDWIDTH])
    return network.rebuilt(nodes, links)
