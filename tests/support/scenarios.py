"""Small scenarios and events, as the values of a file."""

import copy
import random

from sfcd import api

_TOWN = {
    "name": "town",
    "network": {
        "nodes": [
            {"id": "gw1", "role": "gateway"},
            {"id": "gw2", "role": "gateway"},
            {"id": "r1", "role": "router"},
            {"id": "r2", "role": "router"},
            {"id": "e1", "role": "edge", "resources": {"cpu": 4}, "labels": {"sriov": "yes"}},
            {"id": "e2", "role": "edge", "resources": {"cpu": 4}},
            {"id": "c1", "role": "core", "resources": {"cpu": 4}},
        ],
        "links": [
            {"a": "gw1", "b": "r1", "bandwidth_mbps": 1000, "delay_us": 10},
            {"a": "gw2", "b": "r2", "bandwidth_mbps": 1000, "delay_us": 10},
            {"a": "r1", "b": "r2", "bandwidth_mbps": 1000, "delay_us": 50},
            {"a": "r1", "b": "e1", "bandwidth_mbps": 1000, "delay_us": 1},
            {"a": "r2", "b": "e2", "bandwidth_mbps": 1000, "delay_us": 1},
            {"a": "r1", "b": "c1", "bandwidth_mbps": 1000, "delay_us": 600, "cost": 5},
            {"a": "r2", "b": "c1", "bandwidth_mbps": 1000, "delay_us": 600, "cost": 5},
        ],
    },
    "chains": {
        "web": {
            "functions": {"fw": {"resources": {"cpu": 2}}},
            "links": [{"from": "gateway", "to": "fw", "bandwidth_mbps": 10}],
        },
        "near": {
            "functions": {"fw": {"resources": {"cpu": 2}}},
            "links": [{"from": "gateway", "to": "fw", "bandwidth_mbps": 10, "max_delay_us": 20}],
        },
        "pair": {
            "functions": {"a": {"resources": {"cpu": 1}}, "b": {"resources": {"cpu": 1}}},
            "links": [{"from": "gateway", "to": "a"}, {"from": "a", "to": "b", "bandwidth_mbps": 10}],
            "apart": [["a", "b"]],
        },
    },
    "demand": [{"chain": "web", "gateway": "gw1", "count": 1}],
}


def town(cpu=None, without=(), zones=None, memory=None, delays=None, **parts):
    """Two gateways, each beside an edge server, and a core server far from both. Each server has 4 cpu.

    gw1 - r1 - e1        `cpu` resizes servers by id, or all of them. `without` removes nodes.
          |  > c1          `memory` gives each server that much.
    gw2 - r2 - e2        `zones` gives servers that label, by id.
                         `delays` gives every link of a node that delay, by id.
    """
    scenario = copy.deepcopy(_TOWN)
    scenario |= parts | {"chains": {k: v for k, v in (scenario["chains"] | parts.get("chains", {})).items() if v}}
    network = scenario["network"]
    network["nodes"] = [node for node in network["nodes"] if node["id"] not in without]
    network["links"] = [link for link in network["links"] if not {link["a"], link["b"]} & set(without)]
    for link in network["links"]:
        for node in {link["a"], link["b"]} & set(delays or ()):
            link["delay_us"] = delays[node]
    for node in network["nodes"]:
        if node["id"] in (zones or ()):
            node["labels"] = node.get("labels", {}) | {"zone": zones[node["id"]]}
        if memory is not None and "resources" in node:
            node["resources"]["memory_gb"] = memory
        if cpu is not None and "resources" in node:
            node["resources"]["cpu"] = cpu.get(node["id"], 4) if isinstance(cpu, dict) else cpu
    return scenario


