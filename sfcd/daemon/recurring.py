"""Slow work that the daemon repeats at an interval, and whenever someone asks for its result."""

import asyncio
import time
from abc import ABC, abstractmethod
from contextlib import suppress

#: After a takeover there is more pressing work.
_FIRST_WAIT = 60.0


class Recurring(ABC):
    """A subclass does the work and keeps its result."""

    def __init__(self, interval: float) -> None:
        """With an interval of 0, the work is done only when it is asked for."""
        self._interval = interval
        self._is_asked, self._next_answer = asyncio.Event(), asyncio.Event()

    async def refresh(self, patience: float) -> None:
        """Waits this long at most for a result that was begun after the call."""
        self._is_asked.set()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._next_answer.wait(), patience)

    async def run(self) -> None:
        wait = min(self._interval, _FIRST_WAIT)
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait or None):
                        await self._is_asked.wait()
                self._is_asked.clear()
                answer, self._next_answer, start = self._next_answer, asyncio.Event(), time.monotonic()
                await self._work()
                answer.set()
                # However often it is asked, it takes half a core at most.
                await asyncio.sleep(time.monotonic() - start)
                wait = self._interval
        finally:
            self._forget()

    @abstractmethod
    async def _work(self) -> None:
        """Brings the result up to date."""

    @abstractmethod
    def _forget(self) -> None:
        """Drops the result, since this process no longer leads."""
