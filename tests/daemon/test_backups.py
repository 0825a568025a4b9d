"""Export and restore, on both buses and between them."""

import asyncio
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.formats import backup
from tests.daemon.test_stored_state import FIXTURES, format_1
from tests.support.bus import Listener, administrator, bus_of, poll, put
from tests.support.daemon import eventually, sfcd
from tests.support.load import is_answering, under_load
from tests.support.scenarios import arrival, busy_town, departure, town

#: The first format of the file, for the scenario of the first format of state. Never edit it.
BACKUP_1 = FIXTURES / "backup-1.jsonl"

#: `sfcd`, but it is killed once a restore has written every record, just before the commit.
KILLED_BEFORE_THE_COMMIT = """
import contextlib, os, signal
from aiokafka import AIOKafkaProducer
from sfcd.bus.kafka.term import KafkaTerm
from sfcd.bus.sqlite import database
from sfcd.cli import main

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

@contextlib.contextmanager
def transaction(db, plain=database._transaction):
    with plain(db):
        yield
        if db.execute("SELECT 1 FROM state").fetchone():
            die()

def commit(term, outbox, plain=KafkaTerm.commit):
    AIOKafkaProducer.commit_transaction = die
    return plain(term, outbox)

database._transaction, KafkaTerm.commit = transaction, commit
main()
"""


def export(site, path="town.backup"):
    return api.export(site.name, path, overridden(**site.settings))


def restore(site, path=BACKUP_1):
    return api.restore(site.name, path, overridden(**site.settings))


def records_in(path):
    return backup.load(Path(path)).records


@pytest.mark.long
@pytest.mark.parametrize("site", ["sqlite", "kafka"], indirect=True)
@pytest.mark.parametrize("way", ["from", "onto"])
def test_a_restored_daemon_decides_as_the_original_does(site, site_on, way):
    other = site_on("sqlite:other.db")
    original, copy = (site, other) if way == "from" else (other, site)
    copy.name = original.name
    scenario = town(cpu=8, demand=[{"chain": "web", "gateway": "gw1", "count": 3}])
    first = original.serve(scenario, schedule="off")
    original.ask(arrival("a"), arrival("b", "pair", "gw2"), arrival("gone", time=100), departure("gone", time=200))
    original.ask({"type": "drain", "node": "e2"})
    eventually(lambda: first.metric("sfcd_replans_total") == 2)
    asyncio.run(export(original))
    copy.send([departure("a")])
    asyncio.run(restore(copy, "town.backup"))
    second = copy.serve(scenario, schedule="off")

    assert not second.logged("plan adopted")
    for part in ("chains", "use", "plan", "forecast"):
        assert second.api(part) == first.api(part)
    events = [arrival("gone", time=100), arrival("a"), arrival("slot"), arrival("beside", gateway="gw2")]
    expected, answers = ([answer | {"time": None} for answer in each.ask(*events)] for each in (original, copy))
    assert answers == expected
    late, repeat, slot, beside = answers
    assert (late["reason"], repeat["repeat"], slot["source"]) == ("stale", True, "plan")
    assert beside["placement"]["hosts"] != {"fw": "e2"}
    assert len(copy.read()) == len(events)


@pytest.mark.long
def test_an_export_under_traffic_is_one_commits_state_and_disturbs_no_daemon(site):
    daemon, states = site.serve(busy_town()), []
    with under_load(site, pause=0.005):
        for _ in range(5):
            assert is_answering(daemon)
            asyncio.run(export(site))
            states.append(backup.load_state(Path("town.backup")))
    decisions = site.read()
    for state in states:
        last_words = {d["id"]: d["type"] for d in decisions[: state.head.seq]}
        assert set(state.live) == {chain_id for chain_id, word in last_words.items() if word == "placed"}
    assert len({state.head.seq for state in states}) > 1
    assert (len(daemon.logged("state restored")), daemon.metric("sfcd_faults_total")) == (1, 0)


async def test_the_first_event_answered_is_the_first_sent_after_the_restore(site):
    bus = bus_of(site)
    await put(bus, b"before")
    summary = await restore(site)
    await put(bus, b"after")
    async with bus.lead(Listener()) as term:
        assert await term.restore() == records_in(BACKUP_1)
        assert [record.value for record in await poll(term, 1)] == [b"after"]
    assert (summary["seq"], summary["live_chains"]) == (5, 1)
    assert "the backup was taken of the network 'town'" in summary["warnings"]