def diamond(**network):
    """Two equal, full-duplex paths of 100 Mbps from gw1 to e1. One chain sends 20 Mbps that way, and gets 180 back."""
    nodes = [{"id": "gw1", "role": "gateway"}, {"id": "e1", "role": "edge"}]
    nodes += [{"id": router, "role": "router"} for router in ("r1", "r2")]
    links = [{"a": a, "b": b, "bandwidth_mbps": 100} for a in ("gw1", "e1") for b in ("r1", "r2")]
    links[0]["labels"] = {"duct": ["north", "tunnel"]}
    download = {"from": "gateway", "to": "fw", "bandwidth_mbps": 20, "return_mbps": 180}
    return {
        "name": "diamond",
        "network": {"duplex": "full", "routing": "igp", "nodes": nodes, "links": links} | network,
        "chains": {"web": {"functions": {"fw": {}}, "links": [download]}},
        "demand": [{"chain": "web", "gateway": "gw1", "count": 1}],
    }


def ducted_town(**parts):
    """The town with its edge servers in one zone. The duct `west` holds both of r1's ways to r2 and to c1."""
    values = town(zones={"e1": "edge", "e2": "edge", "c1": "core"}, **parts)
    ducts = {("r1", "r2"): ["west"], ("r1", "c1"): ["west", "south"], ("r2", "c1"): ["south"]}
    for link in values["network"]["links"]:
        if (link["a"], link["b"]) in ducts:
            link["labels"] = {"duct": ducts[link["a"], link["b"]]}
    return values


def arrival(chain_id, chain="web", gateway="gw1", **more):
    return {"type": "arrival", "id": chain_id, "chain": chain, "gateway": gateway, **more}


def departure(chain_id, **more):
    return {"type": "departure", "id": chain_id, **more}


def adoption(chain_id, host, chain="web", gateway="gw1", function="fw", **more):
    """Returns the event that adopts a chain of one function on this host."""
    return arrival(chain_id, chain, gateway, placement={"hosts": {function: host}}, **more) | {"type": "adopt"}


def demand_of(**counts):
    """Returns a demand of so many of each chain, at gw1."""
    return [{"chain": chain, "gateway": "gw1", "count": count} for chain, count in counts.items()]


def saved_state(scenario, events, path="state"):
    """Returns the path of the state after these events, each of which must be taken."""
    for decision in api.replay(api.load(scenario), events, save_state=path):
        assert decision["type"] not in ("invalid", "rejected"), decision
    return path


def busy_town():
    """Under its own traffic it serves from the plan, corrects online, and rejects."""
    rates = {"count": 4, "arrivals_per_s": 1, "mean_lifetime_s": 5}
    return town(cpu=18, demand=[{"chain": c, "gateway": g, **rates} for c in _TOWN["chains"] for g in ("gw1", "gw2")])


def whole_lives(scenario, count, seed=0):
    """Exactly so many events, after which every chain has left."""
    events, live = [], {}
    for event in api.traffic(api.load(scenario), 2 * count, seed=seed):
        if len(events) + len(live) >= count:
            break
        events.append(event)
        if live.pop(event["id"], None) is None:
            live[event["id"]] = departure(event["id"], time=event["time"])
    return events + list(live.values())


