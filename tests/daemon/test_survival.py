"""Crashes, failover and outages. Each ends with the same audit."""

import asyncio
import os
import signal
import sys
import time

import pytest

from tests.services.kafka import free_ports
from tests.support.bus import Listener, bus_of
from tests.support.daemon import eventually, sfcd
from tests.support.load import assert_empty, is_answering, under_load
from tests.support.scenarios import arrival, busy_town, town


def test_a_standby_takes_over_from_a_dead_leader(kafka_site):
    leader = kafka_site.serve(busy_town())
    with under_load(kafka_site):
        standby = kafka_site.launch().reaches("standby")
        assert (standby.get("/readyz")[0], standby.get("/api/v1/plan")[0], standby.get("/")[0]) == (200, 200, 200)
        assert (leader.metric("sfcd_leader"), standby.metric("sfcd_leader")) == (1, 0)
        assert is_answering(leader)
        assert len(leader.logged("state restored")) == 1
        leader.kill()
        assert is_answering(standby)
    assert_empty(standby)


def test_a_frozen_leader_is_fenced_and_comes_back_as_the_standby(kafka_site):
    first = kafka_site.serve(busy_town())
    second = kafka_site.launch().reaches("standby")
    with under_load(kafka_site):
        for leader, standby in ((first, second), (second, first)):
            assert is_answering(leader)
            leader.process.send_signal(signal.SIGSTOP)
            assert is_answering(standby)
            leader.process.send_signal(signal.SIGCONT)
            assert leader.reaches("standby").metric("sfcd_leader") == 0
    assert_empty(first)


def test_a_broker_restart_is_reported_and_outlived(site_on, own_broker):
    site = site_on(f"kafka://{own_broker.address}")
    daemon = site.serve(busy_town(), kafka_timeout=3)
    with under_load(site):
        assert is_answering(daemon)
        own_broker.kill()
        try:
            eventually(lambda: len(daemon.logged("bus unavailable")) >= 2)
            status, body = daemon.get("/readyz")
            assert (status, daemon.get("/healthz")[0], daemon.metric("sfcd_leader")) == (503, 200, 0)
            assert own_broker.address in body
        finally:
            own_broker.start()
        assert is_answering(daemon)
    assert_empty(daemon)
    daemon.stop()


def test_sigterm_ends_it_while_the_broker_is_frozen(site_on, own_broker):
    site = site_on(f"kafka://{own_broker.address}")
    leader = site.serve(town())
    standby = site.launch().reaches("standby")
    own_broker.signal(signal.SIGSTOP)
    try:
        standby.process.terminate()
        leader.stop()
        standby.stop()
    finally:
        own_broker.signal(signal.SIGCONT)


def test_more_signals_while_it_stops_change_nothing(sqlite_site):
    process = sqlite_site.serve(town()).process

    def has_ended():
        process.terminate()
        process.send_signal(signal.SIGHUP)
        return process.poll() is not None

    eventually(has_ended, pause=0.002)
    assert process.returncode == 0


def test_with_no_broker_at_start_it_retries_and_says_so(site_on):
    site = site_on(f"kafka://127.0.0.1:{free_ports(1)[0]}")
    site.write(town())
    daemon = site.launch()
    eventually(lambda: len(daemon.logged("bus unavailable")) >= 2)
    assert [daemon.get(probe)[0] for probe in ("/readyz", "/healthz")] == [503, 200]
    assert "unreachable" in daemon.get("/readyz")[1]
    daemon.stop()
    assert "unreachable" in sfcd("read", "decisions", "--network", site.name, "--bus", site.bus, expect=1).stderr


@pytest.mark.long
def test_a_second_process_on_sqlite_is_refused(sqlite_site):
    sqlite_site.serve(town())
    second = sfcd("serve", sqlite_site.path, "--bus", sqlite_site.bus, "--http", "off", expect=1)
    assert "another sfcd is already serving this network" in second.stderr
    assert sqlite_site.ask(arrival("a"))[0]["type"] == "placed"


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["crashes", "overruns"])
def test_an_online_solver_that_fails_is_killed_reported_and_replaced(sqlite_site, fate):
    daemon = sqlite_site.serve(town(demand=[]), online="ilp", online_time_limit=3)
    ((solver, _),) = eventually(lambda: len(daemon.solvers()) == 1 and daemon.solvers())
    os.kill(solver, signal.SIGSTOP)
    sqlite_site.send([arrival("a")])
    time.sleep(1)
    os.kill(solver, fate)
    assert sqlite_site.await_messages(1)[0]["reason"] == "search_limit"
    assert daemon.metric("sfcd_faults_total", kind="solver") == 1
    assert solver not in dict(daemon.solvers())
    assert sqlite_site.ask(arrival("b"))[0]["source"] == "online"


def with_a_bug(statement):
    """sfcd, with an engine that does this after it has taken the arrival `bad`."""
    code = f"""
import time
from sfcd.cli import main
from sfcd.engine.engine import Engine
sound = Engine.handle
def buggy(self, event, *times):
    decisions = sound(self, event, *times)
    if decisions[-1].type == "placed" and event.id == "bad":
        {statement}
    return decisions
Engine.handle = buggy
main()"""
    return [sys.executable, "-c", code]


def test_an_event_that_crashes_the_engine_is_answered_invalid_and_changes_nothing(site):
    daemon = site.serve(town(), command=with_a_bug("1 / 0"))
    answers = site.ask(arrival("a"), arrival("bad"), arrival("b"))
    assert [(a["seq"], a["type"], a["id"]) for a in answers] == [
        (1, "placed", "a"),
        (2, "invalid", "bad"),
        (3, "placed", "b"),
    ]
    assert [chain["id"] for chain in daemon.api("chains")["chains"]] == ["a", "b"]
    assert "ZeroDivisionError" in daemon.logged("failed on an event")[0]["exception"]


@pytest.mark.long
def test_healthz_fails_while_the_loop_is_stuck(sqlite_site):
    stuck = with_a_bug("while not __import__('os').path.exists('go'): time.sleep(0.05)")
    daemon = sqlite_site.serve(town(), command=stuck, stall_timeout=1, online_time_limit=0.5)
    sqlite_site.send([arrival("bad")])
    eventually(lambda: daemon.get("/healthz")[0] == 503)
    assert daemon.metric("sfcd_leader") == 1
    (sqlite_site.folder / "go").touch()
    eventually(lambda: daemon.get("/healthz")[0] == 200)


def test_state_of_a_newer_format_is_refused_by_name(site):
    async def store():
        async with bus_of(site).lead(Listener()) as term:
            await term.restore()
            await term.commit({site.topic("state"): [(b"head", b'{"format": 99}')]})

    asyncio.run(store())
    site.write(town())
    assert "has format 99" in sfcd("serve", site.path, "--bus", site.bus, "--http", "off", expect=1).stderr
