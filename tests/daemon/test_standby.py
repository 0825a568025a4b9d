"""A standby answers HTTP for the network, by asking the leader."""

import asyncio
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from yarl import URL

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.daemon import forwarding
from sfcd.daemon.advertisement import Advertisement, advertised_address
from sfcd.daemon.status import Phase, Status
from sfcd.server.listener import listening
from tests.support.daemon import eventually
from tests.support.scenarios import arrival, town

STATE_PATHS = ["/api/v1/chains", "/api/v1/chains/a%2Fb%20%25", "/api/v1/chains/none", "/api/v1/chains?limit=0"]


@pytest.mark.long
def test_any_replica_answers_before_and_after_a_takeover(site):
    site.settings["sqlite_standby"] = True
    leader = site.serve(town())
    site.ask(arrival("a/b %"))
    standbys = [site.launch().reaches("standby") for _ in range(2)]
    answers = [leader.get(path) for path in STATE_PATHS]
    assert [status for status, _ in answers] == [200, 200, 404, 400]

    for standby in standbys:
        assert [standby.get(path) for path in STATE_PATHS] == answers
        assert "standby" not in standby.get("/")[1]
        own = {"status": "standby", "detail": "another process leads this network", "leader": False}
        address = leader.url.removeprefix("http://")
        assert standby.api("status") | {"lag": 0} == leader.api("status") | own | {"leader_address": address, "lag": 0}
        assert (standby.metric("sfcd_leader"), standby.metric("sfcd_live_chains")) == (0, 0)
        assert standby.metric("sfcd_forwarded_requests_total", outcome="answered") == len(STATE_PATHS) + 2

    leader.kill()
    for standby in standbys:
        assert {standby.get(path)[0] for path in STATE_PATHS[:2]} <= {200, 503}
        eventually(lambda standby=standby: [standby.get(path) for path in STATE_PATHS] == answers)
    eventually(lambda: sorted(standby.phase for standby in standbys) == ["active", "standby"])
    assert [answer["seq"] for answer in site.ask(arrival("next"))] == [2]
    for standby in standbys:
        assert standby.api("chains")["total"] == 2
    for standby in standbys:
        standby.stop()


def test_a_request_waits_for_a_frozen_leader_only_until_the_takeover(kafka_site):
    leader = kafka_site.serve(town())
    standby = kafka_site.launch().reaches("standby")
    leader.process.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(standby.get, "/api/v1/chains")
        assert standby.get("/readyz")[0] == 200
        status, body = waiting.result()
    assert status == 200 or "no longer leads" in body
    standby.reaches("active")
    leader.process.send_signal(signal.SIGCONT)
    assert leader.reaches("standby").api("plan") == standby.api("plan")


@pytest.fixture
async def process():
    """Starts servers that forward as a daemon does, with routes that the forwarder has never heard of."""

    async def start(name, leader=None, http_advertise="auto"):
        status = Status("town", 60)
        status.enter(Phase.ACTIVE, "")
        if leader is not None:
            status.standing_by(leader)

        async def echo(request):
            seen = {"by": name, "target": request.raw_path, "headers": dict(request.headers)}
            return web.json_response(seen, headers={"Content-Security-Policy": "default-src 'self'"})

        async def state(request):
            if not status.is_leader:
                raise web.HTTPServiceUnavailable
            await asyncio.sleep(float(request.query.get("seconds", 0)))
            return web.json_response({"by": name})

        async def moved(_):
            raise web.HTTPFound("/state")

        app = web.Application()
        app.add_routes([web.get("/state", state), web.get("/moved", moved), web.route("*", "/{path:.*}", echo)])
        forwarder = forwarding.Forwarder(status, http_advertise)
        forwarder.install(app)
        url = await stack.enter_async_context(listening(app, "127.0.0.1:0"))
        await stack.enter_async_context(forwarder.running("127.0.0.1:0", url))

        async def ask(target, method="GET", **headers):
            options = {"headers": headers, "allow_redirects": False}
            async with client.request(method, URL(url + target, encoded=True), **options) as response:
                return response.status, response.headers, await response.text()

        return SimpleNamespace(status=status, advertisement=forwarder.advertisement, ask=ask)

    async with AsyncExitStack() as stack:
        client = await stack.enter_async_context(aiohttp.ClientSession())
        yield start


async def refusal(standby, target="/state"):
    status, headers, body = await standby.ask(target)
    assert (status, headers["Retry-After"]) == (503, "1")
    return json.loads(body)["error"]


