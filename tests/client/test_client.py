"""`api.Client` against a real daemon, on both buses."""

import asyncio
import json
import sqlite3
import subprocess
import sys
from contextlib import asynccontextmanager, closing, suppress
from unittest.mock import ANY

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from sfcd import api
from sfcd.bus.interface import BusError, NoSuchTopic
from sfcd.client import history
from sfcd.client.channel import Channel
from sfcd.config.settings import overridden
from tests.support.bus import Listener, administrator, bus_of, create_topic, everything, poll
from tests.support.generated import ROOT
from tests.support.scenarios import arrival, departure, town

QUERY = {"type": "query", "chain": "web", "gateway": "gw1"}


def client_of(site, **options):
    return api.Client(site.name, overridden(bus=site.bus), **options)


async def take(changes, count):
    async with asyncio.timeout(60):
        return [await anext(changes) for _ in range(count)]


def fail_one_send(client, after_landing):
    """The bus is real. Its next send reports a failure, as one does whose request or acknowledgement is lost."""
    real_sender, failures = client._bus.sender, [BusError("no acknowledgement")]

    @asynccontextmanager
    async def sender():
        async with real_sender() as real_send:

            async def send(messages):
                if after_landing or not failures:
                    await real_send(messages)
                if failures:
                    raise failures.pop()

            yield send

    client._bus.sender = sender
    return client


async def write_decisions(site, seqs):
    """Stands where the daemon would, to make a history of any shape."""
    bus = bus_of(site)
    async with bus.lead(Listener()) as term:
        await term.restore()
        records = [(b"c%d" % seq, json.dumps({"type": "moved", "id": f"c{seq}", "seq": seq}).encode()) for seq in seqs]
        await term.commit({bus.topics.decisions: records})


async def expire_decisions(site, count):
    topic = site.topic("decisions")
    if site.bus.startswith("kafka"):
        async with administrator(site.bus.removeprefix("kafka://")) as admin:
            await admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(count)})
    else:
        with closing(sqlite3.connect(site.bus.removeprefix("sqlite:"))) as db, db:
            oldest = "SELECT id FROM records WHERE topic = ? ORDER BY id LIMIT ?"
            db.execute(f"DELETE FROM records WHERE id IN ({oldest})", (topic, count))


@pytest.mark.long
async def test_each_request_gets_its_own_answer_and_changes_resume_after_a_restart(site):
    await asyncio.to_thread(site.serve, town())
    tasks = asyncio.all_tasks()
    async with client_of(site) as client, client_of(site) as other:
        # The same id and the same ref, over and over, from two clients at once.
        lives = [arrival("a", ref="mine"), departure("a", ref="mine")] * 50
        asked = [*map(client.ask, lives), *(other.ask({**QUERY, "id": "a", "ref": "mine"}) for _ in range(50))]
        answers = await asyncio.gather(*asked)
        assert [answer["type"] for answer in answers] == ["placed", "released"] * 50 + ["quoted"] * 50
        assert {answer["ref"] for answer in answers} == {"mine"}
        assert await take(client.changes(), 50) == [{**answer, "ref": ANY} for answer in answers[100:]]

        refused = await asyncio.gather(*map(client.ask, [b"\xff{", {}, "[1]", json.dumps(QUERY)]))
        assert [answer["type"] for answer in refused] == ["invalid", "invalid", "invalid", "quoted"]
        assert ["UTF-8" in refused[0]["detail"], "one JSON object" in refused[2]["detail"]] == [True, True]

    async with client_of(site) as client:
        assert client.seq == refused[-1]["seq"]
        placed = [await client.ask(arrival(name)) for name in "ab"]
        changes = client.changes()
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(changes), 0.01)
        await client.ask({"type": "node_down", "node": placed[0]["placement"]["hosts"]["fw"]})
        (first,) = await take(changes, 1)
    assert [change async for change in changes] == []

    async with client_of(site) as client:
        await client.ask({"type": "rebalance", "max_moves": 0})
        second, applied, rebalanced = await take(client.changes(after=first["seq"]), 3)
    assert [(each["type"], each["id"]) for each in (first, second)] == [("moved", "a"), ("moved", "b")]
    assert (applied["event"], rebalanced["type"]) == ("node_down", "rebalanced")
    await asyncio.sleep(0.05)
    assert asyncio.all_tasks() == tasks


