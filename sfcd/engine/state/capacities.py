"""The amounts that `capacity` events have put in place of the scenario's.

They outlast reloads. One for a server or a link that a reload took away does nothing until that comes back.
"""

from collections.abc import Mapping

from sfcd.engine.state.stored import Amounts
from sfcd.model.capacity import Row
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
    """Returns the network with these amounts in place of its own."""
    differences = {
        Row(element, resource): amount - amount_of(network, element, resource)
        for element, amounts in capacities.items()
        if has_capacity(network, element)
        for resource, amount in amounts.items()
    }
    return network.enlarged(differences) if differences else network
