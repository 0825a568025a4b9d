"""The status page's routes. Those under /page/ are its own, and may change in any release."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from sfcd.bus.interface import BusError
from sfcd.daemon.assessor import Assessor
from sfcd.daemon.driver import Driver
from sfcd.daemon.page import lookups
from sfcd.daemon.page.observer import PATIENCE, Observer
from sfcd.daemon.status import Status
from sfcd.engine.engine import Engine
from sfcd.engine.events import MOST_WARNINGS
from sfcd.engine.state.breaches import warnings_of
from sfcd.model.network import Network
from sfcd.model.scenario import Scenario
from sfcd.report.status import page
from sfcd.report.status.situation import Process, Summary
from sfcd.report.web.topology import Topology

T = TypeVar("T")

_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
#: An open page asks for a new assessment of risk after each change of outages, and otherwise only this often.
_RISK_SECONDS = 60.0
#: For reading the decisions that an earlier leader made. If that takes longer, a later refresh has them.
_RECALL_PATIENCE = 0.5


class StatusPage:
    def __init__(
        self,
        status: Status,
        driver: Callable[[], Driver | None],
        assessor: Callable[[], Assessor | None],
        scenario: Callable[[], Scenario],
    ) -> None:
        self._status, self._driver, self._assessor, self._scenario = status, driver, assessor, scenario
        # The default pool will not do, since the bus looks up its brokers' names there.
        self._thread = ThreadPoolExecutor(1, "page")
        self._observer: Observer | None = None
        self._topology: Topology | None = None
        self._risk_asked_for: object = None
        self._risk_rests_until = 0.0

    @property
    def routes(self) -> dict[str, Handler]:
        return {
            "/": self._whole,
            "/page/update": self._update,
            "/page/chains": self._chains,
            "/page/chain": self._chain,
        }

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _whole(self, _: web.Request) -> web.Response:
        drawn = await self._draw()
        scenario, reasons = self._scenario(), [self._why_no_state(), *self._status.alarms.values()]

        def write() -> str:
            if drawn:
                return page.whole(scenario.name, *drawn)
            topology = self._topology_of(scenario.network)
            return page.whole(scenario.name, topology, page.without_state(scenario, topology, reasons, time.time()))

        return web.Response(text=await self._apart(write), content_type="text/html", headers=_HEADERS)

    async def _update(self, request: web.Request) -> web.Response:
        if (drawn := await self._draw()) is None:
            raise self._no_state()
        topology, update = drawn
        document = update.document(topology, request.query.get("digest", ""))
        return await self._json(lambda: document | {"above": update.above, "below": update.below})

    async def _chains(self, request: web.Request) -> web.Response:
        observer, summary = await self._renewed()
        text = request.query.get("find", "")
        # A search must also lead to a chain that was rejected or lost.
        was_decided_on = bool(observer.driver.recent.about(text))

        def listing() -> object:
            is_id = was_decided_on or text in observer.index.chains
            return lookups.listing(observer.index, summary.network, request.query) | {"is_id": is_id}

        return await self._json(listing)

    async def _chain(self, request: web.Request) -> web.Response:
        chain_id = request.query.get("chain", "")
        observer, summary = await self._renewed()

        def look(engine: Engine) -> list[str]:
            chain = engine.books.live.get(chain_id)
            return warnings_of(engine, chain)[:MOST_WARNINGS] if chain else []

        warnings = None
        with suppress(TimeoutError, BusError):
            warnings = await asyncio.wait_for(observer.driver.consult(look), PATIENCE)
        records = observer.driver.recent.about(chain_id)

        def details() -> object:
            names = self._topology_of(summary.network).names
            return lookups.details(observer.index, names, chain_id, warnings, records)

        return await self._json(details)

    async def _draw(self) -> tuple[Topology, page.Update] | None:
        """Returns None while this process has no state."""
        if (observer := self._current_observer()) is None:
            return None
        await asyncio.gather(observer.renew(with_rules=True), observer.driver.recent.recall(_RECALL_PATIENCE))
        if observer.summary:
            await self._keep_risk_current(observer.summary)
        process = self._process(observer.driver)

        def draw() -> tuple[Topology, page.Update] | None:
            if (situation := observer.situation(process)) is None:
                return None
            topology = self._topology_of(situation.summary.network)
            return topology, page.of_situation(situation, topology)

        return await self._apart(draw)

    def _process(self, driver: Driver) -> Process:
        status = self._status
        setbacks = driver.recent.setbacks(page.MOST_ROWS)
        return Process(
            now=time.time(),
            lag=status.lag,
            alarms=list(status.alarms.values()),
            faults=status.latest_faults.copy(),
            is_scenario_refused=status.is_scenario_refused,
            next_replan=status.next_replan,
            activity=driver.activity.copy(),
            losses=[*driver.recent.earlier_losses.latest, *driver.losses.latest],
            setbacks=list(map(orjson.loads, setbacks)),
            earlier_setbacks=driver.recent.ids_with_setbacks - len(setbacks),
            assessment=status.assessment,
            outlook=status.outlook,
        )

    async def _keep_risk_current(self, summary: Summary) -> None:
        """Asks for an assessment where one is due, and does not wait for it."""
        assessor, assessment = self._assessor(), self._status.assessment
        outages = assessor, summary.network.down, summary.drained, summary.scenario.revision
        is_old = assessment is None or assessment.seq != summary.seq
        if assessor and (outages != self._risk_asked_for or (is_old and time.monotonic() > self._risk_rests_until)):
            self._risk_asked_for, self._risk_rests_until = outages, time.monotonic() + _RISK_SECONDS
            await assessor.refresh(0)

    def _current_observer(self) -> Observer | None:
        if (driver := self._driver()) is None:
            self._observer = None
        elif self._observer is None or self._observer.driver is not driver:
            self._observer = Observer(driver, self._thread)
        return self._observer

    async def _renewed(self) -> tuple[Observer, Summary]:
        if observer := self._current_observer():
            await observer.renew()
            if summary := await self._apart(lambda: observer.summary):
                return observer, summary
        raise self._no_state()

    def _topology_of(self, network: Network) -> Topology:
        """Call it on the page's thread."""
        if self._topology is None or not self._topology.is_of(network):
            self._topology = Topology(network)
        return self._topology

    async def _apart(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._thread.submit(work))

    async def _json(self, document: Callable[[], object]) -> web.Response:
        body = await self._apart(lambda: orjson.dumps(document()))
        return web.Response(body=body, content_type="application/json", headers=_HEADERS)

    def _why_no_state(self) -> str:
        if self._driver():
            return "The daemon is waiting for the bus or for one long event."
        return f"This process has no state to show ({self._status.phase}: {self._status.detail})."

    def _no_state(self) -> web.HTTPException:
        body = orjson.dumps({"error": self._why_no_state()}).decode()
        return web.HTTPServiceUnavailable(text=body, content_type="application/json", headers=_HEADERS)
