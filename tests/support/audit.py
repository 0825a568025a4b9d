"""Holds sfcd's output to a scenario as written. It uses none of sfcd's code, and counts in decimals."""

import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, pairwise

from tests.support.igp import Igp


def _exact(number):
    return Decimal(str(number or 0))


def _within(amount, spec):
    return spec.get("max_delay_us") is None or amount <= _exact(spec["max_delay_us"])


def _link(a, b):
    return tuple(sorted((a, b)))


def _part(mbps, share):
    """Returns a share of some traffic, rounded up to the thousandths that sfcd counts in."""
    return Decimal(math.ceil(Fraction(_exact(mbps)) * share * 1000)) / 1000


def _members(group):
    """Returns the functions of a group in `apart` or `together`, its label, and whether it is soft."""
    if isinstance(group, dict):
        return group["functions"], group.get("by"), group.get("soft", False)
    return group, None, False


def crossed_by(route):
    """Returns the nodes and links that carry any of a route's traffic."""
    hops = [*pairwise(route["path"]), *((tail, head) for tail, head, _ in route.get("shares", ()))]
    return {*route["path"], *(node for hop in hops for node in hop), *(_link(*hop) for hop in hops)}


class Audit:
    """An element is a node's id or a link's sorted ends. A capacity is an element and the name of what it has."""

    def __init__(self, scenario):
        self.scenario, network = scenario, scenario["network"]
        self.nodes = {node["id"]: node for node in network["nodes"]}
        self.links = {_link(link["a"], link["b"]): link for link in network.get("links", ())}
        self.is_igp = network.get("routing") == "igp"
        self.room = Counter()
        for ends, link in self.links.items():
            self.add(ends, "bandwidth_mbps", _exact(link["bandwidth_mbps"]))
        for name, node in self.nodes.items():
            self.room.update({(name, what): _exact(amount) for what, amount in node.get("resources", {}).items()})
        self.live = {}
        self.route_around(down=())

    def route_around(self, down, drained=()):
        """Says what is out of service, which changes the routes that a network with `routing: igp` takes."""
        if self.is_igp:
            metrics = {ends: _exact(link.get("metric", link.get("cost", 1))) for ends, link in self.links.items()}
            self.igp = Igp(self.nodes, metrics, down, drained)

    def bandwidth(self, tail, head):
        """Returns the capacity that traffic from one node to the next takes."""
        ends = _link(tail, head)
        duplex = self.links[ends].get("duplex", self.scenario["network"].get("duplex"))
        return ends, f"bandwidth_mbps from {tail}" if duplex == "full" else "bandwidth_mbps"

    def capacities(self, element, resource):
        """Returns those that a scenario states with one amount, of which a full-duplex link has two."""
        if isinstance(element, str):
            return {(element, resource)}
        return {self.bandwidth(*element), self.bandwidth(*reversed(element))}

    def add(self, element, resource, amount):
        self.room.update(dict.fromkeys(self.capacities(element, resource), amount))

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
        chain, hosts = chain or self.scenario["chains"][placement["chain"]], placement["hosts"]
        assert hosts.keys() == chain["functions"].keys()
        takes, cost, kept = Counter(), 0, []
        # These go by a function's name, or by the names of a link's two ends.
        delays, routes = {}, {}
        for name, function in chain["functions"].items():
            server, delay = self.nodes[hosts[name]], function.get("delay_us")
            assert server["role"] in ("edge", "core")
            kept.append(server["id"] in function.get("only", self.nodes))
            kept.append(function.get("requires", {}).items() <= server.get("labels", {}).items())
            delays[name] = _exact(delay.get(server["role"]) if isinstance(delay, dict) else delay)
            kept.append(_within(delays[name], function))
            cost += _exact(server.get("cost", 1 if server["role"] == "edge" else 0))
            takes.update({(server["id"], what): _exact(a) for what, a in function.get("resources", {}).items()})
        for link, route in zip(chain.get("links", ()), placement["routes"], strict=True):
            names, path = (link["from"], link["to"]), route["path"]
            assert (route["from"], route["to"]) == names
            assert [path[0], path[-1]] == [hosts.get(name) or placement[name] for name in names]
            kept.append(_within(self._delay(path), link))
            delays[names], routes[names] = delays.get(names, 0) + self._delay(path), route
            cost += sum(_exact(self.links[_link(*hop)].get("cost", 1)) for hop in pairwise(path))
            takes.update(self._traffic(link, route))
        for limit in chain.get("delay_limits", ()):
            parts = [*limit["along"], *pairwise(limit["along"])]
            kept.append(_within(sum(delays.get(part, 0) for part in parts), limit))
        kept += [self._keeps_domains(chain, hosts), self._is_diverse(chain, routes)]
        return +takes, cost, sum(delays.values()), all(kept) and _within(sum(delays.values()), chain)

    def _delay(self, path):
        return sum(_exact(self.links[_link(*hop)].get("delay_us")) for hop in pairwise(path))

    def _traffic(self, link, route):
        """Returns the bandwidth that a chain's link takes, both ways."""
        path = tuple(route["path"])
        if self.is_igp:
            self._check_that_the_network_routes_so(route)
            forward, back = self.igp.between(path[0], path[-1]).shares, self.igp.between(path[-1], path[0]).shares
        else:
            assert "shares" not in route
            forward, back = Counter(pairwise(path)), Counter(pairwise(reversed(path)))
        takes = Counter()
        for mbps, shares in ((link.get("bandwidth_mbps"), forward), (link.get("return_mbps"), back)):
            for hop, share in shares.items():
                takes[self.bandwidth(*hop)] += _part(mbps, share)
        return takes

    def _check_that_the_network_routes_so(self, route):
        path = tuple(route["path"])
        routed = self.igp.between(path[0], path[-1])
        assert routed and path in routed.paths, f"{route} is no path of least metric"
        assert self._delay(path) == max(map(self._delay, routed.paths)), f"{route} is not the slowest such path"
        stated = {(tail, head): share for tail, head, share in route.get("shares", ())}
        expected = routed.shares if len(routed.paths) > 1 else {}
        assert stated.keys() == expected.keys(), f"{route} is split otherwise than {expected}"
        assert all(math.isclose(stated[hop], expected[hop], abs_tol=1e-5) for hop in stated), (route, expected)

    def _pairs_that_share(self, names, by, hosts):
        return sum(self.domain(hosts[a], by) == self.domain(hosts[b], by) for a, b in combinations(names, 2))

    def _keeps_domains(self, chain, hosts):
        for names, by, is_soft in map(_members, chain.get("apart", ())):
            if not is_soft and self._pairs_that_share(names, by, hosts):
                return False
        together = map(_members, chain.get("together", ()))
        return all(len({self.domain(hosts[name], by) for name in names}) == 1 for names, by, _ in together)

    def soft_pairs(self, placement, chain=None):
        """Returns how many pairs of functions share a domain that a soft rule would have them keep out of."""
        chain = chain or self.scenario["chains"][placement["chain"]]
        groups = map(_members, chain.get("apart", ()))
        return sum(self._pairs_that_share(names, by, placement["hosts"]) for names, by, is_soft in groups if is_soft)

    def _is_diverse(self, chain, routes):
        for rule in chain.get("diverse", ()):
            for one, other in combinations([routes[tuple(names)] for names in rule["links"]], 2):
                ends_of_both = {one["path"][0], one["path"][-1]} & {other["path"][0], other["path"][-1]}
                if (self._risks(one, rule.get("by")) & self._risks(other, rule.get("by"))) - ends_of_both:
                    return False
        return True

    def _risks(self, route, by):
        """Returns what a route may not have in common with one that is diverse from it."""
        risks = set()
        for element in crossed_by(route):
            is_node = isinstance(element, str)
            stated = self.nodes[element] if is_node else self.links[element]
            if stated.get("protected") or (is_node and by != "node"):
                continue
            risks.add(element)
            if by != "node":
                values = stated.get("labels", {}).get(by, [])
                risks.update((value,) for value in (values if isinstance(values, list) else [values]))
        return risks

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


