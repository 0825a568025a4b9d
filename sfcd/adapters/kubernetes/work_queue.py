"""Keys that need another look. However often one is added, it waits once, and one worker has it at a time."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable

import structlog

from sfcd.adapters.kubernetes.apiserver.client import ApiError
from sfcd.adapters.kubernetes.apiserver.lease import NotLeading
from sfcd.adapters.kubernetes.metrics import Metrics

log = structlog.get_logger()

_FIRST_BACKOFF = 0.1
_LONGEST_BACKOFF = 5.0


class TryAgain(Exception):
    """Nothing is wrong, but the work cannot be done yet."""


class WorkQueue:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._ready = asyncio.Queue[str]()
        self._wanted: set[str] = set()
        self._in_hand: set[str] = set()
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._backoffs: dict[str, float] = {}
        self._paused_until = 0.0
        self._progressed_at = time.monotonic()

    def __len__(self) -> int:
        return len(self._wanted)

    @property
    def stalled_seconds(self) -> float:
        """How long work has been in hand with none of it ending."""
        return time.monotonic() - self._progressed_at if self._in_hand else 0.0

    def add(self, key: str) -> None:
        if key not in self._wanted:
            self._wanted.add(key)
            if key not in self._in_hand:
                self._ready.put_nowait(key)

    def add_all(self, keys: Iterable[str]) -> None:
        for key in keys:
            self.add(key)

    def add_after(self, key: str, seconds: float) -> None:
        """Only the earliest of a key's delays is kept, and a look ends it. So each look must ask for the next."""
        loop = asyncio.get_running_loop()
        timer = self._timers.get(key)
        if timer is None or timer.when() > loop.time() + seconds:
            self._end_delay(key)
            self._timers[key] = loop.call_later(seconds, self.add, key)

    async def run(self, look: Callable[[str], Awaitable[None]], workers: int) -> None:
        """A look that raises is tried again, ever less often. It stops no other key."""
        try:
            async with asyncio.TaskGroup() as tasks:
                for _ in range(workers):
                    tasks.create_task(self._work(look))
        finally:
            for key in list(self._timers):
                self._end_delay(key)

    async def _work(self, look: Callable[[str], Awaitable[None]]) -> None:
        while True:
            key = await self._ready.get()
            await asyncio.sleep(self._paused_until - time.monotonic())
            self._wanted.discard(key)
            self._end_delay(key)
            if not self._in_hand:
                self._progressed_at = time.monotonic()
            self._in_hand.add(key)
            with self._metrics.pass_seconds.time():
                await self._try(look, key)
            self._progressed_at = time.monotonic()
            self._in_hand.discard(key)
            if key in self._wanted:
                self._ready.put_nowait(key)

    async def _try(self, look: Callable[[str], Awaitable[None]], key: str) -> None:
        try:
            await look(key)
        except (TryAgain, NotLeading):
            self._back_off(key)
        except Exception as error:
            is_expected = isinstance(error, ApiError)
            log.error("a pass failed; retrying", object=key, error=str(error), exc_info=not is_expected)
            self._metrics.passes.labels("error").inc()
            self._back_off(key)
            if isinstance(error, ApiError):
                # An API server that asks for a rest gets it from every worker.
                self._paused_until = max(self._paused_until, time.monotonic() + error.retry_after)
        else:
            self._metrics.passes.labels("ok").inc()
            self._backoffs.pop(key, None)

    def _back_off(self, key: str) -> None:
        backoff = self._backoffs.get(key, _FIRST_BACKOFF)
        self._backoffs[key] = min(2 * backoff, _LONGEST_BACKOFF)
        self.add_after(key, backoff)

    def _end_delay(self, key: str) -> None:
        if timer := self._timers.pop(key, None):
            timer.cancel()
