"""Puts the adapter together from its settings, leads whenever it holds the Lease, and serves probes and metrics."""

import asyncio
from contextlib import AsyncExitStack

import orjson
import structlog
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from sfcd.adapters.kubernetes.apiserver.client import ApiClient
from sfcd.adapters.kubernetes.apiserver.credentials import CredentialError
from sfcd.adapters.kubernetes.apiserver.kubeconfig import find_access
from sfcd.adapters.kubernetes.apiserver.lease import Lease
from sfcd.adapters.kubernetes.leader import Leader
from sfcd.adapters.kubernetes.metrics import Metrics
from sfcd.adapters.scenario import FollowedScenario
from sfcd.config.connect import bus_for
from sfcd.config.schedule import OFF
from sfcd.config.settings import Settings
from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.server.listener import listening
from sfcd.tasks import race

log = structlog.get_logger()


async def serve(file: ScenarioFile, settings: Settings, stop: asyncio.Event) -> None:
    """Runs until `stop` is set, or a failure that trying again cannot cure."""
    scenario = FollowedScenario(file)
    access = find_access(settings.kube_config, settings.kube_context)
    metrics = Metrics()
    async with AsyncExitStack() as stack:
        stack.enter_context(structlog.contextvars.bound_contextvars(network=scenario.name))
        api = ApiClient(access, settings.kube_timeout, metrics.count_request)
        stack.push_async_callback(api.close)
        try:
            await api.credentials.identity()
        except CredentialError as error:
            raise BadInput(str(error)) from None

        namespace = settings.kube_lease_namespace or access.namespace
        lease = Lease(api, namespace, settings.kube_lease, settings.kube_lease_duration)
        stack.push_async_callback(lease.release)
        replica = _Replica(api, lease, scenario, settings, metrics)
        url = None
        if settings.kube_http != OFF:
            url = await stack.enter_async_context(listening(replica.application(), settings.kube_http))
        log.info("starting", bus=settings.bus, http=url, api_server=access.server.server)
        await race(replica.run(), stop.wait())
    log.info("stopped")


class _Replica:
    def __init__(
        self, api: ApiClient, lease: Lease, scenario: FollowedScenario, settings: Settings, metrics: Metrics
    ) -> None:
        self._api = api
        self._lease = lease
        self._scenario = scenario
        self._settings = settings
        self._metrics = metrics
        self._leader: Leader | None = None

    async def run(self) -> None:
        while True:
            await self._lease.acquire()
            log.info("leading")
            bus = bus_for(self._settings, self._scenario.name)
            self._leader = Leader(self._api, self._lease, bus, self._scenario, self._settings, self._metrics)
            await race(self._leader.run(), self._lease.keep())
            self._leader = None
            self._metrics.forget_the_term()
            log.warning("the Lease has run out; standing by")

    def application(self) -> web.Application:
        routes = {"/healthz": self._health, "/readyz": self._readiness, "/metrics": self._exposition}
        app = web.Application()
        app.add_routes([web.get(path, handler) for path, handler in routes.items()])
        return app

    @property
    def _cluster_fault(self) -> str | None:
        return self._lease.fault or (self._leader.cluster_fault if self._leader else None)

    @property
    def _fault(self) -> str | None:
        return self._cluster_fault or (self._leader.daemon_fault if self._leader else None)

    async def _health(self, _: web.Request) -> web.Response:
        """An absent API server or daemon is no reason for a restart. Each of their calls has a deadline."""
        if self._leader and self._leader.stalled_seconds > self._settings.stall_timeout + self._settings.kube_timeout:
            return _json({"status": "stuck", "detail": "no pass over a chain has ended"}, 503)
        return _json({"status": "ok"})

    async def _readiness(self, _: web.Request) -> web.Response:
        """A standby is ready, or a rolling update would wait for ever."""
        if fault := self._fault:
            return _json({"status": "waiting", "detail": fault}, 503)
        if self._leader:
            return _json({"status": "active", "detail": "following the cluster"})
        return _json({"status": "standby", "detail": f"{self._lease.holder} leads"})

    async def _exposition(self, _: web.Request) -> web.Response:
        self._metrics.ready.set(not self._fault)
        self._metrics.leader.set(self._leader is not None)
        self._metrics.api_server_up.set(not self._cluster_fault)
        if self._leader:
            self._leader.measure()
        return web.Response(body=self._metrics.exposition(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")