def random_scenario(seed, most_chains=4):
    """Small enough for the literal ILP, and tight enough that every kind of limit binds in some of them."""
    rng = random.Random(seed)

    def maybe(chance, **fields):
        return fields if rng.random() < chance else {}

    nodes = [{"id": f"g{i}", "role": "gateway"} for i in range(rng.randint(1, 2))]
    gateways = [node["id"] for node in nodes]
    nodes += [{"id": f"r{i}", "role": "router"} for i in range(rng.randint(0, 2))]
    servers = [f"s{i}" for i in range(rng.randint(2, 4))]
    for name in servers:
        resources = {"cpu": rng.choice([0, 2, 3, 4.5, 6, 8]), **maybe(0.6, memory_gb=rng.randint(2, 9))}
        extras = maybe(0.2, cost=rng.choice([0, 0.5, 3])) | maybe(0.5, labels={"x": "y"}) | maybe(0.2, expandable=False)
        nodes.append({"id": name, "role": rng.choice(["edge", "core"]), "resources": resources, **extras})
    ids = [node["id"] for node in rng.sample(nodes, len(nodes))]
    pairs = {tuple(sorted((ids[i], rng.choice(ids[:i])))) for i in range(1, len(ids)) if rng.random() < 0.97}
    pairs |= {tuple(sorted(rng.sample(ids, 2))) for _ in range(rng.randint(0, 4))}
    links = [
        {"a": a, "b": b, "bandwidth_mbps": rng.choice([3, 5, 8, 30]), "delay_us": rng.randint(0, 9)}
        | maybe(0.3, cost=rng.choice([0, 2, 2.5]))
        | maybe(0.1, expandable=False)
        for a, b in sorted(pairs)
    ]

    def chain():
        names = [f"f{i}" for i in range(rng.randint(1, 3))]
        functions = {
            name: {"resources": {"cpu": rng.choice([0, 1, 1.5, 2, 3]), **maybe(0.3, memory_gb=rng.randint(1, 3))}}
            | {"delay_us": {"edge": rng.randint(0, 6), "core": rng.randint(0, 6)}}
            | maybe(0.1, max_delay_us=4)
            | maybe(0.1, requires={"x": "y"})
            | maybe(0.1, only=rng.sample(servers, 2))
            for name in names
        }
        ends = {tuple(rng.sample([*names, "gateway"], 2)) for _ in range(rng.randint(0, 4))}
        ties = [
            {"from": a, "to": b, "bandwidth_mbps": rng.randint(0, 4)} | maybe(0.3, max_delay_us=rng.randint(3, 20))
            for a, b in sorted(ends)
        ]
        limits = maybe(0.4, max_delay_us=rng.randint(15, 45)) | maybe(0.25, apart=[names[: rng.randint(2, 3)]])
        return {"functions": functions, "links": ties} | limits

    chains = {f"k{i}": chain() for i in range(rng.randint(1, 2))}
    wanted = [(rng.choice(list(chains)), rng.choice(gateways)) for _ in range(rng.randint(1, most_chains))]
    demand = [{"chain": c, "gateway": g, "count": wanted.count((c, g))} for c, g in sorted(set(wanted))]
    market = maybe(0.4, prices={"cpu": 3, "bandwidth_mbps": rng.choice([0, 0.5])}) | maybe(0.3, steps={"cpu": 2})
    return {"name": "random", "network": {"nodes": nodes, "links": links}, "chains": chains, "demand": demand} | market


def with_domains(scenario, seed):
    """A random scenario with zones on some servers, rules that go by them, and chains that leave by an egress."""
    rng, scenario = random.Random(seed), copy.deepcopy(scenario)
    nodes = scenario["network"]["nodes"]
    for node in nodes:
        if "resources" in node and rng.random() < 0.8:
            node["labels"] = node.get("labels", {}) | {"zone": rng.choice("ab")}
    for chain in scenario["chains"].values():
        names = list(chain["functions"])
        for rule in ("apart", "together"):
            if len(names) > 1 and rng.random() < 0.45:
                pair = rng.sample(names, 2)
                chain.setdefault(rule, []).append(rng.choice([pair, *[{"functions": pair, "by": "zone"}] * 3]))
        for end in rng.sample([*names, "gateway"], rng.randint(0, 2)):
            link = dict(zip(("from", "to"), rng.sample([end, "egress"], 2), strict=True))
            limit = {"max_delay_us": rng.randint(3, 20)} if rng.random() < 0.3 else {}
            chain["links"].append(link | {"bandwidth_mbps": rng.randint(0, 3)} | limit)
    for row in scenario["demand"]:
        row["egress"] = rng.choice([node["id"] for node in nodes if node["role"] == "gateway"])
    return scenario
