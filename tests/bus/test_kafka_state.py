"""Reading and seeding the state on Kafka, beside open transactions and compaction."""

import asyncio
import subprocess

from aiokafka import AIOKafkaProducer

from sfcd.bus.kafka import clients, state
from tests.support.bus import Listener, bus_of, create_topic, poll, put


async def test_a_transaction_that_is_open_is_neither_read_nor_awaited_nor_ended(kafka_site, kafka):
    bus = bus_of(kafka_site)
    topic = bus.topics.state
    await create_topic(kafka, topic, cleanup_policy="compact")
    async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=topic) as leader:
        async with leader.transaction():
            await leader.send_and_wait(topic, b"1", b"a")
        async with leader.transaction():
            await leader.send_and_wait(topic, b"2", b"a")
            assert await bus.read_state() == {b"a": b"1"}


async def test_compaction_during_the_reading_loses_no_record(kafka_site, kafka, tool, monkeypatch):
    bus = bus_of(kafka_site)
    topic = bus.topics.state
    await create_topic(kafka, topic, cleanup_policy="compact", segment_ms=100, min_cleanable_dirty_ratio=0.01)
    values = [tool("kcat"), "-C", "-b", kafka, "-t", topic, "-e", "-q", "-f", "%s\n"]
    # With one batch to a fetch, the reader has yet to ask for the old record when it is paused.
    monkeypatch.setitem(clients.BULK, "max_partition_fetch_bytes", 1)
    is_paused, may_go_on = asyncio.Event(), asyncio.Event()

    async def next_records(reader, plain=state._Reader.next_records):
        records = await plain(reader)
        is_paused.set()
        await may_go_on.wait()
        return records

    async with bus.lead(Listener()) as term, asyncio.timeout(90):
        await term.restore()
        for key in (b"a", b"b", b"c"):
            await term.commit({topic: [(key, b"kept")]})
        await term.commit({topic: [(b"rewritten", b"old")]})
        await term.commit({topic: [(b"d", b"kept")]})
        monkeypatch.setattr(state._Reader, "next_records", next_records)
        reading = asyncio.create_task(bus.read_state())
        await is_paused.wait()
        while b"old" in (await asyncio.to_thread(subprocess.check_output, values)).split():
            await term.commit({topic: [(b"rewritten", b"new")]})
            await term.poll(0.3)
        may_go_on.set()
        assert await reading == dict.fromkeys([b"a", b"b", b"c", b"d"], b"kept") | {b"rewritten": b"new"}


async def test_events_are_skipped_in_every_partition_and_behind_an_open_transaction(kafka_site, kafka):
    bus = bus_of(kafka_site)
    topic = bus.topics.events
    await create_topic(kafka, topic, partitions=3)
    async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=topic) as producer, producer.transaction():
        for partition in range(3):
            await producer.send_and_wait(topic, b"in a transaction", partition=partition)
        await put(bus, *[b"before"] * 10)
        async with bus.lead(Listener()) as term:
            await term.restore()
            await term.skip_events()
            await term.commit({})
    await put(bus, b"after")
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        assert [record.value for record in await poll(term, 1)] == [b"after"]
        assert (await term.poll(0.3), listener.alarms) == ([], [])
