"""Every topic and the state, as tables of one file."""

import asyncio
import sqlite3
import time
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO

from sfcd.bus.interface import BusRefusal, IsOld, Message, NoSuchTopic, Observer, Record, Sender, Term, Topics
from sfcd.bus.sqlite.database import Database, lock_file, takes
from sfcd.bus.sqlite.retention import Retention

_PAGE_RECORDS = 5000
_PAGE_BYTES = 8 << 20
_LONGEST_NAP = 0.02
_STANDBY_NAP = 0.1
#: Earlier releases did not make this table, and pass over it.
_LEADERS = "CREATE TABLE IF NOT EXISTS leaders (state TEXT PRIMARY KEY, advertisement BLOB) WITHOUT ROWID"
#: In the search for an old record, each step back is this many times the one before.
_STEP_GROWTH = 4


def _append(db: sqlite3.Connection, topic: str, messages: Sequence[Message], now: float) -> None:
    rows = ((topic, now, key, value) for key, value in messages)
    db.executemany("INSERT INTO records (topic, time, key, value) VALUES (?, ?, ?, ?)", rows)


def _page(db: sqlite3.Connection, topic: str, start: int) -> list[Record]:
    query = "SELECT time, id, value FROM records WHERE topic = ? AND id >= ? ORDER BY id LIMIT ?"
    cursor, records, size = db.execute(query, (topic, start, _PAGE_RECORDS)), [], 0
    for moment, offset, value in cursor:
        records.append(Record(moment, 0, offset, value or b""))
        if (size := size + len(value or b"")) > _PAGE_BYTES:
            break
    cursor.close()
    return records


def _state(db: sqlite3.Connection, topic: str) -> dict[bytes, bytes]:
    """One statement sees one commit, and holds up no writer."""
    return dict(db.execute("SELECT key, value FROM state WHERE topic = ?", (topic,)))


def _advertise(db: sqlite3.Connection, state_topic: str, advertisement: bytes) -> None:
    db.execute(_LEADERS)
    db.execute("REPLACE INTO leaders VALUES (?, ?)", (state_topic, advertisement))


def _advertisement(db: sqlite3.Connection, state_topic: str) -> bytes:
    has_table = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'leaders'").fetchone()
    row = has_table and db.execute("SELECT advertisement FROM leaders WHERE state = ?", (state_topic,)).fetchone()
    return bytes(row[0]) if row else b""


def _old_position(db: sqlite3.Connection, topic: str, is_old: IsOld) -> int:
    """Returns the id of an old record near the last such one, or 0 if there is none."""
    query = "SELECT id, value FROM records WHERE topic = ? AND id <= ? ORDER BY id DESC LIMIT 1"
    before, step = 2**62, 1
    while row := db.execute(query, (topic, before)).fetchone():
        if is_old(row[1] or b""):
            return int(row[0])
        before, step = row[0] - step, step * _STEP_GROWTH
    return 0


class SqliteBus:
    def __init__(self, path: Path, topics: Topics, retention_seconds: float, stands_by: bool = False) -> None:
        self.topics, self._path, self._retention = topics, path, retention_seconds
        self._stands_by = stands_by
        self._sent_at, self._has_sent = 0.0, asyncio.Event()

    @asynccontextmanager
    async def lead(self, observer: Observer, advertisement: bytes = b"") -> AsyncIterator[Term]:
        with lock_file(self._path, f".{self.topics.state}") as lock:
            async with self._opened() as database:
                await self._wait_to_lead(lock, database, observer)
                await database.write(_advertise, self.topics.state, advertisement)
                yield _Term(database, self.topics, self._retention)

    async def _wait_to_lead(self, lock: IO[bytes], database: Database, observer: Observer) -> None:
        while not takes(lock):
            if not self._stands_by:
                raise BusRefusal(
                    f"another sfcd is already serving this network on {self._path}; "
                    "stop it, or use Kafka or sqlite_standby for a standby"
                )
            observer.standing_by(await database.run(_advertisement, self.topics.state))
            await asyncio.sleep(_STANDBY_NAP)

    async def read_state(self) -> dict[bytes, bytes]:
        if not self._path.exists():
            return {}
        async with self._opened() as database:
            return await database.run(_state, self.topics.state)

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Sender]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        async with self._opened() as database:

            async def send(messages: Sequence[Message]) -> None:
                await database.write(_append, self.topics.events, messages, time.time())
                self._sent_at = time.monotonic()
                self._has_sent.set()

            yield send

    async def read(self, topic: str, follow: bool = False, from_end: bool = False) -> AsyncIterator[list[bytes]]:
        follow |= from_end
        if from_end and not self._path.exists():
            from_end = False
            yield []
        while not self._path.exists():
            if not follow:
                raise NoSuchTopic(f"there is no file {self._path}")
            await asyncio.sleep(0.2)
        async with self._opened() as database:
            last = await database.run(lambda db: db.execute("SELECT max(id) FROM records").fetchone()[0] or 0)
            start = last + 1 if from_end else 0
            if from_end:
                yield []
            while follow or start <= last:
                if records := await database.run(_page, topic, start):
                    start = records[-1].offset + 1
                    yield [record.value for record in records]
                elif follow:
                    await self._nap()
                else:
                    return

    async def tail(self, topic: str, is_old: IsOld) -> AsyncGenerator[list[bytes]]:
        is_new = False
        while not self._path.exists():
            is_new = True
            yield []
            await self._nap()
        async with self._opened() as database:
            last = await database.run(lambda db: db.execute("SELECT max(id) FROM records").fetchone()[0] or 0)
            start = 0 if is_new else await database.run(_old_position, topic, is_old)
            while start <= last and (records := await database.run(_page, topic, start)):
                start = records[-1].offset + 1
                yield [record.value for record in records]
            yield []
            while True:
                records = await database.run(_page, topic, start)
                yield [record.value for record in records]
                if records:
                    start = records[-1].offset + 1
                else:
                    await self._nap()

    async def was_served(self) -> bool:
        if not self._path.exists():
            return False
        query = "SELECT 1 FROM positions WHERE state = ?"
        async with self._opened() as database:
            return bool(await database.run(lambda db: db.execute(query, (self.topics.state,)).fetchone()))

    async def _nap(self) -> None:
        """Short just after this process has sent, since an answer is then on its way."""
        with suppress(TimeoutError):
            async with asyncio.timeout(min(max((time.monotonic() - self._sent_at) / 8, 0.001), _LONGEST_NAP)):
                await self._has_sent.wait()
        self._has_sent.clear()

    @asynccontextmanager
    async def _opened(self) -> AsyncIterator[Database]:
        database = Database(self._path)
        try:
            yield database
        finally:
            await database.close()


