"""What the stories cannot tell: plans that go stale, long shortages, and failures that hit many."""

import pytest

from benchmarks import networks
from sfcd.engine.limits import EvacuationLimits
from sfcd.engine.policy import Policy, SlotMode
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town


def test_a_stale_plans_ordinary_slot_does_not_take_a_guaranteed_ones_room():
    promised = {"chain": "near", "gateway": "gw1", "count": 1, "guaranteed": 1}
    rig = Rig(town(demand=[promised]), Policy(slots=SlotMode.RESERVE, learn=False))
    rig.replan()
    rig.reload(town(demand=[promised, {"chain": "web", "gateway": "gw1", "count": 1}]))
    plan = rig.new_plan()
    rig.tell(arrival("meanwhile", {"functions": {"f": {"resources": {"cpu": 2}, "only": ["e1"]}}}))
    rig.take_plan(plan)
    assert rig.tell(arrival("ordinary"))[0]["placement"]["hosts"] == {"fw": "e2"}
    assert rig.tell(arrival("promised", "near"))[0]["source"] == "plan"


def test_advice_follows_a_shortage_that_moves():
    rig = Rig(town(demand=[]), Policy(learn=False))
    for i in range(20):
        rig.tell(arrival(f"a{i}", "near"))
    (first,) = rig.wait(5)
    for i in range(20):
        rig.tell(departure(f"a{i}"))
    later = []
    for i in range(60):
        rig.tell(arrival(f"b{i % 4}", "near", "gw2"))
        later += rig.wait(10)
    assert [[(a["node"], a["amount"]) for a in each["additions"]] for each in (first, later[-1])] == [
        [("e1", 36)],
        [("e2", 4)],
    ]


@pytest.mark.parametrize("is_late", [False, True], ids=["searching", "short of time"])
def test_a_failed_data_centre_loses_no_chain_that_has_room(is_late, monkeypatch):
    if is_late:
        monkeypatch.setattr("sfcd.engine.evacuation.relocator.EVACUATION", EvacuationLimits(searching_share=0))
    values = networks.scenario("m", networks.metro(200, 2000), 300)
    rig = Rig(values, Policy(evacuation_time_limit=600))
    rig.replan()
    for row in values["demand"]:
        for i in range(row["count"]):
            rig.tell(arrival(f"{row['chain']} {row['gateway']} {i}", row["chain"], row["gateway"]))
    *moves, _ = rig.tell({"type": "node_down", "node": "dc0"})
    assert len(moves) > 50
    assert {move["type"] for move in moves} == {"moved"}
