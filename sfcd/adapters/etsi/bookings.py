"""Keeps the daemon's bookings equal to the journal.

The journal says what runs, and the daemon only follows. Whenever a booking may differ from it, that VNF is in doubt,
and is settled: the daemon is told the whole of it again, which does no harm if nothing differed. That is the one
cure for all of these:

- an event whose answer never came, since events about one id are carried out in order;
- a crash or a lost connection, after which every VNF is in doubt;
- an operation that ended, either way;
- a chain that the daemon moved, lost, preempted or released, while its VMs are where they were.

Some doubts mean that the booking may be short of what runs, so that the daemon takes room for free that is not. No
room is granted while any VNF is short, nor on an answer during whose wait one fell short.
"""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import structlog

from sfcd.adapters.etsi.chains import Group, event_fields
from sfcd.adapters.etsi.channel import Channel, Decision
from sfcd.adapters.etsi.deployment import Deployment, Vnf
from sfcd.adapters.etsi.journal import Journal
from sfcd.adapters.etsi.metrics import Metrics
from sfcd.adapters.etsi.packages import Packages
from sfcd.adapters.etsi.sol003 import Problem, Refusal
from sfcd.bus.interface import BusError
from sfcd.model.names import quoted

log = structlog.get_logger()

_MOST_AT_ONCE = 16
_LONGEST_PAUSE = 60.0
#: For sending the event that undoes one whose answer never came.
_UNDO_SECONDS = 1.0


class Outdated(Exception):
    """The daemon's idea of what is free cannot be trusted, and nothing has changed. Try again after `restore`."""


class Bookings:
    def __init__(
        self, journal: Journal, channel: Channel, packages: Packages, metrics: Metrics, timeout: float
    ) -> None:
        self._journal, self._channel, self._packages = journal, channel, packages
        self._metrics, self._timeout = metrics, timeout
        self._turns = WeakValueDictionary[str, asyncio.Lock]()
        self._doubted: set[str] = set()
        self._short: set[str] = set()
        #: For each VNF that awaits room: those that have fallen short meanwhile, and whom each was preempted for.
        self._fallen: dict[str, dict[str, str | None]] = {}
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

    def off_the_books(self) -> Iterator[tuple[str, Deployment]]:
        """Each VNF that is booked in part, with just its VMs on servers that are down."""
        for vnf_id in self._partial:
            yield vnf_id, self._journal.vnf(vnf_id).booked.without([vm.name for vm in self._running(vnf_id).vms])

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
        except (Refusal, Outdated):
            if is_unknown:
                self._journal.write(vnf_id, None)
            raise
        except BaseException:
            self.doubt([vnf_id], is_short=bool(self._journal.vnf(vnf_id).booked.vms))
            # At once, so that nothing is left behind even if this process ends before the daemon is back.
            with suppress(BusError, TimeoutError):
                async with asyncio.timeout(_UNDO_SECONDS):
                    await self._channel.tell(self._update(vnf_id, self._running(vnf_id)))
            raise

    async def reserve(self, vnf_id: str, wanted: Deployment, groups: Iterable[Group]) -> dict[str, str]:
        """Books room that is truly free, and returns each VM's server."""
        if self._short:
            raise Outdated
        fields = event_fields(wanted, self._packages.flavour(wanted), groups)
        kind = "update" if self._running(vnf_id).vms else "arrival"
        fallen = self._fallen[vnf_id] = {}
        try:
            answer = await self._channel.ask({"type": kind, "id": vnf_id, **fields})
            hosts: dict[str, str] = answer["placement"]["hosts"] if "placement" in answer else {}
            # A server that a new scenario brought back may first be heard of here.
            revived = [other for other, down in self._partial.items() if any(host in down for host in hosts.values())]
            self.doubt(revived, is_short=True)
        finally:
            del self._fallen[vnf_id]
        if fallen:
            if hosts:
                self.doubt([vnf_id])
                await self.settle(vnf_id)
            if set(fallen.values()) != {vnf_id}:
                raise Outdated
            # Their priority is lower, so none of them waits for this VNF's turn.
            await self.restore(fallen)
            raise Refusal(403, f"it would displace the VNF {quoted(min(fallen))}, whose VMs still run", "no_capacity")
        if not hosts:
            raise Refusal(422 if answer["type"] == "invalid" else 403, answer["detail"], answer.get("reason"))
        return hosts

    async def state(self, vnf_id: str, deployment: Deployment) -> Deployment:
        """Books a deployment whether it fits or not, but for its VMs on servers that are down."""
        event, down, has_links = self._update(vnf_id, deployment), set[str](), True
        while "reason" in (answer := await self._channel.ask(event)) or answer["type"] == "invalid":
            if unusable := set(answer.get("unusable", ())) - down:
                down |= unusable
            elif event["type"] != "update":
                if not has_links:
                    why = answer.get("detail", answer["type"])
                    raise Problem(503, f"the daemon did not take a correction of {quoted(vnf_id)}: {why}")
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

    def doubt(self, vnf_ids: Iterable[str], is_short: bool = False, preempted_for: str | None = None) -> None:
        for vnf_id in vnf_ids:
            self._doubted.add(vnf_id)
            if is_short:
                self._short.add(vnf_id)
                for fallen in self._fallen.values():
                    fallen[vnf_id] = preempted_for
            if vnf_id not in self._menders:
                self._menders[vnf_id] = asyncio.create_task(self._mend(vnf_id))

    def doubt_all(self) -> None:
        self.doubt(self._journal.vnfs, is_short=True)

    def overhear(self, decision: Decision) -> None:
        kind, vnf_id = decision["type"], decision.get("id", "")
        if kind == "applied" and decision.get("event") in ("node_up", "link_up"):
            # One that is being settled may be about to leave out what has just come up.
            self.doubt({*self._partial, *self._menders}, is_short=True)
        elif kind in ("moved", "lost", "preempted", "released") and vnf_id in self._journal.vnfs:
            hosts = {vm.name: vm.hosts[0] for vm in self._running(vnf_id).vms}
            if kind == "moved" and decision["placement"]["hosts"] == hosts:
                return
            if self._journal.vnf(vnf_id).booked.vms:
                log.warning(f"the daemon {kind} a VNF that is still where it was; booking it again", vnf=vnf_id)
                self._metrics.displaced.labels(kind).inc()
            self.doubt([vnf_id], is_short=True, preempted_for=decision.get("for"))

    async def restore(self, vnf_ids: Iterable[str] | None = None) -> None:
        """Settles these VNFs, or else all that are short. It takes their turns."""
        for vnf_id in list(self._short if vnf_ids is None else vnf_ids):
            async with self.turn(vnf_id):
                await self.settle(vnf_id)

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
        self._short.discard(vnf_id)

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
