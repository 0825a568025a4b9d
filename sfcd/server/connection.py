"""One client's connection, and what the server is waiting for on it."""

import asyncio
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import cast

from aiohttp import web

from sfcd.server.limits import Limits


class Stage(Enum):
    #: The client owes the headers of a request, or its body.
    HEADERS = auto()
    BODY = auto()
    #: The request is whole, and the server owes the answer. This is the only stage with no deadline.
    HANDLING = auto()
    #: The client has yet to take what was written.
    SENDING = auto()
    IDLE = auto()


class Connection(asyncio.Protocol):
    """Stands between a socket and aiohttp's protocol, which would wait for a client for ever."""

    def __init__(self, http: asyncio.Protocol, peer: str, limits: Limits) -> None:
        self.peer = peer
        #: When the present stage began, on the monotonic clock.
        self.since = time.monotonic()
        self._http = http
        self._patience = {
            Stage.HEADERS: limits.header_seconds,
            Stage.BODY: limits.body_seconds,
            Stage.SENDING: limits.send_seconds,
            Stage.IDLE: limits.idle_seconds,
        }
        self._request_stage = Stage.HEADERS
        self._transport: asyncio.Transport | None = None
        #: The bytes that waited to be sent at the last look, while the client is not keeping up.
        self._unsent: int | None = None
        self._is_lost = asyncio.Event()

    @property
    def stage(self) -> Stage:
        return self._request_stage if self._unsent is None else Stage.SENDING

    async def serve(self, client: socket.socket, tls: ssl.SSLContext | None) -> None:
        """Returns when the connection has ended. Cancelling it drops the connection."""
        try:
            # A failed handshake is the client's affair.
            with suppress(OSError):
                await asyncio.get_running_loop().connect_accepted_socket(lambda: self, client, ssl=tls)
                await self._is_lost.wait()
        finally:
            if self._transport:
                self._transport.abort()

    def check_deadline(self) -> bool:
        """Returns whether the client is in time. One that takes its answer slowly is, as long as it takes some."""
        if self._transport and self._unsent is not None:
            unsent = self._transport.get_write_buffer_size()
            if unsent < self._unsent:
                self.since = time.monotonic()
            self._unsent = unsent
        return self.stage is Stage.HANDLING or time.monotonic() - self.since < self._patience[self.stage]

    @contextmanager
    def answering(self, request: web.Request) -> Iterator[None]:
        def body_came() -> None:
            # The rest of a body can come after the request was refused.
            if self._request_stage is Stage.BODY:
                self._enter(Stage.HANDLING)

        self._enter(Stage.BODY)
        request.content.on_eof(body_came)
        try:
            yield
        finally:
            self._enter(Stage.IDLE)

    def _enter(self, stage: Stage) -> None:
        self._request_stage = stage
        self.since = time.monotonic()

    # What asyncio calls

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._http.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        if self.stage is Stage.IDLE:
            self._enter(Stage.HEADERS)
        self._http.data_received(data)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._unsent = self._transport.get_write_buffer_size() if self._transport else 0
        self.since = time.monotonic()
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._unsent = None
        self.since = time.monotonic()
        self._http.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._is_lost.set()
        self._http.connection_lost(exc)
