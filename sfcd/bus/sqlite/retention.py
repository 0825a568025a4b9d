"""Which records are old enough to delete, whatever the wall clock does.

A step of the clock must not age the records, and at a start, time spent stopped cannot be told from a step. So
neither counts until sfcd has run for a whole retention period after it. By then every earlier record really is old.
"""

import sqlite3
import time

import orjson

from sfcd.clock import Clock

#: A smaller step changes a record's age too little to matter.
_LEAST_STEP_SECONDS = 60.0
_SAVE_EVERY_SECONDS = 30.0
_MOST_DELETED_AT_ONCE = 50_000
_TABLE = "CREATE TABLE IF NOT EXISTS clocks (state TEXT PRIMARY KEY, time REAL, steps BLOB) WITHOUT ROWID"


class Retention:
    """One network's. What it knows of the clock is stored, so that a restart changes nothing."""

    def __init__(self, state_topic: str, seconds: float) -> None:
        self._name = state_topic
        self._seconds = seconds
        self._clock = Clock()
        self._now = time.time()
        #: Each step that does not count yet: its size, and for how many more seconds of running.
        self._steps: list[tuple[float, float]] = []
        self._unsaved_seconds = _SAVE_EVERY_SECONDS

    @property
    def needs_saving(self) -> bool:
        return self._unsaved_seconds >= _SAVE_EVERY_SECONDS

    def load(self, db: sqlite3.Connection, decisions_topic: str) -> None:
        """Where nothing was saved, the last decision tells when sfcd last ran."""
        has_table = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'clocks'").fetchone()
        saved = has_table and db.execute("SELECT time, steps FROM clocks WHERE state = ?", (self._name,)).fetchone()
        latest = "SELECT time, '[]' FROM records WHERE topic = ? ORDER BY id DESC LIMIT 1"
        if row := saved or db.execute(latest, (decisions_topic,)).fetchone():
            self._clock = Clock(last_seen=row[0])
            self._steps = orjson.loads(row[1])
        self.read_the_clock()

    def save(self, db: sqlite3.Connection) -> None:
        db.execute(_TABLE)
        db.execute("REPLACE INTO clocks VALUES (?, ?, ?)", (self._name, self._now, orjson.dumps(self._steps)))
        self._unsaved_seconds = 0.0

    def read_the_clock(self) -> None:
        self._now, elapsed, step = self._clock.read()
        self._unsaved_seconds += elapsed
        self._steps = [(size, left - elapsed) for size, left in self._steps if left > elapsed]
        if abs(step) >= _LEAST_STEP_SECONDS:
            self._steps.append((step, self._seconds))
            self._unsaved_seconds = _SAVE_EVERY_SECONDS

    @property
    def latest_time(self) -> float:
        """The time with or without the recent steps, whichever is later. A record with this date is kept in full."""
        return max(self._now, self._steady_time)

    def last_expired(self, db: sqlite3.Connection, topic: str, before: int) -> int | None:
        """The id up to which a topic's records can go, of those before the id `before`.

        A record's date can be wrong, but its place in the topic cannot. So one that is dated too early waits for
        those before it, and one that is dated in the future goes with those after it.
        """
        cutoff = min(self._now, self._steady_time) - self._seconds
        future = self.latest_time + _LEAST_STEP_SECONDS
        query = "SELECT id, time FROM records WHERE topic = ? AND id < ? AND time < ? ORDER BY id LIMIT ?"
        records = db.execute(query, (topic, before, future, _MOST_DELETED_AT_ONCE))
        last = None
        for record_id, date in records:
            if date >= cutoff:
                break
            last = record_id
        records.close()
        return last

    @property
    def _steady_time(self) -> float:
        return self._now - sum(size for size, _ in self._steps)
