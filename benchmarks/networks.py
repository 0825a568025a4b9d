"""Networks, chains and demand, as the values of a scenario file.

The paper publishes neither its metro network nor its chains. These are stand-ins of its sizes, with amounts
inside its Table I.
"""

import math
import random
from itertools import pairwise

import networkx as nx
import numpy as np

from sfcd.formats.topology.network import topology_from
from sfcd.formats.topology.reader import read_graph

RING = 13
#: Arrivals a second in the Virne benchmark's WX100 setting.
WX100_RATE = 0.14


def _function(cpu, memory, storage, edge, core, limit=None):
    resources = {"cpu": cpu, "memory_gb": memory, "storage_gb": storage}
    return {"resources": resources, "delay_us": {"edge": edge, "core": core}, "max_delay_us": limit}


def _links(*rows):
    return [{"from": a, "to": b, "bandwidth_mbps": mbps, "max_delay_us": limit} for a, b, mbps, limit in rows]


CHAINS = {
    # A line.
    "cloud-gaming": {
        "max_delay_us": 700,
        "functions": {
            "shield": _function(3, 4, 120, 70, 50),
            "matcher": _function(2, 4, 100, 60, 45),
            "renderer": _function(4, 8, 200, 95, 70),
        },
        "links": _links(
            ("gateway", "shield", 18, 90), ("shield", "matcher", 15, 350), ("matcher", "renderer", 15, 300)
        ),
    },
    # A tree. Its encoder is too slow on an edge server.
    "live-video": {
        "max_delay_us": 850,
        "functions": {
            "ingest": _function(2, 2, 100, 55, 40),
            "encoder": _function(4, 6, 160, 140, 75, limit=100),
            "packager": _function(2, 3, 140, 60, 45),
            "cache": _function(1, 8, 200, 50, 40),
        },
        "links": _links(
            ("gateway", "ingest", 20, 260),
            ("ingest", "encoder", 20, 400),
            ("encoder", "packager", 14, 150),
            ("ingest", "cache", 12, 120),
        ),
    },
    # A cycle.
    "branch-vpn": {
        "max_delay_us": 900,
        "functions": {
            "tunnel": _function(2, 2, 100, 65, 50),
            "firewall": _function(2, 4, 110, 70, 55),
            "inspector": _function(3, 6, 180, 90, 65),
            "policy": _function(1, 2, 100, 50, 40),
            "logger": _function(1, 1, 200, 45, 35),
        },
        "links": _links(
            ("gateway", "tunnel", 16, 330),
            ("tunnel", "firewall", 16, 200),
            ("firewall", "inspector", 14, 300),
            ("inspector", "policy", 10, 200),
            ("policy", "firewall", 10, 300),
            ("policy", "logger", 10, 400),
        ),
    },
}


def _server(name, role, cpu, **more):
    return {"id": name, "role": role, "resources": {"cpu": cpu, "memory_gb": 2.5 * cpu, "storage_gb": 80 * cpu}, **more}


