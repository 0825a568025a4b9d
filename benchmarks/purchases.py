"""What to buy for a growing carrier: in steps, with fixed prices, within a budget, and period by period."""

import math
from itertools import combinations

from benchmarks import plain_mip
from benchmarks.harness import placed
from benchmarks.tables import Baseline, Row, Table, at_most, at_most_times, count, seconds, share
from sfcd import api

_RATE = 0.35
_SECONDS = 30
_GROWTH_SECONDS = 90
_MIP = "plain MIP"
#: So many fibres could be built, between the nearest of the sites that none joins.
_NEW_FIBRES = 8


def _carrier(inputs):
    """A long link's ports cost more than a short one's."""
    values = inputs.values("carrier")
    for link in values["network"]["links"]:
        link.setdefault("expansion", {"prices": {"bandwidth_mbps": round(0.3 + link["delay_us"] / 2500, 2)}})
    return values


def _grown(values, years):
    demand = [row | {"count": math.ceil(row["count"] * (1 + _RATE) ** years - 1e-6)} for row in values["demand"]]
    return values | {"demand": demand}


def _without_diversity(values):
    """The baseline counts each link of a chain by itself, so it cannot keep two routes apart."""
    return values | {"chains": {name: chain | {"diverse": []} for name, chain in values["chains"].items()}}


def _with_fixed_prices(values):
    """The first addition to a server or a link has a price of its own, and some new fibres can be built."""
    nodes, links = values["network"]["nodes"], values["network"]["links"]
    for node in nodes:
        if "resources" in node:
            node["expansion"] = {"fixed_price": 5000, "limits": {"cpu": 256, "memory_gb": 1024}}
    for link in links:
        link["expansion"] |= {"fixed_price": 3000, "limits": {"bandwidth_mbps": 40_000}}
    places = {node["id"]: node["pos"] for node in nodes}
    joined = {frozenset((link["a"], link["b"])) for link in links}
    sites = sorted({node["labels"]["site"] for node in nodes if "resources" in node})
    unjoined = [ends for ends in combinations(sites, 2) if frozenset(ends) not in joined]
    for a, b in sorted(unjoined, key=lambda ends: math.dist(*map(places.get, ends)))[:_NEW_FIBRES]:
        terms = {"fixed_price": 12_000, "prices": {"bandwidth_mbps": 0.1}, "limits": {"bandwidth_mbps": 100_000}}
        delay = round(450 * math.dist(places[a], places[b]))
        links.append({"a": a, "b": b, "bandwidth_mbps": 0, "delay_us": delay, "expansion": terms})
    return values


def _beside_the_mip(title, values):
    advisory, theirs = api.repair(api.load(values), time_limit=_SECONDS), plain_mip.solve(values, _SECONDS)
    price = math.inf if advisory["unrepairable"] else advisory["cost"]
    gap = 1 - advisory["bound"] / advisory["cost"] if advisory["cost"] else 0
    return [
        Row(f"{title}: price", count(price), Baseline(_MIP, count(theirs.price)), at_most_times(1)),
        Row("... above its proven bound", share(gap), None, at_most(0.1)),
        Row("... time", seconds(advisory["seconds"])),
    ]


def steps(inputs):
    values = _without_diversity(_carrier(inputs))
    return Table([row for year in (1, 2, 3) for row in _beside_the_mip(f"Year {year}", _grown(values, year))])


def budget(inputs):
    values = _grown(_without_diversity(_carrier(inputs)), 3)
    most = api.repair(api.load(values), time_limit=_SECONDS)["cost"] // 2
    advisory = api.repair(api.load(values), time_limit=_SECONDS, budget=most)
    left_out = sum(row["count"] for row in values["demand"]) - placed(advisory)
    theirs = Baseline(_MIP, count(plain_mip.solve(values, _SECONDS, most).left_out))
    within = Row("Half the price as a budget: chains left out", count(left_out), theirs, at_most_times(1))
    return Table([within, *_beside_the_mip("With fixed prices and new fibres", _with_fixed_prices(values))])


def _save_state(scenario, placements, path):
    """Writes the state in which the chains of these placements run."""
    chains = [placement for placement in placements for _ in range(placement["count"])]
    adoptions = [
        {"type": "adopt", "id": f"c{number}", "placement": {key: chain[key] for key in ("hosts", "routes")}}
        | {key: chain[key] for key in ("chain", "gateway", "egress") if key in chain}
        for number, chain in enumerate(chains)
    ]
    answers = list(api.replay(scenario, adoptions, api.Settings(replay_time_limit=0.1), save_state=path))
    assert all(answer["type"] == "placed" for answer in answers)
    return path


def _year_by_year(inputs, values, placements, years):
    """Returns each year's price, where each is repaired with the purchases and the chains of those before it."""
    additions, prices = [], []
    for year in range(1, years + 1):
        scenario = api.apply(api.load(_grown(values, year)), {"additions": additions, "placements": []})
        state = _save_state(scenario, placements, inputs.scratch / f"year-{year}.state")
        advisory = api.repair(scenario, state=state, time_limit=_GROWTH_SECONDS / years)
        additions, placements = additions + advisory["additions"], placements + advisory["placements"]
        prices.append(advisory["cost"])
    return prices


def growth(inputs):
    scenario = api.load(values := _carrier(inputs))
    today = api.plan(scenario, time_limit=10)["placements"]
    state = _save_state(scenario, today, inputs.scratch / "today.state")
    together = api.grow(scenario, rate=_RATE, periods=3, state=state, time_limit=_GROWTH_SECONDS)
    at_once = api.repair(api.load(_grown(values, 3)), state=state, time_limit=_SECONDS)
    yearly = _year_by_year(inputs, values, today, 3)

    total, periods = count(together["cost"]), together["periods"]
    left_out = sum(row["count"] for period in periods for row in period["unrepairable"])
    return Table(
        [
            Row("Three years: price", total, Baseline("year by year", count(sum(yearly))), at_most_times(1)),
            Row(
                "... against buying it all in year 1",
                total,
                Baseline("all at once", count(at_once["cost"])),
                at_most_times(1.05),
            ),
            *(
                Row(f"... in year {year}", count(period["cost"]), Baseline("year by year", count(price)))
                for year, (period, price) in enumerate(zip(periods, yearly, strict=True), 1)
            ),
            Row("... chains left out", count(left_out), None, at_most(0)),
            Row("... time", seconds(together["seconds"])),
        ]
    )
