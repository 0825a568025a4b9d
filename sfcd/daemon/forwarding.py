"""Lets a standby answer for the network, by passing HTTP reads on to the leader.

Each process stands for election with an advertisement: the address of its HTTP server, and an id that it drew at
its start. The bus tells standbys the leader's. An address alone is not trusted, since it may have passed to another
pod, or mean another machine's loopback. So a forwarded request names the id, only that process answers it, and an
answer counts only if it names the id too. A request that names an id is never forwarded, so there are no loops.
"""

import asyncio
import uuid
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

import aiohttp
import orjson
import structlog
from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from yarl import URL

from sfcd.config.schedule import OFF
from sfcd.daemon.advertisement import Advertisement, advertised_address
from sfcd.daemon.status import Phase, Status

log = structlog.get_logger()

#: These are about the process that is asked, whichever it is.
OWN_PATHS = ("/healthz", "/readyz", "/metrics")
#: This is about the process and about the network. These fields of it are the process's.
_STATUS_PATH = "/api/v1/status"
_OWN_FIELDS = ("network", "version", "status", "detail", "leader", "revision")

_ID_HEADER = "Sfcd-Leader-Id"
#: Only what chooses a representation is passed on. Credentials and cookies are not.
_REQUEST_HEADERS = ("Accept", "Accept-Encoding", "Accept-Language", "If-Modified-Since", "If-None-Match")
#: These describe one connection, or are written anew by this server.
_UNRELAYED_HEADERS = {"connection", "keep-alive", "transfer-encoding", "content-length", "date", _ID_HEADER.lower()}

_CONNECT_SECONDS = 2.0
#: A little over the longest that a leader takes: 15 s for an assessment of risk, and 3 s for its status.
_ANSWER_SECONDS = 20.0
_STATUS_SECONDS = 4.0
#: How often a request that waits looks whether the lead has moved.
_WATCH_SECONDS = 0.1


class NoAnswer(Exception):
    """The leader gave no answer. The message says why."""


