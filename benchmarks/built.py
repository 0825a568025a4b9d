"""Networks as they are built: full duplex, limits along a path, diverse routes and the network's own routing."""

import json
import math
import random
import statistics

from benchmarks import live, networks, requests
from benchmarks.harness import measured, placed, timed_replay
from benchmarks.tables import (
    Baseline,
    Figure,
    Row,
    Table,
    at_least,
    at_most,
    at_most_times,
    count,
    milliseconds,
    seconds,
)

#: The last commit that knew only shared links and explicit routes.
_BEFORE_DUPLEX = "49e92be"
_PLAN_SECONDS = 10
#: So many chains run on a server of their own, however many the others are.
_ON_THE_SPUR = 100


def _plan(path):
    return json.loads(measured("-m", "sfcd", "plan", path, "--json", "--time-limit", _PLAN_SECONDS).output)


def _carriers_plan(inputs):
    wanted = sum(row["count"] for row in inputs.values("carrier")["demand"])
    plan = _plan(inputs.path("carrier"))
    gap = plan["cost"] / plan["bound"] - 1 if plan["bound"] else math.inf
    return [
        Row(f"A carrier's {wanted:,} chains: placed", count(placed(plan)), target=at_least(wanted)),
        Row("... cost above its bound", Figure(gap, "{:.3%}"), target=at_most(0.01), note=plan["status"]),
        Row("... solving", seconds(plan["seconds"])),
    ]


def _same_problem_in_full_duplex(inputs):
    """With as much traffic back as forward, each direction carries what a shared link did."""
    scenario = inputs.values("metro-300-narrow")
    scenario["network"]["duplex"] = "full"
    for chain in scenario["chains"].values():
        for link in chain["links"]:
            link["return_mbps"] = link["bandwidth_mbps"]
    path = inputs.scratch / "duplex.json"
    path.write_text(json.dumps(scenario))
    full, shared = _plan(path), _plan(inputs.path("metro-300-narrow"))
    return [
        Row(
            "Narrow links in full duplex, with as much traffic back: placed",
            count(placed(full)),
            Baseline("shared links", count(placed(shared))),
            at_least(placed(shared)),
        ),
        Row("... cost", count(full["cost"]), Baseline("shared links", count(shared["cost"])), at_most_times(1.01)),
    ]


def _median_correction(scenario, chain, events):
    """The scenario's own traffic of one chain, with no plan to serve it from."""
    demand = [row | {"chain": "tried"} for row in scenario["demand"] if row["chain"] == "protected-pair"]
    scenario = scenario | {"chains": {"tried": chain}, "demand": demand}
    answers = timed_replay(scenario | {"demand": []}, live.traffic(scenario, events), learn=False)
    times = [answer.seconds for answer in answers if answer.last["type"] == "placed"]
    return milliseconds(1000 * statistics.median(times))


def _corrections(inputs):
    """One chain, a pair in two sites, with each rule in turn."""
    events, explicit = inputs.scaled(4000), networks.carrier()
    diverse = networks.CARRIER_CHAINS["protected-pair"]
    bare = {key: value for key, value in diverse.items() if key != "diverse"}
    limited = bare | {"delay_limits": [{"along": ["gateway", "active"], "max_delay_us": 2000}]}
    baseline = Baseline("with none", _median_correction(explicit, bare, events))
    cases = [
        ("with `delay_limits`", explicit, limited, 2),
        ("with `diverse`", explicit, diverse, 5),
        ("under `igp`", networks.carrier(routing="igp"), bare, 2),
    ]
    return [
        Row(f"A correction {words}", _median_correction(scenario, chain, events), baseline, at_most_times(most))
        for words, scenario, chain, most in cases
    ]


def carrier(inputs):
    plain = requests.beside_earlier_release(inputs, _BEFORE_DUPLEX, "that use none of this")
    return Table([*_carriers_plan(inputs), *_same_problem_in_full_duplex(inputs), plain, *_corrections(inputs)])


def _with_a_spur(chains):
    """Returns a carrier under igp, and the link that is the nearer of two to one more server. Neither is transit."""
    scenario = networks.carrier(size=1 + chains // 1000, routing="igp") | {"chains": {}, "demand": []}
    network = scenario["network"]
    near, far = (node["id"] for node in network["nodes"][:2])
    network["nodes"].append({"id": "spur", "role": "edge", "resources": {"cpu": _ON_THE_SPUR}})
    for router, metric in ((near, 100), (far, 200)):
        network["links"].append({"a": router, "b": "spur", "bandwidth_mbps": 10_000, "metric": metric})
    return scenario, [near, "spur"]


def _adoptions(network, chains):
    """Chains that all differ, each from a random gateway to a random server."""
    rng, gateways = random.Random(5), networks.gateways_of(network)
    servers = [node["id"] for node in network["nodes"] if "resources" in node and node["id"] != "spur"]
    for number in range(chains):
        link = {"from": "gateway", "to": "f", "bandwidth_mbps": 1 + number % 1000 / 1000, "return_mbps": 2}
        chain = {"functions": {"f": {"resources": {"cpu": 0.1}, "delay_us": number // 1000}}, "links": [link]}
        hosts = {"f": "spur" if number < _ON_THE_SPUR else rng.choice(servers)}
        request = {"id": f"c{number}", "chain": chain, "gateway": rng.choice(gateways)}
        yield {"type": "adopt", **request, "placement": {"hosts": hosts}}


def _link_failures(chains):
    """Returns the answers to the failure of the spur's link, to its repair, and to the failure of a busy link."""
    scenario, spur = _with_a_spur(chains)
    network = scenario["network"]
    sites = {node["labels"]["site"] for node in network["nodes"] if "labels" in node}
    busy = next([link["a"], link["b"]] for link in network["links"] if {link["a"], link["b"]} <= sites)
    failures = [("link_down", spur), ("link_up", spur), ("link_down", busy)]
    events = [*_adoptions(network, chains), *({"type": kind, "link": link} for kind, link in failures)]
    return timed_replay(scenario, events)[-len(failures) :]


def _rerouted(answer):
    return sum(decision.get("cause") == "reroute" for decision in answer.decisions)


def reroute(inputs):
    few, many = (max(inputs.scaled(chains), 2 * _ON_THE_SPUR) for chains in (10_000, 100_000))
    # A link that comes back asks for a replan, which a replay runs at once and which looks at every live chain.
    cases = [
        ("A quiet link fails", at_most_times(2)),
        ("It comes back", None),
        ("A busy link fails", at_most_times(12)),
    ]
    rows = []
    for (words, target), among_few, answer in zip(cases, _link_failures(few), _link_failures(many), strict=True):
        assert _rerouted(among_few) and _rerouted(answer)
        baseline = Baseline(f"{_rerouted(among_few):,} among {few:,}", milliseconds(1000 * among_few.seconds))
        measure = f"{words}: {_rerouted(answer):,} rerouted among {many:,}"
        rows.append(Row(measure, milliseconds(1000 * answer.seconds), baseline, target))
    return Table(rows)
