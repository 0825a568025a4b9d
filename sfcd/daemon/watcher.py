"""Keeps the scenario current with its files."""

import asyncio
from contextlib import suppress

import structlog

from sfcd.daemon.status import Status
from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.model.scenario import Scenario

log = structlog.get_logger()

_LOOK_EVERY = 0.5


class Watcher:
    def __init__(self, file: ScenarioFile, scenario: Scenario, status: Status) -> None:
        self._file, self.scenario, self._status = file, scenario, status
        self._is_asked = asyncio.Event()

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
                await self._reload()

    async def _reload(self) -> None:
        try:
            scenario = await asyncio.to_thread(self._file.load)
            if scenario.name != self.scenario.name:
                raise BadInput(f"the name changed to {scenario.name}, which means other topics; that takes a restart")
        except Exception as error:
            self._status.is_scenario_refused = True
            faults = str(error).splitlines()[:20] if isinstance(error, BadInput) else [repr(error)]
            self._status.trouble("reload", "scenario refused; the old one stays", faults=faults)
            return
        self._status.is_scenario_refused = False
        log.info("scenario reloaded", revision=scenario.revision, changed=scenario.revision != self.scenario.revision)
        self.scenario = scenario
