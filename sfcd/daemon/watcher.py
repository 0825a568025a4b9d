"""Keeps the scenario current with its files."""

import asyncio
import math
import time
from contextlib import suppress

import structlog

from sfcd.daemon.status import Status
from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.model.names import counted
from sfcd.model.scenario import Scenario

log = structlog.get_logger()

_LOOK_EVERY = 0.5
_MOST_FAULTS = 20
_FIRST_RETRY_SECONDS = 2.0
_LONGEST_RETRY_SECONDS = 300.0


class Watcher:
    def __init__(self, file: ScenarioFile, scenario: Scenario, status: Status) -> None:
        self._file, self.scenario, self._status = file, scenario, status
        self._is_asked = asyncio.Event()
        #: Why the scenario was last refused, and when to try it again.
        self._faults: list[str] = []
        self._retry_at, self._retry_in = math.inf, _FIRST_RETRY_SECONDS

    def ask(self) -> None:
        self._is_asked.set()

    async def run(self) -> None:
        seen = None
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY):
                    await self._is_asked.wait()
            before, seen = seen, await asyncio.to_thread(self._file.changes)
            # Half a file can be a valid scenario with servers missing. So a change must first stand still.
            if self._is_asked.is_set() or (seen and seen == before):
                self._is_asked.clear()
                self._faults, self._retry_in = [], _FIRST_RETRY_SECONDS
                await self._reload()
            elif not seen and time.monotonic() >= self._retry_at:
                # The files may be sound, and the system only short of file handles or memory when they were read.
                await self._reload()

    async def _reload(self) -> None:
        try:
            scenario = await asyncio.to_thread(self._file.load)
            if scenario.name != self.scenario.name:
                raise BadInput(f"the name changed to {scenario.name}, which means other topics; that takes a restart")
        except Exception as error:
            self._refuse(_faults_in(error))
            return
        self._retry_at = math.inf
        self._status.is_scenario_refused = False
        log.info("scenario reloaded", revision=scenario.revision, changed=scenario.revision != self.scenario.revision)
        self.scenario = scenario

    def _refuse(self, faults: list[str]) -> None:
        self._status.is_scenario_refused = True
        if faults != self._faults:
            self._status.trouble("reload", "scenario refused; the old one stays", faults=faults)
        self._faults = faults
        self._retry_at = time.monotonic() + self._retry_in
        self._retry_in = min(2 * self._retry_in, _LONGEST_RETRY_SECONDS)


def _faults_in(error: Exception) -> list[str]:
    if not isinstance(error, BadInput):
        return [repr(error)]
    faults = str(error).splitlines()
    if len(faults) <= _MOST_FAULTS:
        return faults
    return [*faults[:_MOST_FAULTS], f"and {counted(len(faults) - _MOST_FAULTS, 'more line')}; see sfcd check"]
