"""HTTP, read-only: probes, metrics, the status page and the API."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from typing import Any, TypeVar

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from sfcd.bus.interface import BusError
from sfcd.config.schedule import OFF
from sfcd.daemon.assessor import Assessor
from sfcd.daemon.chains import Selection, page_of_chains
from sfcd.daemon.driver import Driver
from sfcd.daemon.forwarding import OWN_PATHS, Forwarder
from sfcd.daemon.headroom import HeadroomKeeper
from sfcd.daemon.metrics import network_metrics, process_metrics
from sfcd.daemon.page.routes import StatusPage
from sfcd.daemon.recent import RecentDecisions
from sfcd.daemon.status import Status
from sfcd.engine.engine import Engine
from sfcd.formats.errors import BadInput
from sfcd.formats.messages.headroom import headroom_document
from sfcd.formats.messages.published import rfc_3339
from sfcd.formats.messages.results import risk_document
from sfcd.model.names import nearest
from sfcd.model.scenario import Scenario
from sfcd.report import documents
from sfcd.report.view import View
from sfcd.server.listener import is_overloaded, listening
from sfcd.version import __version__

T = TypeVar("T")

#: A scrape must not wait on a commit that is stuck.
_PATIENCE = 3.0
#: For a fresh assessment of risk, or count of headroom. After that, the last one is shown.
_RISK_PATIENCE = 15.0
#: For reading the decisions that an earlier leader made.
_RECALL_PATIENCE = 10.0
_PAGE, _LARGEST_PAGE = 100, 1000
_VIEWS: dict[str, Callable[[View], object]] = {
    "plan": documents.plan,
    "use": documents.use,
    "advisories": documents.advisories,
    "forecast": documents.forecast,
}


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")


def _error(kind: Any, message: str) -> web.HTTPException:
    return kind(text=orjson.dumps({"error": message}).decode(), content_type="application/json")  # type: ignore[no-any-return]


def _limit(request: web.Request) -> int:
    limit = request.query.get("limit", str(_PAGE))
    if not (limit.isdecimal() and len(limit) < 10 and 1 <= int(limit) <= _LARGEST_PAGE):
        raise _error(web.HTTPBadRequest, f"limit must be a number from 1 to {_LARGEST_PAGE}")
    return int(limit)


@web.middleware
async def _shed_load(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.path not in OWN_PATHS and is_overloaded(request):
        raise _error(web.HTTPServiceUnavailable, "too many requests are in hand; ask again shortly")
    return await handler(request)


class Site:
    def __init__(
        self,
        status: Status,
        driver: Callable[[], Driver | None],
        assessor: Callable[[], Assessor | None],
        headroom: Callable[[], HeadroomKeeper | None],
        scenario: Callable[[], Scenario],
    ) -> None:
        self._status, self._driver, self._assessor, self._scenario = status, driver, assessor, scenario
        self._headroom_keeper = headroom
        self.url: str | None = None
        self._page = StatusPage(status, driver, assessor, scenario)
        # One id is searched for at a time, since the bus looks up its brokers' names on the same pool of threads.
        self._searching = asyncio.Lock()
        self._writing = asyncio.Lock()

    @asynccontextmanager
    async def listening(self, address: str, forwarder: Forwarder) -> AsyncIterator[None]:
        if address == OFF:
            yield
            return
        routes: dict[str, Handler] = {
            **self._page.routes,
            "/healthz": self._health,
            "/readyz": self._readiness,
            "/metrics": self._metrics,
            "/api/v1/": self._index,
            "/api/v1/status": self._state,
            "/api/v1/risk": self._risk,
            "/api/v1/headroom": self._headroom,
            "/api/v1/chains": self._chains,
            "/api/v1/chains/{id:.+}": self._chain,
            "/api/v1/decisions": self._decisions,
            "/api/v1/rejections": self._rejections,
            "/api/v1/{view:" + "|".join(_VIEWS) + "}": self._part,
        }
        app = web.Application(middlewares=[_shed_load])
        app.add_routes([web.get(path, handler) for path, handler in routes.items()])
        forwarder.install(app)
        with closing(self._page):
            async with listening(app, address) as self.url, forwarder.running(address, self.url):
                yield

    async def _health(self, _: web.Request) -> web.Response:
        if self._status.is_stuck:
            return _json({"status": "stuck", "detail": f"no progress while {self._status.phase}"}, 503)
        return _json({"status": "ok"})

    async def _readiness(self, _: web.Request) -> web.Response:
        status = self._status
        body = {"status": status.phase, "detail": status.detail, "warnings": list(status.alarms.values())}
        return _json(body, 200 if status.is_ready else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        view = await self._view()
        body = process_metrics(self._status)
        if view:
            body += await self._apart(partial(network_metrics, self._status, view))
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _index(self, _: web.Request) -> web.Response:
        return _json(
            {name: f"/api/v1/{name}" for name in ("status", "chains", "rejections", *_VIEWS, "risk", "headroom")}
        )

    async def _state(self, _: web.Request) -> web.Response:
        status, view = self._status, await self._view()
        return _json(
            {
                "network": status.network,
                "version": __version__,
                "status": status.phase,
                "detail": status.detail,
                "leader": status.is_leader,
                "warnings": list(status.alarms.values()),
                "revision": view.scenario.revision if view else self._scenario().revision,
                "lag": status.lag if view else None,
                "seq": view and view.seq,
                "live_chains": view and view.live_chains,
                "chains_in_breach": view and len(view.in_breach),
                "down": view and sorted(view.network.down, key=str),
                "drained": view and sorted(view.drained, key=str),
                "cordoned": view and sorted(view.cordoned, key=str),
                "resized": view and documents.resized(view.scenario, view.capacities),
            }
        )

    async def _part(self, request: web.Request) -> web.Response:
        if (view := await self._view()) is None:
            raise self._not_leading()
        return _json(await self._apart(partial(_VIEWS[request.match_info["view"]], view)))

    async def _headroom(self, _: web.Request) -> web.Response:
        if (keeper := self._headroom_keeper()) is None:
            raise self._not_leading()
        await keeper.refresh(_RISK_PATIENCE)
        if (latest := self._status.outlook) is None:
            raise _error(web.HTTPServiceUnavailable, "the first count has not ended; ask again shortly")
        document = headroom_document(latest.headroom, trends=latest.trends)
        return _json({**document, "seq": latest.seq, "time": rfc_3339(latest.time)})

    async def _risk(self, _: web.Request) -> web.Response:
        if (assessor := self._assessor()) is None:
            raise self._not_leading()
        await assessor.refresh(_RISK_PATIENCE)
        if (latest := self._status.assessment) is None:
            raise _error(web.HTTPServiceUnavailable, "the first assessment has not ended; ask again shortly")
        return _json({**risk_document(latest.risk), "seq": latest.seq, "time": rfc_3339(latest.time)})

    async def _chains(self, request: web.Request) -> web.Response:
        query = request.query
        selection = Selection(*(query.getall(name, []) for name in ("node", "link", "where")))
        look = partial(page_of_chains, selection=selection, after=query.get("after", ""), limit=_limit(request))
        try:
            return _json(await self._consult(look))
        except BadInput as fault:
            raise _error(web.HTTPBadRequest, str(fault)) from None

    async def _chain(self, request: web.Request) -> web.Response:
        chain_id = request.match_info["id"]
        if (chain := await self._consult(lambda engine: documents.live_chain(engine, chain_id))) is None:
            raise _error(web.HTTPNotFound, "no live chain has this id")
        return _json(chain)

    async def _decisions(self, request: web.Request) -> web.Response:
        """The id is in the query, since a path cannot hold every id."""
        if not (chain_id := request.query.get("id")):
            raise _error(web.HTTPBadRequest, "name a chain with id; /api/v1/rejections needs none")
        recent = await self._recent()
        is_live = await self._consult(lambda engine: chain_id in engine.books.live)
        decisions = list(map(orjson.Fragment, recent.about(chain_id)))
        document = {"id": chain_id, "live": is_live, "decisions": decisions}
        if not (is_live or decisions):
            known = recent.ids().union(await self._consult(lambda engine: list(engine.books.live)))
            async with self._searching:
                document["nearest"] = await asyncio.to_thread(nearest, chain_id, known)
        return _json(document)

    async def _rejections(self, request: web.Request) -> web.Response:
        limit = _limit(request)
        return _json({"decisions": list(map(orjson.Fragment, (await self._recent()).setbacks(limit)))})

    async def _recent(self) -> RecentDecisions:
        if (driver := self._driver()) is None:
            raise self._not_leading()
        await driver.recent.recall(_RECALL_PATIENCE)
        return driver.recent

    async def _apart(self, write: Callable[[], T]) -> T:
        """Writes one answer at a time on another thread, since the event loop also carries events."""
        async with self._writing:
            return await asyncio.to_thread(write)

    async def _view(self) -> View | None:
        if (driver := self._driver()) is None:
            return None
        with suppress(TimeoutError):
            return await asyncio.wait_for(driver.viewer.current(), _PATIENCE)
        return driver.viewer.latest

    async def _consult(self, look: Callable[[Engine], Any]) -> Any:
        if driver := self._driver():
            with suppress(TimeoutError, BusError):
                return await asyncio.wait_for(driver.consult(look), _PATIENCE)
        raise self._not_leading()

    def _not_leading(self) -> web.HTTPException:
        return _error(web.HTTPServiceUnavailable, f"no state to show while {self._status.phase}: {self._status.detail}")
