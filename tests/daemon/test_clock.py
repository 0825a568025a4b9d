"""No step of the clock does lasting harm: to the schedule, the order of events, the forecast or the advice."""

import json

import pytest

from sfcd import clock
from sfcd.bus.interface import Record
from sfcd.config.schedule import Schedule
from sfcd.daemon.batch import Batch
from sfcd.daemon.timekeeper import Timekeeper
from sfcd.daemon.timetable import Timetable
from sfcd.engine.policy import Policy
from tests.support.clock import DAY, HOUR, YEAR, Clocks
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town

NOON = 20_000 * DAY + 12 * HOUR
NIGHT = NOON + 15 * HOUR


@pytest.fixture
def clocks(monkeypatch):
    monkeypatch.setattr(clock, "time", clocks := Clocks(NOON))
    return clocks


class Leader(Rig):
    """An engine that gets its time and its events as the daemon's does."""

    def __init__(self, clocks, **policy):
        self._clocks = clocks
        super().__init__(town(), Policy(**policy))

    def restart(self):
        super().restart()
        self.timekeeper = Timekeeper(self.engine, max_clock_skew=300)

    def ask(self, event):
        """Dates it by the host's clock, unless it has a time. Returns the answer's reason, or else its type."""
        now = self._clocks.now
        batch = Batch(self.engine, self.timekeeper)
        batch.answer([Record(now, 0, 0, json.dumps({"time": now} | event).encode())])
        answer = self._commit(batch.decisions)[-1]
        return answer.get("reason", answer["type"])

    def serve(self, chains):
        """One after another, for ten seconds each."""
        for _ in range(chains):
            assert self.ask(arrival(chain_id := f"c{self.engine.seq}")) == "placed"
            self._clocks.wait(10)
            assert self.ask(departure(chain_id)) == "released"

    def estimate(self):
        self.timekeeper.now()
        (estimate,) = self.engine.forecast.estimates(self.engine.books.live.values()).values()
        return estimate


@pytest.mark.parametrize("step", [YEAR, -YEAR, DAY, -4 * HOUR])
def test_a_corrected_clock_gets_a_new_plan_with_no_moves_and_keeps_the_schedule(clocks, step):
    timetable, planned_at = Timetable(Schedule("0 3 * * *")), NOON
    assert not timetable.is_due(planned_at)
    for seconds in (step, -step):
        clocks.step(seconds)
        assert (timetable.is_due(planned_at), timetable.is_scheduled(clocks.now)) == (True, False)
        planned_at = clocks.now
        assert not timetable.is_due(planned_at)
    assert timetable.next_run == NIGHT
    clocks.wait(15 * HOUR)
    assert (timetable.is_due(planned_at), timetable.is_scheduled(clocks.now)) == (True, True)


def test_a_plan_from_the_future_is_replaced_after_a_restart(clocks):
    timetable = Timetable(Schedule("0 3 * * *"))
    assert (timetable.is_due(NOON + YEAR), timetable.is_scheduled(NOON), timetable.next_run) == (True, False, NIGHT)


def test_a_run_that_a_small_step_passes_is_made(clocks):
    timetable = Timetable(Schedule("30 12 * * *"))
    assert not timetable.is_due(NOON)
    clocks.step(HOUR)
    assert (timetable.is_due(NOON), timetable.is_scheduled(clocks.now)) == (True, True)


@pytest.mark.parametrize(("step", "restarts"), [(YEAR, False), (YEAR, True), (HOUR, True), (30, False)])
def test_times_from_before_a_step_back_make_no_later_event_stale(clocks, step, restarts):
    leader = Leader(clocks)
    clocks.step(step)
    for event in (arrival("live"), arrival("unlisted"), departure("gone"), {"type": "node_down", "node": "e2"}):
        leader.ask(event)
    clocks.step(-step)
    if restarts:
        leader.restart()
    assert leader.ask(departure("live")) == "released"
    leader.ask({"type": "sync", "live": []})
    assert not leader.engine.books.live
    # What was forgotten stays so, even once it is no longer far ahead.
    clocks.wait(step - 10)
    leader.restart()
    assert leader.ask({"type": "node_up", "node": "e2"}) == "applied"
    assert leader.ask(arrival("gone")) == "placed"


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_is_behind_for_a_while_forgets_no_order(clocks, restarts):
    leader = Leader(clocks)
    leader.ask(departure("gone"))
    clocks.step(-YEAR)
    if restarts:
        leader.restart()
    assert leader.ask(arrival("meanwhile", time=NOON)) == "placed"
    clocks.step(YEAR)
    assert leader.ask(arrival("gone", time=NOON - 1)) == "stale"


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("step", [YEAR, -YEAR, 3 * DAY, -3 * DAY])
def test_the_forecast_is_as_it_was_once_the_clock_is_right_again(clocks, step, restarts):
    leader = Leader(clocks)
    leader.serve(100)
    before = leader.estimate()
    for seconds in (step, -step):
        clocks.step(seconds)
        if restarts:
            leader.restart()
        leader.serve(1)
    after = leader.estimate()
    assert after.arrivals in (101, 102)
    assert restarts or leader.engine.forecast.watched[0] == NOON
    assert after[:2] == pytest.approx(before[:2], rel=0.02)


@pytest.mark.parametrize("step", [YEAR, -YEAR])
def test_the_forecast_learns_by_a_clock_that_stays_where_it_was_set(clocks, step):
    leader = Leader(clocks)
    leader.serve(10)
    clocks.step(step)
    leader.serve(100)
    assert leader.estimate() == pytest.approx((0.1, 10, 100), rel=0.02)


def test_a_chain_that_came_while_the_clock_was_behind_did_not_live_for_a_year(clocks):
    leader = Leader(clocks)
    leader.serve(10)
    clocks.step(-YEAR)
    leader.ask(arrival("misdated"))
    clocks.step(YEAR)
    assert leader.estimate().mean_lifetime_s == 10
    leader.ask(departure("misdated"))
    assert leader.estimate().mean_lifetime_s == 10


def test_advice_that_was_last_sought_a_year_ahead_is_sought_again(clocks):
    leader = Leader(clocks)
    leader.replan()
    for step in (YEAR, -YEAR):
        clocks.step(step)
        for number in range(100):
            leader.ask(arrival(f"{step}-{number}"))
        clocks.wait(5)
        assert leader.engine.advice_job(leader.timekeeper.now())
