"""What the journal carries over: from an earlier release, and across a step of the clock."""

import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from sfcd.adapters.etsi.inventory import JOURNAL
from sfcd.client.journal import Journal
from tests.support.daemon import eventually
from tests.support.grant import LOOSE, Adapter, booked, campus, request, resources, zones_in

FORMAT_1 = Path(__file__).parents[2] / "fixtures/grant-journal-1.sql"


def with_its_clock(seconds):
    """The command for an sfcd whose clock is this far ahead."""
    code = f"import time; real = time.time; time.time = lambda: real() + {seconds}; from sfcd.cli import main; main()"
    return [sys.executable, "-c", code]


def test_a_journal_of_format_1_opens_whole(sqlite_site, packages, vnfm):
    def asked(vnf, operation, number, **fields):
        return request(vnf, operation, **fields) | {"vnfLcmOpOccId": f"{vnf}-{number}"}

    with closing(sqlite3.connect("old.db")) as db:
        db.executescript(FORMAT_1.read_text())
    vnfm.pages |= {f"/vnf_instances/{vnf}": b"{}" for vnf in ("running", "growing", "leaving")}
    sqlite_site.write(campus(cpu=16))
    adapter = Adapter(sqlite_site, packages, grant_journal="old.db", vnfm_url=vnfm.url, vnfm_poll_interval=0.05)
    daemon = sqlite_site.serve()
    adapter.settled()
    running = {"controller-1": "s2", "filter-1": "s3"}
    growing = {"filter-1": "s1", "filter-2": "s1"}
    assert booked(daemon) == {"running": running, "growing": growing, "leaving": {"controller-1": "s1"}}
    assert daemon.api("chains/running")["placement"]["gateway"] == "gw2"

    # Its grants, both those that stand and those that were rolled back
    listed = [{"id": f"running-1-add-{i}", "type": "COMPUTE"} for i in range(2)]
    assert zones_in(adapter.grant(asked("running", "INSTANTIATE", 1, addResources=listed))) == ["z3", "z2"]
    assert "rolled back" in adapter.grant(asked("running", "SCALE", 2)).json["detail"]
    # Its VMs' ids and its rules
    heal = request("running", "HEAL", ["filter"], removeResources=[{"id": "r", "type": "COMPUTE"}])
    heal["removeResources"][0]["resource"] = resources("filter", running=["vm-b"])[0]["resource"]
    assert zones_in(adapter.grant(heal)) == ["z3"]
    assert zones_in(adapter.grant(request("running", "SCALE", ["filter"]))) == ["z4"]
    # Its open operations
    adapter.notify(asked("growing", "SCALE", 2, vnfd=LOOSE), "ROLLED_BACK")
    assert booked(daemon)["growing"] == {"filter-1": "s1"}
    vnfm.pages["/vnf_lcm_op_occs/leaving-2"] = b'{"operationState": "COMPLETED"}'
    eventually(lambda: "leaving" not in booked(daemon))


@pytest.mark.long
def test_grants_go_on_after_the_clock_has_stepped_back(sqlite_site, packages):
    def restarted(seconds):
        adapter.kill()
        return Adapter(sqlite_site, packages, with_its_clock(seconds)).settled()

    sqlite_site.write(campus())
    adapter, daemon = Adapter(sqlite_site, packages), sqlite_site.serve()
    for vnf in ("a", "b"):
        assert adapter.grant(request(vnf, "INSTANTIATE", ["filter"])).status == 201
    adapter = restarted(-100)
    assert adapter.grant(request("a", "SCALE", ["filter"])).status == 201
    assert [decision for decision in sqlite_site.read() if decision.get("reason") == "stale"] == []

    # After a longer step it goes by the clock, and an event that looks late is sent again with no time.
    adapter = restarted(-86400)
    for vnf, operation, add in (("a", "SCALE", ["filter"]), ("b", "TERMINATE", []), ("b", "INSTANTIATE", ["filter"])):
        assert adapter.grant(request(vnf, operation, add)).status == 201
    assert adapter.grant(request("b", "TERMINATE")).status == 201
    assert {vnf: len(hosts) for vnf, hosts in booked(daemon).items()} == {"a": 3}


def test_a_clock_that_is_a_year_ahead_for_a_moment_expires_only_the_oldest_grants(monkeypatch):
    with closing(Journal(Path("journal.db"), JOURNAL)) as journal:
        for number in range(10):
            journal.write("fw", None, {str(number): {"id": number}})
        next_year = time.time() + 365 * 86400
        monkeypatch.setattr(time, "time", lambda: next_year)
        journal.write("fw", None, {"late": {}})
        assert [number for number in range(10) if journal.answer(str(number))] == list(range(2, 10))