class _Term:
    def __init__(self, database: Database, topics: Topics, retention_seconds: float) -> None:
        self._database, self._topics = database, topics
        self._retention = Retention(topics.state, retention_seconds)
        self._next = self.lag = 0
        self._tidied_at = 0.0

    async def restore(self) -> dict[bytes, bytes]:
        def read(db: sqlite3.Connection) -> dict[bytes, bytes]:
            query = "SELECT next FROM positions WHERE state = ? AND events = ?"
            (self._next,) = db.execute(query, (self._topics.state, self._topics.events)).fetchone() or (0,)
            self._retention.load(db, self._topics.decisions)
            return _state(db, self._topics.state)

        return await self._database.run(read)

    async def poll(self, seconds: float) -> list[Record]:
        start = time.monotonic()
        if start - self._tidied_at > 1:
            self._tidied_at = start
            await self._tidy()
        while not (records := await self._database.run(_page, self._topics.events, self._next)):
            self.lag, waited = 0, time.monotonic() - start
            if waited >= seconds:
                break
            await asyncio.sleep(min(max(waited / 4, 0.001), _LONGEST_NAP))
        return records

    async def skip_events(self) -> None:
        query = "SELECT coalesce(max(id), 0) + 1 FROM records"
        (self._next,) = await self._database.run(lambda db: db.execute(query).fetchone())

    async def commit(self, outbox: Mapping[str, Sequence[Message]], answered: Sequence[Record] = ()) -> None:
        state = self._topics.state
        position = answered[-1].offset + 1 if answered else self._next

        def write(db: sqlite3.Connection) -> None:
            self._retention.read_the_clock()
            for topic, messages in outbox.items():
                if topic != state:
                    _append(db, topic, messages, self._retention.latest_time)
            changes = dict(outbox.get(state, ())).items()
            db.executemany("REPLACE INTO state VALUES (?, ?, ?)", ((state, k, v) for k, v in changes if v))
            db.executemany("DELETE FROM state WHERE topic = ? AND key = ?", ((state, k) for k, v in changes if not v))
            db.execute("REPLACE INTO positions VALUES (?, ?, ?)", (state, self._topics.events, position))

        await self._database.write(write)
        self._next = position

    async def _tidy(self) -> None:
        """Measures the lag and drops old records. An event that is not yet answered stays, whatever its age."""
        events, decisions, advisories, dead_letters, _ = self._topics
        limits = dict.fromkeys((decisions, advisories, dead_letters), 2**62) | {events: self._next}
        retention = self._retention

        def look(db: sqlite3.Connection) -> dict[str, int]:
            waiting = "SELECT count(*) FROM records WHERE topic = ? AND id >= ?"
            (self.lag,) = db.execute(waiting, (events, self._next)).fetchone()
            retention.read_the_clock()
            return {topic: last for topic in limits if (last := retention.last_expired(db, topic, limits[topic]))}

        def drop(db: sqlite3.Connection, expired: dict[str, int]) -> None:
            db.executemany("DELETE FROM records WHERE topic = ? AND id <= ?", expired.items())
            retention.save(db)

        expired = await self._database.run(look)
        if expired or retention.needs_saving:
            await self._database.write(drop, expired)
