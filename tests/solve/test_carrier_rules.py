"""The cases that random ones seldom reach: traps for diverse routes, soft separation, and igp on a large network."""

from collections import Counter

import pytest

from sfcd import api
from sfcd.model.placement import reverified
from sfcd.model.rejection import Reason
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.chain import scopes
from sfcd.solve.chain.outward import best_place
from sfcd.solve.chain.request import Request
from sfcd.solve.online import Corrector


def scenario(links, chain, servers, count=1, **network):
    """Each link is its two ends and then its other keys. Nodes that are no server, nor `gw`, are routers."""
    routers = sorted({end for link in links for end in link[:2]} - {"gw", *servers})
    nodes = [{"id": "gw", "role": "gateway"}, *({"id": name, "role": "router"} for name in routers)]
    nodes += [{"id": name, "role": "core", **keys} for name, keys in servers.items()]
    links = [{"a": a, "b": b, "bandwidth_mbps": 100, **dict(*keys)} for a, b, *keys in links]
    demand = [{"chain": "c", "gateway": "gw", "count": count}]
    network |= {"nodes": nodes, "links": links}
    return api.load({"name": "case", "network": network, "chains": {"c": chain}, "demand": demand})


def corrected(loaded):
    problem = problem_of(loaded)
    return Corrector(problem.substrate).place(Request(*problem.wanted), problem.free, NEVER)


def pair(by=None):
    links = [{"from": "gateway", "to": name} for name in "ab"]
    diverse = [{"links": [["gateway", "a"], ["gateway", "b"]], "by": by}]
    return {"functions": {"a": {}, "b": {}}, "links": links, "diverse": diverse}


def test_the_search_leaves_the_cheapest_path_where_it_would_block_the_other():
    dear = {"cost": 3}
    trap = [("gw", "p"), ("p", "q"), ("q", "s"), ("gw", "q", dear), ("p", "s", dear)]
    problem = problem_of(scenario(trap, pair(), {"s": {}}))
    found = best_place(problem.substrate, Request(*problem.wanted), problem.free, NEVER)
    assert sorted(found.best.paths) == [("gw", "p", "s"), ("gw", "q", "s")]
    assert found.floor >= found.best.cost


def test_a_rejection_names_the_duct_that_cannot_be_avoided():
    def ducts(*names):
        return {"labels": {"duct": list(names)}}

    links = [
        ("gw", "p", ducts("a5")),
        ("gw", "q", {"delay_us": 9}),
        ("p", "s", ducts("rhine")),
        ("q", "s", ducts("rhine")),
    ]
    rejection = corrected(scenario(links, pair("duct"), {"s": {}}))
    assert rejection.reason is Reason.NO_DIVERSE_ROUTES
    assert rejection.detail.endswith("they share duct rhine")


def test_a_mirror_is_not_on_the_limited_path_and_a_rejection_names_that_path():
    def mirrored(limit):
        chain = {
            "functions": {"fw": {"only": ["near"], "delay_us": 100}, "ids": {"only": ["far"]}},
            "links": [{"from": "gateway", "to": "fw"}, {"from": "fw", "to": "ids"}],
            "delay_limits": [{"along": ["gateway", "fw"], "max_delay_us": limit}],
        }
        links = [("gw", "near", {"delay_us": 100}), ("near", "far", {"delay_us": 5000})]
        return corrected(scenario(links, chain, {"near": {}, "far": {}}))

    assert mirrored(200).delay == 5_200_000
    assert mirrored(199).detail == "the path along gateway, fw takes at least 200 us; its limit is 199"


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        ({"delay_limits": [{"along": ["a", "gateway"], "max_delay_us": 1}]}, "lacks; it has one the other way"),
        ({"diverse": [{"links": [["gateway", "a"], ["a", "b"]]}]}, "needs a link from 'a' to 'b'"),
        ({"diverse": [{"links": [["gateway", "a"]]}]}, "must name two or more links"),
        ({"together": [{"functions": ["a", "b"], "soft": True}]}, "soft"),
    ],
)
def test_a_rule_that_means_nothing_is_refused(rule, complaint):
    with pytest.raises(api.BadInput, match=complaint):
        scenario([("gw", "s")], pair() | rule, {"s": {}})


