"""Chains that are all different, and networks that are large. Work is counted here, and timed in the benchmarks."""

import gc
import random
import weakref
from collections import Counter

import pytest

from benchmarks import distinct, networks
from sfcd.engine.jobs import risk
from sfcd.engine.limits import AdviceLimits
from sfcd.engine.policy import Policy
from sfcd.formats.messages.results import risk_document
from sfcd.report import sheets
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from tests.support.engine import Rig
from tests.support.scenarios import arrival, town

NO_TIME = 1e-9


def outcomes(decisions):
    return Counter(decision.get("reason") or decision["type"] for decision in decisions)


def tell_all(rig, events):
    return [decision for event in events for decision in rig.tell(event)]


def own_chain(rng, limit=(1000, 6000)):
    return distinct.line([round(rng.uniform(0.5, 1.5), 3) for _ in range(3)], rng.randint(*limit))


@pytest.fixture(scope="module")
def country():
    """It has 2,704 nodes, and too many servers to weigh every pair of them."""
    return distinct.region(16)


def test_an_arrival_on_a_large_network_looks_only_at_its_surroundings(country):
    rig = Rig(country, Policy(online_time_limit=60))
    assert outcomes(tell_all(rig, distinct.arrivals(country, 30))) == {"placed": 30}
    whole = rig.engine.catalog.substrate
    assert whole.nbytes == Substrate(whole.network).nbytes


def test_a_chain_that_plainly_fits_is_placed_with_no_time_at_all_before_and_after_an_outage(country):
    rig, events = Rig(country, Policy(online_time_limit=NO_TIME)), distinct.arrivals(country, 6)
    first = tell_all(rig, events[:3])
    host = first[0]["placement"]["hosts"]["f0"]
    later = tell_all(rig, [{"type": "node_down", "node": host}, *events[3:]])
    assert outcomes([*first, *later]) == {"placed": 6, "moved": 1, "applied": 1}


