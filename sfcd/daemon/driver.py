"""The engine, as the daemon's tasks share it: one turn at a time, and every change committed before the next."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from sfcd.bus.interface import Bus, BusError, Message, Term
from sfcd.daemon.batch import Batch
from sfcd.daemon.feed import ChainFeed
from sfcd.daemon.recent import RecentDecisions
from sfcd.daemon.rule_check import RuleCheck
from sfcd.daemon.status import Status
from sfcd.daemon.timekeeper import Timekeeper
from sfcd.daemon.viewer import Viewer
from sfcd.engine.engine import Engine
from sfcd.engine.events import count_decisions
from sfcd.report.status.activity import Activity, Losses

T = TypeVar("T")


class UncommittedChange(BusError):
    """An earlier change was not committed, so the engine cannot be trusted."""


class Driver:
    def __init__(
        self, engine: Engine, thread: Executor, term: Term, bus: Bus, status: Status, max_clock_skew: float
    ) -> None:
        """The engine runs on `thread`, since the group's heartbeats and the probes share the event loop."""
        self._engine = engine
        self._thread = thread
        self._term = term
        self._topics = bus.topics
        self._status = status
        self._timekeeper = Timekeeper(engine, max_clock_skew)
        self.recent = RecentDecisions(bus, engine.seq)
        self.activity, self.losses = Activity(since=time.time()), Losses()
        self.feed = ChainFeed()
        self.turn = asyncio.Lock()
        self._has_uncommitted_change = False
        self.rule_check = RuleCheck(self.consult)
        self.viewer = Viewer(self.consult, self.rule_check)

    async def consult(self, look: Callable[[Engine], T]) -> T:
        """Returns what `look` makes of the engine. It sees only what is committed."""
        async with self.turn:
            return await self._run(lambda: look(self._engine))

    async def consult_with_time(self, look: Callable[[Engine, float], T]) -> T:
        """Returns what `look` makes of the engine and of the time, which the engine has caught up with."""
        return await self.consult(lambda engine: look(engine, self._timekeeper.now()))

    async def change(self, work: Callable[[Batch], object]) -> Batch:
        """Lets `work` change the engine through a batch, commits the batch, and returns it."""

        def prepare() -> Batch:
            batch = Batch(self._engine, self._timekeeper)
            work(batch)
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
            published = zip(batch.decisions, outbox[self._topics.decisions], strict=True)
            self.recent.add((each.seq, each.type, each.id, record or b"") for each, (_, record) in published)
            self.viewer.note_change()
            status = self._status
            status.commit_seconds.observe([time.perf_counter() - start])
            status.decision_seconds.observe(batch.seconds)
            counts = count_decisions(batch.decisions)
            status.decisions.update(counts)
            self._note_for_the_page(batch, counts)
            status.moves.update(str(d.notes["cause"]) for d in batch.decisions if d.notes and d.type == "moved")
            status.postdated += batch.postdated
            for sync in batch.large_syncs:
                status.large_sync(sync)
            status.live_chains = len(self._engine.books.live)
        return batch

    def _note_for_the_page(self, batch: Batch, counts: Mapping[tuple[str, str, str], int]) -> None:
        now = time.time()
        self.feed.add(batch.changed_chains)
        self.activity.count(now, counts, batch.refusals)
        if self.losses.has_missing or any(kind == "lost" for kind, _, _ in counts):
            for decision in batch.decisions:
                self.losses.add(now, decision.type, decision.id, decision.notes or {})

    async def _run(self, work: Callable[[], T]) -> T:
        if self._has_uncommitted_change:
            raise UncommittedChange("the last change was not committed")
        return await asyncio.wrap_future(self._thread.submit(work))
