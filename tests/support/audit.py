"""Holds sfcd's output to a scenario as written. It uses none of sfcd's code, and counts in decimals."""

from collections import Counter
from decimal import Decimal
from itertools import pairwise


def _exact(number):
    return Decimal(str(number or 0))


def _within(amount, spec):
    return spec.get("max_delay_us") is None or amount <= _exact(spec["max_delay_us"])


class Audit:
    def __init__(self, scenario):
        self.scenario = scenario
        self.nodes = {node["id"]: node for node in scenario["network"]["nodes"]}
        self.links = {tuple(sorted((link["a"], link["b"]))): link for link in scenario["network"].get("links", ())}
        self.room = Counter({(ends, "bandwidth_mbps"): _exact(k["bandwidth_mbps"]) for ends, k in self.links.items()})
        for name, node in self.nodes.items():
            self.room.update({(name, what): _exact(amount) for what, amount in node.get("resources", {}).items()})
        self.live = {}

    def domain(self, server, by):
        return self.nodes[server].get("labels", {}).get(by, (server,))

    def footprint(self, placement, chain=None, limits=True):
        """An adopted chain need keep no `limits`."""
        takes, cost, delay, keeps_limits = self.measure(placement, chain)
        assert keeps_limits or not limits, placement
        assert (_exact(placement["cost"]), _exact(placement["delay_us"])) == (cost, delay)
        return takes

    def measure(self, placement, chain=None):
        """Returns what a placement takes, its cost and delay, and whether it keeps its chain's limits."""
        kept = []
        chain, hosts = chain or self.scenario["chains"][placement["chain"]], placement["hosts"]
        takes, costs, delays = Counter(), [], []
        assert hosts.keys() == chain["functions"].keys()
        for name, function in chain["functions"].items():
            server, delay = self.nodes[hosts[name]], function.get("delay_us")
            assert server["role"] in ("edge", "core")
            kept.append(server["id"] in function.get("only", self.nodes))
            kept.append(function.get("requires", {}).items() <= server.get("labels", {}).items())
            delays.append(_exact(delay.get(server["role"]) if isinstance(delay, dict) else delay))
            kept.append(_within(delays[-1], function))
            costs.append(_exact(server.get("cost", 1 if server["role"] == "edge" else 0)))
            takes.update({(server["id"], what): _exact(a) for what, a in function.get("resources", {}).items()})
        for rule in ("apart", "together"):
            for group in chain.get(rule, ()):
                names, by = (group["functions"], group.get("by")) if isinstance(group, dict) else (group, None)
                kept.append(len({self.domain(hosts[f], by) for f in names}) == (len(names) if rule == "apart" else 1))
        for link, route in zip(chain.get("links", ()), placement["routes"], strict=True):
            assert (route["from"], route["to"]) == (link["from"], link["to"])
            ends = [hosts.get(link[end]) or placement[link[end]] for end in ("from", "to")]
            assert [route["path"][0], route["path"][-1]] == ends
            hops = [tuple(sorted(hop)) for hop in pairwise(route["path"])]
            delays.append(sum(_exact(self.links[hop].get("delay_us")) for hop in hops))
            kept.append(_within(delays[-1], link))
            for hop in hops:
                costs.append(_exact(self.links[hop].get("cost", 1)))
                takes[hop, "bandwidth_mbps"] += _exact(link.get("bandwidth_mbps"))
        return +takes, sum(costs), sum(delays), all(kept) and _within(sum(delays), chain)

    def take(self, takes, count=1):
        for key, amount in takes.items():
            self.room[key] -= amount * count
            assert count < 0 or self.room[key] >= 0, f"{key} is promised twice"

    def batch(self, placements, left_out):
        wanted, answered = Counter(), Counter()
        for row in self.scenario.get("demand", ()):
            wanted[row["chain"], row.get("gateway"), row.get("egress")] += row["count"]
        for row in (*placements, *left_out):
            answered[row["chain"], row["gateway"], row.get("egress")] += row["count"]
        assert +wanted == answered
        for placement in placements:
            self.take(self.footprint(placement), placement["count"])


def audit_plan(scenario, plan):
    Audit(scenario).batch(plan["placements"], plan["unplaced"])
    assert _exact(plan["cost"]) == sum(_exact(p["cost"]) * p["count"] for p in plan["placements"])
    _audit_bound(plan)


def audit_advisory(scenario, advisory):
    audit, prices = Audit(scenario), {"storage_gb": 0.01} | scenario.get("prices", {})
    for addition in advisory["additions"]:
        where, what, amount = (
            addition.get("node") or tuple(sorted(addition["link"])),
            addition["resource"],
            _exact(addition["amount"]),
        )
        assert (audit.nodes | audit.links)[where].get("expandable", True)
        assert amount > 0
        assert amount % _exact(scenario.get("steps", {}).get(what, 0.001)) == 0
        assert _exact(addition["cost"]) == amount * _exact(prices.get(what, 1))
        audit.room[where, what] += amount
    audit.batch(advisory["placements"], advisory["unrepairable"])
    assert _exact(advisory["cost"]) == sum(_exact(addition["cost"]) for addition in advisory["additions"])
    _audit_bound(advisory)


def _audit_bound(result):
    assert result["bound"] is None or result["bound"] <= result["cost"]
    assert result["status"] != "optimal" or result["bound"] == result["cost"]


def audit_decisions(scenario, events, decisions):
    """For arrivals and departures: one answer each, `seq` unbroken, no capacity exceeded. Returns what is live."""
    assert [decision["seq"] for decision in decisions] == list(range(1, len(events) + 1))
    audit, asked = Audit(scenario), {}
    # Partitions interleave as they please, but each chain's events keep their order.
    for event in events:
        asked.setdefault(event["id"], []).append(event)
    for decision in decisions:
        event = asked[chain_id := decision["id"]].pop(0)
        if event["type"] == "departure":
            assert decision["type"] == ("released" if chain_id in audit.live else "ignored")
            audit.take(audit.live.pop(chain_id, {}), -1)
        elif decision["type"] != "rejected":
            assert (decision["type"], decision.get("repeat")) == ("placed", None)
            assert decision["placement"]["gateway"] == event.get("gateway")
            inline = event["chain"] if isinstance(event["chain"], dict) else None
            audit.live[chain_id] = audit.footprint(decision["placement"], inline)
            audit.take(audit.live[chain_id])
    return set(audit.live)
