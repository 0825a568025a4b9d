"""Keeps the page's copy of one term's state current, while someone is looking at it."""

import asyncio
import time
from collections.abc import Mapping
from concurrent.futures import Executor

from sfcd.daemon.driver import Driver
from sfcd.daemon.page.chain_index import ChainIndex
from sfcd.daemon.single_flight import SingleFlight
from sfcd.engine.engine import Engine
from sfcd.engine.state.stored import Live
from sfcd.report.pacing import paced
from sfcd.report.status.activity import WINDOW_MINUTES
from sfcd.report.status.situation import Process, Situation, Summary, summary_of

#: A request waits this long for the engine's turn, and then makes do with the copy that there is.
PATIENCE = 1.0
#: The page then says so, if that copy is older than this.
_LATE_SECONDS = 3.0
#: A check that took longer than this is not repeated until so many times as long has passed.
_SLOW_CHECK_SECONDS = 0.05
_REST_FACTOR = 20


class Observer:
    def __init__(self, driver: Driver, thread: Executor) -> None:
        self.driver, self._thread = driver, thread
        #: These two are changed together, on the page's thread.
        self.summary: Summary | None = None
        self.index = ChainIndex()
        self._awaits_turn = False
        self._rule_breakers: set[str] | None = None
        self._check_rests_until = 0.0
        self._copying, self._checking = SingleFlight(self._copy), SingleFlight(self._check_rules)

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
        if time.monotonic() < self._check_rests_until:
            return
        self._rule_breakers, seconds = await self.driver.rule_check.run()
        if seconds > _SLOW_CHECK_SECONDS:
            self._check_rests_until = time.monotonic() + min(seconds * _REST_FACTOR, 60)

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
                (loss, [each for each in paced(loss.ids) if each not in loss.placed_again and each not in index.chains])
                for loss in reversed(process.losses)
                if loss.time > oldest or not down.isdisjoint(loss.elements)
            ],
        )
