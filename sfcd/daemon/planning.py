"""The daemon's slow work, replans, rebalances and advice, done in another process while events flow."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import structlog

from sfcd.config.settings import Settings
from sfcd.daemon.batch import Batch
from sfcd.daemon.driver import Driver
from sfcd.daemon.status import Status, Trouble
from sfcd.daemon.timetable import Timetable
from sfcd.engine.engine import Engine
from sfcd.engine.jobs import advice, plans, rebalances
from sfcd.formats.messages.results import summary
from sfcd.model.units import plain
from sfcd.planning.repair import Options
from sfcd.solve.backends.worker import Worker, WorkerFailed

T = TypeVar("T")
log = structlog.get_logger()

_TICK = 0.25
#: Events wait this long for a first plan. If more time would help, a full replan follows behind them.
_FIRST_PLAN_SECONDS = 5.0
#: How far past its own limit a solver may run before it is killed.
_GRACE_SECONDS = 10.0
_LONGEST_RETRY = 600.0
_REBALANCE_TRIES = 3


async def solved(worker: Worker, seconds: float, job: Callable[..., T], *args: Any) -> T:
    try:
        return await asyncio.to_thread(worker.call, seconds + _GRACE_SECONDS, job, *args)
    finally:
        # The process would keep a solver's memory all day.
        await asyncio.to_thread(worker.stop)


class Planning:
    def __init__(self, driver: Driver, worker: Worker, settings: Settings, status: Status) -> None:
        self._driver, self._worker, self._settings, self._status = driver, worker, settings, status
        self._timetable = Timetable(settings.replans)
        self._failures = Counter[Trouble]()
        self._retry_at = defaultdict[Trouble, float](float)

    async def first_plan(self) -> None:
        await self._replan(min(self._settings.plan_time_limit, _FIRST_PLAN_SECONDS))

    async def run(self) -> None:
        while True:
            is_due = await self._driver.consult(self._is_replan_due)
            if is_due and time.monotonic() >= self._retry_at["replan"]:
                await self._replan(self._settings.plan_time_limit)
            if time.monotonic() >= self._retry_at["rebalance"]:
                await self._rebalance()
            if time.monotonic() >= self._retry_at["advice"]:
                await self._advise()
            await asyncio.sleep(_TICK)

    def _is_replan_due(self, engine: Engine) -> bool:
        if engine.plan is None:
            return True
        is_due = self._timetable.is_due(engine.plan.time)
        self._status.next_replan = self._timetable.next_run
        return is_due or engine.needs_replan

    async def _replan(self, seconds: float) -> None:
        settings = self._settings
        snapshot = await self._driver.consult_with_time(Engine.snapshot)
        try:
            plan = await solved(
                self._worker, seconds, plans.replan, snapshot, settings.plan_method, seconds, settings.seed
            )
        except WorkerFailed as error:
            self._status.trouble(
                "replan", "replan failed; the old plan stays", error=str(error), retry_in=self._back_off("replan")
            )
            return

        def take(batch: Batch) -> None:
            batch.engine.take_plan(plan, is_scheduled=self._timetable.is_scheduled(snapshot.time))
            if seconds < settings.plan_time_limit and plan.summary.seconds > 0.8 * seconds:
                batch.engine.request_replan()

        await self._driver.change(take)
        self._failures["replan"] = 0
        self._status.replans += 1
        log.info(
            "plan adopted",
            status=plan.summary.status,
            slots=sum(slots.total for slots in plan.slots.values()),
            left_out=sum(target.left_out for target in plan.targets.values()),
            cost=plain(plan.summary.cost),
            seconds=round(plan.summary.seconds, 2),
        )

    async def _rebalance(self) -> None:
        if (job := await self._driver.consult(rebalances.next_job)) is None:
            return
        seconds, moves = self._settings.rebalance_time_limit, []
        try:
            moves = await solved(self._worker, seconds, rebalances.find_moves, job, seconds)
        except WorkerFailed as error:
            self._status.trouble(
                "rebalance", "rebalance failed", error=str(error), retry_in=self._back_off("rebalance")
            )
            # Its answer must come in the end, if only with no moves.
            if self._failures["rebalance"] < _REBALANCE_TRIES:
                return
        self._failures["rebalance"] = 0
        batch = await self._driver.change(lambda batch: batch.decisions.extend(batch.engine.take_moves(moves)))
        answer = batch.decisions[-1]
        rebalanced = answer.decisions[-1] if answer.decisions else answer
        figures: dict[str, Any] = dict(rebalanced.notes or {})
        outcome = "rebalance proposed" if answer.type == "previewed" else "rebalanced"
        log.info(outcome, **figures | {"breaches": len(figures["breaches"])})

    async def _advise(self) -> None:
        job = await self._driver.consult_with_time(Engine.advice_job)
        if job is None:
            return
        seconds, options = self._settings.advice_time_limit, Options(self._settings.repair_method, self._settings.seed)
        try:
            advisory = await solved(self._worker, seconds, advice.advise, job.snapshot, options, seconds)
        except WorkerFailed as error:
            self._status.trouble("advice", "advice failed", error=str(error), retry_in=self._back_off("advice"))
            return

        def settle(batch: Batch) -> None:
            batch.advisory = batch.engine.take_advice(job, advisory, batch.now)

        self._failures["advice"] = 0
        if (await self._driver.change(settle)).advisory:
            log.warning("advisory published", status=advisory.status, summary=summary(advisory))

    def _back_off(self, job: Trouble) -> float:
        self._failures[job] += 1
        delay = min(2.0 ** min(self._failures[job], 20), _LONGEST_RETRY)
        self._retry_at[job] = time.monotonic() + delay
        return delay
