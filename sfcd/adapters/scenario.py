"""An adapter's own copy of the scenario."""

import asyncio

import structlog

from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.model.network import Network

log = structlog.get_logger()


class FollowedScenario:
    def __init__(self, file: ScenarioFile) -> None:
        scenario = file.load()
        self._file, self.name = file, scenario.name
        self._use(scenario.network)

    async def refresh(self) -> None:
        """Reads the file again if it has changed. One that is refused leaves the old scenario in place."""
        if self._file.changes():
            await asyncio.to_thread(self._reload)

    def _use(self, network: Network) -> None:
        self.network = network

    def _reload(self) -> None:
        """It runs to its end even if the task that began it is cancelled."""
        try:
            self._use(self._file.load().network)
        except BadInput as error:
            log.error("scenario refused; the old one stays", faults=str(error).splitlines()[:20])