async def test_any_read_is_passed_on_as_it_came_but_for_credentials(process):
    standby = await process("standby", (await process("leader")).advertisement)
    target = "/assets/../a%2Fb.js?v=%26+1"
    status, headers, body = await standby.ask(target, Authorization="secret", Cookie="a=secret", Accept="text/css")
    seen = json.loads(body)
    assert (status, seen["by"], seen["target"], seen["headers"]["Accept"]) == (200, "leader", target, "text/css")
    assert "secret" not in body
    assert (headers["Content-Security-Policy"], headers["Via"]) == ("default-src 'self'", "1.1 sfcd")
    assert (await standby.ask("/state", "HEAD"))[::2] == (200, "")
    status, headers, _ = await standby.ask("/moved")
    assert (status, headers["Location"]) == (302, "/state")


async def test_probes_metrics_and_writes_stay_with_the_process(process):
    standby = await process("standby", (await process("leader")).advertisement)
    for request in (["/healthz"], ["/readyz"], ["/metrics"], ["/anything", "POST"]):
        assert json.loads((await standby.ask(*request))[2])["by"] == "standby"


async def test_two_that_each_take_the_other_for_the_leader_make_no_loop(process):
    first = await process("first")
    second = await process("second", first.advertisement)
    first.status.standing_by(second.advertisement)
    assert (await first.ask("/state"))[0] == 503
    assert (first.status.forwarded.total(), second.status.forwarded.total()) == (1, 0)


async def test_another_process_at_the_leaders_address_is_not_believed(process):
    stranger = Advertisement.decode((await process("of another network")).advertisement)
    standby = await process("standby", stranger._replace(id="earlier").encode())
    assert "where another process answers" in await refusal(standby)
    assert json.loads((await standby.ask("/page"))[2])["by"] == "standby"


async def test_a_leader_that_is_gone_or_slow_or_replaced_is_a_clear_503(process, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        standby = await process("standby", Advertisement(f"127.0.0.1:{deaf.getsockname()[1]}", "gone").encode())
        assert "cannot be reached" in await refusal(standby)

    standby.status.standing_by((await process("leader")).advertisement)
    asyncio.get_running_loop().call_later(0.2, standby.status.enter, Phase.RESTORING, "")
    assert "no longer leads" in await refusal(standby, "/state?seconds=60")

    standby.status.standing_by((await process("leader")).advertisement)
    monkeypatch.setattr(forwarding, "_ANSWER_SECONDS", 0.05)
    assert "did not answer within" in await refusal(standby, "/state?seconds=60")


async def test_with_http_advertise_off_nothing_is_forwarded_either_way(process):
    silent = await process("leader", http_advertise="off")
    assert "advertises no address" in await refusal(await process("standby", silent.advertisement))
    standby = await process("standby", (await process("leader")).advertisement, http_advertise="off")
    assert json.loads((await standby.ask("/page"))[2])["by"] == "standby"


@pytest.mark.parametrize(
    "fields",
    [
        [],
        {"address": "localhost:1"},
        {"address": "localhost:1/path?", "id": "a"},
        {"address": "user@localhost:1", "id": "a"},
        {"address": ":1", "id": "a"},
        {"address": "localhost:1", "id": "a\r\nb"},
        {"address": 1, "id": 1},
    ],
)
def test_an_advertisement_is_only_an_address_and_an_id(fields):
    assert Advertisement.decode(json.dumps(fields).encode()) is None


@pytest.mark.parametrize(
    ("setting", "listening_host", "resolved", "address"),
    [
        ("auto", "127.0.0.1", None, "127.0.0.1:9464"),
        ("auto", "[::1]", None, "[::1]:9464"),
        ("auto", "", "192.0.2.7", "192.0.2.7:9464"),
        ("auto", "[::]", "2001:db8::7", "[2001:db8::7]:9464"),
        ("auto", "0.0.0.0", "127.0.1.1", "box:9464"),
        ("2001:db8::7", "", None, "[2001:db8::7]:9464"),
        ("sfcd-1.example", "", None, "sfcd-1.example:9464"),
        ("sfcd-1.example:80", "", None, "sfcd-1.example:80"),
    ],
)
async def test_the_address_that_is_advertised(monkeypatch, setting, listening_host, resolved, address):
    monkeypatch.setattr(socket, "gethostname", lambda: "box")
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(0, 0, 0, "", (resolved, 0))])
    assert await advertised_address(overridden(http_advertise=setting).http_advertise, listening_host, 9464) == address


@pytest.mark.parametrize("setting", ["http://sfcd-1:9464", ":9464", "sfcd-1:70000", "two words"])
def test_an_http_advertise_that_is_no_address_is_refused(setting):
    with pytest.raises(api.BadInput, match="must be HOST, HOST:PORT, auto or off"):
        overridden(http_advertise=setting)
