"""The SQLite file, and how several processes share it."""

import asyncio
import fcntl
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

from sfcd.bus.interface import BusError, BusRefusal
from sfcd.oserrors import is_shortage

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


class Database:
    """One connection, on a thread of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, "sqlite")
        self._connection: sqlite3.Connection | None = None

    async def run(self, work: Callable[..., T], *args: Any) -> T:
        try:
            return await asyncio.wrap_future(self._thread.submit(lambda: work(self._connected(), *args)))
        except sqlite3.Error as error:
            raise (BusRefusal if self._is_final(error) else BusError)(f"{self._path}: {error}") from error

    async def write(self, work: Callable[..., None], *args: Any) -> None:
        """In one transaction."""

        def transact(db: sqlite3.Connection) -> None:
            with _turn_to_write(self._path), _transaction(db):
                work(db, *args)

        await self.run(transact)

    async def close(self) -> None:
        await asyncio.wrap_future(self._thread.submit(lambda: self._connection.close() if self._connection else None))
        self._thread.shutdown(wait=False)

    def _is_final(self, error: sqlite3.Error) -> bool:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
            # SQLite says the same when it is only short of file handles, or of room for a new file.
            return not _may_write(self._path)
        return name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT"))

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


def _may_write(path: Path) -> bool:
    """Whether the permissions allow the database, and the files that SQLite keeps beside it. It opens nothing."""
    path = path.resolve()
    files = [path, Path(f"{path}-wal"), Path(f"{path}-shm")]
    return os.access(path.parent, os.W_OK | os.X_OK) and all(
        file.is_file() and os.access(file, os.R_OK | os.W_OK) for file in files if file.exists()
    )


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
            time.sleep(0.02)


@contextmanager
def _turn_to_write(path: Path) -> Iterator[None]:
    """Keeps clear of the "WAL-reset bug" in SQLite before 3.51.3.

    There, committed pages can be lost if one process commits just as another starts a checkpoint. A commit
    checkpoints after it has let go of SQLite's write lock, but while it still holds this one.
    """
    end = time.monotonic() + _BUSY_SECONDS
    with lock_file(path, "-writer") as lock:
        while not takes(lock):
            if time.monotonic() > end:
                raise BusError(f"{path}: database is locked")
            time.sleep(0.001)
        yield


def lock_file(path: Path, suffix: str) -> IO[bytes]:
    """The kernel lets go of a lock however its process ends. Reading is enough, so users can share the file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return os.fdopen(os.open(f"{path.resolve()}{suffix}.lock", os.O_RDONLY | os.O_CREAT, 0o666), "rb")
    except OSError as error:
        raise (BusError if is_shortage(error) else BusRefusal)(f"{path} cannot be locked: {error.strerror}") from None


def takes(lock: IO[bytes]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield
