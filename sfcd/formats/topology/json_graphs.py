"""Node-link JSON, and Cytoscape's, which is also what NetBox's exporter writes."""

import re
from collections import defaultdict
from typing import Any

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.topology.graph import Attributes, Graph, lowered, tidy
from sfcd.formats.values import spelling

#: NetBox's roles are free text.
_ROLE_WORDS = {"edge": re.compile("server|compute|hypervisor"), "gateway": re.compile("gateway|border|router")}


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
    if any(isinstance(node.get("device"), dict) for node in nodes):
        return _netbox(nodes, edges, name)
    parents = {spelling(node.get("parent")) for node in nodes}
    for node in nodes:
        node["is_group"] = "id" in node and spelling(node["id"]) in parents
    return Graph(name, nodes, edges, value.get("directed") is True)


def _has_data(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("data"), dict)


def _netbox(nodes: list[Attributes], edges: list[Attributes], name: str) -> Graph:
    """A cable is three edges: from a device to its interface, on to another interface, and to that one's device."""
    graph = Graph(name, [], [])
    interfaces = {
        spelling(node.get("id")): node["interface"] for node in nodes if isinstance(node.get("interface"), dict)
    }
    for node in nodes:
        if spelling(node.get("id")) not in interfaces:
            device = lowered(node["device"]) if isinstance(node.get("device"), dict) else node
            roles = (role for role, words in _ROLE_WORDS.items() if words.search(tidy(device.get("role")).lower()))
            own = {"id": node.get("id"), "role": None, "likely_role": next(roles, None)}
            graph.nodes.append(device | own)
    owners: dict[str | None, list[str | None]] = defaultdict(list)
    cables = []
    for edge in edges:
        a, b = spelling(edge["source"]), spelling(edge["target"])
        if (a in interfaces) == (b in interfaces):
            cables.append((a, b, edge))
        else:
            owners[a if a in interfaces else b].append(b if a in interfaces else a)
    for a, b, edge in cables:
        ends = [owners[end] if end in interfaces else [end] for end in (a, b)]
        if not all(ends):
            graph.notes.about("cable", "dropped, since an interface has no device", f"{tidy(a)} - {tidy(b)}")
            continue
        kbps = [speed for end in (a, b) if isinstance(speed := interfaces.get(end, {}).get("speed"), float)]
        speed = {"speed_kbps": min(kbps)} if kbps else {}
        graph.edges.append(edge | speed | {"source": ends[0][0], "target": ends[1][0]})
    return graph
