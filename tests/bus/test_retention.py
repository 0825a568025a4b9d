"""SQLite's retention of one hour, under a clock that is set."""

import time

import pytest

from sfcd import clock
from tests.support.bus import Listener, bus_of, everything
from tests.support.clock import HOUR, YEAR, Clocks


@pytest.fixture
def clocks(monkeypatch):
    monkeypatch.setattr(clock, "time", clocks := Clocks(time.time()))
    return clocks


@pytest.fixture
def bus(sqlite_site):
    return bus_of(sqlite_site, sqlite_retention_hours=1)


async def kept(bus, term, *decisions):
    """The decisions that are left after these are written and the old ones are dropped."""
    await term.commit({bus.topics.decisions: [(None, decision) for decision in decisions]})
    await term._tidy()
    return await everything(bus, bus.topics.decisions)


@pytest.mark.parametrize("returns", [True, False], ids=["for a while", "for good"])
@pytest.mark.parametrize("step", [YEAR, -YEAR, 2 * HOUR])
async def test_a_step_neither_ages_records_nor_keeps_them_for_ever(bus, clocks, step, returns):
    async with bus.lead(Listener()) as term:
        await term.restore()
        await kept(bus, term, b"before")
        clocks.step(step)
        assert await kept(bus, term, b"during") == [b"before", b"during"]
        clocks.step(-step * returns)
        clocks.wait(0.9 * HOUR)
        assert await kept(bus, term, b"after") == [b"before", b"during", b"after"]
        for decision in (b"later", b"last"):
            clocks.wait(1.1 * HOUR)
            left = await kept(bus, term, decision)
        assert left == [b"last"]


async def test_starts_under_a_wrong_clock_delete_nothing(bus, clocks):
    for count, step in enumerate((0, YEAR, 0, -YEAR, -YEAR, YEAR), 1):
        clocks.step(step)
        async with bus.lead(Listener()) as term:
            await term.restore()
            assert len(await kept(bus, term, b"decision")) == count


async def test_a_record_dated_too_early_is_kept_even_as_the_first_of_its_topic(bus, clocks):
    async with bus.lead(Listener()) as term:
        await term.restore()
        clocks.step(-YEAR)
        await kept(bus, term, b"during")
        clocks.step(YEAR)
        assert await kept(bus, term) == [b"during"]


async def test_records_expire_though_no_process_runs_for_a_whole_period(bus, clocks):
    for day in range(8):
        clocks.wait(24 * HOUR)
        async with bus.lead(Listener()) as term:
            await term.restore()
            await kept(bus, term, b"%d" % day)
            clocks.wait(0.4 * HOUR)
            left = await kept(bus, term)
    assert left == [b"6", b"7"]
