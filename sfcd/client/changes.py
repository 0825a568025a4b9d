"""The iterator that `Client.changes` returns."""

import asyncio
import weakref
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Self, TypeAlias, cast

from sfcd.client.request import Decision
from sfcd.formats.messages.published import DecisionMessage

#: How far reading may get ahead of a slow caller. The rest waits on the bus.
_READ_AHEAD = 1000

_Queue: TypeAlias = asyncio.Queue[Decision]


class Changes:
    """A task of its own does the reading. So a wait for the next decision can be cancelled, and none is lost."""

    def __init__(self, decisions: AsyncGenerator[Decision]) -> None:
        self._queue: _Queue = asyncio.Queue(_READ_AHEAD)
        self._has_news = asyncio.Event()
        self.task = asyncio.create_task(_fill(self._queue, decisions, self._has_news))
        # A loop that is left with `break` never closes its iterator.
        weakref.finalize(self, self.task.cancel).atexit = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> DecisionMessage:
        while not self.task.cancelled():
            if not self._queue.empty():
                return cast(DecisionMessage, self._queue.get_nowait())
            if self.task.done():
                raise self.task.result()
            self._has_news.clear()
            self.task.add_done_callback(self._wake)
            try:
                await self._has_news.wait()
            finally:
                self.task.remove_done_callback(self._wake)
        raise StopAsyncIteration

    async def aclose(self) -> None:
        self.task.cancel()
        await asyncio.wait([self.task])

    def _wake(self, _task: object) -> None:
        self._has_news.set()


async def _fill(queue: _Queue, decisions: AsyncGenerator[Decision], has_news: asyncio.Event) -> Exception:
    """Returns what ended the decisions. The caller hears of it only after all that came before."""
    try:
        async with aclosing(decisions):
            async for decision in decisions:
                await queue.put(decision)
                has_news.set()
    except Exception as error:
        return error
    return StopAsyncIteration()
