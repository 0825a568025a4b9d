"""What was granted, in an SQLite file that one process holds. A write is on disk when it returns."""

import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson
from pydantic import TypeAdapter

from sfcd.adapters.etsi.deployment import Vnf

FORMAT = 1
_APPLICATION = int.from_bytes(b"sfcg")
_TABLES = (
    "CREATE TABLE vnfs (id TEXT PRIMARY KEY, record BLOB) WITHOUT ROWID",
    "CREATE TABLE grants (id TEXT PRIMARY KEY, time REAL, document BLOB)",
    "CREATE INDEX grants_by_time ON grants (time)",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)
#: The first release did not make this table, and passes over it.
_CLOCK = "CREATE TABLE IF NOT EXISTS clock (id INTEGER PRIMARY KEY, last_event_time REAL)"
_GRANTS_KEPT_SECONDS = 30 * 86400
#: Only two at a time, so that a clock which is far ahead for a moment cannot empty the table.
_EXPIRE = "DELETE FROM grants WHERE id IN (SELECT id FROM grants WHERE time < ? ORDER BY time LIMIT 2)"
_VNF = TypeAdapter(Vnf)


class JournalError(OSError):
    """The file cannot be used."""


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._db = db = sqlite3.connect(path, timeout=2, isolation_level=None)
            # The lock is then kept until the process ends, however it ends.
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            with db:
                db.execute("BEGIN EXCLUSIVE")
                self._prepare()
                db.execute(_CLOCK)
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            self._vnfs = {vnf_id: _VNF.validate_json(record) for vnf_id, record in db.execute("SELECT * FROM vnfs")}

    def close(self) -> None:
        self._db.close()

    @property
    def vnfs(self) -> Mapping[str, Vnf]:
        return self._vnfs

    def vnf(self, vnf_id: str) -> Vnf:
        return self._vnfs.get(vnf_id) or Vnf()

    def grant(self, grant_id: str) -> dict[str, Any] | None:
        """An empty one was rolled back."""
        with self._explained():
            row = self._db.execute("SELECT document FROM grants WHERE id = ?", (grant_id,)).fetchone()
        return dict(orjson.loads(row[0])) if row else None

    def write(self, vnf_id: str, vnf: Vnf | None, grants: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        """All or nothing. None forgets the instance."""
        with self._explained(), self._db as db:
            db.execute("BEGIN")
            if vnf:
                db.execute("REPLACE INTO vnfs VALUES (?, ?)", (vnf_id, _VNF.dump_json(vnf)))
            else:
                db.execute("DELETE FROM vnfs WHERE id = ?", (vnf_id,))
            for grant_id, grant in (grants or {}).items():
                db.execute("REPLACE INTO grants VALUES (?, ?, ?)", (grant_id, now := time.time(), orjson.dumps(grant)))
                db.execute(_EXPIRE, (now - _GRANTS_KEPT_SECONDS,))
        if vnf:
            self._vnfs[vnf_id] = vnf
        else:
            self._vnfs.pop(vnf_id, None)

    def last_event_time(self) -> float:
        with self._explained():
            row = self._db.execute("SELECT last_event_time FROM clock").fetchone()
        return row[0] if row else 0.0

    def note_event_time(self, moment: float) -> None:
        """This write alone does not wait for the disk, since losing it in a power cut costs only a second try."""
        with self._explained():
            self._db.execute("PRAGMA synchronous = NORMAL")
            try:
                self._db.execute("REPLACE INTO clock VALUES (1, ?)", (moment,))
            finally:
                self._db.execute("PRAGMA synchronous = FULL")

    def _prepare(self) -> None:
        application, version, tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            for statement in _TABLES:
                self._db.execute(statement)
        elif application != _APPLICATION:
            raise JournalError(f"{self._path} is no journal of sfcd grant; name another file in grant_journal")
        elif version > FORMAT:
            raise JournalError(f"{self._path} has format {version}, and this sfcd reads up to format {FORMAT}; upgrade")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            is_held = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
            cause = "another sfcd grant holds it; a network takes just one" if is_held else error
            raise JournalError(f"the journal {self._path} cannot be used: {cause}") from error
