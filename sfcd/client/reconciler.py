"""Keeps the daemon's bookings equal to what an adapter knows to be running.

The adapter's inventory is the truth, and the daemon only follows. A chain whose booking may differ from it is marked
dirty, and is then reconciled: the daemon is told the whole of it again, which does no harm if nothing differed. That
is the one cure for all of these:

- an event whose answer never came, since events about one id are carried out in order;
- a crash or a lost connection, after which every chain is dirty;
- a change in the inventory;
- a chain that the daemon moved, lost, preempted or released, where the adapter cannot carry that out.

A dirty chain is underbooked if the daemon may hold less of it than runs, and so takes room for free that is not. No
room is reserved while any chain is underbooked, nor on an answer during whose wait one became so.
"""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Protocol
from weakref import WeakValueDictionary

import structlog

from sfcd.bus.interface import BusError
from sfcd.client.channel import Channel, Decision
from sfcd.client.errors import InvalidEvent, Refused, Underbooked, WouldDisplace
from sfcd.client.workload import Workload, ask_as_latest, book_as_it_runs, correction_event, hosts_in, without_servers

log = structlog.get_logger()

_MOST_AT_ONCE = 16
_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 60.0
#: For sending the event that undoes one whose answer never came.
_UNDO_SECONDS = 1.0


class Inventory(Protocol):
    """What an adapter knows to be running."""

    def chain_ids(self) -> Collection[str]:
        """Returns every chain that the daemon may hold for this adapter."""

    def workload(self, chain_id: str) -> Workload:
        """Returns one with no functions for a chain that does not run."""

    def on_reconciled(self, chain_id: str, hosts: Mapping[str, str]) -> None:
        """The daemon now holds the workload, on these servers."""

    def on_displaced(self, chain_id: str, decision: Decision) -> bool:
        """The daemon has moved, lost, preempted or released the chain.

        Returns True if the adapter carries that out, and the workload already says so. Otherwise it is reconciled.
        """


