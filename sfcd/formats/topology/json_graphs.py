"""Node-link JSON, and Cytoscape's."""

from typing import Any

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.topology.graph import Attributes, Graph, lowered
from sfcd.formats.values import spelling


def node_link(value: Any, name: str, file: str) -> Graph:
    def entries(given: Any) -> list[Attributes]:
        if not isinstance(given, list) or not all(isinstance(entry, dict) for entry in given):
            raise BadInput(Fault("is not node-link JSON, which has lists of objects under nodes and links", file))
        return list(map(lowered, given))

    value = value if isinstance(value, dict) else {}
    nodes, edges = entries(value.get("nodes")), entries(value.get("edges", value.get("links", [])))
    # In D3's form, links name nodes by their place in the list.
    ids = {spelling(node.get("id", node.get("name"))) for node in nodes}
    ends = [edge.get(end) for edge in edges for end in ("source", "target")]
    by_place = all(isinstance(end, int | float) for end in ends) and not ids >= set(map(spelling, ends))
    for i, node in enumerate(nodes):
        if by_place and not isinstance(node.get("id"), int | float):
            node |= {"name": node.get("name", node.get("id")), "id": i}
        node.setdefault("id", node.get("name", i))
    return Graph(name, nodes, edges, value.get("directed") is True)


def cytoscape(value: dict[str, Any], name: str, file: str) -> Graph:
    given = value["elements"]
    lists = [given.get("nodes", []), given.get("edges", [])] if isinstance(given, dict) else [given]
    if not all(isinstance(items, list) and all(map(_has_data, items)) for items in lists):
        raise BadInput(Fault("is not Cytoscape JSON, whose nodes and edges are objects that have data", file))
    elements = [lowered(item["data"]) for items in lists for item in items]
    nodes, edges = (
        [e for e in elements if "source" not in e or "target" not in e],
        [e for e in elements if "source" in e and "target" in e],
    )
    parents = {spelling(node.get("parent")) for node in nodes}
    for node in nodes:
        node["is_group"] = "id" in node and spelling(node["id"]) in parents
    return Graph(name, nodes, edges, value.get("directed") is True)


def _has_data(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("data"), dict)
