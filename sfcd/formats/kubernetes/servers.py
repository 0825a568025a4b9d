"""Makes a cluster's Nodes the servers of a scenario's network."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.kubernetes.node_list import SERVER_LABEL, ClusterNode
from sfcd.formats.notes import Notes
from sfcd.formats.topology.importer import ImportOptions
from sfcd.model.names import ascii_slug, hint, quoted

#: A node, a link or a network, as a scenario file has it.
Spec: TypeAlias = dict[str, Any]

_SERVER_ROLES = ("edge", "core")
_USUAL_UPLINK_MBPS = 10_000
_UPLINK_DELAY_US = 5


def add_servers(network: Spec, cluster: Sequence[ClusterNode], options: ImportOptions, notes: Notes) -> None:
    """Changes `network` in place. A Node that it has already is brought up to date, and any other is linked to it."""
    known: dict[str, Spec] = {node["id"]: node for node in network["nodes"]}
    by_slug = _by_slug(known)
    servers: dict[str, Spec] = {}
    for node in cluster:
        server = known.get(node.server)
        if server and server["role"] == "gateway":
            notes.about("Node", "left out what the network has as a gateway; see --gateways", node.name)
            continue
        if server is None:
            place = _place_of(node, known, by_slug, options.attach_by)
            if place is None:
                notes.about("Node", f"left out what has no place in the network; {_how_to_place(options)}", node.name)
                continue
            server = _attach(node, place, network, options, notes)
        _describe(server, node, notes)
        servers[node.server] = server
    if not servers:
        first = cluster[0].server
        message = f"no Node has a place in the network, which has no node {quoted(first)}{hint(first, known)}"
        raise BadInput(Fault(message), Fault(_how_to_place(options)))
    _assign_roles(servers, options, notes)
    others = [name for name, node in known.items() if node["role"] in _SERVER_ROLES and name not in servers]
    notes.about("server", "kept servers that are no Node of the cluster", *others)


def _how_to_place(options: ImportOptions) -> str:
    label = options.attach_by or "zone"
    return (
        f"label a Node {SERVER_LABEL}=ID if it is a node of the network, or name in its {label} "
        "the node that it is linked to; see --attach-by"
    )


def _by_slug(known: dict[str, Spec]) -> dict[str, Spec]:
    """Kubernetes' names have no spaces and often no capitals, so `new-york` finds `New York`, if that is alone."""
    found: dict[str, list[Spec]] = {}
    for name, node in known.items():
        found.setdefault(ascii_slug(name), []).append(node)
    return {slug: nodes[0] for slug, nodes in found.items() if slug and len(nodes) == 1}


def _place_of(node: ClusterNode, known: dict[str, Spec], by_slug: dict[str, Spec], label: str | None) -> Spec | None:
    """The node of the network that a new server is linked to."""
    names = [node.labels.get(label, "")] if label else [node.server, *node.location.values()]
    for name in names:
        if place := known.get(name) or by_slug.get(ascii_slug(name)):
            return place
    return None


def _attach(node: ClusterNode, place: Spec, network: Spec, options: ImportOptions, notes: Notes) -> Spec:
    # It fails with its site, and is drawn there.
    server: Spec = {"id": node.server, "role": "router", "pos": place.get("pos")}
    if site := place.get("labels", {}).get("site"):
        server["labels"] = {"site": site}
    mbps = _USUAL_UPLINK_MBPS if options.uplink is None else options.uplink
    network["nodes"].append(server)
    network["links"].append({"a": place["id"], "b": node.server, "bandwidth_mbps": mbps, "delay_us": _UPLINK_DELAY_US})
    sentence = f"linked Nodes to the network at {mbps:g} Mbps and {_UPLINK_DELAY_US} us; see --uplink"
    notes.about("link", sentence, f"{place['id']} - {node.server}")
    return server


def _describe(server: Spec, node: ClusterNode, notes: Notes) -> None:
    server["resources"] = node.resources
    server["labels"] = server.get("labels", {}) | node.location
    if not node.resources:
        notes.about("Node", "found nothing allocatable", node.name)
    if "zone" not in server["labels"]:
        notes.about("Node", "found no zone", node.name)


def _assign_roles(servers: dict[str, Spec], options: ImportOptions, notes: Notes) -> None:
    """A flag comes first, then the role that the network gives. The rest are edge."""
    edge = _named(options.edge, servers)
    core = _named(options.core, servers)
    for name, server in servers.items():
        if name in edge and name in core:
            raise BadInput(f"{quoted(name)} is named as both core and edge; a node has one role")
        if name in core:
            server["role"] = "core"
        elif name in edge:
            server["role"] = "edge"
        elif server["role"] not in _SERVER_ROLES:
            server["role"] = "edge"
            notes.about("Node", "assumed the role edge; name others with --core", name)


def _named(choice: str | None, servers: dict[str, Spec]) -> set[str]:
    names = set()
    for pattern in filter(None, map(str.strip, (choice or "").split(","))):
        matched = {name for name in servers if fnmatchcase(name, pattern)}
        if not matched:
            raise BadInput(f"no Node is the server {quoted(pattern)}{hint(pattern, servers)}")
        names |= matched
    return names
