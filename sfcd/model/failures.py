"""What can fail at once: one node, one link, or all that shares one value of a label."""

from dataclasses import dataclass, field
from typing import TypeAlias

from sfcd.model.elements import Element, describe, link_key
from sfcd.model.network import Network


@dataclass(frozen=True, slots=True)
class RiskGroup:
    """A shared-risk group: the nodes and links that have one value of a label, such as a site or a duct."""

    label: str
    value: str
    elements: frozenset[Element] = field(repr=False)


FailureDomain: TypeAlias = Element | RiskGroup


def elements_in(domain: FailureDomain) -> frozenset[Element]:
    """Returns the nodes and links that fail."""
    return domain.elements if isinstance(domain, RiskGroup) else frozenset([domain])


def describe_domain(domain: FailureDomain) -> str:
    """Returns the domain as a sentence would name it. A group is written as a target is."""
    return f"{domain.label}={domain.value}" if isinstance(domain, RiskGroup) else describe(domain)


def labels_in(network: Network) -> set[str]:
    """Returns every label that some node or link has."""
    return {label for node in network.nodes for label in node.labels} | set(network.links_by_label)


def risk_groups(network: Network, label: str) -> list[RiskGroup]:
    """Returns a group for each value of the label, in order. A link with several values is in several groups."""
    members: dict[str, set[Element]] = {}
    for node in network.nodes:
        if label in node.labels:
            members.setdefault(node.labels[label], set()).add(node.id)
    for value, links in network.links_by_label.get(label, {}).items():
        members.setdefault(value, set()).update(link_key(link.a, link.b) for link in links)
    return [RiskGroup(label, value, frozenset(members[value])) for value in sorted(members)]
