"""Keeps the risk of each single failure current, in a process of its own, while events flow."""

import asyncio
import time
from collections.abc import Iterable

import structlog

from sfcd.config.settings import Settings
from sfcd.daemon.driver import Driver
from sfcd.daemon.planning import solved
from sfcd.daemon.recurring import Recurring
from sfcd.daemon.status import Status
from sfcd.engine.engine import Engine
from sfcd.engine.jobs import risk
from sfcd.engine.jobs.pickled_risk import assess_pickled, pickled, pieces_of
from sfcd.model.failures import labels_in
from sfcd.model.names import hint, quoted
from sfcd.report.pacing import paced
from sfcd.report.status.situation import Assessment
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import Worker, WorkerFailed

log = structlog.get_logger()


class Assessor(Recurring):
    def __init__(self, driver: Driver, worker: Worker, settings: Settings, status: Status) -> None:
        super().__init__(settings.risk_interval)
        self._driver, self._worker, self._settings, self._status = driver, worker, settings, status
        self._assessed: object = None
        self._unknown_labels: set[str] = set()

    def _forget(self) -> None:
        self._status.assessment = None

    async def _work(self) -> None:
        def look(engine: Engine) -> tuple[object, int, risk.RiskSnapshot] | None:
            version = engine.seq, engine.revision, engine.books.plans
            return None if version == self._assessed else (version, engine.seq, risk.snapshot_of(engine))

        if (changed := await self._driver.consult(look)) is None:
            return
        (version, seq, copy), seconds, now = changed, self._settings.plan_time_limit, time.time()
        labels = self._settings.risk_labels
        self._warn_of_unknown(labels, labels_in(copy.scenario.network))
        written = await asyncio.to_thread(pickled, paced(pieces_of(copy)))
        try:
            assessed = await solved(self._worker, seconds, assess_pickled, written, Deadline(seconds), labels)
            self._status.assessment = Assessment(assessed, seq, now)
            self._assessed = version
        except WorkerFailed as error:
            self._status.trouble("risk", "the risk could not be assessed", error=str(error))

    def _warn_of_unknown(self, labels: Iterable[str], known: set[str]) -> None:
        """Warns once of each, and goes on, since a reload may bring the label."""
        unknown = set(labels) - known
        for label in sorted(unknown - self._unknown_labels):
            log.warning(f"risk_labels names {quoted(label)}, which nothing has{hint(label, known)}")
        self._unknown_labels = unknown
