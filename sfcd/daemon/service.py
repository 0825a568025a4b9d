"""The daemon: it waits to lead, restores the engine, and answers events until it is stopped.

Whatever goes wrong, the cure is the same. The engine is dropped, and made again from what the bus holds.
"""

import asyncio
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import TypeVar

import structlog

from sfcd.bus.interface import BusError, Record, Term, may_pass
from sfcd.config.connect import bus_for
from sfcd.config.settings import Settings
from sfcd.daemon.assessor import Assessor
from sfcd.daemon.batch import Batch, PoisonEvent
from sfcd.daemon.driver import Driver, UncommittedChange
from sfcd.daemon.forwarding import Forwarder
from sfcd.daemon.headroom import HeadroomKeeper
from sfcd.daemon.planning import Planning
from sfcd.daemon.status import Phase, Status
from sfcd.daemon.watcher import Watcher
from sfcd.daemon.web import Site
from sfcd.engine.engine import Engine
from sfcd.engine.state.context import Solvers
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.formats.state import read_state
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import Worker, WorkerFailed, collector_paused
from sfcd.solve.exact import ilp
from sfcd.solve.moves import joint
from sfcd.solve.problem import PlacementProblem, Solution
from sfcd.tasks import race

P = TypeVar("P")
T = TypeVar("T")
log = structlog.get_logger()

_POLL_SECONDS = 0.25
_BATCH_RECORDS = 5000
_LONGEST_BACKOFF = 5.0
#: On a stop: how long the batch in hand has to commit, and then how long the clients have to close.
_FINISH_SECONDS = 3.0
_CLOSE_SECONDS = 5.0
_PLANNER_NICENESS = 15
#: A solver that is given almost no time must still be allowed to say so.
_LEAST_PATIENCE = 0.25

_race = partial(race, closing_seconds=_CLOSE_SECONDS, knock_on=(UncommittedChange,))


