"""Puts the adapter together from its settings, and runs it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path

import structlog

from sfcd.adapters.etsi import startup
from sfcd.adapters.etsi.deployment import Vnf
from sfcd.adapters.etsi.endings import Endings
from sfcd.adapters.etsi.grants import Grants
from sfcd.adapters.etsi.inventory import JOURNAL, VnfInventory
from sfcd.adapters.etsi.metrics import Metrics
from sfcd.adapters.etsi.oauth import Client, Tokens
from sfcd.adapters.etsi.packages import Packages
from sfcd.adapters.etsi.scenario import WatchedScenario
from sfcd.adapters.etsi.sol003 import Problem
from sfcd.adapters.etsi.vnfm import Vnfm
from sfcd.adapters.etsi.vnfpkgm import PackageApi
from sfcd.adapters.etsi.web import NOTIFICATIONS, TOKEN, Site
from sfcd.client.channel import Channel
from sfcd.client.errors import JournalError
from sfcd.client.journal import Journal
from sfcd.client.reconciler import Reconciler
from sfcd.config.connect import bus_for
from sfcd.config.settings import Settings
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.server.limits import Limits
from sfcd.server.listener import listening

log = structlog.get_logger()

#: On a stop, how long the requests in hand have to finish. The rest are undone.
_FINISH_SECONDS = 2.0
_CLOSE_SECONDS = 5.0
_RETRY_SECONDS = 5.0


async def serve(file: ScenarioFile, folder: Path, settings: Settings, stop: asyncio.Event) -> None:
    """Runs until `stop` is set, or a failure that trying again cannot cure."""
    client = startup.grant_client(settings)
    startup.check_address(settings, client)
    tls, scenario = startup.server_tls(settings), WatchedScenario(file)
    packages, bus, metrics = Packages(folder), bus_for(settings, scenario.name), Metrics()
    async with AsyncExitStack() as stack:
        stack.enter_context(structlog.contextvars.bound_contextvars(network=scenario.name))
        vnfms = await stack.enter_async_context(startup.vnf_managers(settings))
        path = startup.journal_path(settings, scenario.name)
        journal = stack.enter_context(closing(Journal(path, JOURNAL)))
        channel = Channel(bus, journal)
        inventory = VnfInventory(journal, packages, metrics)
        reconciler = Reconciler(channel, inventory, settings.grant_timeout)
        endings = Endings(scenario, packages, inventory, reconciler, vnfms)
        grants = Grants(scenario, packages, inventory, reconciler, endings, settings.grant_vim_connection_id)
        _measure(metrics, channel, journal, reconciler, has_managers=bool(vnfms))

        # The tasks outlast the site, whose last requests still need the bus.
        tasks = await stack.enter_async_context(_tasks())
        tasks.append(asyncio.create_task(channel.follow(reconciler.mark_all_dirty, reconciler.observe)))
        tasks.append(asyncio.create_task(reconciler.run()))
        tokens = Tokens(client)
        package_api = PackageApi(packages, inventory.uses, settings.grant_url)
        site = Site(grants, endings, package_api, channel, tokens, metrics, settings.grant_timeout, settings.grant_url)
        # The site answers a late body with 408, so the server waits a little longer than it does.
        limits = Limits(body_seconds=settings.grant_timeout + 1, finish_seconds=_FINISH_SECONDS)
        url = await stack.enter_async_context(listening(site.application(), settings.grant_http, tls, limits))
        log.info("starting", bus=settings.bus, http=url, journal=str(path), vnfs=len(journal.records))
        if vnfms:
            following = _follow(vnfms, endings, settings.grant_url or url, client, metrics, settings.vnfm_poll_interval)
            tasks.append(asyncio.create_task(following))
        else:
            log.warning("vnfm_url is not set, so an operation that is rolled back stays booked")
        tasks.append(asyncio.create_task(stop.wait()))
        finished, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finished.pop().result()
    log.info("stopped")


def _measure(
    metrics: Metrics, channel: Channel, journal: Journal[Vnf], reconciler: Reconciler, has_managers: bool
) -> None:
    def operations(is_unfollowed: bool) -> int:
        return sum(vnf.operation.is_unfollowed == is_unfollowed for vnf in journal.records.values() if vnf.operation)

    metrics.ready.set_function(lambda: channel.is_connected)
    metrics.unsettled.set_function(lambda: len(reconciler.pending))
    metrics.partial.set_function(lambda: len(reconciler.partial))
    metrics.vnfm_up.set(not has_managers)
    metrics.vnfs.set_function(lambda: sum(bool(vnf.booked.vms) for vnf in journal.records.values()))
    metrics.operations.set_function(lambda: operations(is_unfollowed=False) if has_managers else 0)
    metrics.unfollowed.set_function(lambda: operations(is_unfollowed=True))


async def _follow(
    vnfms: list[Vnfm], endings: Endings, url: str, client: Client | None, metrics: Metrics, pause: float
) -> None:
    """A manager that refuses the subscription is polled all the same."""

    async def succeeds(work: Awaitable[None]) -> bool:
        try:
            await work
        except (Problem, JournalError) as error:
            log.error("cannot follow the VNF manager; retrying", error=str(error))
            return False
        return True

    unsubscribed = list(vnfms)
    while True:
        for vnfm in unsubscribed.copy():
            if await succeeds(vnfm.subscribe(url + NOTIFICATIONS, client, url + TOKEN)):
                unsubscribed.remove(vnfm)
        is_up = await succeeds(endings.poll()) and not unsubscribed
        metrics.vnfm_up.set(is_up)
        await asyncio.sleep(pause if is_up else min(pause, _RETRY_SECONDS))


@asynccontextmanager
async def _tasks() -> AsyncIterator[list[asyncio.Task[object]]]:
    tasks: list[asyncio.Task[object]] = []
    try:
        yield tasks
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=_CLOSE_SECONDS)