@pytest.mark.long
async def test_a_retry_repeats_the_time_and_misses_no_answer(site):
    site.write(town())
    async with fail_one_send(client_of(site), after_landing=True) as client:
        # No daemon runs yet, so both attempts are on the bus before either is answered.
        asked = asyncio.gather(client.ask(arrival("a")), client.ask(departure("a")), client.ask(arrival("b", "wep")))
        async with asyncio.timeout(60):
            while len(events := await everything_sent(site)) < 6:
                await asyncio.sleep(0.05)
        await asyncio.to_thread(site.serve)
        placed, released, rejected = await asked
    assert [event["time"] for event in events[:3]] == [event["time"] for event in events[3:]]
    # A rejection counts only if it is the last attempt's, since that one might have been placed.
    assert [(each["type"], each["seq"]) for each in (placed, released, rejected)] == [
        ("placed", 1),
        ("released", 2),
        ("rejected", 6),
    ]
    for after_landing in (True, False):
        async with fail_one_send(client_of(site), after_landing) as client:
            answer = await client.ask(arrival(f"landed {after_landing}"))
        assert (answer["type"], answer.get("repeat", False)) == ("placed", False)


async def everything_sent(site):
    with suppress(NoSuchTopic):
        return [json.loads(record) for record in await everything(bus_of(site), site.topic("events"))]
    return []


async def test_an_adapter_takes_an_early_daemons_answer_to_a_departure_which_has_no_ref(sqlite_site):
    bus = bus_of(sqlite_site)
    channel = Channel(bus)
    following = asyncio.create_task(channel.follow(lambda: None, lambda _: None))
    asked = asyncio.create_task(channel.ask(departure("a")))
    async with bus.lead(Listener()) as term:
        await term.restore()
        await poll(term, 1)
        answers = [{"type": "released", "id": name, "seq": seq} for seq, name in enumerate("ba", 1)]
        await term.commit({bus.topics.decisions: [(None, json.dumps(answer).encode()) for answer in answers]})
    assert await asyncio.wait_for(asked, 60) == answers[1]
    following.cancel()
    await asyncio.wait([following])


async def test_with_no_daemon_the_deadline_and_a_close_end_the_wait(site):
    async with client_of(site) as client:
        waiting = asyncio.create_task(client.ask(arrival("b")))
        with pytest.raises(api.NoAnswer, match="is one running") as late:
            await client.ask(arrival("a"), timeout=0.05)
        assert late.value.event.keys() == {*arrival("a"), "time"}
        for unsendable in ({"type": "sync", "live": object()}, {"type": "sync", "live": ["x" * (8 << 20)]}, None):
            with pytest.raises(api.BadInput):
                await client.ask(unsendable)
    with pytest.raises(api.BusError, match="closed"):
        await waiting
    with pytest.raises(RuntimeError, match="async with"):
        await client.ask(arrival("c"))


async def test_a_bus_that_cannot_be_used_fails_the_opening(sqlite_site):
    (sqlite_site.folder / "bus.db").write_text("no database, though it is long enough to have a header" * 9)
    with pytest.raises(api.BusError, match="not a database"):
        async with client_of(sqlite_site):
            pass


async def test_changes_start_anywhere_in_the_history_and_never_pass_over_a_gap(site):
    await write_decisions(site, range(1, 701))
    async with client_of(site) as client:
        for after in (0, 1, 350, 692, 699):
            assert [change["seq"] for change in await take(client.changes(after), 1)] == [after + 1]
        await expire_decisions(site, 100)
        assert [change["seq"] for change in await take(client.changes(after=100), 600)] == list(range(101, 701))
        with pytest.raises(api.HistoryGap, match="back to decision 100; the next that it has is 101"):
            await take(client.changes(after=99), 1)
        with pytest.raises(api.HistoryGap, match="ends at decision 700"):
            await take(client.changes(after=701), 1)


