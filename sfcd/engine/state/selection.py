"""Which nodes and links an event is about."""

from collections.abc import Mapping

from sfcd.engine.events import ElementChange
from sfcd.engine.state.catalog import Catalog
from sfcd.model.elements import Element, describe
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network


class UnknownElement(LookupError):
    """An event names what the network lacks, or labels that nothing has."""


def selected(catalog: Catalog, event: ElementChange) -> list[Element]:
    """Returns each element that the event names or that has its labels, once. Raises UnknownElement."""
    have_the_condition = catalog.down if event.condition == "down" else catalog.drained
    elements = set(event.named)
    for element in event.named:
        # An element that a reload took away while it was down or drained can still be reported as back.
        if element not in have_the_condition and (fault := catalog.why_unknown(element)):
            raise UnknownElement(fault)
    if event.where:
        labelled = catalog.network.where(event.where)
        if not labelled:
            raise UnknownElement(_why_none_has(catalog.network, event.where))
        elements.update(labelled)
    return sorted(elements, key=describe)


def _why_none_has(network: Network, labels: Mapping[str, str]) -> str:
    """Names the first label or value that nothing has, with the nearest one that something has."""
    for label, value in labels.items():
        values = {each for element in network.elements() for each in network.label_values(element, label)}
        if not values:
            known = {name for node in network.nodes for name in node.labels}.union(network.links_by_label)
            return f"no node or link has the label {quoted(label)}{hint(label, known)}"
        if value not in values:
            return f"no node or link has {quoted(value)} as its {label}{hint(value, values)}"
    return "no node or link has all of those labels"