class Service:
    def __init__(self, file: ScenarioFile, settings: Settings) -> None:
        scenario = file.load()
        self._settings, self._bus = settings, bus_for(settings, scenario.name)
        longest_event = max(settings.online_time_limit, settings.evacuation_time_limit or 0)
        self.status = Status(scenario.name, settings.stall_timeout + longest_event)
        self.status.keeps_outlook = bool(settings.headroom_interval)
        self.watcher = Watcher(file, scenario, self.status)
        self.site = Site(
            self.status,
            lambda: self.driver,
            lambda: self.assessor,
            lambda: self.headroom,
            lambda: self.watcher.scenario,
        )
        self._forwarder = Forwarder(self.status, settings.http_advertise)
        self.driver: Driver | None = None
        self.assessor: Assessor | None = None
        self.headroom: HeadroomKeeper | None = None
        self._thread = ThreadPoolExecutor(1, "engine")
        self._solver = Worker()
        self._is_stopping = asyncio.Event()

    def stop(self) -> None:
        self._is_stopping.set()

    async def run(self) -> None:
        """Until `stop`, or a failure that trying again cannot cure."""
        async with AsyncExitStack() as stack:
            stack.enter_context(structlog.contextvars.bound_contextvars(network=self.status.network))
            stack.callback(self._thread.shutdown, wait=False, cancel_futures=True)
            stack.enter_context(self._solver)
            await stack.enter_async_context(self.site.listening(self._settings.http, self._forwarder))
            log.info("starting", bus=self._settings.bus, http=self.site.url)
            await _race(self._lead_for_ever(), self.watcher.run(), self._wait_for_stop())
            log.info("stopped")

    async def _wait_for_stop(self) -> None:
        await self._is_stopping.wait()
        self.status.enter(Phase.STOPPING, "finishing the batch in hand")
        if self.driver:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.driver.turn.acquire(), _FINISH_SECONDS)

    async def _lead_for_ever(self) -> None:
        status, failures = self.status, 0
        while True:
            started = time.monotonic()
            try:
                async with self._bus.lead(status, self._forwarder.advertisement) as term:
                    await self._lead(term)
            except (BusError, OSError) as error:
                if not may_pass(error, status.has_connected):
                    raise
                failures = 1 if time.monotonic() - started > 60 else min(failures + 1, 10)
                delay = min(0.2 * 2**failures, _LONGEST_BACKOFF) * random.uniform(0.5, 1)
                status.enter(Phase.CONNECTING, str(error))
                status.trouble("bus", "bus unavailable; retrying", error=str(error), retry_in=round(delay, 1))
                await asyncio.sleep(delay)

    async def _lead(self, term: Term) -> None:
        poisoned: list[Record] = []
        while True:
            try:
                with (
                    Worker(_PLANNER_NICENESS) as worker,
                    Worker(_PLANNER_NICENESS) as assessing,
                    Worker(_PLANNER_NICENESS) as counting,
                ):
                    driver, planning = await self._take_office(term, worker)
                    self.assessor = Assessor(driver, assessing, self._settings, self.status)
                    self.headroom = HeadroomKeeper(driver, counting, self._settings, self.status)
                    slow_work = planning.run(), self.assessor.run(), self.headroom.run()
                    await _race(self._answer(driver, term, poisoned), *slow_work)
            except PoisonEvent as poison:
                poisoned.append(record := poison.record)
                where = {"partition": record.partition, "offset": record.offset}
                self.status.trouble("event", "failed on an event; it will be answered invalid", **where, exc_info=True)
            except BusError as error:
                # Closing the clients can take seconds, and the probes must not wait for that.
                self.status.enter(Phase.CONNECTING, str(error))
                raise
            finally:
                if self.driver:
                    self.driver.recent.close()
                self.driver = self.assessor = self.headroom = None

    async def _take_office(self, term: Term, worker: Worker) -> tuple[Driver, Planning]:
        status, scenario, started = self.status, self.watcher.scenario, time.monotonic()
        status.enter(Phase.RESTORING, "reading the stored state")
        records = await term.restore()

        @collector_paused()
        def rebuild() -> Engine:
            state = read_state(records)
            records.clear()
            return Engine(scenario, self._settings.policy, state, Solvers(self._solve_exactly, self._solve_jointly))

        engine = await asyncio.wrap_future(self._thread.submit(rebuild))
        log.info(
            "state restored",
            live_chains=len(engine.books.live),
            seq=engine.seq,
            seconds=round(time.monotonic() - started, 3),
        )
        needs_plan = engine.plan is None or engine.revision != scenario.revision
        skew = self._settings.max_clock_skew
        self.driver = driver = Driver(engine, self._thread, term, self._bus, status, skew)
        await driver.change(partial(Batch.reload, scenario=scenario))
        planning = Planning(driver, worker, self._settings, status)
        # If it cannot start now, it starts when an arrival first needs it.
        with suppress(OSError):
            self._solver.start()
        if needs_plan:
            status.enter(Phase.PLANNING, "making the first plan for this scenario")
            await planning.first_plan()
        status.enter(Phase.ACTIVE, "answering events")
        return driver, planning

    async def _answer(self, driver: Driver, term: Term, poisoned: list[Record]) -> None:
        scenario, waiting, done = await driver.consult(lambda engine: engine.catalog.scenario), list[Record](), 0
        while True:
            self.status.progressing()
            if scenario is not self.watcher.scenario:
                scenario = self.watcher.scenario
                await driver.change(partial(Batch.reload, scenario=scenario))
            if done < len(waiting):
                records = waiting[done : done + _BATCH_RECORDS]
                batch = await driver.change(partial(Batch.answer, records=records, poisoned=poisoned))
                done += len(batch.answered)
            else:
                waiting, done = await term.poll(_POLL_SECONDS), 0
                self.status.lag = term.lag

    def _solve_exactly(self, problem: PlacementProblem, deadline: Deadline) -> Solution | None:
        undecided: Solution | None = Solution({})
        return self._isolated(ilp.solve_all, problem, deadline, undecided)

    def _solve_jointly(self, problem: joint.Reassignment, deadline: Deadline) -> joint.Destinations:
        return self._isolated(joint.solve, problem, deadline, None)

    def _isolated(self, solve: Callable[[P, Deadline], T], problem: P, deadline: Deadline, otherwise: T) -> T:
        """OR-Tools can crash or overrun, so it runs where it can be killed."""
        try:
            return self._solver.call(max(deadline.remaining, _LEAST_PATIENCE), solve, problem, deadline.share(0.85))
        except WorkerFailed as error:
            self.status.trouble("solver", "online solver failed", error=str(error))
            with suppress(WorkerFailed, OSError):
                self._solver.start()
            return otherwise
