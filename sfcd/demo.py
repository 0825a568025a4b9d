"""A day in the life of the daemon, in seconds: traffic, a failure, maintenance, and a surge that calls for advice."""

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
from sfcd.model.chain import ChainClass
from sfcd.model.scenario import Scenario
from sfcd.model.units import plain
from sfcd.offline.traffic import traffic
from sfcd.report.view import View

_ORDINARY_EVENTS = 10_000
_REJECTIONS = 6
_MOVES = 20
#: Seconds in which nothing at all happens. A slow machine only takes longer.
_PATIENCE = 90


class Outcome(NamedTuple):
    view: View
    decisions: dict[tuple[str, str, str], int]


async def demo(http: str, linger: float, tell: Callable[[str], None]) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, as_file(files("sfcd") / "examples" / "metro.yaml") as path:
        bus = f"sqlite:{Path(folder) / 'demo.db'}"
        limits = {"plan_time_limit": 3, "rebalance_time_limit": 3, "advice_time_limit": 4, "advice_interval": 1}
        settings = overridden(bus=bus, http=http, room_moves=1, default_priority=0, **limits)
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
        view = await self._view_once("the first plan", lambda view: self._status.is_ready)
        slots = sum(slots.total for slots in view.slots.values())
        tell(f"Planned {slots} slots on {len(network.nodes)} nodes. The status page is at {self._service.site.url}")

        start = time.monotonic()
        view = await self._ask(islice(traffic(scenario), _ORDINARY_EVENTS))
        tell(f"Answered {_ORDINARY_EVENTS:,} arrivals and departures in {time.monotonic() - start:.1f} s.")
        await self._outages(view)
        await self._surge(scenario.demand[0].chain_class)
        return Outcome(await self._view_once("advice", lambda view: bool(view.advice)), dict(self._status.decisions))

    async def _outages(self, view: View) -> None:
        tell, network, moves = self._tell, view.network, self._status.moves
        edges = [server.id for server in network.servers if server.role == "edge"]
        *_, second, busiest = sorted(edges, key=lambda name: view.used[network.row(name, "cpu")])
        await self._ask([{"type": "node_down", "node": busiest}, {"type": "node_up", "node": busiest}])
        tell(f"Failed the busiest edge server, {busiest}: {moves['failure']} chains moved, {self._count('lost')} lost.")

        before = await self._ask([{"type": "drain", "node": second}, {"type": "undrain", "node": second}])
        tell(f"Drained {second} for maintenance: {moves['drain']} chains moved.")

        await self._ask([{"type": "rebalance", "max_moves": _MOVES}])
        after = await self._view_once(
            "the rebalance", lambda view: bool(self._count("rebalanced")) and view.seq == self._seq
        )
        tell(f"Rebalanced: {moves['rebalance']} moves took the cost from {plain(before.cost)} to {plain(after.cost)}.")

    async def _surge(self, crowded: ChainClass) -> None:
        ask = {"type": "arrival", "chain": crowded.chain.name, "gateway": crowded.gateway}
        ids, rejected, moves = (f"surge{n}" for n in count(1)), self._count("rejected"), self._status.moves["room"]
        while self._count("rejected") < rejected + _REJECTIONS:
            await self._ask([ask | {"id": next(ids)}])
        moves = self._status.moves["room"] - moves
        self._tell(f"Surged {crowded}: {moves} chains moved to make room, and then {_REJECTIONS} were rejected.")
        await self._ask([ask | {"id": "emergency", "rules": {"priority": 10}}])
        self._tell(f"One with a higher priority preempted {self._count('preempted')}. Waiting for advice.")

    @property
    def _seq(self) -> int:
        return self._status.decisions.total()

    def _count(self, kind: str) -> int:
        return sum(count for key, count in self._status.decisions.items() if key[0] == kind)

    async def _ask(self, events: Iterable[dict[str, Any]]) -> View:
        await self._send(messages := [(None, orjson.dumps(event)) for event in events])
        self._sent += len(messages)
        answered = self._status.decision_seconds.counts
        return await self._view_once("answers", lambda view: sum(answered) >= self._sent and view.seq == self._seq)

    async def _view_once(self, awaited: str, holds: Callable[[View], bool]) -> View:
        status, seen, since = self._status, None, 0.0
        while True:
            driver = self._service.driver
            view = await driver.viewer.current() if driver else None
            if view and holds(view):
                return view
            if self._serving.done():
                await self._serving
            # A solver that is killed for overrunning is tried again, which is progress of a kind, for a while.
            if (progress := (status.phase, self._seq, status.replans, min(status.faults.total(), 5))) != seen:
                seen, since = progress, time.monotonic()
            elif time.monotonic() - since > _PATIENCE:
                raise TimeoutError(
                    f"the demo waited {_PATIENCE} s for {awaited}, and nothing happened; is the machine overloaded?"
                )
            await asyncio.sleep(0.01)
