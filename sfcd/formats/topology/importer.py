"""Makes a scenario of a topology, by giving its nodes roles and sizes, and adding a chain to try it with."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, get_args

import networkx as nx

from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import scenario_from
from sfcd.formats.topology.graphs import read_graph
from sfcd.formats.topology.network import Topology, topology_from
from sfcd.model.names import counted, hint, quoted
from sfcd.model.network import Role
from sfcd.model.scenario import Scenario

_SIZES: dict[str, Mapping[str, float]] = {
    "edge": {"cpu": 32, "memory_gb": 64, "storage_gb": 2000},
    "core": {"cpu": 256, "memory_gb": 512, "storage_gb": 16000},
}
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


class Imported(NamedTuple):
    scenario: Scenario
    #: Every value that was assumed, and every change that was made.
    notes: list[str]


def import_topology(source: str, options: ImportOptions) -> Imported:
    graph = read_graph(source)
    found = topology_from(graph, options.bandwidth, options.delay, options.us_per_km)
    network = nx.Graph(list(found.links))
    network.add_nodes_from(found.nodes)
    if (parts := nx.number_connected_components(network)) > 1:
        found.notes.append(f"the network is in {parts} components that no link joins; a chain must stay within one")
    roles, sizes = _roles(network, found, options), dict(_SIZES)
    for role, size in (("edge", options.edge_size), ("core", options.core_size)):
        if size:
            sizes[role] = {**sizes[role], **size}
        if role in roles.values() and (
            assumed := [f"{r}={a}" for r, a in _SIZES[role].items() if r not in (size or {})]
        ):
            found.notes.append(f"assumed {','.join(assumed)} on each {role} server; set it with --{role}-size")
    nodes = [
        {"id": name, "role": roles[name], "resources": sizes.get(roles[name]), "pos": found.places.get(name)}
        for name in found.nodes
    ]
    links = [{"a": a, "b": b, "bandwidth_mbps": mbps, "delay_us": us} for (a, b), (mbps, us) in found.links.items()]
    value: dict[str, Any] = {
        "name": options.name or re.sub(r"[^a-z0-9_]+", "-", graph.name.lower()).strip("-")[:100] or "imported",
        "network": {"nodes": nodes, "links": links},
    }
    if options.demand and (gateways := [name for name in found.nodes if roles[name] == "gateway"]):
        value["chains"] = {"web": _EXAMPLE_CHAIN}
        value["demand"] = [{"chain": "web", "gateway": name, "count": options.demand} for name in gateways]
        found.notes.append(f"assumed an example chain, web, {counted(options.demand, 'time')} a gateway; see --demand")
    return Imported(scenario_from(value), found.notes)


def _roles(network: Any, found: Topology, options: ImportOptions) -> dict[str, str]:
    """Named nodes first, then the file's own roles. Then the best linked become core, and the least gateways."""
    asked = {"core": options.core, "gateway": options.gateways, "edge": options.edge}
    roles: dict[str, str] = {}
    for role, choice in asked.items():
        for name in _matches(choice, found) if choice and not choice.isdecimal() else ():
            if roles.setdefault(name, role) != role:
                raise BadInput(f"{quoted(name)} is named as both {roles[name]} and {role}; a node has one role")
    stated = {name: node["role"] for name, node in found.nodes.items() if node.get("role") in get_args(Role)}
    roles = stated | roles
    ranked = sorted(found.nodes, key=lambda name: -network.degree[name])
    linked = sum(network.degree[name] > 0 for name in ranked)
    usual = {"core": max(1, round(linked / 10)), "gateway": max(1, round(linked / 4)), "edge": len(ranked)}
    for role, choice in asked.items():
        if (choice and not choice.isdecimal()) or (not choice and role in stated.values()):
            continue
        wanted, chosen = int(choice) if choice else usual[role], list[str]()
        for name in reversed(ranked) if role == "gateway" else ranked:
            # Unless a count is asked for, a gateway keeps a neighbour that can serve it, and lone nodes get no role.
            is_useful = network.degree[name] and not (role == "gateway" and set(network[name]) & set(chosen))
            if name not in roles and len(chosen) < wanted and (is_useful or (choice and network.degree[name])):
                chosen.append(name)
        if choice and len(chosen) < wanted:
            raise BadInput(f"{wanted} {role} nodes are asked for, and only {len(chosen)} linked nodes are left")
        roles |= dict.fromkeys(chosen, role)
        flag = "--gateways" if role == "gateway" else f"--{role}"
        found.note("node", chosen, f"assumed the role {role}, by the number of links; name others with {flag}")
    found.note("node", (name for name in found.nodes if name not in roles), "left as routers")
    return dict.fromkeys(found.nodes, "router") | roles


def _matches(choice: str, found: Topology) -> list[str]:
    names = []
    for pattern in [choice] if choice in found.nodes else filter(None, map(str.strip, choice.split(","))):
        if not (matched := [name for name in found.nodes if name == pattern or fnmatchcase(name, pattern)]):
            raise BadInput(f"the topology has no node {quoted(pattern)}{hint(pattern, found.nodes)}")
        names += matched
    return names
