"""Networks with live chains, as the events that adopt them."""

from benchmarks import networks
from sfcd import api


def crowded_metro():
    """Its demand fits, with little to spare."""
    return networks.scenario("metro", networks.metro(56, 192), 300)


def crowded_backbone():
    return networks.scenario("backbone", networks.backbone("sndlib/germany50", 24, 48, 10_000), 120)


def adoption(chain_id, placement):
    return {
        "type": "adopt",
        "id": chain_id,
        **{key: placement[key] for key in ("chain", "gateway", "egress") if key in placement},
        "placement": placement,
    }


def arrivals(scenario):
    """One for each chain of the demand."""
    rows = (row for row in scenario["demand"] for _ in range(row["count"]))
    return [
        {"type": "arrival", "id": f"c{number}", "chain": row["chain"], "gateway": row["gateway"]}
        for number, row in enumerate(rows)
    ]


def planned(scenario):
    """The whole plan."""
    placements = api.plan(api.load(scenario), time_limit=10)["placements"]
    return [adoption(f"p{i}-{n}", each) for i, each in enumerate(placements) for n in range(each["count"])]


def traffic(scenario, events, seed=0):
    """It keeps about the scenario's counts alive."""
    rows = [row | {"arrivals_per_s": row["count"] / 60, "mean_lifetime_s": 60} for row in scenario["demand"]]
    return list(api.traffic(api.load(scenario | {"demand": rows}), events, seed=seed))


def churned(scenario, events=10_000):
    """What is live after so much traffic, served with no plan."""
    live = {}
    for decision in api.replay(api.load(scenario | {"demand": []}), traffic(scenario, events), api.Settings()):
        if decision["type"] == "placed":
            live[decision["id"]] = decision["placement"]
        elif decision["type"] == "released":
            del live[decision["id"]]
    return [adoption(*entry) for entry in live.items()]
