"""Keeps the daemon's bookings equal to the journal.

The journal says what runs, and the daemon only follows. Whenever a booking may differ from it, that VNF is in doubt,
and is settled: the daemon is told the whole of it again, which does no harm if nothing differed. That is the one
cure for all of these:

- an event whose answer never came, since events about one id are carried out in order;
- a crash or a lost connection, after which every VNF is in doubt;
- an operation that ended, either way;
- a chain that the daemon moved, lost, preempted or released, while its VMs are where they were.
"""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import structlog

from sfcd.bus.interface import BusError
from sfcd.grant.chains import Group, event_fields
from sfcd.grant.channel import Channel, Decision
from sfcd.grant.deployment import Deployment, Operation, Vnf
from sfcd.grant.journal import Journal
from sfcd.grant.metrics import Metrics
from sfcd.grant.packages import Packages
from sfcd.grant.sol003 import Problem

log = structlog.get_logger()

_MOST_AT_ONCE = 16
_LONGEST_PAUSE = 60.0
#: For sending the event that undoes one whose answer never came.
_UNDO_SECONDS = 1.0


class Refusal(Problem):
    """The daemon said no, and changed nothing."""

    def __init__(self, decision: Decision) -> None:
        super().__init__(422 if decision["type"] == "invalid" else 403, decision["detail"], decision.get("reason"))


