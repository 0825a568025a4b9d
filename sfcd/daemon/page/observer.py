"""Keeps the page's copy of one term's state current, while someone is looking at it."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any

from sfcd.bus.interface import BusError
from sfcd.daemon.driver import Driver
from sfcd.daemon.page.chain_index import ChainIndex
from sfcd.engine.engine import Engine
from sfcd.engine.state.breaches import check_suspects
from sfcd.engine.state.stored import Live
from sfcd.report.pacing import paced
from sfcd.report.status.activity import WINDOW_MINUTES
from sfcd.report.status.situation import Process, Situation, Summary, summary_of

#: A request waits this long for the engine's turn, and then makes do with the copy that there is.
PATIENCE = 1.0
#: The page then says so, if that copy is older than this.
_LATE_SECONDS = 3.0
#: Only the engine can check a chain's rules. It checks so many at a time, for about so long in one turn.
_CHAINS_AT_A_TIME = 25
_TURN_SECONDS = 0.001
#: A check that took longer than this is not repeated until so many times as long has passed.
_SLOW_CHECK_SECONDS = 0.05
_REST_FACTOR = 20


class _Job:
    """Runs at most once at a time, however many wait for it. It goes on when they stop waiting."""

    def __init__(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self._work = work
        self._task: asyncio.Task[None] | None = None

    def started(self) -> asyncio.Task[None]:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        return self._task

    async def _run(self) -> None:
        # The term is over, and the next one gets an observer of its own.
        with suppress(BusError):
            await self._work()


class Observer:
    def __init__(self, driver: Driver, thread: Executor) -> None:
        self.driver, self._thread = driver, thread
        #: These two are changed together, on the page's thread.
        self.summary: Summary | None = None
        self.index = ChainIndex()
        self._awaits_turn = False
        self._rule_breakers: set[str] | None = None
        self._check_rests_until = 0.0
        self._copying, self._checking = _Job(self._copy), _Job(self._check_rules)

    async def renew(self, with_rules: bool = False) -> None:
        """Brings the copy up to date, if the engine's turn comes in time."""
        jobs = [self._copying, self._checking] if with_rules else [self._copying]
        done, _ = await asyncio.wait([job.started() for job in jobs], timeout=PATIENCE)
        for task in done:
            task.result()

    async def _copy(self) -> None:
        def look(engine: Engine) -> tuple[Summary, Mapping[str, Live | None], bool]:
            return summary_of(engine, time.time()), *self.driver.feed.read(engine.books.live)

        def take(summary: Summary, changes: Mapping[str, Live | None], is_whole: bool) -> None:
            self.index.apply(changes, is_whole)
            self.summary = summary

        self._awaits_turn = True
        found = await self.driver.consult(look)
        self._awaits_turn = False
        await asyncio.wrap_future(self._thread.submit(take, *found))

    async def _check_rules(self) -> None:
        """After a takeover or a reload every chain is a suspect, so events get their turns in between."""
        start = time.monotonic()
        if start < self._check_rests_until:
            return
        unchecked = await self.driver.consult(lambda engine: engine.breach_suspects.listed(engine.books))
        breakers: set[str] = set()
        while unchecked:
            breakers |= await self.driver.consult(partial(_check_some, unchecked=unchecked))
        self._rule_breakers = breakers
        if breakers and (took := time.monotonic() - start) > _SLOW_CHECK_SECONDS:
            self._check_rests_until = time.monotonic() + min(took * _REST_FACTOR, 60)

    def situation(self, process: Process) -> Situation | None:
        """Returns None until the first copy is made. Call it on the page's thread."""
        if (summary := self.summary) is None:
            return None
        index, down = self.index, summary.network.down
        in_breach = index.taking(summary.overfull, summary.network)
        in_breach.update(each for each in paced(self._rule_breakers or ()) if each in index.chains)
        oldest = process.now - 60 * WINDOW_MINUTES
        return Situation(
            summary,
            process,
            is_late=self._awaits_turn and process.now - summary.time > _LATE_SECONDS,
            live_by_class=index.by_class,
            remaining=index.counts(summary.drained),
            remaining_ids=set(index.through(summary.drained - summary.cordoned)),
            in_breach=in_breach,
            is_checked=self._rule_breakers is not None,
            losses=[
                (loss, [each for each in paced(loss.ids) if each not in index.chains])
                for loss in reversed(process.losses)
                if loss.time > oldest or not down.isdisjoint(loss.elements)
            ],
        )


def _check_some(engine: Engine, unchecked: list[str]) -> set[str]:
    """Takes ids off the list for one short turn. Returns those that break a limit or a rule."""
    end = time.perf_counter() + _TURN_SECONDS
    breakers: set[str] = set()
    while unchecked and time.perf_counter() < end:
        breakers |= check_suspects(engine, unchecked[-_CHAINS_AT_A_TIME:])
        del unchecked[-_CHAINS_AT_A_TIME:]
    return breakers
