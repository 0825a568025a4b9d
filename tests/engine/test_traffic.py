"""The engine under long traces."""

from collections import Counter

import pytest

from benchmarks import networks, workloads
from sfcd import api
from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import name_of
from sfcd.model.erlang import blocking, slots_for
from tests.support.audit import audit_decisions
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town

DAY = 86_400


def outcomes(scenario, events, **settings):
    decisions = list(api.replay(api.load(scenario), events, api.Settings(**settings)))
    audit_decisions(scenario, events, decisions)
    return [d.get("source", "rejected") if d["type"] in ("placed", "rejected") else None for d in decisions]


def share(outcome, among):
    counts = Counter(filter(None, among))
    return counts[outcome] / counts.total()


@pytest.mark.long
def test_slots_alone_block_as_erlang_b_says_and_correction_blocks_less():
    scenario = workloads.table_three()
    events = list(api.traffic(api.load(scenario), 10_000, seed=1))
    rows = [(r["arrivals_per_s"], r["mean_lifetime_s"], r["count"]) for r in scenario["demand"]]
    predicted = sum(rate * blocking(rate * life, slots) for rate, life, slots in rows) / sum(r[0] for r in rows)
    alone, reserved, lent = (
        share("rejected", outcomes(scenario, events, **settings))
        for settings in ({"online": "none"}, {"slots": "reserve"}, {})
    )
    assert alone == pytest.approx(predicted, abs=0.015)
    assert lent < 0.01 < reserved < 2 / 3 * alone


def test_dense_inline_requests_are_accepted():
    events = networks.dense_requests(400)
    assert share("rejected", outcomes(networks.waxman(), events)) <= 0.02


@pytest.mark.long
def test_the_nightly_plan_follows_traffic_that_shifts_and_doubles():
    scenario, events = workloads.shifting_week(lifetime=7200, days=5)
    late = [i for i, event in enumerate(events) if event["time"] >= events[0]["time"] + 3 * DAY]
    learning, fixed = (outcomes(scenario, events, learn=learn)[late[0] :] for learn in (True, False))
    assert share("plan", learning) >= 0.9 > share("plan", fixed)
    assert share("rejected", learning) <= share("rejected", fixed)


def steady(rig, hours, gateway, per_hour=30, lifetime=600):
    start, step = rig.now, 3600 / per_hour
    times = [start + i * step for i in range(hours * per_hour)]
    events = [arrival(str(t), "web", gateway, time=t) for t in times] + [
        departure(str(t), time=t + lifetime) for t in times
    ]
    for event in sorted(events, key=lambda event: event["time"]):
        rig.now = event["time"]
        rig.tell(event)


def slots(rig):
    rig.restart()
    rig.replan()
    counts = Counter()
    for placement, each in rig.engine.books.slots.items():
        counts[tuple(filter(None, name_of(placement.chain_class)))] += each.total
    return counts


def test_new_classes_get_slots_dead_ones_lose_theirs_and_guarantees_stay():
    demand = [
        {"chain": "web", "gateway": "gw1", "count": 5},
        {"chain": "near", "gateway": "gw1", "count": 5, "guaranteed": 2},
    ]
    rig = Rig(town(cpu=100, demand=demand), Policy(), now=DAY)
    steady(rig, 2, "gw2")
    assert slots(rig) == {("web", "gw1"): 5, ("near", "gw1"): 5, ("web", "gw2"): slots_for(5)}
    steady(rig, 1, "gw2", per_hour=1)
    rig.now = 2 * DAY
    steady(rig, 1, "gw2", per_hour=60)
    assert slots(rig) == {("near", "gw1"): 2, ("web", "gw2"): slots_for(10)}


def test_rejected_arrivals_count_toward_the_forecast():
    rig = Rig(town(cpu=2, demand=[]), Policy(), now=DAY)
    steady(rig, 2, "gw1", per_hour=120)
    assert rig.engine.snapshot(rig.now).demand.total() == slots_for(20)


def test_the_forecast_takes_bounded_space():
    rig = Rig(town(), Policy(forecast_hours=6))
    steady(rig, 100, "gw1", per_hour=2)
    assert sum(key.startswith(b"tally/") for key in rig.stored) == 7


def test_a_backlog_behind_a_later_event_is_no_rush():
    rig = Rig(town(cpu=100, demand=[]), Policy(), now=2 * DAY)
    rig.tell(arrival("now", "pair"))
    rig.now = DAY
    steady(rig, 12, "gw1")
    assert slots(rig)["web", "gw1"] == slots_for(5)


def test_a_class_with_an_egress_has_its_own_traffic_forecast_and_slots():
    through = {"functions": {"fw": {}}, "links": [{"from": "gateway", "to": "fw"}, {"from": "fw", "to": "egress"}]}
    rates = {"arrivals_per_s": 0.01, "mean_lifetime_s": 500}
    scenario = town(
        chains={"through": through}, demand=[{"chain": "through", "gateway": "gw1", "egress": "gw2", **rates}]
    )
    rig = Rig(scenario | {"demand": []}, Policy())
    for event in api.traffic(api.load(scenario), 200):
        rig.now = event["time"]
        assert rig.tell(event)[0]["type"] in ("placed", "released")
    assert list(slots(rig)) == [("through", "gw1", "gw2")]
    rig.tell(departure(next(iter(rig.engine.books.live))))
    assert rig.tell(arrival("last", "through", egress="gw2"))[0]["source"] == "plan"
