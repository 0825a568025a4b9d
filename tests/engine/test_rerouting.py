"""Under `routing: igp`, the books follow the network's own routes."""

import pytest

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.engine.jobs import risk
from sfcd.engine.state.breaches import in_breach
from sfcd.formats.messages.results import risk_document
from sfcd.solve.backends.deadline import NEVER
from tests.support.engine import Rig
from tests.support.scenarios import arrival, diamond

NORTH = ["gw1", "r1", "e1"]
SOUTH = ["gw1", "r2", "e1"]


@pytest.fixture
def rig():
    rig = Rig(diamond(), overridden().policy)
    rig.replan()
    [placed] = rig.tell(arrival("a"))
    assert [share for *_, share in route_of(placed)["shares"]] == [0.5] * 4
    return rig


def route_of(decision):
    return decision["placement"]["routes"][0]


def used(rig, tail, head):
    return rig.engine.books.ledger.used(rig.engine.catalog.network.rows.of_hop[tail, head]) / 1000


def test_a_split_route_books_each_direction_of_each_path(rig):
    assert [used(rig, *hop) for hop in (("gw1", "r1"), ("r1", "gw1"), ("r2", "e1"), ("e1", "r2"))] == [10, 90, 10, 90]
    [rejected] = rig.tell(arrival("b"))
    assert "short of 80 bandwidth_mbps on the link from e1 to r1" in rejected["detail"]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_failure_reroutes_even_where_that_overfills_and_a_repair_reroutes_back(rig, restarts):
    moved, _ = rig.tell({"type": "link_down", "link": ["r2", "e1"]})
    assert (moved["cause"], route_of(moved)) == ("reroute", {"from": "gateway", "to": "fw", "path": NORTH})
    assert "shares" in moved["from"]["routes"][0]
    assert "on the link from r1 to gw1 is overfull by 80" in " ".join(moved["warnings"])
    assert in_breach(rig.engine) == {"a"}
    if restarts:
        assert rig.restart() == []
    back, _ = rig.tell({"type": "link_up", "link": ["r2", "e1"]})
    assert (back["cause"], back["placement"], back.get("warnings")) == ("reroute", moved["from"], None)
    assert (used(rig, "r1", "gw1"), in_breach(rig.engine)) == (90, set())


def test_a_chain_that_is_cut_off_is_lost_and_not_rerouted(rig):
    assert [d["type"] for d in rig.tell({"type": "down", "nodes": ["r1", "r2"]})] == ["lost", "applied"]


def test_a_drain_is_avoided_while_another_path_exists(rig):
    moved, applied = rig.tell({"type": "drain", "node": "r1"})
    assert (moved["cause"], route_of(moved)["path"], applied["remaining"]) == ("reroute", SOUTH, [])
    moved, _ = rig.tell({"type": "node_down", "node": "r2"})
    assert route_of(moved)["path"] == NORTH
    assert "it uses r1, which is drained" in moved["warnings"]
    rig.tell({"type": "node_up", "node": "r2"})
    moved, _ = rig.tell({"type": "undrain", "node": "r1"})
    assert len(route_of(moved)["shares"]) == 4


def test_a_cordon_reroutes_nothing_and_takes_no_new_chain_until_it_is_a_drain(rig):
    light = {"functions": {"fw": {}}, "links": [{"from": "gateway", "to": "fw"}]}
    [applied] = rig.tell({"type": "cordon", "node": "r1"})
    assert (applied["remaining"], rig.restart()) == (["a"], [])
    [rejected] = rig.tell(arrival("b", light))
    assert rejected["type"] == "rejected"
    assert rejected["detail"].endswith("it could have used r1, which is cordoned")
    assert route_of(rig.tell({"type": "drain", "node": "r1"})[0])["path"] == SOUTH
    assert route_of(rig.tell(arrival("b", light))[0])["path"] == SOUTH


def test_a_chain_that_a_drain_both_reroutes_and_moves_gets_one_decision():
    scenario = diamond()
    scenario["network"]["nodes"].append({"id": "e2", "role": "edge", "cost": 5})
    scenario["network"]["links"].append({"a": "gw1", "b": "e2", "bandwidth_mbps": 1000})
    rig = Rig(scenario, overridden().policy)
    [placed] = rig.tell(arrival("a"))
    moved, _ = rig.tell({"type": "drain", "nodes": ["r1", "e1"]})
    assert (moved["cause"], moved["from"], moved["placement"]["hosts"]) == ("drain", placed["placement"], {"fw": "e2"})


def test_a_reroute_is_told_where_the_move_after_it_fits_only_for_that():
    scenario = diamond()
    scenario["network"]["nodes"].append({"id": "e2", "role": "edge", "cost": 5})
    scenario["network"]["links"].append({"a": "r2", "b": "e2", "bandwidth_mbps": 1000})
    rig = Rig(scenario, overridden().policy)
    rig.tell(arrival("a"))
    rerouted, moved, _ = rig.tell({"type": "drain", "nodes": ["r1", "e1"]})
    assert (rerouted["cause"], moved["cause"], moved["from"]) == ("reroute", "drain", rerouted["placement"])
    assert used(rig, "r2", "gw1") == 180


def test_an_adoption_gets_the_networks_routes_whatever_it_states(rig):
    stated = {"hosts": {"fw": "e1"}, "routes": [{"from": "gateway", "to": "fw", "path": SOUTH}]}
    [placed] = rig.tell(arrival("a", type="adopt", placement=stated))
    assert len(route_of(placed)["shares"]) == 4


def test_a_move_warns_of_a_stated_route_that_the_network_does_not_take(rig):
    rig.tell({"type": "link_down", "link": ["r2", "e1"]})
    for path, warnings in (
        (NORTH, None),
        (SOUTH, ["the network does not take the route from gateway to fw as stated"]),
    ):
        stated = {"hosts": {"fw": "e1"}, "routes": [{"from": "gateway", "to": "fw", "path": path}]}
        moved, _ = rig.tell({"type": "move", "moves": [{"id": "a", "placement": stated}]})
        assert (route_of(moved)["path"], moved.get("warnings")) == (NORTH, warnings)


def test_a_reload_that_changes_routing_or_duplex_recounts_and_loses_none(rig):
    [moved] = rig.reload(diamond(routing="explicit"))
    assert (moved["cause"], used(rig, "r1", "gw1"), used(rig, "r2", "gw1")) == ("reroute", 180, 0)
    assert rig.reload(diamond(routing="explicit", duplex="shared")) == []
    assert used(rig, "r1", "gw1") == 200
    [moved] = rig.reload(diamond(duplex="shared"))
    assert (moved.get("warnings"), used(rig, "r1", "gw1"), used(rig, "r2", "gw1")) == (None, 100, 100)


def test_risk_counts_the_chains_that_a_reroute_would_degrade(rig):
    failures = risk_document(risk.assess(risk.snapshot_of(rig.engine), NEVER))["failures"]
    by_node = {failure["node"]: (failure["lost"], failure["degraded"]) for failure in failures if "node" in failure}
    assert by_node == {"gw1": (1, 0), "e1": (1, 0), "r1": (0, 1), "r2": (0, 1)}
    assert "degraded" not in api.risk(api.load(diamond(routing="explicit")))["failures"][0]


def test_a_link_that_costs_nothing_needs_a_metric():
    scenario = diamond()
    scenario["network"]["links"][0]["cost"] = 0
    with pytest.raises(api.BadInput, match="link 1 costs 0, so under routing: igp it needs a metric"):
        api.load(scenario)
