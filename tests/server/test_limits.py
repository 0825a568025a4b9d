"""The shared HTTP server, with small limits, against clients that stall."""

import asyncio
import errno
import socket
import ssl
from contextlib import AsyncExitStack, suppress
from urllib.parse import urlsplit

import pytest
import trustme
from aiohttp import web

from sfcd.server.limits import Limits
from sfcd.server.listener import is_overloaded, listening

PING = b"GET /ping HTTP/1.1\r\nHost: x\r\n\r\n"
HALF_A_BODY = b"POST /echo HTTP/1.1\r\nHost: x\r\nContent-Length: 4\r\n\r\nab"
QUICK = {"header_seconds": 0.2, "body_seconds": 0.2, "send_seconds": 0.2, "idle_seconds": 0.2}
NEVER = dict.fromkeys(QUICK, 600)


class Server:
    def __init__(self, stack):
        self._stack, self._streams = stack, []
        self.may_answer, self.download_ended = asyncio.Event(), asyncio.Event()
        self.holding = asyncio.Semaphore(0)

    async def start(self, tls=None, **limits):
        app = web.Application()
        app.add_routes([web.get("/ping", self._ping), web.post("/echo", self._echo)])
        app.add_routes([web.get("/hold", self._hold), web.get("/endless", self._endless)])
        app.add_routes([web.get("/broken", self._broken)])
        url = await self._stack.enter_async_context(listening(app, "127.0.0.1:0", tls, Limits(**limits)))
        self.port = urlsplit(url).port

    async def connect(self, sent=b"", **options):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, **options)
        # Streams that are collected close their connection, or read and discard.
        self._streams += reader, writer
        self._stack.callback(writer.transport.abort)
        writer.write(sent)
        return reader, writer

    async def status_of(self, sent, **options):
        reader, _ = await self.connect(sent, **options)
        return await status(reader)

    async def _ping(self, request):
        return web.Response(status=503 if is_overloaded(request) else 200)

    async def _broken(self, _):
        raise ZeroDivisionError

    async def _echo(self, request):
        return web.Response(body=await request.read())

    async def _hold(self, _):
        self.holding.release()
        await self.may_answer.wait()
        return web.Response()

    async def _endless(self, request):
        response = web.StreamResponse()
        await response.prepare(request)
        try:
            while True:
                await response.write(bytes(1 << 16))
        finally:
            self.download_ended.set()


@pytest.fixture
async def server():
    async with AsyncExitStack() as stack:
        yield Server(stack)


@pytest.fixture(params=["plain", "tls"])
def contexts(request):
    """The server's and the client's."""
    if request.param == "plain":
        return None, None
    authority = trustme.CA()
    ours, theirs = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(ours)
    authority.configure_trust(theirs)
    return ours, theirs


async def status(reader):
    return int((await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), 30)).split()[1])


async def is_dropped(reader):
    with suppress(ConnectionError):
        await asyncio.wait_for(reader.read(), 30)
    return reader.at_eof() or reader.exception() is not None


@pytest.mark.parametrize(
    ("sent", "deadline"),
    [(b"", "header_seconds"), (PING[:9], "header_seconds"), (HALF_A_BODY, "body_seconds"), (PING, "idle_seconds")],
)
async def test_a_client_that_stalls_is_dropped(server, contexts, sent, deadline):
    await server.start(contexts[0], **NEVER | {"header_seconds": 1, deadline: 0.2})
    reader, _ = await server.connect(sent, ssl=contexts[1])
    assert await is_dropped(reader)


async def test_a_client_that_drips_its_headers_is_dropped(server):
    await server.start(**QUICK)
    reader, writer = await server.connect(b"GET /ping HTTP/1.1\r\nX-Long: ")
    for _ in range(1000):
        if reader.at_eof() or reader.exception():
            return
        writer.write(b"x")
        await asyncio.sleep(0.01)
    pytest.fail("each byte put the deadline off")


async def test_a_client_that_takes_none_of_its_answer_is_dropped(server, contexts):
    await server.start(contexts[0], **NEVER | {"header_seconds": 1, "send_seconds": 0.1})
    await server.connect(PING.replace(b"ping", b"endless"), ssl=contexts[1])
    assert await asyncio.wait_for(server.download_ended.wait(), 30)


async def test_a_slow_answer_has_no_deadline_and_is_never_dropped_for_room(server):
    await server.start(connections=3, grace_seconds=0, **QUICK)
    waiting, _ = await server.connect(PING.replace(b"ping", b"hold"))
    await server.holding.acquire()
    for reader, _ in [await server.connect() for _ in range(6)]:
        assert await is_dropped(reader)
    server.may_answer.set()
    assert await status(waiting) == 200


@pytest.mark.parametrize("sent", [b"", PING[:9], HALF_A_BODY, PING])
async def test_stalled_connections_make_room_for_a_real_request(server, sent):
    await server.start(connections=6, grace_seconds=0.05, **NEVER)
    stalled = [await server.connect(sent) for _ in range(20)]
    assert await server.status_of(PING) == 200
    assert await is_dropped(stalled[0][0])


async def test_handshakes_that_never_begin_make_room_too(server, contexts):
    await server.start(contexts[0], connections=6, **NEVER)
    stalled = [await server.connect() for _ in range(9)]
    assert await server.status_of(PING, ssl=contexts[1]) == 200
    assert await is_dropped(stalled[0][0])


async def test_a_flood_does_not_cost_a_slow_request_its_connection(server):
    await server.start(connections=6, grace_seconds=0.05, **NEVER)
    reader, writer = await server.connect(HALF_A_BODY)
    stalled = [await server.connect() for _ in range(20)]
    assert await is_dropped(stalled[10][0])
    writer.write(b"cd")
    assert (await status(reader), await reader.readexactly(4)) == (200, b"abcd")


async def test_a_burst_of_real_requests_waits_its_turn(server):
    await server.start(connections=6, grace_seconds=30, **NEVER)
    whole = HALF_A_BODY.replace(b"Host: x", b"Host: x\r\nConnection: close") + b"cd"
    assert await asyncio.gather(*(server.status_of(whole) for _ in range(60))) == [200] * 60


async def test_only_whole_requests_count_as_load(server):
    await server.start(connections=6, **NEVER)
    for _ in range(5):
        await server.connect(HALF_A_BODY)
    assert await server.status_of(PING) == 200
    for _ in range(4):
        await server.connect(PING.replace(b"ping", b"hold"))
        await server.holding.acquire()
    assert await server.status_of(PING) == 503


async def test_it_accepts_again_once_there_are_file_handles(server, monkeypatch):
    failures = [OSError(errno.EMFILE, "Too many open files")] * 3
    accept = socket.socket.accept

    def failing(listener):
        if failures:
            raise failures.pop()
        return accept(listener)

    monkeypatch.setattr(socket.socket, "accept", failing)
    await server.start()
    assert (await server.status_of(PING), failures) == (200, [])


@pytest.mark.parametrize(
    "sent",
    [b"GET /" + b"x" * 9000 + b" HTTP/1.1\r\n\r\n", PING.replace(b"Host: x", b"Authorization : secret")],
    ids=["too long", "bad header"],
)
async def test_a_request_that_cannot_be_parsed_gets_400_and_is_not_logged(server, caplog, sent):
    await server.start()
    assert await server.status_of(sent) == 400
    assert caplog.records == []


async def test_a_handlers_own_error_is_logged(server, caplog):
    await server.start()
    assert await server.status_of(PING.replace(b"/ping", b"/broken")) == 500
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]