@pytest.mark.parametrize("kind", ["no gateway", "a far server", "a far egress"])
def test_a_chain_that_is_not_held_near_its_gateway_is_placed_on_a_large_network(country, kind):
    gateways = networks.gateways_of(country["network"])
    far_server = [node["id"] for node in country["network"]["nodes"] if "resources" in node][-1]
    chain = distinct.line([1, 1, 1], 10**6) | {"apart": [["f0", "f1", "f2"]]}
    if kind == "no gateway":
        del chain["links"][0]
    elif kind == "a far server":
        chain["functions"]["f1"]["only"] = [far_server]
        chain["links"][2]["max_delay_us"] = 300
    else:
        chain["links"].append({"from": "f2", "to": "egress", "bandwidth_mbps": 1})
    rig = Rig(country, Policy(online_time_limit=60))
    (answer,) = rig.tell(arrival("a", chain, gateways[0], egress=gateways[len(gateways) // 2]))
    assert len(set(answer["placement"]["hosts"].values())) == 3


def test_an_outage_frees_what_was_remembered_with_no_help_from_the_collector():
    rig = Rig(town(), Policy())
    rig.replan()
    tell_all(rig, [arrival(f"a{i}", "pair") for i in range(2)])
    catalog = rig.engine.catalog
    remembered = [weakref.ref(each) for each in (catalog, catalog.substrate, catalog.substrate.cheapest.weights)]
    del catalog
    gc.disable()
    try:
        rig.tell({"type": "link_down", "link": ["r1", "r2"]})
        assert [each() for each in remembered] == [None] * 3
    finally:
        gc.enable()


@pytest.mark.parametrize("seconds", [NO_TIME, 60], ids=["no time", "time enough"])
def test_an_evacuation_loses_no_chain_that_has_room_and_says_why_it_loses_the_rest(seconds):
    rng = random.Random(1)
    rig = Rig(town(cpu={"e1": 700, "e2": 300, "c1": 700}, demand=[]), Policy(evacuation_time_limit=seconds))
    groups = ({"group": {"name": f"g{i}"}} for i in range(200))
    tell_all(rig, [arrival(f"a{i}", own_chain(rng), rules=rules) for i, rules in enumerate(groups)])
    tell_all(rig, [arrival(f"near{i}", own_chain(rng, limit=(20, 50))) for i in range(5)])
    decisions = rig.tell({"type": "node_down", "node": "e1"})
    assert outcomes(decisions) == {"moved": 200, "delay_unreachable": 5, "applied": 1}


def test_with_no_time_a_small_chain_is_saved_though_a_larger_one_found_no_room():
    rig = Rig(town(cpu={"e1": 10, "e2": 2, "c1": 0}, demand=[]), Policy(evacuation_time_limit=NO_TIME))
    tell_all(rig, [arrival(f"a{cpu}", distinct.line([cpu], 1000)) for cpu in (3, 4, 2)])
    decisions = rig.tell({"type": "node_down", "node": "e1"})
    assert [(each["type"], each["id"]) for each in decisions[:3]] == [("moved", "a2"), ("lost", "a3"), ("lost", "a4")]


def test_only_a_link_that_the_plan_feels_asks_for_a_replan():
    rig = Rig(town(), Policy())
    rig.replan()

    def asks(kind, *link):
        rig.tell({"type": kind, "link": link})
        rig.restart()
        return rig.engine.needs_replan

    assert not asks("link_down", "r2", "c1")
    assert not asks("link_up", "r2", "c1")
    assert asks("link_down", "r1", "e1")
    rig.replan()
    assert asks("link_up", "r1", "e1")


def test_a_plan_that_an_outage_overtook_is_made_again():
    rig = Rig(town(demand=[]), Policy())
    rig.replan()
    rig.reload(town())
    plan = rig.new_plan()
    rig.tell({"type": "link_down", "link": ["r1", "e1"]})
    rig.take_plan(plan)
    assert rig.engine.needs_replan
    rig.replan()
    assert rig.tell(arrival("a"))[0]["source"] == "plan"


def test_risk_foretells_each_failure_of_distinct_chains():
    rng, values = random.Random(2), town(cpu={"e1": 30, "e2": 30, "c1": 14}, demand=[])
    rig = Rig(values, Policy(evacuation_time_limit=60))
    tell_all(rig, [arrival(f"a{i}", own_chain(rng, (50, 900)), rng.choice(["gw1", "gw2"])) for i in range(12)])
    failures = risk.assess(risk.snapshot_of(rig.engine), Deadline(600)).failures
    assert len({failure.lost for failure in failures}) > 2
    for element, _, lost, *_ in failures:
        event = (
            {"type": "node_down", "node": element}
            if isinstance(element, str)
            else {"type": "link_down", "link": element}
        )
        decisions = Rig(values, rig.policy, rig.stored).tell(event)
        assert sum(decision["type"] == "lost" for decision in decisions) == lost, element


def test_risk_says_how_many_failures_it_had_no_time_for():
    rig = Rig(town(), Policy())
    rig.tell(arrival("a"))
    assessed = risk.assess(risk.snapshot_of(rig.engine), Deadline(0))
    assert risk_document(assessed)["untried"] == 5
    assert sheets.risk_facts(assessed)["Not tried"].startswith("5,")


def test_advice_among_very_many_inline_chains_counts_them_without_listing_them(monkeypatch):
    monkeypatch.setattr("sfcd.engine.jobs.advice.ADVICE", AdviceLimits(most_listed_placements=3))
    rig = Rig(town(cpu={"e1": 4, "e2": 0, "c1": 0}, demand=[]), Policy(learn=False))
    tell_all(rig, [arrival(f"a{i}", distinct.line([1], 1000 + i)) for i in range(4)])
    assert outcomes(tell_all(rig, [arrival(f"b{i}", "near") for i in range(3)])) == {"no_capacity": 3}
    (advisory,) = rig.wait(5)
    assert [(addition["node"], addition["amount"]) for addition in advisory["additions"]] == [("e1", 6)]
    assert (advisory["unlisted"], len(advisory["placements"])) == (4, 1)
    rig.restart()
    assert rig.engine.advisor.advice.advisory.placed == 7


def two_racks(servers, near_mbps=1000, near_cost=0):
    """Each rack is a site. Rack `a` is beside the gateway, and rack `b` is one hop further."""
    nodes = [{"id": "gw", "role": "gateway"}, {"id": "a", "role": "router"}, {"id": "b", "role": "router"}]
    links = [{"a": "gw", "b": "a", "bandwidth_mbps": 1000}, {"a": "a", "b": "b", "bandwidth_mbps": 1000}]
    for rack, mbps, cost in (("a", near_mbps, near_cost), ("b", 1000, 0)):
        for name in (f"{rack}{number}" for number in range(servers)):
            nodes.append({"id": name, "role": "core", "resources": {"cpu": 99}, "labels": {"site": rack}, "cost": cost})
            links.append({"a": rack, "b": name, "bandwidth_mbps": mbps, "delay_us": 10})
    return {"name": "racks", "network": {"nodes": nodes, "links": links}}


@pytest.mark.parametrize(
    ("network", "rule", "racks"),
    [
        ({"near_mbps": 0.5}, {}, ["b", "b"]),
        ({"near_cost": 100}, {}, ["b", "b"]),
        ({}, {"apart": [{"functions": ["f0", "f1"], "by": "site"}]}, ["a", "b"]),
    ],
    ids=["narrow links", "dear hosts", "apart by site"],
)
def test_among_very_many_servers_a_chain_looks_past_the_nearest(network, rule, racks):
    rig = Rig(two_racks(250, **network), Policy(online_time_limit=60, evacuation_time_limit=NO_TIME))
    (placed,) = rig.tell(arrival("a", distinct.line([1, 1], 1000) | rule, "gw"))
    moved, _ = rig.tell({"type": "node_down", "node": placed["placement"]["hosts"]["f1"]})
    assert [host[0] for host in placed["placement"]["hosts"].values()] == racks
    assert moved["type"] == "moved"


def test_among_very_many_servers_a_rejection_has_the_right_reason():
    rig = Rig(two_racks(250), Policy(online_time_limit=60))
    too_tight, too_wide = distinct.line([1, 1], 1000) | {"apart": [["f0", "f1"]]}, distinct.line([1, 1], 1000)
    too_tight["links"][1]["max_delay_us"] = 5
    too_wide["links"][0]["bandwidth_mbps"] = 1001
    answers = tell_all(rig, [arrival("a", too_tight, "gw"), arrival("b", too_wide, "gw")])
    assert [answer["reason"] for answer in answers] == ["delay_unreachable", "no_capacity"]


def test_in_a_hurry_a_chain_that_needs_only_a_new_route_keeps_its_host():
    rig = Rig(town(cpu=99, demand=[]), Policy(evacuation_time_limit=NO_TIME))
    adoption = {"type": "adopt", "gateway": "gw1", "placement": {"hosts": {"f0": "e2"}}}
    limits = {"a": 100, "b": 5000, "c": 6000}
    tell_all(rig, [adoption | {"id": name, "chain": distinct.line([1], limit)} for name, limit in limits.items()])
    *moves, _ = rig.tell({"type": "link_down", "link": ["r1", "r2"]})
    hosts = {move["id"]: move["placement"]["hosts"]["f0"] for move in moves}
    assert hosts == {"a": "e1", "b": "e2", "c": "e2"}


def test_a_group_member_that_the_same_failure_hits_is_not_moved_before_it_is_preempted():
    values = town(demand=[], without=["c1"])
    values["network"]["links"].append({"a": "gw1", "b": "e2", "bandwidth_mbps": 1000, "cost": 9})
    rig = Rig(values, Policy(evacuation_time_limit=60))
    for name, priority, host in (("low", 2, "e2"), ("high", 90, "e1")):
        rules = {"priority": priority, "group": {"name": "g"}}
        rig.tell(arrival(name, rules=rules) | {"type": "adopt", "placement": {"hosts": {"fw": host}}})
    *decisions, _ = rig.tell({"type": "node_down", "node": "r1"})
    assert [(decision["type"], decision["id"]) for decision in decisions] == [("preempted", "low"), ("moved", "high")]
