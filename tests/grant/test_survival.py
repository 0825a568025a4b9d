"""The adapter killed, and the daemon away. tests/slow kills it at every step."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor

from tests.support.bus import bus_of, everything
from tests.support.daemon import eventually, sfcd
from tests.support.grant import Adapter, booked, campus, cpu_in_use, request, zones_in


def events_sent(site):
    return len(asyncio.run(everything(bus_of(site), site.topic("events"))))


def test_with_no_daemon_it_answers_503_and_leaves_nothing_even_if_it_then_dies(site, packages):
    site.write(campus())
    adapter = Adapter(site, packages, grant_timeout=2).settled()
    answer = adapter.grant(asked := request("fw", "INSTANTIATE"))
    assert (answer.status, answer.headers["Retry-After"]) == (503, "5")
    assert "did not answer within 2 s" in answer.json["detail"]
    adapter.kill()
    daemon = site.serve()
    assert [decision["type"] for decision in site.await_messages(2)] == ["placed", "released"]
    assert booked(daemon) == {}

    adapter = Adapter(site, packages)
    assert sorted(zones_in(adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter"])))) == ["z1", "z2"]
    assert zones_in(adapter.grant(request("fw", "SCALE", ["filter"]))) == ["z3"]
    assert adapter.grant(request("fw", "TERMINATE")).status == 201
    assert booked(daemon) == {}
    assert (adapter.grant(asked).status, list(booked(daemon))) == (201, ["fw"])
    adapter.stop()


def test_what_was_never_granted_is_undone_and_what_was_is_remembered(sqlite_site, packages):
    site = sqlite_site
    site.write(campus())
    adapter, daemon = Adapter(site, packages), site.serve()
    granted = adapter.grant(first := request("fw", "INSTANTIATE", ["controller", "filter"]))
    before = booked(daemon)
    second = sfcd("grant", site.path, "--packages", packages, "--bus", site.bus, "--http", "127.0.0.1:0", expect=1)
    assert "another sfcd grant holds it" in second.stderr

    # A client gives up, and the adapter dies with a scale and an instantiation on the bus.
    daemon.process.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor() as pool:
        assert adapter.grant(request("hasty", "INSTANTIATE"), seconds=1).status == 0
        eventually(lambda: events_sent(site) == 3)
        waiting = pool.map(adapter.grant, [scale := request("fw", "SCALE", ["filter"]), request("new", "INSTANTIATE")])
        eventually(lambda: events_sent(site) == 5)
        adapter.kill()
        assert [answer.status for answer in waiting] == [0, 0]
    daemon.process.send_signal(signal.SIGCONT)
    eventually(lambda: {vnf: len(hosts) for vnf, hosts in booked(daemon).items()} == {"fw": 3, "new": 2})

    adapter = Adapter(site, packages).settled()
    assert booked(daemon) == before
    assert adapter.grant(first).json == granted.json
    assert (zones_in(adapter.grant(scale)), sum(cpu_in_use(daemon).values())) == (["z3"], 10)