@pytest.mark.parametrize(("seqs", "words"), [([3], "back to decision 2"), ([1], "state was replaced")])
async def test_a_gap_or_a_repeat_that_comes_later_is_raised_too(sqlite_site, monkeypatch, seqs, words):
    monkeypatch.setattr(history, "_LATE_SECONDS", 0.05)
    await write_decisions(sqlite_site, [1])
    async with client_of(sqlite_site) as client:
        await take(changes := client.changes(after=0), 1)
        await write_decisions(sqlite_site, seqs)
        with pytest.raises(api.HistoryGap, match=words):
            await take(changes, 1)


@pytest.mark.long
async def test_a_history_that_has_all_expired_is_found_out(sqlite_site, monkeypatch):
    monkeypatch.setattr(history, "_LATE_SECONDS", 0.05)
    await asyncio.to_thread(sqlite_site.serve, town())
    async with client_of(sqlite_site) as client:
        await asyncio.gather(*(client.ask(QUERY) for _ in range(3)))
        await expire_decisions(sqlite_site, 3)
        with pytest.raises(api.HistoryGap, match="back to decision 2"):
            await take(client.changes(after=1), 1)


async def test_changes_come_in_order_from_several_partitions(kafka_site, kafka):
    await create_topic(kafka, kafka_site.topic("decisions"), partitions=4)
    await write_decisions(kafka_site, range(1, 501))
    async with client_of(kafka_site) as client:
        changes = client.changes(after=123)
        await write_decisions(kafka_site, range(501, 601))
        assert client.seq == 500
        assert [change["seq"] for change in await take(changes, 477)] == list(range(124, 601))


async def test_an_event_too_large_for_the_broker_holds_up_no_other(kafka_site, kafka):
    await create_topic(kafka, kafka_site.topic("events"), max_message_bytes=100_000)
    await asyncio.to_thread(kafka_site.serve, town())
    async with client_of(kafka_site) as client:
        large = {**QUERY, "padding": "x" * 600_000}
        refusal, answer = await asyncio.gather(client.ask(large), client.ask(QUERY), return_exceptions=True)
    assert ("max.message.bytes" in str(refusal), answer["type"]) == (True, "quoted")


@pytest.mark.long
async def test_a_client_outlasts_a_restart_of_the_broker(site_on, own_broker):
    site = site_on(f"kafka://{own_broker.address}")
    await asyncio.to_thread(site.serve, town(), kafka_timeout=3)
    async with api.Client(site.name, overridden(bus=site.bus, kafka_timeout=2), timeout=150) as client:
        changes = client.changes(after=0)
        host = (await client.ask(arrival("a")))["placement"]["hosts"]["fw"]
        await asyncio.to_thread(own_broker.stop)
        asked = asyncio.create_task(client.ask({"type": "node_down", "node": host}))
        await asyncio.sleep(3)
        await asyncio.to_thread(own_broker.start)
        assert (await asked)["type"] == "applied"
        assert [(change["type"], change["seq"]) for change in await take(changes, 1)] == [("moved", 2)]


@pytest.mark.long
def test_the_example_carries_out_moved_and_lost(site):
    site.serve(town())
    command = [sys.executable, ROOT / "examples/client.py", site.bus, site.name, "web", "gw1", "--hold", "100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        assert [example.stdout.readline() for _ in range(2)] == ["fits: True\n", 'placed: {"fw": "e1"}\n']
        site.send([{"type": "node_down", "node": "e1"}, {"type": "node_down", "node": "gw1"}])
        moved, lost = example.stdout.read().splitlines()
    assert (moved.startswith("moved: {"), "e1" in moved, lost.startswith("lost: ")) == (True, False, True)
    assert example.returncode == 0