class Forwarder:
    def __init__(self, status: Status, http_advertise: str) -> None:
        self._status = status
        self._setting = http_advertise
        self._id = uuid.uuid4().hex
        self._session: aiohttp.ClientSession | None = None
        self._logged_failure = ""
        #: What this process stands for election with. It is empty unless others can forward to it.
        self.advertisement = b""

    def install(self, app: web.Application) -> None:
        """Forwarding goes by path, so a new route of the application needs nothing here."""
        app.middlewares.append(self._route)
        app.on_response_prepare.append(self._name_the_process)

    @asynccontextmanager
    async def running(self, http: str, url: str) -> AsyncIterator[None]:
        """Advertises a server, and forwards for it. `http` is its setting, and `url` has the port that it got."""
        if self._setting == OFF:
            yield
            return
        host, port = http.rpartition(":")[0], int(url.rpartition(":")[2])
        address = await advertised_address(self._setting, host, port)
        self.advertisement = Advertisement(address, self._id).encode()
        async with aiohttp.ClientSession(
            # The server already bounds the requests in hand, and each needs one connection.
            connector=aiohttp.TCPConnector(limit=0),
            timeout=aiohttp.ClientTimeout(connect=_CONNECT_SECONDS),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            skip_auto_headers=_REQUEST_HEADERS,
        ) as self._session:
            try:
                yield
            finally:
                self._session = None

    @web.middleware
    async def _route(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if _ID_HEADER in request.headers:
            if request.headers[_ID_HEADER] != self._id:
                return _json({"error": "this is not the process that the request was meant for"}, 421)
            return await handler(request)
        is_standby = self._session is not None and self._status.phase is Phase.STANDBY
        is_read = request.method in (hdrs.METH_GET, hdrs.METH_HEAD)
        if not (is_standby and is_read) or request.path in OWN_PATHS:
            return await handler(request)
        if request.path == _STATUS_PATH:
            return await self._joint_status(request, handler)
        headers = {name: request.headers[name] for name in _REQUEST_HEADERS if name in request.headers}
        try:
            return await self._forward(request, headers, _ANSWER_SECONDS)
        except NoAnswer as failure:
            return await _answer_alone(request, handler, failure)

    async def _name_the_process(self, request: web.Request, response: web.StreamResponse) -> None:
        if request.headers.get(_ID_HEADER) == self._id:
            response.headers[_ID_HEADER] = self._id

    async def _joint_status(self, request: web.Request, handler: Handler) -> web.Response:
        """Returns the leader's account of the network, with this process's account of itself."""
        local = await handler(request)
        assert isinstance(local, web.Response)
        own = orjson.loads(local.text or "")
        leader = Advertisement.decode(self._status.leader)
        own["leader_address"] = leader and leader.address
        try:
            leaders = _status_in(await self._forward(request, {}, _STATUS_SECONDS))
        except NoAnswer as failure:
            return _json(own | {"warnings": [*own["warnings"], str(failure)]})
        warnings = list(dict.fromkeys([*own["warnings"], *leaders["warnings"]]))
        return _json(own | leaders | {name: own[name] for name in _OWN_FIELDS} | {"warnings": warnings})

    async def _forward(self, request: web.Request, headers: Mapping[str, str], seconds: float) -> web.Response:
        """Returns the leader's answer, or raises `NoAnswer`. It counts either, and logs each new kind of failure."""
        try:
            response = await self._ask_while_it_leads(request.rel_url.raw_path_qs, headers, seconds)
        except NoAnswer as failure:
            self._status.forwarded["failed"] += 1
            if str(failure) != self._logged_failure:
                self._logged_failure = str(failure)
                log.warning("cannot forward to the leader", detail=str(failure))
            raise
        self._status.forwarded["answered"] += 1
        self._logged_failure = ""
        return response

    async def _ask_while_it_leads(self, target: str, headers: Mapping[str, str], seconds: float) -> web.Response:
        """A frozen leader takes connections and never answers, so the wait ends when it is replaced."""
        advertised = self._status.leader
        assert self._session
        if (leader := Advertisement.decode(advertised)) is None:
            raise NoAnswer("the leader advertises no address: its http or http_advertise is off, or it is older")
        asking = asyncio.create_task(_ask(self._session, leader, target, headers, seconds))
        try:
            while not asking.done():
                if self._status.leader != advertised:
                    raise NoAnswer(f"the process at {leader.address} no longer leads; ask again shortly")
                await asyncio.wait([asking], timeout=_WATCH_SECONDS)
            return asking.result()
        finally:
            asking.cancel()


async def _ask(
    session: aiohttp.ClientSession, leader: Advertisement, target: str, headers: Mapping[str, str], seconds: float
) -> web.Response:
    try:
        # The target is passed on as it came, since an id in it may hold an escaped slash or be a dot.
        url = URL(f"http://{leader.address}/{target.removeprefix('/')}", encoded=True)
        async with (
            asyncio.timeout(seconds),
            session.get(url, headers={**headers, _ID_HEADER: leader.id}, allow_redirects=False) as answer,
        ):
            if answer.headers.get(_ID_HEADER) != leader.id:
                raise NoAnswer(f"the leader advertises {leader.address}, where another process answers")
            body = await answer.read()
    except (aiohttp.ClientError, ValueError) as error:
        raise NoAnswer(f"the leader at {leader.address} cannot be reached: {error}") from None
    except TimeoutError:
        raise NoAnswer(f"the leader at {leader.address} did not answer within {seconds:g} s") from None
    relayed = [(name, value) for name, value in answer.headers.items() if name.lower() not in _UNRELAYED_HEADERS]
    return web.Response(status=answer.status, body=body, headers=[*relayed, (hdrs.VIA, "1.1 sfcd")])


def _status_in(answer: web.Response) -> dict[str, Any]:
    """Returns the status that a leader answered with. Raises `NoAnswer` if it has none of the network to give."""
    if answer.status != web.HTTPOk.status_code:
        raise NoAnswer(f"the leader answered {answer.status} {answer.reason}")
    status: dict[str, Any] = orjson.loads(answer.text or "")
    if not status["leader"]:
        raise NoAnswer(f"the process that was elected is {status['status']}: {status['detail']}")
    return status


async def _answer_alone(request: web.Request, handler: Handler, failure: NoAnswer) -> web.StreamResponse:
    """What needs no state is still served. What does gets 503, with the reason that the leader gave no answer."""
    try:
        return await handler(request)
    except web.HTTPServiceUnavailable:
        refusal = _json({"error": f"no state to show while standby: {failure}"}, 503)
        refusal.headers[hdrs.RETRY_AFTER] = "1"
        return refusal


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")
