"""The scenarios of the paper's experiments, and a week of traffic."""

import sys
from itertools import takewhile

from benchmarks import networks
from sfcd import api

DAY = 86_400
#: When `sfcd.api.traffic` begins, at the start of 2026.
_TRAFFIC_START = 20_454 * DAY


def table_three(edge_cpu=12, core_cpu=24):
    """The paper's Section VI-B: 28 slots on 4 gateways, on servers not much larger than they need."""
    rates = {"cloud-gaming": (3, 0.235), "live-video": (2, 0.375), "branch-vpn": (2, 0.2985)}
    demand = [
        {"chain": chain, "gateway": gateway, "count": slots, "arrivals_per_s": rate, "mean_lifetime_s": 3.35}
        for gateway in ("gw0a", "gw2a", "gw4a", "gw6a")
        for chain, (slots, rate) in rates.items()
    ]
    return {
        "name": "online",
        "network": networks.metro(edge_cpu, core_cpu),
        "chains": networks.CHAINS,
        "demand": demand,
    }


def far_too_small(name, chains):
    """The paper's Section VI-C: the network holds hardly a chain, and four gateways share the demand."""
    if name == "metro":
        network = networks.metro(0, 2, 100)
    else:
        edge_cpu, core_cpu = {"abilene": (1, 4), "germany50": (0, 1)}[name]
        network = networks.backbone(f"sndlib/{name}", edge_cpu, core_cpu, 100)
    return networks.scenario(name, network, chains, networks.gateways_of(network)[:4])


def shifting_week(lifetime=1800, days=7, edge_cpu=112, core_cpu=640):
    """Traffic that doubles on day 2, and moves to gateways that the scenario does not expect."""
    network = networks.metro(edge_cpu, core_cpu)
    gateways = networks.gateways_of(network)

    def expecting(where, load):
        rates = {"arrivals_per_s": load / lifetime, "mean_lifetime_s": lifetime}
        demand = [{"chain": chain, "gateway": gateway, **rates} for gateway in where for chain in networks.CHAINS]
        return {"name": "week", "network": network, "chains": networks.CHAINS, "demand": demand}

    def lives(scenario, start, end, prefix):
        """The chains that arrive between two times, with their departures."""
        stream = (
            event | {"id": prefix + event["id"], "time": round(event["time"] - _TRAFFIC_START + start, 3)}
            for event in api.traffic(api.load(scenario), sys.maxsize, seed=7)
        )
        events = list(takewhile(lambda event: event["time"] < end + 20 * lifetime, stream))
        wanted = {event["id"] for event in events if event["type"] == "arrival" and event["time"] < end}
        return [event for event in events if event["id"] in wanted]

    before, after, start = expecting(gateways[0:12:2], 3), expecting(gateways[5:16:2], 6), 20_000 * DAY
    events = lives(before, start, start + DAY, "a") + lives(after, start + DAY, start + days * DAY, "b")
    return before, sorted(events, key=lambda event: event["time"])
