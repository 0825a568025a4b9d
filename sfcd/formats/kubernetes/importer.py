"""Imports a network, with a cluster's Nodes as its servers where those are given."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sfcd.formats import text, tree
from sfcd.formats.errors import BadInput
from sfcd.formats.kubernetes.node_list import ClusterNode, is_from_kubectl, parse_nodes
from sfcd.formats.kubernetes.servers import Spec, add_servers
from sfcd.formats.notes import Notes
from sfcd.formats.scenario.reader import ScenarioFile, scenario_from
from sfcd.formats.scenario.writer import scenario_spec
from sfcd.formats.topology.graph import Attributes, Graph, shown, tidy
from sfcd.formats.topology.importer import Imported, ImportOptions, import_graph
from sfcd.formats.topology.reader import parse_graph, read_graph

#: Of all that can be imported, only a scenario has this key.
_NETWORK_KEY = re.compile(r"""(?:^|^\s*"|[{,]\s*"?)network"?\s*:""", re.MULTILINE)
_GATEWAY = "gw1"


def import_network(source: str, options: ImportOptions) -> Imported:
    """`source` is a topology or a list of Nodes. With `options.nodes`, it is a topology or a scenario."""
    path = Path(source)
    # It may be a pipe, which can be read only once.
    content = text.read(path) if path.exists() else None
    if content and is_from_kubectl(content):
        if options.nodes:
            raise BadInput(f"{source} lists Nodes, as --nodes does; give a topology or a scenario in its place")
        return _from_nodes_alone(parse_nodes(content, source), options)
    if not options.nodes:
        if options.attach_by or options.uplink is not None:
            raise BadInput("--attach-by and --uplink are for a cluster's Nodes; give those with --nodes")
        return import_graph(_graph(source, content), options)
    cluster = parse_nodes(text.read(Path(options.nodes)), str(options.nodes))
    if content and _is_scenario(content, source):
        return _from_scenario(path, cluster, options)
    return _from_topology(_graph(source, content), cluster, options)


def _graph(source: str, content: str | None) -> Graph:
    return read_graph(source) if content is None else parse_graph(content, Path(source))


def _is_scenario(content: str, file: str) -> bool:
    if not _NETWORK_KEY.search(content):
        return False
    try:
        value = tree.parse_foreign(content, file)[0].value
    except BadInput:
        return False
    return isinstance(value, dict) and "network" in value and not value.keys() & {"nodes", "topology", "elements"}


def _from_scenario(path: Path, cluster: Sequence[ClusterNode], options: ImportOptions) -> Imported:
    if options.gateways:
        raise BadInput(f"--gateways is for a topology, and {path} is a scenario; change its roles there")
    scenario = scenario_spec(ScenarioFile(path).load())
    scenario["name"] = options.name or scenario["name"]
    return _with_servers(scenario, cluster, options, [])


def _from_topology(graph: Graph, cluster: Sequence[ClusterNode], options: ImportOptions) -> Imported:
    servers = {node.server for node in cluster}
    stated_roles = {}
    for node in graph.nodes:
        name, role = _name(node), node.get("role")
        if role in ("edge", "core"):
            stated_roles[name] = role
        # A stated role keeps a Node from being chosen as a gateway, and no other node can run a pod.
        if name in stated_roles or (name in servers and role != "gateway"):
            node["role"] = "router"
    topology, said = import_graph(graph, replace(options, core="0", edge="0"))
    scenario = scenario_spec(topology)
    if "routing" not in scenario["network"]:
        scenario["network"]["routing"] = "igp"
        said.append("set routing: igp, since beside Kubernetes the network chooses the routes")
    for node in scenario["network"]["nodes"]:
        if node["id"] in servers and node["role"] == "router":
            node["role"] = stated_roles.get(node["id"], "router")
    return _with_servers(scenario, cluster, options, said)


def _name(node: Attributes) -> str:
    return shown(node.get("label") or node.get("name")) or tidy(node.get("id"))


def _from_nodes_alone(cluster: Sequence[ClusterNode], options: ImportOptions) -> Imported:
    """With no topology to go by, each zone has a switch, and those meet at one gateway."""
    if options.gateways:
        raise BadInput("Nodes alone have no gateways to choose from; import a topology with --nodes")
    servers = {node.server for node in cluster}
    gateway = _unlike(_GATEWAY, servers)
    switches: dict[str, None] = {}
    placed = []
    for node in cluster:
        zone = node.labels.get(options.attach_by) if options.attach_by else node.location.get("zone")
        switch = _unlike(zone or "switch", servers | {gateway})
        switches[switch] = None
        placed.append(replace(node, labels=node.labels | {"switch": switch}))
    nodes = [{"id": gateway, "label": gateway, "role": "gateway"}]
    nodes += [{"id": switch, "label": switch, "role": "router"} for switch in switches]
    graph = Graph("cluster", nodes, [{"source": gateway, "target": switch} for switch in switches])
    graph.notes.say(f"assumed a switch for each zone, linked to the gateway {gateway}; import a topology with --nodes")
    return _from_topology(graph, placed, replace(options, attach_by="switch"))


def _unlike(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    return name


def _with_servers(scenario: Spec, cluster: Sequence[ClusterNode], options: ImportOptions, said: list[str]) -> Imported:
    if options.edge_size or options.core_size:
        raise BadInput("a Node's size is what it has allocatable; drop --edge-size and --core-size")
    notes = Notes()
    add_servers(scenario["network"], cluster, options, notes)
    if not any(node["role"] == "gateway" for node in scenario["network"]["nodes"]):
        notes.say("the network has no gateway; name one that is no Node with --gateways")
    return Imported(scenario_from(scenario), [*said, *notes])
