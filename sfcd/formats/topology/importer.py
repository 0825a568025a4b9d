"""Makes a scenario of a topology, by giving its nodes roles and sizes, and adding a chain to try it with."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple, get_args

import networkx as nx

from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import scenario_from
from sfcd.formats.topology.graph import Attributes, Graph, tidy
from sfcd.formats.topology.network import Topology, topology_from
from sfcd.formats.topology.stated import Statement
from sfcd.model.elements import Role
from sfcd.model.names import ascii_slug, counted, hint, quoted
from sfcd.model.scenario import Scenario

_SIZES: dict[str, Mapping[str, float]] = {
    "edge": {"cpu": 32, "memory_gb": 64, "storage_gb": 2000},
    "core": {"cpu": 256, "memory_gb": 512, "storage_gb": 16000},
}
#: The attributes of a node that become labels.
_LABELS = ("site", "zone", "group")
_EXAMPLE_CHAIN = {
    "functions": {
        "firewall": {"resources": {"cpu": 4, "memory_gb": 8}, "delay_us": 80},
        "nat": {"resources": {"cpu": 2, "memory_gb": 2}, "delay_us": 40},
    },
    "links": [
        {"from": "gateway", "to": "firewall", "bandwidth_mbps": 10},
        {"from": "firewall", "to": "nat", "bandwidth_mbps": 10},
    ],
}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The flags of `sfcd import`. A role takes a count, or ids and patterns between commas."""

    name: str | None = None
    gateways: str | None = None
    edge: str | None = None
    core: str | None = None
    edge_size: Mapping[str, float] | None = None
    core_size: Mapping[str, float] | None = None
    bandwidth: float | None = None
    delay: float | None = None
    us_per_km: float = 5.0
    demand: int = 2
    nodes: str | Path | None = None
    attach_by: str | None = None
    uplink: float | None = None
    duplex: str = "full"


class Imported(NamedTuple):
    scenario: Scenario
    #: Every value that was assumed, and every change that was made.
    notes: list[str]


def import_graph(graph: Graph, options: ImportOptions) -> Imported:
    if options.duplex not in ("full", "shared"):
        raise BadInput(f"duplex must be full or shared, and is {quoted(options.duplex)}")
    found = topology_from(graph, options.bandwidth, options.delay, options.us_per_km)
    network = nx.Graph(list(found.links))
    network.add_nodes_from(found.nodes)
    if (parts := nx.number_connected_components(network)) > 1:
        found.notes.say(f"the network is in {parts} components that no link joins; a chain must stay within one")
    roles = _roles(network, found, options)
    nodes = [_node(name, roles[name], found, options) for name in found.nodes]
    links = [
        {"a": a, "b": b, "bandwidth_mbps": mbps, "delay_us": us, **found.properties[a, b]}
        for (a, b), (mbps, us) in found.links.items()
    ]
    if options.duplex == "full" and links:
        found.notes.say("assumed that each direction of a link has its whole speed; see --duplex")
    value: dict[str, Any] = {
        "name": options.name or _default_name(graph.name, found),
        "network": {"duplex": options.duplex, "nodes": nodes, "links": links},
    }
    if options.demand and (gateways := [name for name in found.nodes if roles[name] == "gateway"]):
        value["chains"] = {"web": _EXAMPLE_CHAIN}
        value["demand"] = [{"chain": "web", "gateway": name, "count": options.demand} for name in gateways]
        found.notes.say(f"assumed an example chain, web, {counted(options.demand, 'time')} a gateway; see --demand")
    return Imported(scenario_from(value), list(found.notes))


def _default_name(title: str, found: Topology) -> str:
    name = ascii_slug(title) or "imported"
    if not title.isascii():
        found.notes.say(f"named the network {quoted(name)}, since its topics' names must be ASCII; see --name")
    return name


