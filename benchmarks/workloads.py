"""Scenarios with traffic."""

from itertools import takewhile

from benchmarks import networks
from sfcd import api
from sfcd.offline.traffic import traffic

DAY = 86_400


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


def shifting_week(lifetime=1800, days=7):
    """Traffic that doubles on day 2, and moves to gateways that the scenario does not expect."""
    network = networks.metro(edge_cpu=112, core_cpu=640)
    gateways = networks.gateways_of(network)

    def expecting(where, load):
        rates = {"arrivals_per_s": load / lifetime, "mean_lifetime_s": lifetime}
        demand = [{"chain": chain, "gateway": gateway, **rates} for gateway in where for chain in networks.CHAINS]
        return {"name": "week", "network": network, "chains": networks.CHAINS, "demand": demand}

    def lives(scenario, start, end, prefix):
        """The chains that arrive between two times, with their departures."""
        stream = traffic(api.load(scenario), 7, start=start, prefix=prefix)
        events = list(takewhile(lambda event: event["time"] < end + 20 * lifetime, stream))
        wanted = {event["id"] for event in events if event["type"] == "arrival" and event["time"] < end}
        return [event for event in events if event["id"] in wanted]

    before, after, start = expecting(gateways[0:12:2], 3), expecting(gateways[5:16:2], 6), 20_000 * DAY
    events = lives(before, start, start + DAY, "a") + lives(after, start + DAY, start + days * DAY, "b")
    return before, sorted(events, key=lambda event: event["time"])
