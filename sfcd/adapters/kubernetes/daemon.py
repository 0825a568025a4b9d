"""The adapter's channel to the daemon, which also knows whether the daemon is there."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog

from sfcd.adapters.kubernetes.apiserver.client import ApiError
from sfcd.adapters.kubernetes.apiserver.lease import Lease, NotLeading
from sfcd.bus.interface import Bus, BusError
from sfcd.client.channel import Channel, Decision, Event

log = structlog.get_logger()

_PING = {"type": "query", "id": "sfcd-kube", "chain": {"functions": {"nothing": {}}}}
#: A ping waits on the bus for a daemon that comes back, so another is sent only in case it was lost.
_PING_SECONDS = 30
_RETRY_SECONDS = 1


class DaemonAway(TimeoutError):
    """The bus has failed, or the daemon is silent. The event may yet be carried out."""


class Daemon(Channel):
    def __init__(self, bus: Bus, lease: Lease, patience: float, on_answer: Callable[[Decision], None]) -> None:
        super().__init__(bus)
        self._lease = lease
        self._patience = patience
        self._on_answer = on_answer
        self._deadlines: set[asyncio.Timeout] = set()
        self._is_present = asyncio.Event()
        self._must_catch_up = asyncio.Event()

    @property
    def is_present(self) -> bool:
        """Whether it answers, and has been told what it may have missed."""
        return self._is_present.is_set() and self.is_connected

    def require(self) -> None:
        if not self.is_present:
            raise DaemonAway

    def catch_up_again(self) -> None:
        self._must_catch_up.set()

    def lose_touch(self) -> None:
        self._is_present.clear()
        self._must_catch_up.set()

    async def keep_in_touch(self, catch_up: Callable[[], Awaitable[None]]) -> None:
        """Runs `catch_up` whenever the daemon is back, since either side may have missed something."""
        while True:
            await self._must_catch_up.wait()
            try:
                async with asyncio.timeout(_PING_SECONDS):
                    await super().ask(_PING)
                self._must_catch_up.clear()
                await catch_up()
            except (TimeoutError, BusError, ApiError, NotLeading) as error:
                log.warning("the daemon is not up to date yet; retrying", error=str(error) or "it does not answer")
                self._must_catch_up.set()
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self._is_present.set()

    async def ask(self, event: Event | bytes) -> Decision:
        """Raises DaemonAway. A daemon that is working through earlier events is not away, however long they take."""
        try:
            self._require_the_lease()
            async with asyncio.timeout(self._patience) as deadline:
                self._deadlines.add(deadline)
                try:
                    answer = await super().ask(event)
                finally:
                    self._deadlines.discard(deadline)
        except (TimeoutError, BusError) as error:
            self.lose_touch()
            raise DaemonAway(str(error)) from None
        for other in self._deadlines:
            # It cannot be put off once it has begun to expire.
            with suppress(RuntimeError):
                other.reschedule(asyncio.get_running_loop().time() + self._patience)
        self._on_answer(answer)
        return answer

    async def tell(self, event: Event) -> None:
        self._require_the_lease()
        await super().tell(event)

    async def wait_while_silent(self) -> None:
        await self._is_present.wait()

    def _require_the_lease(self) -> None:
        if not self._lease.is_held:
            raise BusError("the Lease has run out")