def metro(edge_cpu=48, core_cpu=512, bandwidth=10_000, cities=1, districts=8, ring=RING, centres=3):
    """Districts around a ring of hubs, with data centres inside it: 169 nodes a city, by default.

    Each district is an access ring with two gateways and four edge servers.
    """
    rng, nodes, links = random.Random(1), [], []

    def link(a, b, delay, width=1):
        links.append({"a": a, "b": b, "bandwidth_mbps": bandwidth * width, "delay_us": delay})

    def place(around, radius, turn):
        angle = 2 * math.pi * turn
        return [round(around[0] + 1.5 * radius * math.cos(angle), 4), round(around[1] + radius * math.sin(angle), 4)]

    for city in range(cities):
        tag, middle = f"m{city}-" * (cities > 1), [10 + 1.3 * (city % 4), 48 + 0.85 * (city // 4)]
        for d in range(districts):
            hub, turn = f"{tag}hub{d}", d / districts
            nodes.append({"id": hub, "role": "router", "pos": place(middle, 0.17, turn)})
            link(hub, f"{tag}hub{(d + 1) % districts}", rng.randint(45, 70), 4)
            heart, stops = place(middle, 0.25, turn), [hub, *(f"{tag}r{d}.{i}" for i in range(1, ring + 1))]
            turns = [turn + 0.5 + i / len(stops) for i in range(len(stops))]
            for i, stop in enumerate(stops):
                nodes += [{"id": stop, "role": "router", "pos": place(heart, 0.075, turns[i])}] * (i > 0)
                link(stop, stops[i - 1], rng.randint(10, 20))
            for side, at in (("a", max(1, ring // 4)), ("b", -max(1, ring // 4))):
                step = 1 if at > 0 else -1
                nodes.append({"id": f"{tag}gw{d}{side}", "role": "gateway", "pos": place(heart, 0.045, turns[at])})
                link(f"{tag}gw{d}{side}", stops[at], rng.randint(5, 10))
                for n, stop in enumerate((at - step, at + 2 * step)):
                    spot = place(heart, 0.042, turns[stop] - step * 0.04 * (not n))
                    nodes.append(_server(f"{tag}edge{d}{side}{n}", "edge", edge_cpu, pos=spot))
                    link(nodes[-1]["id"], stops[stop], 2)
        for c in range(centres):
            router, turn = f"{tag}dc{c}", c / centres + 0.04
            nodes.append({"id": router, "role": "router", "pos": place(middle, 0.095, turn)})
            for d in range(districts):
                if int(d / districts * centres + 0.4) % centres == c:
                    link(router, f"{tag}hub{d}", rng.randint(70, 110), 4)
            for side, shift in (("a", -0.07), ("b", 0.07)):
                nodes.append(_server(f"{tag}core{c}{side}", "core", core_cpu, pos=place(middle, 0.05, turn + shift)))
                link(nodes[-1]["id"], router, 2, 4)
        if city:
            link(f"{tag}hub0", f"m{city - 1 if city % 4 else city - 4}-hub{districts // 2}", rng.randint(150, 250), 4)
    return {"nodes": nodes, "links": links}


def backbone(name, edge_cpu, core_cpu, bandwidth):
    """A TopoHub network, shrunk to a metro's distances so that the same chains fit it."""
    found = topology_from(read_graph(name), bandwidth, None, 1)
    longest = max(delay for _, delay in found.links.values())
    degree = {node: sum(node in ends for ends in found.links) for node in found.nodes}
    ranked, nodes = sorted(found.nodes, key=lambda node: -degree[node]), []
    for i, node in enumerate(ranked):
        if i < len(ranked) // 4:
            nodes.append(_server(node, "core", core_cpu))
        else:
            nodes.append({"id": node, "role": "gateway"} if i % 3 == 2 else _server(node, "edge", edge_cpu))
    links = [
        {"a": a, "b": b, "bandwidth_mbps": bandwidth, "delay_us": round(10 + 50 * delay / longest)}
        for (a, b), (_, delay) in found.links.items()
    ]
    return {"nodes": nodes, "links": links}


def gateways_of(network):
    return [node["id"] for node in network["nodes"] if node["role"] == "gateway"]


def scenario(name, network, chains, gateways=None, **rates):
    """So many chains, of random types at random gateways."""
    rng, counts = random.Random(2), {}
    for _ in range(chains):
        key = rng.choice(list(CHAINS)), rng.choice(gateways or gateways_of(network))
        counts[key] = counts.get(key, 0) + 1
    demand = [{"chain": c, "gateway": g, "count": n, **rates} for (c, g), n in sorted(counts.items(), key=_by_gateway)]
    return {"name": name, "network": network, "chains": CHAINS, "demand": demand}


def _by_gateway(entry):
    (chain, gateway), _ = entry
    return gateway, list(CHAINS).index(chain)


def example():
    """The scenario that `sfcd demo` serves."""
    return scenario("metro", metro(edge_cpu=56, core_cpu=384), 300) | {"steps": {"cpu": 8, "memory_gb": 16}}


def waxman(nodes=100, seed=3):
    """A random graph of about 500 links where every node is a server, after the Virne benchmark's WX100."""
    rng = random.Random(seed)
    places = [(rng.random(), rng.random()) for _ in range(nodes)]
    links = [
        {"a": f"n{a}", "b": f"n{b}", "bandwidth_mbps": rng.randint(50, 100)}
        for a in range(nodes)
        for b in range(a)
        if rng.random() < 0.5 * math.exp(-math.dist(places[a], places[b]) / (0.2 * math.sqrt(2)))
    ]
    servers = [{"id": f"n{i}", "role": "core", "resources": {"cpu": rng.randint(50, 100)}} for i in range(nodes)]
    return {"name": "waxman", "network": {"nodes": servers, "links": links}}


def _connected_graph(rng, size):
    """Each pair is joined with a chance of a half, and a graph that falls apart is drawn again."""
    while not nx.is_connected(graph := nx.gnp_random_graph(size, 0.5, seed=rng)):
        pass
    return graph


def dense_requests(count, seed=4, rate=WX100_RATE, lifetime=500):
    """Requests of WX100's kind, with their departures: random connected graphs of 2 to 10 functions, all apart.

    As in Virne, the gaps between arrivals have a Poisson distribution, so they are more even than a Poisson
    process's. One seed gives the same requests and lifetimes at any rate.
    """
    rng, events = random.Random(seed), []
    gaps = np.random.default_rng(seed).poisson(1 / WX100_RATE, count) * WX100_RATE / rate
    for number, now in enumerate(gaps.cumsum().tolist()):
        graph = _connected_graph(rng, rng.randint(2, 10))
        functions = {f"f{node}": {"resources": {"cpu": rng.randint(0, 20)}} for node in graph}
        links = [{"from": f"f{a}", "to": f"f{b}", "bandwidth_mbps": rng.randint(0, 50)} for a, b in graph.edges]
        chain = {"functions": functions, "links": links, "apart": [list(functions)]}
        events.append({"type": "arrival", "id": f"v{number}", "time": now, "chain": chain})
        events.append({"type": "departure", "id": f"v{number}", "time": now + rng.expovariate(1 / lifetime)})
    return sorted(events, key=lambda event: event["time"])


def _sized(cpu, delay, **more):
    return {"resources": {"cpu": cpu, "memory_gb": 3 * cpu}, "delay_us": delay, **more}


def _line(*stops, up, down):
    """Returns the links from each stop to the next, with so much traffic towards the last stop and back."""
    return [{"from": a, "to": b, "bandwidth_mbps": up, "return_mbps": down} for a, b in pairwise(stops)]


_IN_A_DATA_CENTRE = {"requires": {"tier": "core"}}
CARRIER_CHAINS = {
    "user-plane": {
        "functions": {"upf": _sized(6, 120)},
        "links": _line("gateway", "upf", "egress", up=300, down=1800),
        "delay_limits": [{"along": ["gateway", "upf"], "max_delay_us": 1200}],
    },
    "gi-lan": {
        "functions": {
            "dpi": _sized(2, 150),
            "firewall": _sized(1, 70),
            "nat": _sized(1, 40, **_IN_A_DATA_CENTRE),
        },
        "links": _line("gateway", "dpi", "firewall", "nat", "egress", up=80, down=450),
    },
    # The probe gets a copy of some traffic, so it is off the path that has the limit.
    "mirrored": {
        "functions": {"router": _sized(1, 90), "probe": _sized(0.5, 400, **_IN_A_DATA_CENTRE)},
        "links": _line("gateway", "router", up=150, down=250) + _line("router", "probe", up=25, down=0),
        "delay_limits": [{"along": ["gateway", "router"], "max_delay_us": 1500}],
    },
    "protected-pair": {
        "functions": {"active": _sized(2, 70, **_IN_A_DATA_CENTRE), "standby": _sized(2, 70, **_IN_A_DATA_CENTRE)},
        "links": _line("gateway", "active", up=250, down=250) + _line("gateway", "standby", up=250, down=250),
        "apart": [{"functions": ["active", "standby"], "by": "site"}],
        "diverse": [{"links": [["gateway", "active"], ["gateway", "standby"]], "by": "duct"}],
    },
}
#: How many of each chain enter at each site.
_CARRIER_DEMAND = {"user-plane": 5, "gi-lan": 12, "mirrored": 26, "protected-pair": 5}


def _duct(city, towards, places):
    """Fibres that leave a city within the same quarter of the compass lie in one duct."""
    (x, y), (far_x, far_y) = places[city], places[towards]
    return f"{city}-{'north' if far_y > y else 'south'}{'east' if far_x > x else 'west'}"


def carrier(sites=10, size=1, bandwidth=40_000, routing="explicit", topology="sndlib/germany50"):
    """A national carrier's scenario, with full-duplex fibres in ducts, and 48 chains for each site.

    A site has a gateway and two servers. The best linked two fifths of the sites are data centres, and the first has
    the peering point. `size` multiplies the demand and every capacity.
    """
    found = topology_from(read_graph(topology), bandwidth, None, 5)
    nodes = [{"id": city, "role": "router", "pos": list(place)} for city, place in found.places.items()]
    links = [
        {"a": a, "b": b, "bandwidth_mbps": bandwidth * size, "delay_us": round(link[1])}
        | {"labels": {"duct": [_duct(a, b, found.places), _duct(b, a, found.places)]}}
        for (a, b), link in found.links.items()
    ]

    def attach(city, name, role, mbps=100_000, **more):
        nodes.append({"id": name, "role": role, "pos": list(found.places[city]), **more})
        links.append({"a": city, "b": name, "bandwidth_mbps": mbps * size, "delay_us": 4, "protected": True})

    cities = sorted(found.nodes, key=lambda city: -sum(city in ends for ends in found.links))[:sites]
    attach(cities[0], "peering", "gateway", mbps=40_000 * sites)
    demand = []
    for rank, city in enumerate(cities):
        role, cpu = ("core", 128 * size) if rank < max(2, 0.4 * sites) else ("edge", 56 * size)
        attach(city, f"{city}-gw", "gateway", labels={"site": city})
        for name in (f"{city}-a", f"{city}-b"):
            attach(city, name, role, resources={"cpu": cpu, "memory_gb": 4 * cpu}, labels={"site": city, "tier": role})
        for chain, count in _CARRIER_DEMAND.items():
            egress = {"egress": "peering"} if chain in ("user-plane", "gi-lan") else {}
            demand.append({"chain": chain, "gateway": f"{city}-gw", **egress, "count": count * size})
    return {
        "name": "carrier",
        "network": {"duplex": "full", "routing": routing, "nodes": nodes, "links": links},
        "chains": CARRIER_CHAINS,
        "demand": demand,
        "prices": {"cpu": 120, "memory_gb": 6, "bandwidth_mbps": 0.4},
        "steps": {"cpu": 32, "memory_gb": 128, "bandwidth_mbps": 10_000},
    }
