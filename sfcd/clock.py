"""Notices when the wall clock is set, by comparing it with the monotonic clock."""

import time
from typing import NamedTuple


class Reading(NamedTuple):
    #: In Unix seconds.
    now: float
    #: How long it really is since the last reading.
    elapsed: float
    #: How far the wall clock was set forward since then. A step back is negative.
    step: float


class Clock:
    def __init__(self, last_seen: float | None = None) -> None:
        """`last_seen` is an earlier process's last reading. All the time since then counts as a step."""
        self._wall = time.time() if last_seen is None else last_seen
        self._monotonic = time.monotonic()

    def read(self) -> Reading:
        wall, monotonic = time.time(), time.monotonic()
        elapsed = monotonic - self._monotonic
        step = wall - self._wall - elapsed
        self._wall, self._monotonic = wall, monotonic
        return Reading(wall, elapsed, step)
