"""The embedded bus: every topic and the state in one SQLite file, which several processes may share."""

import asyncio
import fcntl
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from sfcd.bus.interface import BusError, BusRefusal, Message, NoSuchTopic, Observer, Record, Sender, Term, Topics

T = TypeVar("T")

FORMAT = 1
_APPLICATION = int.from_bytes(b"sfcd")
_TABLES = (
    # AUTOINCREMENT: an id is a position, so it must not come again after retention has emptied the table.
    "CREATE TABLE records (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT, time REAL, key BLOB, value BLOB)",
    "CREATE INDEX records_by_topic ON records (topic, id)",
    "CREATE TABLE state (topic TEXT, key BLOB, value BLOB, PRIMARY KEY (topic, key)) WITHOUT ROWID",
    "CREATE TABLE positions (state TEXT, events TEXT, next INTEGER, PRIMARY KEY (state, events)) WITHOUT ROWID",
)
_BUSY_SECONDS = 5.0
_PAGE_RECORDS = 5000
_PAGE_BYTES = 8 << 20
_LONGEST_NAP = 0.02


class _Database:
    """One connection, on a thread of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, "sqlite")
        self._connection: sqlite3.Connection | None = None

    async def run(self, work: Callable[..., T], *args: Any) -> T:
        try:
            return await asyncio.wrap_future(self._thread.submit(lambda: work(self._connected(), *args)))
        except sqlite3.Error as error:
            is_final = getattr(error, "sqlite_errorname", "").startswith(
                ("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_CANTOPEN", "SQLITE_READONLY")
            )
            raise (BusRefusal if is_final else BusError)(f"{self._path}: {error}") from error

    async def close(self) -> None:
        await asyncio.wrap_future(self._thread.submit(lambda: self._connection.close() if self._connection else None))
        self._thread.shutdown(wait=False)

    def _connected(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = db = sqlite3.connect(self._path, timeout=_BUSY_SECONDS, isolation_level=None)
            if self._is_blank(db):
                with _transaction(db):
                    if self._is_blank(db):
                        for statement in _TABLES:
                            db.execute(statement)
                        db.execute(f"PRAGMA application_id = {_APPLICATION}")
                        db.execute(f"PRAGMA user_version = {FORMAT}")
            _use_the_log(db)
            db.execute("PRAGMA synchronous = FULL")
        return self._connection

    def _is_blank(self, db: sqlite3.Connection) -> bool:
        application, version, tables = db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != _APPLICATION and tables:
            raise BusRefusal(f"{self._path} is another program's database; name another file")
        if tables and version > FORMAT:
            raise BusRefusal(f"{self._path} has format {version}, and this sfcd reads up to format {FORMAT}; upgrade")
        return not tables


def _use_the_log(db: sqlite3.Connection) -> None:
    """This switch does not wait for a lock as other statements do."""
    end = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > end:
                raise
            time.sleep(_LONGEST_NAP)


@contextmanager
def _transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def _append(db: sqlite3.Connection, topic: str, messages: Sequence[Message]) -> None:
    now = time.time()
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


class SqliteBus:
    def __init__(self, path: Path, topics: Topics, retention_seconds: float) -> None:
        self.topics, self._path, self._retention = topics, path, retention_seconds
        self._sent_at, self._has_sent = 0.0, asyncio.Event()

    @asynccontextmanager
    async def lead(self, observer: Observer) -> AsyncIterator[Term]:
        # The kernel lets go of this lock however the process ends.
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            lock = Path(f"{self._path.resolve()}.{self.topics.state}.lock").open("a")  # noqa: SIM115
        except OSError as error:
            raise BusRefusal(f"{self._path} cannot be locked: {error.strerror}") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BusRefusal(
                    f"another sfcd is already serving this network on {self._path}; stop it, or use Kafka for a standby"
                ) from None
            async with self._opened() as database:
                yield _Term(database, self.topics, self._retention)

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Sender]:
        def write(db: sqlite3.Connection, messages: Sequence[Message]) -> None:
            with _transaction(db):
                _append(db, self.topics.events, messages)

        self._path.parent.mkdir(parents=True, exist_ok=True)
        async with self._opened() as database:

            async def send(messages: Sequence[Message]) -> None:
                await database.run(write, messages)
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

    async def _nap(self) -> None:
        """Short just after this process has sent, since an answer is then on its way."""
        with suppress(TimeoutError):
            async with asyncio.timeout(min(max((time.monotonic() - self._sent_at) / 8, 0.001), _LONGEST_NAP)):
                await self._has_sent.wait()
        self._has_sent.clear()

    @asynccontextmanager
    async def _opened(self) -> AsyncIterator[_Database]:
        database = _Database(self._path)
        try:
            yield database
        finally:
            await database.close()


class _Term:
    def __init__(self, database: _Database, topics: Topics, retention_seconds: float) -> None:
        self._database, self._topics, self._retention = database, topics, retention_seconds
        self._next = self.lag = 0
        self._tidied_at = 0.0

    async def restore(self) -> dict[bytes, bytes]:
        def read(db: sqlite3.Connection) -> dict[bytes, bytes]:
            query = "SELECT next FROM positions WHERE state = ? AND events = ?"
            (self._next,) = db.execute(query, (self._topics.state, self._topics.events)).fetchone() or (0,)
            return dict(db.execute("SELECT key, value FROM state WHERE topic = ?", (self._topics.state,)))

        return await self._database.run(read)

    async def poll(self, seconds: float) -> list[Record]:
        start = time.monotonic()
        if start - self._tidied_at > 1:
            self._tidied_at = start
            await self._database.run(self._tidy)
        while not (records := await self._database.run(_page, self._topics.events, self._next)):
            self.lag, waited = 0, time.monotonic() - start
            if waited >= seconds:
                break
            await asyncio.sleep(min(max(waited / 4, 0.001), _LONGEST_NAP))
        return records

    async def commit(self, outbox: Mapping[str, Sequence[Message]], answered: Sequence[Record] = ()) -> None:
        state = self._topics.state
        position = answered[-1].offset + 1 if answered else self._next

        def write(db: sqlite3.Connection) -> None:
            with _transaction(db):
                for topic, messages in outbox.items():
                    if topic != state:
                        _append(db, topic, messages)
                changes = dict(outbox.get(state, ())).items()
                db.executemany("REPLACE INTO state VALUES (?, ?, ?)", ((state, k, v) for k, v in changes if v))
                db.executemany(
                    "DELETE FROM state WHERE topic = ? AND key = ?", ((state, k) for k, v in changes if not v)
                )
                db.execute("REPLACE INTO positions VALUES (?, ?, ?)", (state, self._topics.events, position))

        await self._database.run(write)
        self._next = position

    def _tidy(self, db: sqlite3.Connection) -> None:
        """Measures the lag and drops old records. An event that is not yet answered stays, whatever its age."""
        events, decisions, advisories, dead_letters, _ = self._topics
        (self.lag,) = db.execute(
            "SELECT count(*) FROM records WHERE topic = ? AND id >= ?", (events, self._next)
        ).fetchone()
        cutoff = time.time() - self._retention
        for topic in (events, decisions, advisories, dead_letters):
            below = self._next if topic == events else 2**62
            oldest = "SELECT id, time FROM records WHERE topic = ? AND id < ? ORDER BY id LIMIT ?"
            if any(moment < cutoff for _, moment in db.execute(oldest, (topic, below, 1)).fetchall()):
                expired = f"SELECT id FROM ({oldest}) WHERE time < ?"
                db.execute(f"DELETE FROM records WHERE id IN ({expired})", (topic, below, 10 * _PAGE_RECORDS, cutoff))
