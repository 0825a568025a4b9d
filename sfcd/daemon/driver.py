"""The engine, as the daemon's tasks share it: one turn at a time, and every change committed before the next."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from sfcd.bus.interface import BusError, Message, Term, Topics
from sfcd.daemon.batch import Batch
from sfcd.daemon.status import Status
from sfcd.daemon.timekeeper import Timekeeper
from sfcd.engine.engine import Engine
from sfcd.engine.events import count_decisions
from sfcd.report.view import View, view_of

T = TypeVar("T")

#: Looking at the engine may take one part in this many of its time.
_VIEW_SHARE = 20
_SLOW_VIEW = 0.02


class UncommittedChange(BusError):
    """An earlier change was not committed, so the engine cannot be trusted."""


class Driver:
    def __init__(
        self, engine: Engine, thread: Executor, term: Term, topics: Topics, status: Status, max_clock_skew: float
    ) -> None:
        """The engine runs on `thread`, since the group's heartbeats and the probes share the event loop."""
        self._engine, self._thread, self._term, self._topics, self._status = engine, thread, term, topics, status
        self._timekeeper = Timekeeper(engine, max_clock_skew)
        self.turn = asyncio.Lock()
        self._has_uncommitted_change = False
        self.last_view: View | None = None
        self._is_view_stale, self._view_rests_until = True, 0.0

    async def consult(self, look: Callable[[Engine], T]) -> T:
        """Sees only what is committed."""
        async with self.turn:
            return await self._run(lambda: look(self._engine))

    async def consult_with_time(self, look: Callable[[Engine, float], T]) -> T:
        """`look` also gets the time, which the engine has caught up with."""
        return await self.consult(lambda engine: look(engine, self._timekeeper.now()))

    async def change(self, work: Callable[[Batch], object]) -> Batch:
        def prepare() -> Batch:
            work(batch := Batch(self._engine, self._timekeeper))
            outbox.update(batch.outbox(self._topics))
            return batch

        outbox: dict[str, Sequence[Message]] = {}
        async with self.turn:
            try:
                batch = await self._run(prepare)
                start = time.perf_counter()
                await self._term.commit(outbox, batch.answered)
            except BaseException:
                # The engine may now be ahead of the bus, and nothing more may come of it.
                self._has_uncommitted_change = True
                raise
            status, self._is_view_stale = self._status, True
            status.commit_seconds.observe([time.perf_counter() - start])
            status.decision_seconds.observe(batch.seconds)
            status.decisions.update(count_decisions(batch.decisions))
            status.moves.update(str(d.notes["cause"]) for d in batch.decisions if d.notes and d.type == "moved")
            status.postdated += batch.postdated
            status.live_chains = len(self._engine.books.live)
        return batch

    async def view(self) -> View:
        def take(engine: Engine) -> View:
            self._is_view_stale, start = False, time.monotonic()
            self.last_view = view = view_of(engine)
            if (took := time.monotonic() - start) > _SLOW_VIEW:
                self._view_rests_until = start + took * _VIEW_SHARE
            return view

        if self.last_view and (not self._is_view_stale or time.monotonic() < self._view_rests_until):
            return self.last_view
        return await self.consult(take)

    async def _run(self, work: Callable[[], T]) -> T:
        if self._has_uncommitted_change:
            raise UncommittedChange("the last change was not committed")
        return await asyncio.wrap_future(self._thread.submit(work))
