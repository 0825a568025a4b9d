"""The adapter killed, and the daemon away. tests/slow kills it at every step."""

import json
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import pytest

from sfcd.adapters.etsi.inventory import JOURNAL
from sfcd.client.errors import JournalError
from sfcd.client.journal import Journal
from tests.support.daemon import eventually
from tests.support.grant import Adapter, booked, campus, cpu_in_use, events_sent, freeze, request, zones_in


@pytest.mark.long
def test_with_no_daemon_it_answers_503_and_leaves_nothing_even_if_it_then_dies(kafka_site, packages):
    site = kafka_site
    site.write(campus())
    adapter = Adapter(site, packages, grant_timeout=1).settled()
    answer = adapter.grant(asked := request("fw", "INSTANTIATE"))
    assert (answer.status, answer.headers["Retry-After"]) == (503, "5")
    assert "did not answer within 1 s" in answer.json["detail"]
    eventually(lambda: events_sent(site) == 2)
    adapter.kill()
    daemon = site.launch()
    assert [decision["type"] for decision in site.await_messages(2)] == ["placed", "released"]
    assert booked(daemon.reaches("active")) == {}

    adapter = Adapter(site, packages)
    assert sorted(zones_in(adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter"])))) == ["z1", "z2"]
    assert zones_in(adapter.grant(request("fw", "SCALE", ["filter"]))) == ["z3"]
    assert adapter.grant(request("fw", "TERMINATE")).status == 201
    assert booked(daemon) == {}
    assert (adapter.grant(asked).status, list(booked(daemon))) == (201, ["fw"])
    adapter.stop()


@pytest.mark.long
def test_what_was_never_granted_is_undone_and_what_was_is_remembered(sqlite_site, packages):
    site = sqlite_site
    site.write(campus())
    adapter, daemon = Adapter(site, packages), site.serve()
    granted = adapter.grant(first := request("fw", "INSTANTIATE", ["controller", "filter"]))
    before = booked(daemon)
    with pytest.raises(JournalError, match="another sfcd grant holds it"):
        Journal(Path(adapter.logged("starting")[0]["journal"]), JOURNAL)

    # A client gives up, and the adapter dies with a scale and an instantiation on the bus.
    freeze(site, daemon)
    with ThreadPoolExecutor() as pool:
        with closing(HTTPConnection(adapter.url.removeprefix("http://"))) as hasty:
            hasty.request("POST", "/grant/v1/grants", json.dumps(request("hasty", "INSTANTIATE")))
            eventually(lambda: events_sent(site) == 2)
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

    site.write(campus(s4="renamed"))
    assert zones_in(adapter.grant(request("fw", "SCALE", ["filter"]))) == ["renamed"]


def test_the_journal_refuses_a_file_that_it_would_harm():
    Journal(Path("newer.db"), JOURNAL).close()
    for name, statement in (("newer.db", "PRAGMA user_version = 99"), ("other.db", "CREATE TABLE theirs (x)")):
        with closing(sqlite3.connect(name)) as db:
            db.execute(statement)
    Path("text.db").write_text("not a database" * 100)
    for name, words in (("newer.db", "format 99"), ("other.db", "no journal"), ("text.db", "not a database")):
        before = Path(name).read_bytes()
        with pytest.raises(JournalError, match=words):
            Journal(Path(name), JOURNAL)
        assert Path(name).read_bytes() == before
