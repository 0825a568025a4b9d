"""A day in the life of the daemon, in seconds: ordinary traffic, a failed server, and a surge that calls for advice."""

import asyncio
import tempfile
import time
from collections.abc import Callable, Iterable
from importlib.resources import as_file, files
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from sfcd.bus.interface import Sender
from sfcd.config.connect import bus_for
from sfcd.config.settings import overridden
from sfcd.daemon.service import Service
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.model.scenario import Scenario
from sfcd.offline.traffic import traffic
from sfcd.report.view import View

_ORDINARY_EVENTS = 10_000
_REJECTIONS = 6
_PATIENCE = 45


class Outcome(NamedTuple):
    view: View
    decisions: dict[tuple[str, str, str], int]


async def demo(http: str, linger: float, tell: Callable[[str], None]) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, as_file(files("sfcd") / "examples" / "metro.yaml") as path:
        bus = f"sqlite:{Path(folder) / 'demo.db'}"
        settings = overridden(bus=bus, http=http, plan_time_limit=3, advice_time_limit=4, advice_interval=1)
        service = Service(ScenarioFile(path), settings)
        serving = asyncio.create_task(service.run())
        try:
            async with bus_for(settings, service.status.network).sender() as send:
                outcome = await _Story(service, serving, send, tell).play(service.watcher.scenario)
            await asyncio.sleep(linger)
            return outcome
        finally:
            service.stop()
            await serving


class _Story:
    def __init__(self, service: Service, serving: "asyncio.Task[None]", send: Sender, tell: Callable[[str], None]):
        self._service, self._serving, self._send, self._tell = service, serving, send, tell
        self._status, self._sent = service.status, 0

    async def play(self, scenario: Scenario) -> Outcome:
        tell, network = self._tell, scenario.network
        view = await self._view_once(lambda view: self._status.is_ready)
        slots = sum(slots.total for slots in view.slots.values())
        tell(f"Planned {slots} slots on {len(network.nodes)} nodes. The status page is at {self._service.site.url}")

        start = time.monotonic()
        view = await self._ask(islice(traffic(scenario), _ORDINARY_EVENTS))
        tell(f"Answered {_ORDINARY_EVENTS:,} arrivals and departures in {time.monotonic() - start:.1f} s.")

        edges = [server.id for server in network.servers if server.role == "edge"]
        server = max(edges, key=lambda name: view.used[network.row(name, "cpu")])
        await self._ask([{"type": "node_down", "node": server}, {"type": "node_up", "node": server}])
        moved, lost = self._count("moved"), self._count("lost")
        tell(f"Failed the busiest edge server, {server}: {moved} chains moved, {lost} lost.")

        chain, gateway, _ = crowded = scenario.demand[0].chain_class
        ids, before = (f"surge{number}" for number in count(1)), self._count("rejected")
        while self._count("rejected") < before + _REJECTIONS:
            await self._ask([{"type": "arrival", "id": next(ids), "chain": chain.name, "gateway": gateway}])
        tell(f"Surged {crowded} until {_REJECTIONS} were rejected. Waiting for advice.")
        return Outcome(await self._view_once(lambda view: view.advice is not None), dict(self._status.decisions))

    def _count(self, kind: str) -> int:
        return sum(count for key, count in self._status.decisions.items() if key[0] == kind)

    async def _ask(self, events: Iterable[dict[str, Any]]) -> View:
        await self._send(messages := [(None, orjson.dumps(event)) for event in events])
        self._sent += len(messages)
        return await self._view_once(lambda _: sum(self._status.decision_seconds.counts) >= self._sent)

    async def _view_once(self, holds: Callable[[View], bool]) -> View:
        async with asyncio.timeout(_PATIENCE):
            while not ((driver := self._service.driver) and holds(view := await driver.view())):
                if self._serving.done():
                    await self._serving
                await asyncio.sleep(0.01)
        return view
