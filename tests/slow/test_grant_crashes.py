"""The adapter killed before and after each thing that it writes or sends, and its broker away."""

import signal
import sys
from itertools import count

import pytest

from tests.services.kafka import Broker
from tests.support.daemon import eventually
from tests.support.grant import Adapter, booked, campus, cpu_in_use, request, write_packages, zones_in

#: Runs sfcd, which dies at the step that the file `fuse` counts down to.
DYING = """
import os, pathlib
from sfcd.cli import main
from sfcd.client.journal import Journal
from sfcd.client.outbox import Outbox

fuse, write, tell = pathlib.Path("fuse"), Journal.write, Outbox._send

def step():
    if fuse.exists():
        if not (left := int(fuse.read_text())):
            fuse.unlink()
            os.kill(os.getpid(), 9)
        fuse.write_text(str(left - 1))

def writing(*arguments):
    step(), write(*arguments), step()

async def telling(*arguments):
    step(), await tell(*arguments), step()

Journal.write, Outbox._send = writing, telling
main()
"""


@pytest.mark.parametrize(
    ("operation", "add", "remove", "cpu_before", "cpu_after"),
    [
        ("INSTANTIATE", ["controller", "filter", "filter"], [], 0, 10),
        ("SCALE", ["filter"], [], 10, 14),
        ("SCALE", [], ["filter"], 10, 6),
        ("TERMINATE", [], ["controller", "filter", "filter"], 10, 0),
    ],
)
def test_a_crash_at_any_step_leaks_nothing_and_books_nothing_twice(
    site, tmp_path, operation, add, remove, cpu_before, cpu_after
):
    daemon, packages = site.serve(campus()), write_packages(tmp_path / "packages")

    def start():
        return Adapter(site, packages, [sys.executable, "-c", DYING]).settled()

    adapter, left_behind = start(), []
    for step in count():
        if cpu_before:
            assert adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter", "filter"])).status == 201
        before = booked(daemon).get("fw", {})
        (tmp_path / "fuse").write_text(str(step))
        if adapter.grant(asked := request("fw", operation, add, remove)).status:
            break
        assert adapter.process.wait(30) == -9
        adapter = start()
        left_behind.append(sum(cpu_in_use(daemon).values()))
        zones = zones_in(adapter.grant(asked))
        after = booked(daemon).get("fw", {})
        assert sum(cpu_in_use(daemon).values()) == cpu_after
        assert zones == [host.replace("s", "z") for name, host in after.items() if name not in before]
        assert all(before[name] == after[name] for name in before.keys() & after.keys())
        assert (adapter.grant(request("fw", "TERMINATE")).status, booked(daemon)) == (201, {})
    # The last step is the grant's own write. Until then, the operation leaves no trace.
    assert len(left_behind) >= 4
    assert left_behind == [cpu_before] * (len(left_behind) - 1) + [cpu_after]


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_grants_that_a_broker_held_up_are_undone_when_it_is_back(site_on, tmp_path, fault):
    (tmp_path / "kafka").mkdir()
    with Broker(tmp_path / "kafka") as broker:
        site = site_on(f"kafka://{broker.address}")
        daemon = site.serve(campus())
        adapter = Adapter(site, write_packages(tmp_path / "packages"), grant_timeout=5).settled()
        first = request("fw", "INSTANTIATE", ["controller", "filter"])
        eventually(lambda: adapter.grant(first).status == 201)
        before = booked(daemon)
        broker.kill() if fault == "killed" else broker.signal(signal.SIGSTOP)
        scale = request("fw", "SCALE", ["filter"])
        for asked in (scale, request("new", "INSTANTIATE"), request("fw", "TERMINATE")):
            assert adapter.grant(asked).status == 503
        broker.start() if fault == "killed" else broker.signal(signal.SIGCONT)
        eventually(lambda: adapter.grant(request("nobody", "TERMINATE")).status == 201, 180)
        eventually(lambda: not adapter.metric("sfcd_grant_unsettled_vnfs"), 180)
        assert booked(daemon) == before
        assert zones_in(adapter.grant(scale)) == ["z3"]
        adapter.stop()
