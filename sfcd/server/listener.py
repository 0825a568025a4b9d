"""Serves an aiohttp application on an address, within limits."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from aiohttp import web
from aiohttp.http_exceptions import BadHttpMessage
from aiohttp.typedefs import Handler

from sfcd.server.connection import Connection
from sfcd.server.limits import Limits
from sfcd.server.pool import Pool

_POOL = web.AppKey("pool", Pool)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A request that cannot be parsed gets 400. Its traceback would fill the log, and could quote a secret header."""
    return not (record.exc_info and isinstance(record.exc_info[1], BadHttpMessage))


_log = logging.getLogger(__name__)
_log.addFilter(_is_our_fault)


@asynccontextmanager
async def listening(
    app: web.Application, address: str, tls: ssl.SSLContext | None = None, limits: Limits | None = None
) -> AsyncIterator[str]:
    """Yields the server's URL. Raises OSError if `address`, which is HOST:PORT, is taken or not this machine's.

    A handler is cancelled when its client goes away.
    """
    limits = limits or Limits()
    pool = app[_POOL] = Pool(limits, tls)
    app.middlewares.insert(0, _track)
    runner = web.AppRunner(
        app, logger=_log, access_log=None, shutdown_timeout=limits.finish_seconds, handler_cancellation=True
    )
    async with AsyncExitStack() as stack:
        await runner.setup()
        assert runner.server
        stack.push_async_callback(pool.close)
        stack.push_async_callback(runner.cleanup)
        listeners = [stack.enter_context(listener) for listener in await _bind(address)]
        for listener in listeners:
            await stack.enter_async_context(_in_background(pool.accept(listener, runner.server)))
        await stack.enter_async_context(_in_background(pool.drop_the_late()))
        host = address.rpartition(":")[0] or "localhost"
        yield f"{'https' if tls else 'http'}://{host}:{listeners[0].getsockname()[1]}"


def is_overloaded(request: web.Request) -> bool:
    """Whether a request that could take long should be refused. Half-sent requests do not count as load."""
    return request.app[_POOL].is_overloaded


@web.middleware
async def _track(request: web.Request, handler: Handler) -> web.StreamResponse:
    connection = request.transport.get_protocol() if request.transport else None
    if not isinstance(connection, Connection):
        # The client has gone already.
        raise web.HTTPRequestTimeout
    with connection.answering(request):
        return await handler(request)


async def _bind(address: str) -> list[socket.socket]:
    """A listening socket for each address that the host stands for."""
    host, _, port = address.rpartition(":")
    loop = asyncio.get_running_loop()
    try:
        # asyncio knows which families and options each system needs. Only its sockets are kept.
        async with await loop.create_server(
            asyncio.Protocol, host.strip("[]") or None, int(port), start_serving=False
        ) as server:
            listeners = [bound.dup() for bound in server.sockets]
        for listener in listeners:
            listener.listen(socket.SOMAXCONN)
    except OSError as error:
        raise OSError(f"cannot listen on {address}: {error.strerror}; choose another with --http") from None
    return listeners


@asynccontextmanager
async def _in_background(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
