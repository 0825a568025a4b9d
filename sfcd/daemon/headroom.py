"""Keeps the headroom of each class current, in a process of its own, while events flow."""

from sfcd.config.settings import Settings
from sfcd.daemon.driver import Driver
from sfcd.daemon.planning import solved
from sfcd.daemon.recurring import Recurring
from sfcd.daemon.status import Status
from sfcd.engine.engine import Engine
from sfcd.engine.jobs import headroom
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import Worker, WorkerFailed


class HeadroomKeeper(Recurring):
    def __init__(self, driver: Driver, worker: Worker, settings: Settings, status: Status) -> None:
        super().__init__(settings.headroom_interval)
        self._driver, self._worker, self._settings, self._status = driver, worker, settings, status
        #: The `seq` and the scenario's revision that the latest outlook is of.
        self._counted: tuple[int, str] | None = None

    def _forget(self) -> None:
        self._status.outlook = None

    async def _work(self) -> None:
        def look(engine: Engine, now: float) -> headroom.HeadroomSnapshot | None:
            version = engine.seq, engine.catalog.scenario.revision
            return None if version == self._counted else headroom.snapshot_of(engine, now)

        if (snapshot := await self._driver.consult_with_time(look)) is None:
            return
        seconds, seed = self._settings.headroom_time_limit, self._settings.seed
        try:
            self._status.outlook = await solved(
                self._worker, seconds, headroom.assess, snapshot, Deadline(seconds), seed
            )
            self._counted = snapshot.seq, snapshot.scenario.revision
        except WorkerFailed as error:
            self._status.trouble("headroom", "the headroom could not be counted", error=str(error))
