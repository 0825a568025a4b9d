"""The times that a client gives its events."""

import time
from contextlib import suppress
from typing import Protocol

#: A last time that is further ahead of the clock than this was the clock's mistake.
_LONGEST_STEP_BACK = 3600


class TimeStore(Protocol):
    """Keeps the time of the last event across restarts."""

    def last_event_time(self) -> float: ...

    def note_event_time(self, moment: float) -> None: ...


class EventClock:
    """Its times never fall, so the daemon refuses an event that the bus delivers after a later one."""

    def __init__(self, store: TimeStore | None) -> None:
        self._store = store
        self._last = store.last_event_time() if store else 0.0

    def next_time(self) -> float:
        now = time.time()
        if not now <= self._last <= now + _LONGEST_STEP_BACK:
            self._last = now
            if self._store:
                # A full disk must not hold back the event that undoes a booking.
                with suppress(OSError):
                    self._store.note_event_time(now)
        return self._last
