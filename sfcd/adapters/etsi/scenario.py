"""The adapter's own copy of the scenario, which says which zone each server is in."""

import asyncio

import structlog

from sfcd.adapters.etsi.deployment import Zones
from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import ScenarioFile

log = structlog.get_logger()


class WatchedScenario:
    def __init__(self, file: ScenarioFile) -> None:
        scenario = file.load()
        self._file, self.name = file, scenario.name
        self.network, self.zones = scenario.network, Zones(scenario.network)

    async def refresh(self) -> None:
        """Reads the file again if it has changed. One that is refused leaves the old scenario in place."""
        if self._file.changes():
            await asyncio.to_thread(self._reload)

    def _reload(self) -> None:
        """It runs to its end even if the grant that began it is cancelled."""
        try:
            network = self._file.load().network
            self.network, self.zones = network, Zones(network)
        except BadInput as error:
            log.error("scenario refused; the old one stays", faults=str(error).splitlines()[:20])
