import sqlite3
from contextlib import closing

import pytest

from sfcd.bus.interface import BusRefusal
from tests.support.bus import Listener, bus_of, everything, poll, put


def execute(statement):
    with closing(sqlite3.connect("bus.db")) as db, db:
        db.execute(statement)


async def test_retention_drops_what_is_old_but_no_unanswered_event_and_no_state(sqlite_site):
    bus = bus_of(sqlite_site, sqlite_retention_hours=1)
    await put(bus, b"answered", b"waiting")
    async with bus.lead(Listener()) as term:
        await term.restore()
        outbox = {bus.topics.decisions: [(None, b"old")], bus.topics.state: [(b"a", b"1")]}
        await term.commit(outbox, (await poll(term, 2))[:1])
        execute("UPDATE records SET time = time - 7200")
        await term.commit({bus.topics.decisions: [(None, b"new")]})
    async with bus.lead(Listener()) as term:
        assert await term.restore() == {b"a": b"1"}
        await poll(term, 1)
    assert await everything(bus, bus.topics.events) == [b"waiting"]
    assert await everything(bus, bus.topics.decisions) == [b"new"]


async def test_a_newer_file_is_refused_by_name(sqlite_site):
    await put(bus_of(sqlite_site), b"1")
    execute("PRAGMA user_version = 2")
    with pytest.raises(BusRefusal, match="has format 2"):
        await put(bus_of(sqlite_site), b"2")


async def test_another_programs_database_is_left_alone(sqlite_site, tmp_path):
    execute("CREATE TABLE invoices (total)")
    before = (tmp_path / "bus.db").read_bytes()
    with pytest.raises(BusRefusal, match="another program's database"):
        await put(bus_of(sqlite_site), b"1")
    assert (tmp_path / "bus.db").read_bytes() == before


async def test_a_file_that_is_no_database_is_refused(sqlite_site, tmp_path):
    (tmp_path / "bus.db").write_text("name: my scenario\n" * 100)
    with pytest.raises(BusRefusal, match="not a database"):
        await put(bus_of(sqlite_site), b"1")
