import asyncio
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from sfcd.bus.interface import BusRefusal
from sfcd.bus.sqlite.database import takes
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


async def test_every_write_and_its_checkpoint_hold_the_lock_that_keeps_other_writers_out(sqlite_site, monkeypatch):
    plain_connect, writes = sqlite3.connect, []

    def is_held():
        with Path("bus.db-writer.lock").open("rb") as lock:
            return not takes(lock)

    class Watched(sqlite3.Connection):
        def __exit__(self, *failure):
            # The commit, and any checkpoint, are over by now.
            super().__exit__(*failure)
            writes.append(is_held())

    def connect(*arguments, **options):
        db = plain_connect(*arguments, **options, factory=Watched)
        db.set_trace_callback(lambda sql: sql.startswith(("INSERT", "REPLACE", "DELETE")) and writes.append(is_held()))
        return db

    bus = bus_of(sqlite_site, sqlite_retention_hours=1e-9)
    await put(bus, b"1")
    monkeypatch.setattr(sqlite3, "connect", connect)
    await put(bus, b"2")
    async with bus.lead(Listener()) as term, asyncio.timeout(60):
        await term.restore()
        await term.commit({bus.topics.state: [(b"a", b"1")]}, await poll(term, 2))
        while await everything(bus, bus.topics.events):
            await term.poll(0.1)
    assert set(writes) == {True}
    assert not is_held()


async def test_a_write_waits_for_its_turn(sqlite_site):
    bus = bus_of(sqlite_site)
    await put(bus, b"1")
    with Path("bus.db-writer.lock").open("rb") as lock:
        assert takes(lock)
        writing = asyncio.create_task(put(bus, b"2"))
        await asyncio.sleep(0.2)
        assert await everything(bus, bus.topics.events) == [b"1"]
    await writing
    assert await everything(bus, bus.topics.events) == [b"1", b"2"]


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
