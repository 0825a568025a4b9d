"""The events that take a drain back leave the network as it was before that drain."""

import pytest

from sfcd.client.maintenance import undoing
from sfcd.config.settings import overridden
from tests.support.engine import Rig
from tests.support.scenarios import arrival, diamond, town


def drain_and_undo(rig, **elements):
    decisions = rig.tell({"type": "drain", **elements})
    for event in undoing(decisions):
        assert rig.tell(event)[-1]["type"] == "applied", event
    return decisions


def conditions(rig):
    return rig.engine.catalog.drained, rig.engine.catalog.cordoned


@pytest.mark.parametrize("earlier", ["drain", "cordon"])
def test_what_was_out_of_service_before_stays_so(earlier):
    rig = Rig(town(), overridden().policy)
    rig.tell({"type": earlier, "node": "e2", "link": ["r2", "r1"]})
    rig.tell(arrival("a"))
    before = conditions(rig)
    moved, _ = drain_and_undo(rig, nodes=["e1", "e2"], links=[["r1", "r2"]])
    assert (moved["placement"]["hosts"], rig.engine.books.live["a"].placement.hosts) == ({"fw": "c1"}, ("e1",))
    assert conditions(rig) == before


@pytest.mark.parametrize(("earlier", "host"), [("drain", "e2"), ("cordon", "e1")])
def test_a_chain_goes_back_to_a_cordon_and_not_to_a_drain(earlier, host):
    rig = Rig(town(without=["c1"]), overridden().policy)
    rig.tell({"type": earlier, "node": "e1"})
    rig.tell(arrival("a", type="adopt", placement={"hosts": {"fw": "e1"}}))
    drain_and_undo(rig, node="e1")
    assert (rig.engine.books.live["a"].placement.hosts, rig.engine.catalog.drained) == ((host,), {"e1"})


def test_a_chain_goes_back_though_the_end_of_the_drain_reroutes_it():
    scenario = diamond()
    scenario["network"]["nodes"].append({"id": "e2", "role": "edge", "cost": 5})
    scenario["network"]["links"] += [{"a": router, "b": "e2", "bandwidth_mbps": 100} for router in ("r1", "r2")]
    scenario["chains"]["web"]["links"][0]["return_mbps"] = 50
    rig = Rig(scenario, overridden().policy)
    rig.tell(arrival("a"))
    before = rig.engine.books.live["a"].placement
    moved, _ = drain_and_undo(rig, nodes=["r1", "e1"])
    assert (moved["placement"]["hosts"], rig.engine.books.live["a"].placement) == ({"fw": "e2"}, before)