def _node(name: str, role: str, found: Topology, options: ImportOptions) -> dict[str, Any]:
    """A server's size is what its flag says, then what the file says, and then the usual one."""
    attributes = found.nodes[name]
    labels = {key: label for key in _LABELS if (label := tidy(attributes.get(key)))}
    node = {"id": name, "role": role, "pos": found.places.get(name), "labels": labels}
    stated = Statement(attributes, "node", name, found.notes).resources()
    if role not in _SIZES:
        if any(stated.values()):
            found.notes.about("node", "left out the stated capacity of what is no server; see --edge", name)
        return node
    size = (options.edge_size if role == "edge" else options.core_size) or {}
    if stated.keys() & size.keys():
        found.notes.about("node", f"took --{role}-size over the stated capacity", name)
    if assumed := ",".join(f"{r}={amount}" for r, amount in _SIZES[role].items() if r not in stated and r not in size):
        found.notes.say(f"assumed {assumed} on each {role} server that does not state it; set it with --{role}-size")
    return node | {"resources": {**_SIZES[role], **stated, **size}}


def _likely_roles(found: Topology, free: list[str], asked: Mapping[str, str | None]) -> dict[str, str]:
    """By what coord-sim or NetBox calls a node. They give way to a role's flag, and to any count."""
    roles: dict[str, str] = {}
    if any(choice and choice.isdecimal() for choice in asked.values()):
        return roles
    for role in ("gateway", "edge"):
        names = [name for name in free if _likely_role(found.nodes[name]) == role]
        # Some node must be left for the other role.
        if not asked[role] and len(names) < len(free):
            found.notes.about("node", f"took the role {role} from what the file calls them", *names)
            roles |= dict.fromkeys(names, role)
    return roles


def _likely_role(node: Attributes) -> str:
    return "gateway" if tidy(node.get("nodetype")).lower() in ("ingress", "egress") else tidy(node.get("likely_role"))


def _roles(network: Any, found: Topology, options: ImportOptions) -> dict[str, str]:
    """Named nodes first, then the file's own roles. Then the best linked become core, and the least gateways."""
    asked = {"core": options.core, "gateway": options.gateways, "edge": options.edge}
    roles: dict[str, str] = {}
    for role, choice in asked.items():
        for name in _matches(choice, found) if choice and not choice.isdecimal() else ():
            if roles.setdefault(name, role) != role:
                raise BadInput(f"{quoted(name)} is named as both {roles[name]} and {role}; a node has one role")
    stated = {name: node["role"] for name, node in found.nodes.items() if node.get("role") in get_args(Role)}
    likely = _likely_roles(found, [name for name in found.nodes if name not in stated and name not in roles], asked)
    stated |= likely
    roles = stated | roles
    ranked = sorted(found.nodes, key=lambda name: -network.degree[name])
    linked = sum(network.degree[name] > 0 for name in ranked)
    usual = {"core": max(1, round(linked / 10)), "gateway": max(1, round(linked / 4)), "edge": len(ranked)}
    if "edge" in likely.values():
        # The file names its servers, so a switch is none.
        usual["core"] = 0
    for role, choice in asked.items():
        if (choice and not choice.isdecimal()) or (not choice and role in stated.values()):
            continue
        wanted, chosen = int(choice) if choice else usual[role], dict[str, None]()
        for name in reversed(ranked) if role == "gateway" else ranked:
            # Unless a count is asked for, a gateway keeps a neighbour that can serve it, and lone nodes get no role.
            is_useful = network.degree[name] and not (role == "gateway" and any(n in chosen for n in network[name]))
            if role != "gateway" and found.nodes[name].get("is_bridge"):
                continue
            if name not in roles and len(chosen) < wanted and (is_useful or (choice and network.degree[name])):
                chosen[name] = None
        if choice and len(chosen) < wanted:
            raise BadInput(f"{wanted} {role} nodes are asked for, and only {len(chosen)} linked nodes are left")
        roles |= dict.fromkeys(chosen, role)
        flag = "--gateways" if role == "gateway" else f"--{role}"
        found.notes.about("node", f"assumed the role {role}, by the number of links; name others with {flag}", *chosen)
    found.notes.about("node", "left as routers", *(name for name in found.nodes if name not in roles))
    return dict.fromkeys(found.nodes, "router") | roles


def _matches(choice: str, found: Topology) -> list[str]:
    names = []
    for pattern in [choice] if choice in found.nodes else filter(None, map(str.strip, choice.split(","))):
        if not (matched := [name for name in found.nodes if name == pattern or fnmatchcase(name, pattern)]):
            raise BadInput(f"the topology has no node {quoted(pattern)}{hint(pattern, found.nodes)}")
        names += matched
    return names
