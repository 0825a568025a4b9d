"""Small random scenarios in which there is much to choose when buying."""

import random
from dataclasses import replace

from sfcd import api
from sfcd.offline.solving import problem_of
from sfcd.solve.market import market_of
from tests.support.scenarios import random_scenario


def line(server=None, link=None, count=3):
    """Returns a gateway and one server. Each chain takes 4 cpu, 2 of memory, and 10 Mbps each way."""
    links = [{"from": a, "to": b, "bandwidth_mbps": 10} for a, b in (("gateway", "f"), ("f", "gateway"))]
    return {
        "name": "line",
        "network": {
            "duplex": "full",
            "nodes": [{"id": "g", "role": "gateway"}, {"id": "s", "role": "edge", "expansion": server or {}}],
            "links": [{"a": "g", "b": "s", "bandwidth_mbps": 10, "expansion": link or {}}],
        },
        "chains": {"web": {"functions": {"f": {"resources": {"cpu": 4, "memory_gb": 2}}}, "links": links}},
        "demand": [{"chain": "web", "gateway": "g", "count": count}],
    }


def with_expansions(seed, most_chains=4):
    """Returns a random scenario that is short of capacity, with every term of purchase on some node or link."""
    rng, values = random.Random(seed), random_scenario(seed, most_chains)
    network = values["network"]
    network["duplex"] = rng.choice(["shared", "full"])
    for node in network["nodes"]:
        if "resources" in node:
            node["resources"] = {name: amount // 2 for name, amount in node["resources"].items()}
            node["expansion"] = _terms(rng, ["cpu", "memory_gb"])
    for link in network["links"]:
        link["bandwidth_mbps"] = rng.choice([0, 2, 3, 8])
        link["expansion"] = _terms(rng, ["bandwidth_mbps"])
    return values


def _terms(rng, resources):
    choices = {"prices": [0, 1, 2.5, 7], "steps": [1, 3, 8], "limits": [0, 2, 5, 8]}
    terms = {
        key: {resource: rng.choice(amounts) for resource in resources if rng.random() < 0.4}
        for key, amounts in choices.items()
    }
    return terms | {"fixed_price": rng.choice([0, 0, 4, 30])}


def buying_problem(values):
    """Returns the scenario's whole demand as a problem in which only purchases cost anything."""
    scenario = api.load(values)
    return replace(problem_of(scenario), costed=False, market=market_of(scenario))