class Bookings:
    def __init__(
        self, journal: Journal, channel: Channel, packages: Packages, metrics: Metrics, timeout: float
    ) -> None:
        self._journal, self._channel, self._packages = journal, channel, packages
        self._metrics, self._timeout = metrics, timeout
        self._turns = WeakValueDictionary[str, asyncio.Lock]()
        self._doubted: set[str] = set()
        self._menders: dict[str, asyncio.Task[None]] = {}
        self._mending = asyncio.Semaphore(_MOST_AT_ONCE)
        #: The VNFs that are booked only in part, each with its servers that are down.
        self._partial: dict[str, Collection[str]] = {}
        metrics.unsettled.set_function(lambda: len(self._menders))
        metrics.partial.set_function(lambda: len(self._partial))

    async def run(self) -> None:
        """A server that comes back with a new scenario is announced by no decision."""
        try:
            while True:
                await asyncio.sleep(_LONGEST_PAUSE)
                self.doubt(self._partial)
        finally:
            for mender in self._menders.values():
                mender.cancel()

    def turn(self, vnf_id: str) -> asyncio.Lock:
        """Whoever changes a VNF's record, or sends events about it, holds this."""
        return self._turns.setdefault(vnf_id, asyncio.Lock())

    def down(self, vnf_id: str) -> Collection[str]:
        return self._partial.get(vnf_id, ())

    # Changes that a grant asks for

    async def ping(self, vnf_id: str) -> None:
        """Returns once the daemon has answered something."""
        await self._channel.ask({"type": "query", "id": vnf_id, "chain": {"functions": {"nothing": {}}}})

    @asynccontextmanager
    async def changing(self, vnf_id: str) -> AsyncIterator[None]:
        """For events that go ahead of the journal. The body writes it, or they are undone."""
        if is_unknown := vnf_id not in self._journal.vnfs:
            # A crash is cured only for VNFs that the journal has heard of.
            self._journal.write(vnf_id, Vnf())
        try:
            yield
        except Refusal:
            if is_unknown:
                self._journal.write(vnf_id, None)
            raise
        except BaseException:
            self.doubt([vnf_id])
            # At once, so that nothing is left behind even if this process ends before the daemon is back.
            with suppress(BusError, TimeoutError):
                async with asyncio.timeout(_UNDO_SECONDS):
                    await self._channel.tell(self._update(vnf_id, self._running(vnf_id)))
            raise

    async def reserve(self, vnf_id: str, operation: Operation, groups: Iterable[Group]) -> Operation:
        """Books the room that an operation needs, with the running VMs where they are."""
        wanted = operation.meanwhile
        wanted = wanted.without(wanted.stranded(self.down(vnf_id)).difference(operation.new))
        fields = event_fields(wanted, self._packages.flavour(wanted), groups)
        kind = "update" if self._running(vnf_id).vms else "arrival"
        answer = await self._channel.ask({"type": kind, "id": vnf_id, **fields})
        if "placement" not in answer:
            raise Refusal(answer)
        return replace(operation, target=operation.target.placed(answer["placement"]["hosts"]))

    async def state(self, vnf_id: str, deployment: Deployment) -> Deployment:
        """Books a deployment whether it fits or not, but for its VMs on servers that are down."""
        event, down, has_links = self._update(vnf_id, deployment), set[str](), True
        while "reason" in (answer := await self._channel.ask(event)) or answer["type"] == "invalid":
            if unusable := set(answer.get("unusable", ())) - down:
                down |= unusable
            elif event["type"] != "update":
                if not has_links:
                    raise Problem(503, f"the daemon did not take a correction: {answer.get('detail', answer['type'])}")
                # The VMs take their room even where no route joins them.
                has_links = False
            event = self._adoption(vnf_id, deployment, down, has_links)
        if answer.get("warnings"):
            log.warning("booked as it runs", vnf=vnf_id, warnings=answer["warnings"])
        if down or not has_links:
            self._partial[vnf_id] = down
        else:
            self._partial.pop(vnf_id, None)
        return deployment.placed(answer["placement"]["hosts"]) if "placement" in answer else deployment

    def _running(self, vnf_id: str) -> Deployment:
        booked = self._journal.vnf(vnf_id).booked
        return booked.without(booked.stranded(self.down(vnf_id)))

    def _update(self, vnf_id: str, deployment: Deployment) -> dict[str, Any]:
        if not deployment.vms:
            return {"type": "departure", "id": vnf_id}
        return {"type": "update", "id": vnf_id, **event_fields(deployment, self._packages.flavour(deployment))}

    def _adoption(self, vnf_id: str, deployment: Deployment, down: set[str], has_links: bool) -> dict[str, Any]:
        if not (running := deployment.without(deployment.stranded(down))).vms:
            return self._update(vnf_id, running)
        fields = event_fields(running, self._packages.flavour(running) if has_links else None)
        hosts = {vm.name: next(host for host in vm.hosts if host not in down) for vm in running.vms}
        return {"type": "adopt", "id": vnf_id, **fields, "placement": {"hosts": hosts}}

    # Doubt, and its cure

    def doubt(self, vnf_ids: Iterable[str]) -> None:
        for vnf_id in vnf_ids:
            self._doubted.add(vnf_id)
            if vnf_id not in self._menders:
                self._menders[vnf_id] = asyncio.create_task(self._mend(vnf_id))

    def doubt_all(self) -> None:
        self.doubt(self._journal.vnfs)

    def overhear(self, decision: Decision) -> None:
        kind, vnf_id = decision["type"], decision.get("id", "")
        if kind == "applied" and decision.get("event") in ("node_up", "link_up"):
            self.doubt(self._partial)
        elif kind in ("moved", "lost", "preempted", "released") and vnf_id in self._journal.vnfs:
            booked = self._journal.vnf(vnf_id).booked
            if kind == "moved" and booked.vms and booked.placed(decision["placement"]["hosts"]) == booked:
                return
            if booked.vms:
                log.warning(f"the daemon {kind} a VNF that is still where it was; booking it again", vnf=vnf_id)
                self._metrics.displaced.labels(kind).inc()
            self.doubt([vnf_id])

    async def settle(self, vnf_id: str) -> None:
        """Call it in the VNF's turn."""
        while vnf_id in self._doubted:
            self._doubted.remove(vnf_id)
            try:
                vnf = self._journal.vnf(vnf_id)
                booked = await self.state(vnf_id, vnf.booked)
                if not (booked.vnfd or vnf.operation):
                    self._journal.write(vnf_id, None)
                elif booked != vnf.booked:
                    self._journal.write(vnf_id, replace(vnf, booked=booked))
            except BaseException:
                self._doubted.add(vnf_id)
                raise

    async def _mend(self, vnf_id: str) -> None:
        pause = 0.1
        # A grant that fails to settle it puts it back in doubt, so only the turn's holder can tell that it is done.
        while True:
            try:
                async with self._mending:
                    await self._channel.sign_of_life()
                    async with self.turn(vnf_id), asyncio.timeout(self._timeout):
                        await self.settle(vnf_id)
                        del self._menders[vnf_id]
                        return
            except TimeoutError:
                log.warning("the daemon does not answer; a correction waits", vnf=vnf_id)
            except Exception as error:
                log.error("a correction failed; retrying", vnf=vnf_id, error=str(error) or repr(error))
                await asyncio.sleep(pause := min(2 * pause, _LONGEST_PAUSE))
