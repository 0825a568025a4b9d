"""Lets long work on another thread give way to events.

Python runs one thread at a time, and takes the interpreter from a busy one only after a wait. An event passes between
threads several times, and would wait that long at each.
"""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_WORK_SECONDS = 0.0005
_PAUSE_SECONDS = 0.0002


def paced(items: Iterable[T]) -> Iterator[T]:
    """Yields the items, with a short sleep after each stretch of work. Never use it on the event loop."""
    pause_at = time.perf_counter() + _WORK_SECONDS
    for item in items:
        yield item
        if time.perf_counter() > pause_at:
            time.sleep(_PAUSE_SECONDS)
            pause_at = time.perf_counter() + _WORK_SECONDS