class Reconciler:
    """It works while both `run` and `Channel.follow` do. The latter must call `mark_all_dirty` and `observe`."""

    def __init__(self, channel: Channel, inventory: Inventory, timeout: float, by_adoption: bool = False) -> None:
        """`timeout` is how long one try at reconciling a chain may take.

        `by_adoption` is for workloads that the daemon may move. An update could not say where those are.
        """
        self._channel, self._inventory, self._timeout = channel, inventory, timeout
        self._by_adoption = by_adoption
        #: The chains about which an answer is awaited.
        self._asking: set[str] = set()
        self._locks = WeakValueDictionary[str, asyncio.Lock]()
        self._dirty: set[str] = set()
        self._underbooked: set[str] = set()
        #: For each chain that awaits room: those that became underbooked meanwhile, and whom each was preempted for.
        self._underbooked_during: dict[str, dict[str, str | None]] = {}
        self._workers: dict[str, asyncio.Task[None]] = {}
        self._worker_slots = asyncio.Semaphore(_MOST_AT_ONCE)
        self._partial: dict[str, Collection[str]] = {}

    async def run(self) -> None:
        """Retries partial bookings, since no decision announces a server that comes back with a new scenario."""
        try:
            while True:
                await asyncio.sleep(_LONGEST_PAUSE)
                self.mark_dirty(self._partial)
        finally:
            for worker in self._workers.values():
                worker.cancel()

    @property
    def pending(self) -> Collection[str]:
        """The chains that wait to be reconciled."""
        return self._workers.keys()

    @property
    def partial(self) -> Mapping[str, Collection[str]]:
        """The chains that are booked only in part, each with its servers that are down."""
        return self._partial

    def is_dirty(self, chain_id: str) -> bool:
        return chain_id in self._dirty

    def down(self, chain_id: str) -> Collection[str]:
        return self._partial.get(chain_id, ())

    def lock(self, chain_id: str) -> asyncio.Lock:
        """Whoever changes a chain in the inventory, or sends events about it, holds this."""
        return self._locks.setdefault(chain_id, asyncio.Lock())

    # Changes that the adapter asks for. The caller holds the chain's lock.

    async def ping(self, chain_id: str) -> None:
        """Returns once the daemon has answered something."""
        await self._channel.ask({"type": "query", "id": chain_id, "chain": {"functions": {"nothing": {}}}})

    @asynccontextmanager
    async def changing(self, chain_id: str) -> AsyncIterator[None]:
        """For events that go ahead of the inventory. They are undone unless the body ends by updating it."""
        try:
            yield
        except (Refused, Underbooked):
            raise
        except BaseException:
            self.mark_dirty([chain_id], is_underbooked=bool(self._inventory.workload(chain_id).hosts))
            # It is sent at once, so that nothing is left behind even if this process ends before the daemon is back.
            with suppress(BusError, TimeoutError):
                async with asyncio.timeout(_UNDO_SECONDS):
                    running = self._on_working_servers(chain_id)
                    await self._channel.tell(correction_event(chain_id, running, self._by_adoption))
            raise

    async def reserve(self, chain_id: str, wanted: Workload) -> dict[str, str]:
        """Books room that is truly free, and returns each function's server. Raises Refused or Underbooked."""
        if self._underbooked:
            raise Underbooked
        kind = "update" if self._on_working_servers(chain_id).hosts else "arrival"
        underbooked: dict[str, str | None] = {}
        self._underbooked_during[chain_id] = underbooked
        self._asking.add(chain_id)
        try:
            answer = await ask_as_latest(self._channel, {"type": kind, "id": chain_id, **wanted.event_fields()})
            hosts = hosts_in(answer)
            self._note_working(hosts.values())
        finally:
            del self._underbooked_during[chain_id]
            self._asking.discard(chain_id)
        if underbooked:
            if hosts:
                # This gives the room back, since the inventory does not have it yet.
                self.mark_dirty([chain_id])
                await self.reconcile(chain_id)
            if any(preempted_for != chain_id for preempted_for in underbooked.values()):
                raise Underbooked
            # Their priority is lower, so none of them waits for this chain's lock.
            await self._reconcile_each(underbooked)
            raise WouldDisplace(min(underbooked))
        if not hosts:
            refusal = InvalidEvent if answer["type"] == "invalid" else Refused
            raise refusal(answer["detail"], answer.get("reason"))
        return hosts

    async def impose(self, chain_id: str, workload: Workload) -> Mapping[str, str]:
        """Books a workload whether it fits or not, and returns the server of each function that is on a working one."""
        self._asking.add(chain_id)
        try:
            booking = await book_as_it_runs(self._channel, chain_id, workload, self._by_adoption)
        finally:
            self._asking.discard(chain_id)
        if booking.down or not booking.has_links:
            self._partial[chain_id] = booking.down
        else:
            self._partial.pop(chain_id, None)
        return booking.hosts

    async def reconcile(self, chain_id: str) -> None:
        """Returns once the chain is not dirty."""
        while chain_id in self._dirty:
            self._dirty.remove(chain_id)
            try:
                hosts = await self.impose(chain_id, self._inventory.workload(chain_id))
                self._inventory.on_reconciled(chain_id, hosts)
            except BaseException:
                self._dirty.add(chain_id)
                raise
        self._underbooked.discard(chain_id)

    # Finding out what is dirty. The caller needs no lock.

    def mark_dirty(
        self, chain_ids: Iterable[str], is_underbooked: bool = False, preempted_for: str | None = None
    ) -> None:
        """Has these chains reconciled in the background."""
        for chain_id in chain_ids:
            self._dirty.add(chain_id)
            if is_underbooked:
                self._underbooked.add(chain_id)
                for underbooked in self._underbooked_during.values():
                    underbooked[chain_id] = preempted_for
            if chain_id not in self._workers:
                self._workers[chain_id] = asyncio.create_task(self._keep_trying(chain_id))

    def mark_all_dirty(self) -> None:
        self.mark_dirty(self._inventory.chain_ids(), is_underbooked=True)

    def observe(self, decision: Decision) -> None:
        """Takes a decision that answers none of this client's events."""
        kind, chain_id = decision["type"], decision.get("id", "")
        if kind == "applied" and decision.get("event") in ("up", "node_up", "link_up"):
            # One that is being reconciled may be about to leave out what has just come up.
            self.mark_dirty({*self._partial, *self._workers}, is_underbooked=True)
        elif kind in ("moved", "lost", "preempted", "released") and chain_id in self._inventory.chain_ids():
            hosts = {name: allowed[0] for name, allowed in self._on_working_servers(chain_id).hosts.items()}
            if kind == "moved" and hosts_in(decision) == hosts:
                # Only its routes have changed.
                return
            if not self._inventory.on_displaced(chain_id, decision):
                self.mark_dirty([chain_id], is_underbooked=True, preempted_for=decision.get("for"))
            elif chain_id in self._asking:
                # Nothing tells whether the daemon took that event before this decision or after it.
                self.mark_dirty([chain_id])

    async def reconcile_underbooked(self) -> None:
        """It takes each chain's lock, so a caller that held one could wait for ever."""
        await self._reconcile_each(self._underbooked)

    async def _reconcile_each(self, chain_ids: Iterable[str]) -> None:
        for chain_id in list(chain_ids):
            async with self.lock(chain_id):
                await self.reconcile(chain_id)

    def _on_working_servers(self, chain_id: str) -> Workload:
        return without_servers(self._inventory.workload(chain_id), self.down(chain_id))

    def _note_working(self, servers: Collection[str]) -> None:
        """A placement may be the first news of a server that a new scenario brought back."""
        revived = [chain_id for chain_id, down in self._partial.items() if any(host in down for host in servers)]
        self.mark_dirty(revived, is_underbooked=True)

    async def _keep_trying(self, chain_id: str) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                async with self._worker_slots:
                    await self._channel.wait_while_silent()
                    async with self.lock(chain_id), asyncio.timeout(self._timeout):
                        await self.reconcile(chain_id)
                        # Another's failed try leaves the chain dirty, so only the lock's holder knows that it is done.
                        del self._workers[chain_id]
                        return
            except TimeoutError:
                log.warning("the daemon does not answer; a correction waits", chain=chain_id)
            except Exception as error:
                log.error("a correction failed; retrying", chain=chain_id, error=str(error) or repr(error))
                pause = min(2 * pause, _LONGEST_PAUSE)
                await asyncio.sleep(pause)
