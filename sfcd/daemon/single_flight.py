"""Work that many requests may want at once, and that is done once for all of them."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from sfcd.bus.interface import BusError


class SingleFlight:
    """Runs its work at most once at a time. The work goes on when those who wait for it give up."""

    def __init__(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self._work = work
        self._task: asyncio.Task[None] | None = None

    def started(self) -> asyncio.Task[None]:
        """Returns the run that is under way, or else a new one. Wait for it in a way that does not cancel it."""
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        return self._task

    async def idle(self) -> None:
        """Waits for the end of the run that is under way, if there is one."""
        if self._task and not self._task.done():
            await asyncio.wait([self._task])

    async def _run(self) -> None:
        # The term is over, and the next one begins afresh.
        with suppress(BusError):
            await self._work()
