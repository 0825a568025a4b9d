"""NetBox's graph, as nrx exports it, in whichever format it was saved.

Devices and interfaces are both nodes. A cable is three edges: from a device to its interface, on to another
interface, and to that one's device.
"""

import re
from collections.abc import Iterable
from contextlib import suppress

from sfcd.formats.topology.graph import Attributes, Graph, lowered, tidy
from sfcd.formats.values import spelling

#: NetBox's roles are free text.
_ROLE_WORDS = {"edge": re.compile("server|compute|hypervisor"), "gateway": re.compile("gateway|border|router")}


def is_export(graph: Graph) -> bool:
    types = {tidy(node.get("type")) for node in graph.nodes}
    has_devices, has_interfaces = (
        any(isinstance(node.get(kind), dict) for node in graph.nodes) for kind in ("device", "interface")
    )
    if has_devices:
        return has_interfaces or "device" in types
    # GraphML cannot nest values, so there only the types tell.
    return types == {"device", "interface"}


def likely_role(role: object) -> str | None:
    """Returns the role that the name of a NetBox role suggests, if any."""
    return next((likely for likely, words in _ROLE_WORDS.items() if words.search(tidy(role).lower())), None)


def devices_and_cables(export: Graph) -> Graph:
    """Returns the graph whose nodes are the devices, and whose edges are the cables."""
    graph = Graph(export.name, [], [], notes=export.notes)
    interfaces: dict[str | None, Attributes] = {}
    for node in export.nodes:
        if isinstance(node.get("interface"), dict) or node.get("type") == "interface":
            interfaces[spelling(node.get("id"))] = _record(node, "interface")
        else:
            device = _record(node, "device")
            role = likely_role(device.get("role"))
            graph.nodes.append(device | {"id": node.get("id"), "role": None, "likely_role": role})

    owners: dict[str | None, str | None] = {}
    cables = []
    for edge in export.edges:
        a, b = spelling(edge.get("source")), spelling(edge.get("target"))
        if (a in interfaces) == (b in interfaces):
            cables.append((a, b, edge))
        elif a in interfaces:
            owners.setdefault(a, b)
        else:
            owners.setdefault(b, a)

    for a, b, edge in cables:
        if a not in interfaces:
            graph.edges.append(edge)
        elif a in owners and b in owners:
            speed = _slowest([interfaces[a], interfaces[b]])
            is_half = any(tidy(interfaces[end].get("duplex")).lower() == "half" for end in (a, b))
            duplex = {"duplex": "half"} if is_half else {}
            graph.edges.append(edge | speed | duplex | {"source": owners[a], "target": owners[b]})
        else:
            graph.notes.about("cable", "dropped, since an interface has no device", f"{tidy(a)} - {tidy(b)}")
    return graph


def _record(node: Attributes, kind: str) -> Attributes:
    """Returns what NetBox holds on a device or an interface."""
    return lowered(node[kind]) if isinstance(node.get(kind), dict) else node


def _slowest(interfaces: Iterable[Attributes]) -> Attributes:
    """Returns a cable's speed as an attribute, or nothing. NetBox's speeds are in kbps."""
    speeds = []
    for interface in interfaces:
        with suppress(ValueError):
            speeds.append(float(tidy(interface.get("speed"))))
    return {"speed_kbps": min(speeds)} if speeds else {}
