"""A node's or a link's `expansion`, to and from a scenario file."""

from collections.abc import Iterator, Mapping
from typing import Any

from sfcd.formats.complaints import Complaint
from sfcd.formats.scenario.spec import ExpansionSpec
from sfcd.model.capacity import BANDWIDTH
from sfcd.model.expansion import SCENARIO_TERMS, Expansion
from sfcd.model.names import quoted
from sfcd.model.units import milli, plain

_BY_RESOURCE = ("prices", "steps", "limits")


def read_expansion(given: ExpansionSpec | None) -> Expansion:
    """Returns the terms that an element states, which may be none."""
    if not given:
        return SCENARIO_TERMS

    def amounts(stated: Mapping[str, float]) -> dict[str, int]:
        return {resource: milli(amount) for resource, amount in stated.items()}

    return Expansion(
        prices=amounts(given.get("prices", {})),
        steps=amounts(given.get("steps", {})),
        limits=amounts(given.get("limits", {})),
        fixed_price=milli(given.get("fixed_price", 0)),
    )


def expansion_spec(expansion: Expansion) -> dict[str, object] | None:
    """Returns the terms as a file states them, or None where they are the scenario's."""
    if expansion is SCENARIO_TERMS:
        return None
    spec: dict[str, object] = {}
    for key, amounts in zip(_BY_RESOURCE, (expansion.prices, expansion.steps, expansion.limits), strict=True):
        if amounts:
            spec[key] = {resource: plain(amount) for resource, amount in amounts.items()}
    if expansion.fixed_price:
        spec["fixed_price"] = plain(expansion.fixed_price)
    return spec or None


def node_expansion_faults(index: int, node: Mapping[str, Any]) -> Iterator[Complaint]:
    """Yields a complaint if the node has an expansion, and is no server."""
    if node.get("expansion") and node.get("role") in ("gateway", "router"):
        message = f"node {index + 1} is a {node['role']}, which has no capacity to enlarge"
        yield Complaint(("nodes", index, "expansion"), f"{message}; put the expansion on its links")


def link_expansion_faults(index: int, link: Mapping[str, Any]) -> Iterator[Complaint]:
    """Yields a complaint for each resource in the link's expansion that is not bandwidth."""
    expansion = link.get("expansion")
    if not isinstance(expansion, dict):
        return
    for key in _BY_RESOURCE:
        amounts = expansion.get(key)
        for resource in amounts if isinstance(amounts, dict) else ():
            if resource != BANDWIDTH:
                message = f"link {index + 1} has {key} for {quoted(str(resource))}, but a link has only {BANDWIDTH}"
                yield Complaint(("links", index, "expansion", key), message)
