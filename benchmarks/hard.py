"""Scenarios that only just fit, and scenarios of very many classes, as the values of a scenario file."""

import random
from collections import Counter
from itertools import pairwise

import networkx as nx
import topohub

from benchmarks import networks
from sfcd import api

_RESOURCES = "cpu", "memory_gb", "storage_gb"


def bins(servers, resources=1, sizes=(20, 100), capacity=150, waste=0.015, seed=0):
    """Bin packing, with sizes like Falkenauer's. Each server is filled until at most `waste` of it is left."""
    rng, items = random.Random(seed), Counter()
    for _ in range(servers):
        while True:
            filling, loads = [], [0]
            while max(loads) < capacity * (1 - waste):
                filling.append(tuple(rng.randint(*sizes) for _ in range(resources)))
                loads = list(map(sum, zip(*filling, strict=True)))
            if capacity * (1 - waste) <= min(loads) and max(loads) <= capacity:
                break
        items.update(filling)
    names = _RESOURCES[:resources]
    nodes = [{"id": f"s{i}", "role": "core", "resources": dict.fromkeys(names, capacity)} for i in range(servers)]
    counts = sorted(items.items(), key=lambda _: rng.random())
    chains = {
        f"vm{i}": {"functions": {"vm": {"resources": dict(zip(names, size, strict=True))}}}
        for i, (size, _) in enumerate(counts)
    }
    demand = [{"chain": f"vm{i}", "count": count} for i, (_, count) in enumerate(counts)]
    return {"name": "bins", "network": {"nodes": nodes, "links": []}, "chains": chains, "demand": demand}


def vectors(servers, waste=0.1, seed=0):
    """Bin packing in three resources."""
    return bins(servers, 3, (100, 400), 1000, waste, seed)


def snug(count, slack=0.02, seed=0):
    """Chains that all differ in size, on a metro network cut down to what one placement of them takes."""
    rng, network, chains, demand = random.Random(seed), networks.metro(10**5, 10**5), {}, []
    for i in range(count):
        chain = networks.CHAINS[rng.choice(list(networks.CHAINS))]
        functions = {
            name: f | {"resources": {r: round(a * rng.uniform(0.7, 1.3), 1) for r, a in f["resources"].items()}}
            for name, f in chain["functions"].items()
        }
        chains[f"c{i}"] = chain | {"functions": functions}
        demand.append({"chain": f"c{i}", "gateway": rng.choice(networks.gateways_of(network)), "count": 1})
    values, load = {"name": "snug", "network": network, "chains": chains, "demand": demand}, Counter()
    # It is the cheapest at other costs, so that the scenario's own lead away from it.
    costs = [node | {"cost": rng.randint(0, 2)} if "resources" in node else node for node in network["nodes"]]
    for placement in api.plan(api.load(values | {"network": network | {"nodes": costs}}))["placements"]:
        for name, host in placement["hosts"].items():
            load.update({(host, r): a for r, a in chains[placement["chain"]]["functions"][name]["resources"].items()})
    for node in network["nodes"]:
        if "resources" in node:
            node["resources"] = {r: round(load[node["id"], r] * (1 + slack) + 0.1, 1) for r in _RESOURCES}
    return values


def access_network(hubs, leaves, seed=0):
    """A meshed backbone with access nodes around each hub, the shape of SNDlib's brain."""
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(hubs, 4, 0.4, seed=seed)
    graph.add_edges_from((rng.randrange(hubs), hubs + leaf) for leaf in range(leaves))
    return nx.relabel_nodes(graph, "n{}".format)


def traffic_matrix(graph, demands, spread=2.5, seed=0):
    """Flows between random pairs, with log-normal bandwidths."""
    rng, names = random.Random(seed), sorted(graph)
    pairs = rng.sample([(a, b) for a in names for b in names if a != b], demands)
    return _pinned(graph, {pair: min(rng.lognormvariate(0, spread), 700) for pair in pairs})


def sndlib_matrix(name, unit=1):
    """One of SNDlib's networks with its own traffic, of which `unit` is one Mbps."""
    data = topohub.get(f"sndlib/{name}", use_names=True)
    graph = nx.Graph((edge["source"], edge["target"]) for edge in data["edges"])
    demands = data["graph"]["demands"]
    return _pinned(graph, {(a, b): width / unit for a in demands for b, width in demands[a].items() if width})


def hubs_of(graph):
    """The network's mesh, and each node's way to it."""
    mesh = nx.k_core(graph, 2)
    return mesh, {node: path[::-1] for node, path in nx.multi_source_dijkstra_path(graph, set(mesh)).items()}


def _pinned(graph, flows, slack=0.02):
    """One chain a flow. The mesh is cut to the peak load of a balanced routing: all fits, and shortest paths don't."""
    flows, (mesh, ways) = {pair: max(round(width, 3), 0.001) for pair, width in flows.items()}, hubs_of(graph)
    load, scale = Counter(), sum(flows.values()) / mesh.number_of_edges() / 6

    def weight(a, b, _):
        return 2 ** (load[frozenset((a, b))] / scale)

    for (a, b), width in sorted(flows.items(), key=lambda flow: -flow[1]):
        _, path = nx.bidirectional_dijkstra(mesh, ways[a][-1], ways[b][-1], weight)
        load.update(dict.fromkeys(map(frozenset, pairwise(path)), width))
    cut, ample = round(max(load.values()) * (1 + slack), 3), round(sum(flows.values()) + 1)
    links = [{"a": a, "b": b, "bandwidth_mbps": cut if mesh.has_edge(a, b) else ample} for a, b in graph.edges]
    chains = {
        f"d{i}": {
            "functions": {"s": {"only": [a]}, "t": {"only": [b]}},
            "links": [{"from": "s", "to": "t", "bandwidth_mbps": width}],
        }
        for i, ((a, b), width) in enumerate(flows.items())
    }
    network = {"nodes": [{"id": name, "role": "core"} for name in sorted(graph)], "links": links}
    return {
        "name": "matrix",
        "network": network,
        "chains": chains,
        "demand": [{"chain": c, "count": 1} for c in chains],
    }


def narrow(ring_mbps=340):
    """The metro scenario, with access rings so narrow that some chains must go the long way round."""
    network = networks.metro(48, 384)
    routers = {node["id"] for node in network["nodes"] if node["role"] == "router"}
    narrowest = min(link["bandwidth_mbps"] for link in network["links"])
    for link in network["links"]:
        if {link["a"], link["b"]} <= routers and link["bandwidth_mbps"] == narrowest:
            link["bandwidth_mbps"] = ring_mbps
    return networks.scenario("metro", network, 300)
