"""An adapter's record of what runs, in an SQLite file that one process holds. A write is on disk when it returns.

It holds a record for each chain, and for 30 days the answers that the adapter gave, so that a repeated request can
get the same one.
"""

import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import orjson
from pydantic import TypeAdapter

from sfcd.client.errors import JournalError

Record = TypeVar("Record")

_ANSWERS_KEPT_SECONDS = 30 * 86400
#: Each new answer expires only this many, so that a clock which is far ahead for a moment cannot empty the table.
_EXPIRED_AT_ONCE = 2


@dataclass(frozen=True)
class Schema(Generic[Record]):
    """What one adapter's journals are like."""

    #: A dataclass. A field that is added later needs a default.
    record_type: type[Record]
    #: A journal with a higher number is refused.
    format: int
    #: Four bytes that tell its files from any other SQLite file.
    application_id: bytes
    records_table: str
    answers_table: str
    #: For error messages: the adapter's command, and the setting that names the file.
    command: str
    setting: str


class Journal(Generic[Record]):
    """Whatever fails is a JournalError."""

    def __init__(self, path: Path, schema: Schema[Record]) -> None:
        self._path, self._schema = path, schema
        self._codec = TypeAdapter(schema.record_type)
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._as_journal_error():
            self._db = sqlite3.connect(path, timeout=2, isolation_level=None)
            # The lock is then kept until the process ends, however it ends.
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            with self._db:
                self._db.execute("BEGIN EXCLUSIVE")
                self._check_or_create()
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            rows = self._db.execute(f"SELECT id, record FROM {schema.records_table}")
            self._records = {chain_id: self._codec.validate_json(record) for chain_id, record in rows}

    def close(self) -> None:
        self._db.close()

    @property
    def records(self) -> Mapping[str, Record]:
        """By chain id."""
        return self._records

    def answer(self, answer_id: str) -> dict[str, Any] | None:
        query = f"SELECT document FROM {self._schema.answers_table} WHERE id = ?"
        with self._as_journal_error():
            row = self._db.execute(query, (answer_id,)).fetchone()
        return dict(orjson.loads(row[0])) if row else None

    def write(
        self, chain_id: str, record: Record | None, answers: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        """Stores the record and the answers, or neither. A record of None forgets the chain."""
        table = self._schema.records_table
        with self._as_journal_error(), self._db:
            self._db.execute("BEGIN")
            if record is None:
                self._db.execute(f"DELETE FROM {table} WHERE id = ?", (chain_id,))
            else:
                self._db.execute(f"REPLACE INTO {table} VALUES (?, ?)", (chain_id, self._codec.dump_json(record)))
            for answer_id, document in (answers or {}).items():
                self._store_answer(answer_id, document)
        if record is None:
            self._records.pop(chain_id, None)
        else:
            self._records[chain_id] = record

    def last_event_time(self) -> float:
        with self._as_journal_error():
            row = self._db.execute("SELECT last_event_time FROM clock").fetchone()
        return row[0] if row else 0.0

    def note_event_time(self, moment: float) -> None:
        """This write alone does not wait for the disk, since losing it in a power cut costs only a second try."""
        with self._as_journal_error():
            self._db.execute("PRAGMA synchronous = NORMAL")
            try:
                self._db.execute("REPLACE INTO clock VALUES (1, ?)", (moment,))
            finally:
                self._db.execute("PRAGMA synchronous = FULL")

    def _store_answer(self, answer_id: str, document: Mapping[str, Any]) -> None:
        table, now = self._schema.answers_table, time.time()
        self._db.execute(f"REPLACE INTO {table} VALUES (?, ?, ?)", (answer_id, now, orjson.dumps(document)))
        expired = f"SELECT id FROM {table} WHERE time < ? ORDER BY time LIMIT {_EXPIRED_AT_ONCE}"
        self._db.execute(f"DELETE FROM {table} WHERE id IN ({expired})", (now - _ANSWERS_KEPT_SECONDS,))

    def _check_or_create(self) -> None:
        schema = self._schema
        (tables,) = self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()
        (application_id,) = self._db.execute("PRAGMA application_id").fetchone()
        (stored_format,) = self._db.execute("PRAGMA user_version").fetchone()
        if not tables:
            self._create()
        elif application_id != int.from_bytes(schema.application_id):
            raise JournalError(f"{self._path} is no journal of {schema.command}; name another file in {schema.setting}")
        elif stored_format > schema.format:
            raise JournalError(
                f"{self._path} has format {stored_format}, and this sfcd reads up to format {schema.format}; upgrade"
            )
        # The first release did not make this table, and passes over it.
        self._db.execute("CREATE TABLE IF NOT EXISTS clock (id INTEGER PRIMARY KEY, last_event_time REAL)")

    def _create(self) -> None:
        records, answers = self._schema.records_table, self._schema.answers_table
        self._db.execute(f"CREATE TABLE {records} (id TEXT PRIMARY KEY, record BLOB) WITHOUT ROWID")
        self._db.execute(f"CREATE TABLE {answers} (id TEXT PRIMARY KEY, time REAL, document BLOB)")
        self._db.execute(f"CREATE INDEX {answers}_by_time ON {answers} (time)")
        self._db.execute(f"PRAGMA application_id = {int.from_bytes(self._schema.application_id)}")
        self._db.execute(f"PRAGMA user_version = {self._schema.format}")

    @contextmanager
    def _as_journal_error(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            is_held = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
            cause = f"another {self._schema.command} holds it; a network takes just one" if is_held else error
            raise JournalError(f"the journal {self._path} cannot be used: {cause}") from error
