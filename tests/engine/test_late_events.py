"""What is remembered of departures, and events that are dated far ahead."""

import pytest

from sfcd import api
from sfcd.engine.policy import Policy
from sfcd.engine.state import event_times
from sfcd.offline.origin import Origin
from sfcd.offline.replay import Replay
from tests.support.daemon import jsonl
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town

DAY, START, FAR = 86_400, 1_700_000_000, 9_000_000_000


def test_the_latest_departures_are_remembered_across_restarts_in_bounded_space(monkeypatch):
    monkeypatch.setattr(event_times, "DEPARTURES_KEPT", 50)
    rig = Rig(town(), Policy())
    for number in range(400):
        rig.tell(departure("again" if number % 7 == 0 else f"c{number}", time=1000 - number))
        if number % 60 == 0:
            rig.restart()
    remembered = dict(rig.engine.event_times.departures)
    rig.restart()
    assert rig.engine.event_times.departures == remembered
    assert remembered.keys() == {"again", *(f"c{number}" for number in range(350, 400) if number % 7)}
    assert remembered["again"] == 1000
    assert sum(key.startswith(b"departures/") for key in rig.stored) == 50


def test_a_hundred_thousand_departures_fit_records_and_come_back():
    rig = Rig(town(), Policy())
    for number in range(100_300):
        rig.engine.event_times.departed("\x01" * 500 * (number < 600) + str(number), 10)
    rig.tell({"type": "replan"})
    rig.restart()
    assert max(map(len, rig.stored.values())) < 900_000
    assert [rig.tell(arrival(i, time=9))[0]["type"] for i in ("\x01" * 500 + "300", "100299")] == ["rejected"] * 2


@pytest.mark.parametrize("postdated", [[0], [1], [1, 2]], ids=["first", "second", "two in a row"])
def test_in_a_replay_a_date_years_ahead_neither_keeps_a_chain_nor_stops_replans(postdated):
    events = [arrival(f"c{i}", time=FAR if i in postdated else START + i) for i in range(4)]
    events += [{"type": "sync", "live": [], "time": START + day * DAY} for day in (1, 2, 3)]
    replay = Replay(Origin(api.load(town())), api.Settings())
    replay.answer(jsonl(events[:4]).splitlines())
    replans = replay.replans
    replay.answer(jsonl(events[4:]).splitlines())
    assert not replay.engine.books.live
    assert replay.replans == replans + 3


def test_in_a_replay_an_ancient_retry_is_still_stale():
    events = [arrival("a", time=START), departure("a", time=5), departure("a", time=6)]
    assert [d.get("reason") for d in api.replay(api.load(town()), events)] == [None, "stale", "stale"]


def test_a_date_years_ahead_that_the_first_release_stored_is_dropped():
    rig = Rig(town(), Policy(), now=START)
    rig.tell(arrival("a", time=FAR))
    rig.engine.forget_after(START + 300)
    assert rig.tell({"type": "sync", "live": [], "time": START})[0]["type"] == "released"


def test_adopted_chains_are_no_burst_of_arrivals():
    rig = Rig(town(cpu=100), Policy())
    for number in range(30):
        rig.tell(arrival(f"c{number}", type="adopt", placement={"hosts": {"fw": "e2"}}))
    assert not rig.engine.forecast.estimates(rig.engine.books.live.values())
    rig.replan()
    # They count toward the plan, which so has no slot beside theirs.
    assert [placement.hosts for placement in rig.engine.books.slots] == [("e2",)]
