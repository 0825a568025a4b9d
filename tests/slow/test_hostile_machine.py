"""Real processes that are short of file handles or disk, have stalled clients, or whose clock is set."""

import resource
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.services.kafka import free_ports
from tests.support.clock import DAY, YEAR
from tests.support.daemon import SFCD, eventually, fetch
from tests.support.grant import Adapter, campus, request, write_packages
from tests.support.scenarios import arrival, departure, town

WITH_USUAL_FILES = ["sh", "-c", 'ulimit -n 1024 && exec "$@"', "sh", *SFCD]
HALF_A_TOKEN_REQUEST = b"POST /oauth2/token HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\ngrant_type="
#: sfcd, with its wall clock off by the seconds in the file `offset`.
WITH_A_SET_CLOCK = """
import pathlib, time
from sfcd.cli import main
plain = time.time
time.time = lambda: plain() + float(pathlib.Path("offset").read_text())
main()
"""


@contextmanager
def stalled(url, count, sent=b""):
    _, most = limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        clients = [
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port), 60)) for _ in range(count)
        ]
        for client in clients[-300:]:
            client.sendall(sent)
        yield clients


def test_stalled_connections_starve_neither_the_bus_nor_the_probes(site):
    daemon = site.serve(town(), command=WITH_USUAL_FILES)
    with stalled(daemon.url, 1050) as clients:
        assert daemon.get("/healthz")[0] == 200
        assert site.ask(arrival("a"))[0]["type"] == "placed"
        assert [client.recv(1) for client in clients] == [b""] * 1050
    assert daemon.metric("sfcd_faults_total") == 0
    daemon.stop()


@pytest.mark.parametrize("count", [300, 1050])
def test_half_sent_requests_fail_no_grant(sqlite_site, tmp_path, count):
    sqlite_site.serve(campus())
    adapter = Adapter(sqlite_site, write_packages(tmp_path / "packages"), WITH_USUAL_FILES).settled()
    with stalled(adapter.url, count, HALF_A_TOKEN_REQUEST):
        assert adapter.grant(request("fw", "INSTANTIATE", ["filter"])).status == 201
        adapter.stop()


def test_it_outlasts_a_time_with_no_file_handles(site):
    daemon = site.serve(town())
    url, process = daemon.url, daemon.process.pid
    _, most = limits = resource.prlimit(process, resource.RLIMIT_NOFILE)
    resource.prlimit(process, resource.RLIMIT_NOFILE, (3, most))
    site.write(town(cpu=100))
    site.send([arrival("a"), {"type": "replan"}])
    with stalled(url, 1):
        eventually(lambda: all(map(daemon.logged, ("scenario refused", "cannot accept"))))
        eventually(lambda: daemon.logged("bus unavailable") or daemon.logged("replan failed"))
    resource.prlimit(process, resource.RLIMIT_NOFILE, limits)
    assert [answer["type"] for answer in site.await_messages(2)] == ["placed", "applied"]
    eventually(lambda: daemon.logged("scenario reloaded"))
    daemon.reaches("active").stop()


def test_it_serves_with_a_full_disk_under_its_log(sqlite_site):
    sqlite_site.write(town())
    address = f"127.0.0.1:{free_ports(1)[0]}"
    daemon = sqlite_site.launch(["sh", "-c", 'exec "$@" 2> /dev/full', "sh", *SFCD], http=address)
    eventually(lambda: fetch(f"http://{address}/readyz")[0] == 200)
    assert sqlite_site.ask(arrival("a"))[0]["type"] == "placed"
    daemon.stop()


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
@pytest.mark.parametrize("step", [YEAR, -YEAR], ids=["ahead", "behind"])
def test_a_clock_that_is_a_year_out_for_a_while_does_no_harm(sqlite_site, step, restarts):
    site, command = sqlite_site, [sys.executable, "-c", WITH_A_SET_CLOCK]
    Path("offset").write_text("0")
    daemon = site.serve(town(), command=command)
    site.ask(arrival("before", time=time.time()))
    for offset in (step, 0):
        if restarts:
            daemon.stop()
        Path("draft").write_text(str(offset))
        Path("draft").replace("offset")
        if restarts:
            daemon = site.serve(command=command)
        now = time.time() + offset
        eventually(lambda d=daemon, now=now: abs(d.metric("sfcd_plan_timestamp_seconds") - now) < DAY)
        site.ask(arrival(f"at {offset}"))
    eventually(lambda: 0 < daemon.metric("sfcd_plan_due_timestamp_seconds") - time.time() <= DAY)
    site.ask(departure("before", time=time.time()), {"type": "sync", "live": [], "time": time.time() + 1}, answers=4)
    assert [answer["type"] for answer in site.read()] == ["placed"] * 3 + ["released"] * 3 + ["applied"]
    daemon.stop()
