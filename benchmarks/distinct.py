"""Inputs in which every chain is different, as grants and pods are. Each is a scenario and its events."""

import random
from itertools import pairwise

from benchmarks import networks

#: A city of the usual size holds about this many small chains with room to spare.
_CHAINS_A_CITY = 150
#: A link between two hubs, so that a way round it exists.
FLAPPING_LINK = ["m0-hub0", "m0-hub1"]
CHAINS_A_TURN = 100


def region(cities, chains=0):
    """Cities of 169 nodes with no demand, and capacities that grow to hold so many chains."""
    times = max(1, chains // (_CHAINS_A_CITY * cities))
    network = networks.metro(56 * times, 384 * times, 10_000 * times, cities)
    return {"name": "region", "network": network, "chains": networks.CHAINS, "demand": []}


def line(sizes, max_delay_us):
    """A chain that runs from its gateway through a function of each size."""
    functions = {f"f{number}": {"resources": {"cpu": cpu}} for number, cpu in enumerate(sizes)}
    links = [{"from": a, "to": b, "bandwidth_mbps": 1} for a, b in pairwise(["gateway", *functions])]
    return {"max_delay_us": max_delay_us, "functions": functions, "links": links}


def arrivals(scenario, count, are_alike=False):
    """Three small functions each. Unless they are alike, each chain has its own sizes and its own delay limit."""
    rng, gateways, events = random.Random(5), networks.gateways_of(scenario["network"]), []
    for number in range(count):
        # Drawn in either case, so that both kinds arrive at the same gateways.
        sizes = [rng.randint(500, 1500) / 1000 for _ in range(3)]
        limit = rng.randint(1000, 6000)
        chain = line([1, 1, 1], 3500) if are_alike else line(sizes, limit)
        events.append({"type": "arrival", "id": f"c{number}", "chain": chain, "gateway": rng.choice(gateways)})
    return events


def turns(scenario, count, flaps):
    """In each turn, named chains come and go one at a time. If it flaps, a link first goes down or comes back."""
    rng, gateways, events = random.Random(6), networks.gateways_of(scenario["network"]), []
    for turn in range(count):
        if flaps:
            events.append({"type": "link_up" if turn % 2 else "link_down", "link": FLAPPING_LINK})
        for number in range(CHAINS_A_TURN):
            request = {"chain": rng.choice(list(scenario["chains"])), "gateway": rng.choice(gateways)}
            events.append({"type": "arrival", "id": f"c{turn}-{number}", **request})
            events.append({"type": "departure", "id": f"c{turn}-{number}"})
    return events


def _rack(servers):
    """Servers on one switch, with a gateway `near` it and one `far` from it, whose link costs 5."""
    gateways = [{"id": "near", "role": "gateway"}, {"id": "far", "role": "gateway"}]
    links = [
        {"a": "switch", "b": node["id"], "bandwidth_mbps": 10**8, "cost": 5 if node["id"] == "far" else 1}
        for node in gateways + servers
    ]
    network = {"nodes": [{"id": "switch", "role": "router"}, *gateways, *servers], "links": links}
    return {"name": "rack", "network": network, "chains": {"single": line([1], 1000)}, "demand": []}


def _server(name, cpu, cost=0):
    return {"id": name, "role": "core", "resources": {"cpu": cpu}, "cost": cost}


def _running(chain_id, gateway, host):
    """The adoption of a chain in a group of its own, which makes it unlike any other."""
    return {
        "type": "adopt",
        "id": chain_id,
        "chain": "single",
        "gateway": gateway,
        "rules": {"group": {"name": chain_id}},
        "placement": {"hosts": {"f0": host}},
    }


def full_server_fails(chains):
    """Three empty servers stand by, and any of them could take all of its chains."""
    scenario = _rack([_server(f"s{number}", chains) for number in range(4)])
    adoptions = [_running(f"c{number}", "near", "s0") for number in range(chains)]
    return scenario, [*adoptions, {"type": "node_down", "node": "s0"}]


def few_could_save(settled, misplaced):
    """The settled chains are the dearest, yet at their best. Each misplaced one would save 3 by a move."""
    scenario = _rack([_server("cheap", settled + misplaced), _server("dear", misplaced, cost=3)])
    adoptions = [_running(f"settled{number}", "far", "cheap") for number in range(settled)]
    adoptions += [_running(f"misplaced{number}", "near", "dear") for number in range(misplaced)]
    return scenario, [*adoptions, {"type": "rebalance", "max_moves": 5 * misplaced}]
