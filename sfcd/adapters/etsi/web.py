"""HTTP: grants, the packages and tokens that a VNF manager fetches first, its notifications, probes and metrics."""

import asyncio
import time
from urllib.parse import parse_qsl

import orjson
import structlog
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from sfcd.adapters.etsi import sol013
from sfcd.adapters.etsi.endings import Endings
from sfcd.adapters.etsi.grants import Grants
from sfcd.adapters.etsi.metrics import Metrics
from sfcd.adapters.etsi.oauth import TOKEN_SECONDS, Tokens
from sfcd.adapters.etsi.sol003 import GrantRequest, Notification, Problem, read
from sfcd.adapters.etsi.sol013 import JSON, Handler, json_response
from sfcd.adapters.etsi.vnfpkgm import PackageApi
from sfcd.bus.interface import BusError
from sfcd.client.channel import Channel
from sfcd.client.errors import JournalError
from sfcd.formats import limits
from sfcd.formats.errors import BadInput
from sfcd.server.listener import is_overloaded

log = structlog.get_logger()

GRANTS, NOTIFICATIONS, TOKEN = "/grant/v1/grants", "/notifications", "/oauth2/token"
_OPEN = ("/healthz", "/readyz", "/metrics", TOKEN, "/token")
_LARGEST_BODY = limits.MIB


class Site:
    """The adapter's routes. Every failure is answered as a SOL013 ProblemDetails."""

    def __init__(
        self,
        grants: Grants,
        endings: Endings,
        package_api: PackageApi,
        channel: Channel,
        tokens: Tokens,
        metrics: Metrics,
        timeout: float,
        url: str | None,
    ) -> None:
        self._grants, self._endings, self._channel = grants, endings, channel
        self._package_api = package_api
        self._tokens, self._metrics, self._timeout, self._url = tokens, metrics, timeout, url

    def application(self) -> web.Application:
        app = web.Application(client_max_size=_LARGEST_BODY, middlewares=[self._answer])
        app.add_routes(
            [
                web.post(GRANTS, self._grant),
                web.get(GRANTS + "/{id}", self._granted),
                *self._package_api.routes(),
                *sol013.version_routes(self._url),
                web.get(NOTIFICATIONS, self._callback_test),
                web.post(NOTIFICATIONS, self._notification),
                web.post(TOKEN, self._token),
                web.post("/token", self._token),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
                web.get("/metrics", self._exposition),
            ]
        )
        return app

    @web.middleware
    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.path not in _OPEN:
                self._admit(request)
            sol013.check_version(request)
            response = await handler(request)
        except Exception as error:
            response = _problem_response(self._as_problem(error))
            if isinstance(error, web.HTTPMethodNotAllowed):
                response.headers["Allow"] = error.headers["Allow"]
        if not response.prepared and (version := sol013.version_at(request.path)):
            response.headers["Version"] = version
        return response

    def _admit(self, request: web.Request) -> None:
        if not self._tokens.admits(request.headers.get("Authorization", "")):
            raise Problem(401, f"this needs a bearer token from {TOKEN} that has not expired")
        # With no credentials, any page in a browser on this machine could post.
        if "Origin" in request.headers and not self._tokens.client:
            raise Problem(403, "requests from web pages are not taken")
        self._check_load(request)

    def _check_load(self, request: web.Request) -> None:
        if is_overloaded(request):
            raise Problem(503, "too many requests are in hand")

    def _as_problem(self, error: Exception) -> Problem:
        match error:
            case Problem():
                return error
            case web.HTTPRequestEntityTooLarge():
                return Problem(413, f"the body is over the limit of {_LARGEST_BODY // limits.MIB} MiB")
            case web.HTTPException():
                return Problem(error.status, error.reason.lower())
            case web.RequestPayloadError():
                return Problem(400, "the body cannot be decoded")
            case TimeoutError() if self._channel.is_connected:
                return Problem(503, f"the sfcd daemon did not answer within {self._timeout:g} s; nothing was granted")
            case TimeoutError() | BusError():
                return Problem(503, f"the sfcd daemon cannot be reached: {str(error) or self._channel.detail}")
            case JournalError() | BadInput():
                log.error("request failed", error=str(error))
                return Problem(503, str(error))
        log.error("request failed", exc_info=error)
        return Problem(500, "sfcd grant failed on this request; its log has the cause")

    async def _body(self, request: web.Request) -> bytes:
        try:
            async with asyncio.timeout(self._timeout):
                return await request.read()
        except ConnectionError:
            raise Problem(400, "the connection ended before the body did") from None
        except TimeoutError:
            raise Problem(408, f"the body did not come within {self._timeout:g} s") from None

    async def _grant(self, request: web.Request) -> web.Response:
        sol013.media_type(request, JSON)
        asked = read(GrantRequest, await self._body(request))
        started = time.perf_counter()
        # A request counts as load only once its body has come.
        self._check_load(request)
        href = f"{sol013.origin(request, self._url)}{GRANTS}/{asked.grant_id}"
        about = {"vnf": asked.vnf_instance_id, "operation": asked.operation}
        try:
            async with asyncio.timeout(self._timeout):
                grant = await self._grants.grant(asked, href)
        except Exception as error:
            problem = self._as_problem(error)
            self._metrics.requests.labels(asked.operation, problem.status).inc()
            log.warning("not granted", **about, status=problem.status, detail=problem.detail)
            raise problem from None
        finally:
            self._metrics.seconds.observe(time.perf_counter() - started)
        self._metrics.requests.labels(asked.operation, 201).inc()
        log.info("granted", **about, zones=[zone["id"] for zone in grant["zones"]])
        return json_response(grant, 201, Location=grant["_links"]["self"]["href"])

    async def _granted(self, request: web.Request) -> web.Response:
        sol013.media_type(request, JSON)
        return json_response(self._grants.granted(request.match_info["id"]))

    async def _callback_test(self, _: web.Request) -> web.Response:
        return web.Response(status=204)

    async def _notification(self, request: web.Request) -> web.Response:
        await self._endings.notified(read(Notification, await self._body(request)))
        return web.Response(status=204)

    async def _token(self, request: web.Request) -> web.Response:
        form = dict(parse_qsl((await self._body(request)).decode(errors="replace")))
        authorization = request.headers.get("Authorization", "")
        if not self._tokens.is_client(authorization, form.get("client_id", ""), form.get("client_secret", "")):
            return json_response({"error": "invalid_client"}, 401, **{"WWW-Authenticate": "Basic"})
        if form.get("grant_type") != "client_credentials":
            return json_response({"error": "unsupported_grant_type"}, 400)
        token = {"access_token": self._tokens.issue(), "token_type": "Bearer", "expires_in": TOKEN_SECONDS}
        return json_response(token, 200, **{"Cache-Control": "no-store"})

    async def _health(self, _: web.Request) -> web.Response:
        return json_response({"status": "ok"})

    async def _readiness(self, _: web.Request) -> web.Response:
        is_ready = self._channel.is_connected
        body = {"status": "active" if is_ready else "connecting", "detail": self._channel.detail}
        return json_response(body, 200 if is_ready else 503)

    async def _exposition(self, _: web.Request) -> web.Response:
        return web.Response(body=self._metrics.exposition(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


def _problem_response(problem: Problem) -> web.Response:
    # Tacker takes the detail only from just this type, with no charset.
    headers = {"Content-Type": "application/problem+json"}
    if problem.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    elif problem.status == 503:
        headers["Retry-After"] = "5"
    return web.Response(body=orjson.dumps(problem.document()), status=problem.status, headers=headers)
