"""Growth is a trend. Noise, cycles, steps and rejections are not."""

import math

import numpy as np
import orjson
import pytest

from sfcd import api
from sfcd.config.settings import load_settings
from sfcd.engine.jobs import headroom
from sfcd.engine.state.trend import Hour, growth_per_day
from sfcd.formats.messages.headroom import headroom_document
from sfcd.offline.origin import Origin
from sfcd.offline.replay import Replay
from sfcd.solve.backends.deadline import Deadline
from tests.support.scenarios import arrival, town

HOUR, DAY = 3600, 86_400
#: Traffic starts this many hours before the window, so that it has settled.
WARM_UP = 24


def hours_of(per_hour, lifetime_hours, length=48, seed=0):
    """Returns the tallies of Poisson traffic whose rate is a function of the hour."""
    rng = np.random.default_rng(seed)
    hours = np.arange(-WARM_UP, length)
    came = np.repeat(hours, rng.poisson([per_hour(hour) for hour in hours])).astype(float)
    came += rng.random(len(came))
    lived = rng.exponential(lifetime_hours, len(came))
    left = came + lived

    def tally(times, weights=None):
        return np.histogram(times, np.arange(length + 1), weights=weights)[0].tolist()

    return list(map(Hour, tally(came[left >= length]), tally(left), tally(left, lived * HOUR)))


def daily(hour):
    return 1 + 0.8 * math.sin(2 * math.pi * hour / 24)


@pytest.mark.parametrize("lifetime", [0.1, 1, 4])
@pytest.mark.parametrize(
    ("per_hour", "length"),
    [
        (lambda hour: 100, 48),
        (lambda hour: 100 * daily(hour), 48),
        (lambda hour: 100 * daily(hour + 7), 60),
        (lambda hour: 100 if hour < 38 else 300, 48),
        (lambda hour: 200 - 2 * hour, 48),
        (lambda hour: 30 * daily(hour) * (0.3 if hour // 24 % 7 < 2 else 1), 336),
    ],
    ids=["noise", "daily cycle", "part of a cycle", "step", "decline", "weekly cycle"],
)
def test_these_are_no_trend(per_hour, length, lifetime):
    assert [growth_per_day(hours_of(per_hour, lifetime, length, seed)) for seed in range(10)] == [None] * 10


def test_short_lived_chains_grow_with_their_rate_under_a_daily_cycle():
    hours = hours_of(lambda hour: 1000 * daily(hour) + 10 * (hour + WARM_UP), lifetime_hours=0.5)
    assert growth_per_day(hours) == pytest.approx(10 * 24 * 0.5, rel=0.15)
    assert growth_per_day(hours[1:]) is None


def test_long_lived_chains_grow_as_they_come():
    assert growth_per_day(hours_of(lambda hour: 5 * daily(hour), lifetime_hours=10**5)) == pytest.approx(120, rel=0.2)


def outlook_after(scenario, events, now):
    replay = Replay(Origin(api.load(scenario)), load_settings(None, {"schedule": "off"}))
    replay.answer(map(orjson.dumps, events))
    outlook = headroom.assess(headroom.snapshot_of(replay.engine, now), Deadline(30))
    return headroom_document(outlook.headroom, trends=outlook.trends)["classes"][0]


def test_the_date_is_when_the_trend_has_used_the_headroom_and_rejections_are_no_growth():
    start = 1_700_006_400
    events = [arrival(f"c{hour}", time=start + hour * HOUR) for hour in range(50)]
    growing = outlook_after(town(cpu={"e1": 100, "e2": 48, "c1": 48}), events, now=start + 2 * DAY)
    assert (growing["count"], growing["more"]) == (50, 48)
    assert growing["trend"] == {"chains_per_day": 24, "used_up_at": "2023-11-19T00:00:00.000Z"}
    assert "trend" not in outlook_after(town(), events, now=start + 2 * DAY)
