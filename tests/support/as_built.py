"""Gives a random scenario the features of a real network, each by a function that changes it in place."""

import random
from itertools import combinations

from tests.support.scenarios import random_scenario, with_domains


def _links(scenario):
    return scenario["network"]["links"]


def _ends(chain):
    return [[link["from"], link["to"]] for link in chain["links"]]


def _add_links(scenario, rng, count):
    """Diverse routes and equal paths both need more of a mesh than the random network is."""
    joined = {(link["a"], link["b"]) for link in _links(scenario)}
    ids = sorted(node["id"] for node in scenario["network"]["nodes"])
    unjoined = [ends for ends in combinations(ids, 2) if ends not in joined]
    for a, b in rng.sample(unjoined, min(count, len(unjoined))):
        link = {"a": a, "b": b, "bandwidth_mbps": rng.choice([3, 5, 8, 30]), "delay_us": rng.randint(0, 9)}
        _links(scenario).append(link)


def _add_chain_links(chain, rng, least):
    """Gives a chain so many links, all between different ends, if it has the functions for that."""
    names = [*chain["functions"], "gateway"]
    unlinked = [[a, b] for a in names for b in names if a != b and [a, b] not in _ends(chain)]
    for a, b in rng.sample(unlinked, min(len(unlinked), max(0, least - len(chain["links"])))):
        chain["links"].append({"from": a, "to": b, "bandwidth_mbps": rng.randint(0, 3)})


def duplex(scenario, rng):
    """Each chain sends traffic both to its first function and back, which few links could carry if they shared."""
    scenario["network"]["duplex"] = rng.choice(["full", "full", "shared"])
    for link in _links(scenario):
        link["bandwidth_mbps"] = min(link["bandwidth_mbps"], rng.choice([5, 8]))
        if rng.random() < 0.25:
            link["duplex"] = rng.choice(["full", "shared"])
    for chain in scenario["chains"].values():
        for a, b in (["gateway", "f0"], ["f0", "gateway"]):
            if [a, b] not in _ends(chain):
                chain["links"].append({"from": a, "to": b, "bandwidth_mbps": rng.randint(1, 4)})


def return_traffic(scenario, rng):
    for chain in scenario["chains"].values():
        _add_chain_links(chain, rng, 1)
        for link in chain["links"]:
            if rng.random() < 0.7:
                link["return_mbps"] = rng.choice([0.5, 1, 2, 4, 5])


def delay_limits(scenario, rng):
    """Each limit is along a random walk over the chain's links. Quick links cost more, so that limits have a price."""
    _add_links(scenario, rng, rng.randint(1, 3))
    for link in _links(scenario):
        link["cost"] = 4 if link["delay_us"] < 4 else 1
    for chain in scenario["chains"].values():
        _add_chain_links(chain, rng, 2)
        for _ in range(rng.randint(1, 2)):
            along = list(rng.choice(_ends(chain)))
            while (onward := [b for a, b in _ends(chain) if a == along[-1] and b not in along]) and rng.random() < 0.7:
                along.append(rng.choice(onward))
            chain.setdefault("delay_limits", []).append(
                {"along": along, "max_delay_us": rng.randint(3, 6) * len(along)}
            )


def diverse(scenario, rng):
    _add_links(scenario, rng, rng.randint(1, 3))
    for link in _links(scenario):
        if rng.random() < 0.7:
            link["labels"] = {"duct": rng.choice([*"pqrs", ["p", "q"], ["r", "t"]])}
    for element in (*_links(scenario), *scenario["network"]["nodes"]):
        if rng.random() < 0.2:
            element["protected"] = True
    for chain in scenario["chains"].values():
        _add_chain_links(chain, rng, rng.randint(2, 3))
        for _ in range(rng.choice([1, 1, 2])):
            links = rng.sample(_ends(chain), min(len(chain["links"]), rng.choice([2, 2, 3])))
            by = rng.choice([{}, {"by": "duct"}, {"by": "node"}])
            chain.setdefault("diverse", []).append({"links": links, **by})


def soft(scenario, rng):
    for node in scenario["network"]["nodes"]:
        if "resources" in node:
            node["labels"] = {"zone": rng.choice("abc")} | node.get("labels", {})
    for chain in scenario["chains"].values():
        chain["functions"]["spare"] = {"resources": {"cpu": rng.choice([0, 1, 2])}}
        names = list(chain["functions"])
        group = {"functions": rng.sample(names, rng.randint(2, len(names))), "soft": True}
        chain.setdefault("apart", []).append(group | rng.choice([{}, {"by": "zone"}]))


def igp(scenario, rng):
    """Most metrics are equal, so that many routes are split."""
    scenario["network"]["routing"] = "igp"
    _add_links(scenario, rng, rng.randint(1, 3))
    for link in _links(scenario):
        # A metric must be over 0, and is the cost unless it is stated.
        if link.get("cost") == 0 or rng.random() < 0.7:
            link["metric"] = rng.choice([1, 1, 1, 2])
    for chain in scenario["chains"].values():
        _add_chain_links(chain, rng, 2)


#: Those that add links come first, so that the others reach those links too.
FEATURES = {each.__name__: each for each in (diverse, delay_limits, igp, duplex, return_traffic, soft)}


def as_built(seed, features, most_chains=4):
    """Returns a random scenario with the features of these names. A third of them have zones and an egress too."""
    rng, scenario = random.Random(f"as built {seed}"), random_scenario(seed, most_chains)
    scenario = with_domains(scenario, seed) if rng.random() < 1 / 3 else scenario
    for name, add in FEATURES.items():
        if name in features:
            add(scenario, rng)
    return scenario