def audit_additions(audit, additions, added):
    """Makes the additions, and holds each to its terms. `added` has by element what was added before, and grows."""
    scenario = audit.scenario
    for addition in additions:
        where, what = addition.get("node") or _link(*addition["link"]), addition["resource"]
        amount, spec = _exact(addition["amount"]), (audit.nodes | audit.links)[where]
        own = spec.get("expansion", {})
        prices = {"storage_gb": 0.01} | scenario.get("prices", {}) | own.get("prices", {})
        steps = scenario.get("steps", {}) | own.get("steps", {})
        fixed_price = 0 if where in added else _exact(own.get("fixed_price"))
        added.setdefault(where, Counter())[what] += amount
        assert spec.get("expandable", True)
        assert amount > 0
        assert amount % _exact(steps.get(what, 0.001)) == 0
        assert added[where][what] <= _exact(own.get("limits", {}).get(what, math.inf))
        assert _exact(addition["cost"]) == amount * _exact(prices.get(what, 1)) + fixed_price
        audit.add(where, what, amount)


def audit_advisory(scenario, advisory):
    audit = Audit(scenario)
    audit_additions(audit, advisory["additions"], {})
    audit.batch(advisory["placements"], advisory["unrepairable"])
    assert _exact(advisory["cost"]) == sum(_exact(addition["cost"]) for addition in advisory["additions"])
    _audit_bound(advisory)


def audit_growth(scenario, growth, rate, live=()):
    """Each period's chains must fit beside all earlier ones, in what has been bought by then."""
    additions, placements = [], [placement | {"count": 1} for placement in live]
    for number, period in enumerate(growth["periods"], 1):
        additions, earlier = additions + period["additions"], Counter()
        for placement in placements:
            earlier[placement["chain"], placement["gateway"], placement.get("egress")] += placement["count"]
        demand = []
        for row in scenario["demand"]:
            count = math.ceil(row["count"] * (1 + _exact(row.get("growth", rate))) ** number)
            demand.append(row | {"count": max(count, earlier[row["chain"], row.get("gateway"), row.get("egress")])})
        audit = Audit(scenario | {"demand": demand})
        audit_additions(audit, additions, {})
        placements = placements + period["placements"]
        audit.batch(placements, period["unrepairable"])
        assert _exact(period["cost"]) == sum(_exact(addition["cost"]) for addition in period["additions"])
    assert _exact(growth["cost"]) == sum(_exact(addition["cost"]) for addition in additions)
    _audit_bound(growth)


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
