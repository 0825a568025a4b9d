"""The open connections of one server: it accepts them, keeps their number within the limit, and drops the late."""

import asyncio
import math
import socket
import ssl
import time
from collections import defaultdict
from collections.abc import Callable

import structlog

from sfcd.server.connection import Connection, Stage
from sfcd.server.limits import Limits

log = structlog.get_logger()

_RETRY_SECONDS = 0.05
_CHECKS_PER_DEADLINE = 10
#: Choosing takes a look at every connection, which is too slow to do for each one that comes.
_SHARE_DROPPED_AT_ONCE = 1 / 16
_WARN_EVERY_SECONDS = 60.0


class Pool:
    """It accepts for itself, since asyncio's server takes every connection that comes, and hides TLS handshakes."""

    def __init__(self, limits: Limits, tls: ssl.SSLContext | None) -> None:
        self._limits = limits
        self._tls = tls
        self._open: dict[Connection, asyncio.Task[None]] = {}
        self._warned_at = -math.inf

    @property
    def is_overloaded(self) -> bool:
        in_hand = sum(connection.stage is Stage.HANDLING for connection in self._open)
        return in_hand > self._limits.requests

    async def accept(self, listener: socket.socket, protocol: Callable[[], asyncio.Protocol]) -> None:
        """Runs until it is cancelled. While there is no room, clients wait in the kernel's queue."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                client, (peer, *_) = await loop.sock_accept(listener)
            except OSError as error:
                self._warn("cannot accept HTTP connections; retrying", error=str(error))
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            self._start(Connection(protocol(), peer, self._limits), client)
            # With clients in the queue, accepting never waits, and nothing else would get to run.
            await asyncio.sleep(0)
            while len(self._open) > self._limits.connections:
                await self._make_room()

    async def drop_the_late(self) -> None:
        """Runs until it is cancelled."""
        while True:
            await asyncio.sleep(self._limits.header_seconds / _CHECKS_PER_DEADLINE)
            for connection, task in self._open.items():
                if not connection.check_deadline():
                    task.cancel()

    async def close(self) -> None:
        tasks = list(self._open.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _start(self, connection: Connection, client: socket.socket) -> None:
        def forget(_: object) -> None:
            del self._open[connection]
            client.close()

        self._open[connection] = asyncio.create_task(connection.serve(client, self._tls))
        self._open[connection].add_done_callback(forget)

    async def _make_room(self) -> None:
        """Drops some stalled connections, or else waits a moment for any to end."""
        limits = self._limits
        stalled_by = time.monotonic() - limits.grace_seconds
        oldest = self._most_stalled()[: math.ceil(limits.connections * _SHARE_DROPPED_AT_ONCE)]
        dropped = [self._open[connection] for connection in oldest if connection.since <= stalled_by]
        if dropped:
            self._warn("too many HTTP connections; dropping stalled ones", peer=oldest[0].peer)
        for task in dropped:
            task.cancel()
        await asyncio.wait(dropped or self._open.values(), timeout=_RETRY_SECONDS, return_when=asyncio.FIRST_COMPLETED)

    def _most_stalled(self) -> list[Connection]:
        """The largest group that waits for the same thing from the same address, the oldest first.

        So a client that floods the server loses its own connections, and another's slow request goes on.
        """
        groups = defaultdict[tuple[str, Stage], list[Connection]](list)
        for connection in self._open:
            if connection.stage is not Stage.HANDLING:
                groups[connection.peer, connection.stage].append(connection)
        largest = max(groups.values(), key=len, default=[])
        return sorted(largest, key=lambda connection: connection.since)

    def _warn(self, event: str, **fields: object) -> None:
        """A flood of connections must not become a flood of log lines."""
        if time.monotonic() - self._warned_at > _WARN_EVERY_SECONDS:
            self._warned_at = time.monotonic()
            log.warning(event, **fields)