@pytest.mark.parametrize("state", [{b"head": b"{}"}, {}], ids=["with state", "with a leader that has none yet"])
async def test_a_restore_onto_a_network_in_use_is_refused_and_fences_nobody(site, state):
    bus = bus_of(site)
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.state: list(state.items())})
        with pytest.raises(api.BusError, match="already has state" if state else "already serving"):
            await restore(site)
        await term.poll(0)
        await term.commit({bus.topics.state: [(b"later", b"{}")]})
        assert await term.restore() == state | {b"later": b"{}"}


@pytest.mark.long
async def test_a_restore_that_is_killed_leaves_no_state_and_can_be_run_again(site, monkeypatch):
    monkeypatch.setenv("SFCD_KAFKA_SESSION_TIMEOUT", str(site.settings["kafka_session_timeout"]))
    command = [sys.executable, "-c", KILLED_BEFORE_THE_COMMIT, "restore", BACKUP_1, "--network", site.name]
    assert subprocess.run([*command, "--bus", site.bus], timeout=120).returncode == -signal.SIGKILL
    with pytest.raises(api.BusError, match="no state is stored"):
        await export(site)
    await restore(site)
    async with bus_of(site).lead(Listener()) as term:
        assert await term.restore() == records_in(BACKUP_1)


async def test_an_earlier_backup_goes_back_on_kafka_once_the_state_topic_is_deleted(kafka_site, kafka):
    bus = bus_of(kafka_site)
    await put(bus, b"answered", b"unanswered")
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.state: [(b"live/later", b"{}")]}, (await poll(term, 2))[:1])
    async with administrator(kafka) as admin, asyncio.timeout(60):
        await admin.delete_topics([bus.topics.state])
        while bus.topics.state in await admin.list_topics():
            await asyncio.sleep(0.05)
    await restore(kafka_site)
    await put(bus, b"after")
    async with bus.lead(Listener()) as term:
        assert await term.restore() == records_in(BACKUP_1)
        assert [record.value for record in await poll(term, 1)] == [b"after"]


def test_state_of_format_1_is_exported_as_it_is(site):
    stored = format_1(site)
    assert asyncio.run(export(site))["live_chains"] == 3
    assert records_in("town.backup") == stored


async def test_state_of_format_2_is_exported_as_it_is(site):
    lines = (FIXTURES / "format-2.jsonl").read_text().splitlines()
    stored = {key.encode(): value.encode() for key, value in map(json.loads, lines)}
    bus = bus_of(site)
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.state: list(stored.items())})
    await export(site)
    assert records_in("town.backup") == stored


async def test_state_that_no_daemon_could_open_is_neither_exported_nor_restored(sqlite_site):
    headless = {key: value for key, value in records_in(BACKUP_1).items() if key != b"head"}
    backup.save(backup.taken_now("town", headless), Path("headless.backup"))
    with pytest.raises(api.BadInput, match="lost its head"):
        await restore(sqlite_site, "headless.backup")

    bus = bus_of(sqlite_site)
    async with bus.lead(Listener()) as term:
        assert await term.restore() == {}
        await term.commit({bus.topics.state: list(headless.items())})
    Path("town.backup").write_text("the last good one")
    with pytest.raises(api.BusError, match="lost its head"):
        await export(sqlite_site)
    assert Path("town.backup").read_text() == "the last good one"


def test_a_backup_of_format_1_opens_whole():
    state = backup.load_state(BACKUP_1)
    assert (state.head.seq, list(state.live), state.drained, state.down) == (5, ["stays"], {"c1": True}, {"e2": True})
    assert [chain_id for page in state.departures.values() for chain_id, _ in page] == ["gone"]
    assert sum(tally.arrivals for tally in state.tallies.values()) == 2
    assert any(slots.total for slots in state.placements.values())


@pytest.mark.long
def test_the_commands_work_through_pipes_and_refuse_a_cut_file():
    whole, network = BACKUP_1.read_bytes(), ("--network", "town")
    assert "is cut short" in sfcd("restore", "-", *network, stdin=whole[:-80], expect=2).stderr
    assert "no state is stored" in sfcd("export", *network, "-o", "town.backup", expect=1).stderr
    assert list(Path().iterdir()) == []
    assert "restored 1 live chain, as of decision 5" in sfcd("restore", "-", *network, stdin=whole).stderr
    Path("town.backup").write_text(sfcd("export", *network, "-o", "-").stdout)
    assert records_in("town.backup") == records_in(BACKUP_1)