def replicas(functions, cpus, count=1):
    """Each of three zones has two servers, and each zone is further off than the last."""
    names = [f"vm{i}" for i in range(functions)]
    chain = {
        "functions": {name: {"resources": {"cpu": 1}} for name in names},
        "links": [{"from": "gateway", "to": name} for name in names],
        "apart": [{"functions": names, "by": "zone", "soft": True}],
    }
    zones = dict(zip("xyz", cpus, strict=True))
    servers = {
        f"{z}{i}": {"resources": {"cpu": cpu}, "labels": {"zone": z}} for z, cpu in zones.items() for i in (1, 2)
    }
    links = [("gw", name, {"cost": 10 ** "xyz".index(name[0])}) for name in servers]
    return scenario(links, chain, servers, count)


def by_zone(hosts):
    return [Counter(host[0] for host in hosts)[zone] for zone in "xyz"]


@pytest.mark.parametrize(
    ("functions", "cpus", "spread"),
    [(3, (9, 9, 9), [1, 1, 1]), (4, (9, 9, 9), [2, 1, 1]), (12, (9, 9, 9), [4, 4, 4]), (9, (9, 9, 1), [4, 3, 2])],
)
def test_soft_separation_spreads_as_far_as_it_can(functions, cpus, spread):
    assert by_zone(corrected(replicas(functions, cpus)).hosts) == spread


@pytest.mark.parametrize("method", ["columns", "ilp", "seqbiased"])
def test_a_plan_keeps_soft_separation_where_it_can_and_places_every_chain(method):
    plan = api.plan(replicas(2, (3, 1, 0), count=4), method=method)
    spreads = [by_zone(placed["hosts"].values()) for placed in plan["placements"] for _ in range(placed["count"])]
    assert (sorted(spreads), plan["bound"]) == ([[1, 1, 0]] * 2 + [[2, 0, 0]] * 2, None)
    assert plan["warnings"] == ["2 chains of c at gw could not keep apart all the functions that should be"]


def test_a_plan_that_keeps_every_preference_has_a_bound_and_a_repair_buys_nothing_for_one():
    plan = api.plan(replicas(2, (1, 1, 1), count=2))
    assert (plan["cost"], plan["status"]) == (22, "optimal")
    advisory = api.repair(replicas(2, (2, 0, 0), count=2))
    assert advisory["status"] == "not_needed"
    [placed] = api.repair(replicas(2, (1, 1, 0)))["placements"]
    assert by_zone(placed["hosts"].values()) == [1, 1, 0]


@pytest.mark.parametrize("has_metrics", [False, True])
def test_regions_give_the_networks_own_routes_and_the_best_place(has_metrics, monkeypatch):
    side = 17
    cells = [(x, y) for x in range(side) for y in range(side)]
    steps = [((x, y), (x + dx, y + dy)) for x, y in cells for dx, dy in ((1, 0), (0, 1)) if max(x + dx, y + dy) < side]
    # A dear patch around the gateway makes routes between its nodes leave the smallest region.
    links = [
        (f"n{a}", f"n{b}", {"delay_us": sum(a) % 3} | ({"metric": 20 if max(b) < 9 else 1} if has_metrics else {}))
        for a, b in steps
    ]
    servers = {f"n{cell}": {"cost": sum(cell) % 4} for cell in cells if cell[0] % 4 == 2 and cell[1] % 4 == 3}
    chain = {"functions": {"a": {}, "b": {}}, "apart": [["a", "b"]]}
    chain["links"] = [{"from": "gateway", "to": "a"}, {"from": "a", "to": "b", "bandwidth_mbps": 150}]
    problem = problem_of(scenario([("gw", "n(4, 4)"), *links], chain, servers, routing="igp"))

    def best():
        return best_place(problem.substrate, Request(*problem.wanted), problem.free, NEVER).best

    assert scopes.has_regions(problem.substrate)
    by_regions = best()
    assert reverified(problem.substrate.network, by_regions) == by_regions
    assert problem.admits(by_regions)
    monkeypatch.setattr(scopes, "has_regions", lambda _: False)
    assert by_regions.cost == best().cost
