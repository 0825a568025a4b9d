"""What must be bought so that no one server's failure loses a chain, beside repairing each failure in turn."""

import copy
from collections import Counter
from itertools import pairwise

from benchmarks.tables import Baseline, Row, Table, amount, at_most, at_most_times, count
from sfcd import api

_SECONDS = 20
#: For each of the baseline's repairs, which are of a few chains only.
_SECONDS_A_FAILURE = 0.5
_BANDWIDTH = "bandwidth_mbps"


def _usage(scenario, placement):
    """By node or link, and resource. A link is the set of its ends."""
    chain, usage = scenario["chains"][placement["chain"]], Counter()
    for function, host in placement["hosts"].items():
        for resource, size in chain["functions"][function]["resources"].items():
            usage[host, resource] += size * placement["count"]
    for link, route in zip(chain["links"], placement["routes"], strict=True):
        for ends in pairwise(route["path"]):
            usage[frozenset(ends), _BANDWIDTH] += link[_BANDWIDTH] * placement["count"]
    return usage


def _bought(advisory):
    return Counter(
        {
            (each.get("node") or frozenset(each["link"]), each["resource"]): each["amount"]
            for each in advisory["additions"]
        }
    )


def _nodes_of(placement):
    return {*placement["hosts"].values(), *(node for route in placement["routes"] for node in route["path"])}


def _aftermath(scenario, plan, bought, server):
    """A scenario of just the chains that the server's failure hits, in the room that the others leave."""
    change, demand = Counter(bought), []
    for placement in plan:
        if server in _nodes_of(placement):
            demand.append({key: placement[key] for key in ("chain", "gateway", "count")})
        else:
            change.subtract(_usage(scenario, placement))
    network = copy.deepcopy(scenario["network"])
    nodes = [node for node in network["nodes"] if node["id"] != server]
    links = [link for link in network["links"] if server not in (link["a"], link["b"])]
    for node in nodes:
        for resource, size in node.get("resources", {}).items():
            node["resources"][resource] = round(size + change[node["id"], resource], 3)
    for link in links:
        link[_BANDWIDTH] = round(link[_BANDWIDTH] + change[frozenset((link["a"], link["b"])), _BANDWIDTH], 3)
    return scenario | {"network": {"nodes": nodes, "links": links}, "demand": demand}


def _each_in_turn(scenario):
    """The price and the chains lost, where each failure is repaired with what was bought for those before it."""
    first = api.repair(api.load(scenario), time_limit=10)
    plan, bought, price, lost = first["placements"], _bought(first), first["cost"], 0

    def chains_hit(server):
        return sum(placement["count"] for placement in plan if server in _nodes_of(placement))

    servers = [node["id"] for node in scenario["network"]["nodes"] if "resources" in node]
    for server in sorted(filter(chains_hit, servers), key=chains_hit, reverse=True):
        aftermath = api.load(_aftermath(scenario, plan, bought, server))
        advisory = api.repair(aftermath, time_limit=_SECONDS_A_FAILURE)
        if advisory["unrepairable"]:
            # The baseline must not lose a chain for lack of time.
            advisory = api.repair(aftermath, time_limit=_SECONDS)
        bought += _bought(advisory)
        price += advisory["cost"]
        lost += sum(row["count"] for row in advisory["unrepairable"])
    return price, lost


def survival(inputs):
    rows = []
    for name in ("metro-300-full", "germany50-120-full"):
        advisory = api.repair(inputs.scenario(name), time_limit=_SECONDS, survive="servers")
        lost = sum(row["count"] for case in advisory["contingencies"] for row in case["unrepairable"])
        their_price, their_lost = _each_in_turn(inputs.values(name))
        in_turn = "each failure in turn"
        rows += [
            Row(f"{name}: price", amount(advisory["cost"]), Baseline(in_turn, amount(their_price)), at_most_times(1)),
            Row("... lost", count(lost), Baseline(in_turn, count(their_lost)), at_most(0)),
        ]
    return Table(rows)
