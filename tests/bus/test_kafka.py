import asyncio
import subprocess
from contextlib import contextmanager, suppress

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete
from aiokafka.record.memory_records import MemoryRecords

from sfcd.bus.interface import BusError
from sfcd.bus.kafka.brokers import END, FIRST, Brokers
from sfcd.bus.kafka.wire import Metadata
from tests.support.bus import Listener, administrator, bus_of, configure, create_topic, everything, poll, put


@pytest.fixture
def bus(kafka_site):
    return bus_of(kafka_site)


async def answer_all(bus, count):
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        await term.commit({}, records := await poll(term, count))
    return [record.value for record in records], listener.alarms


async def test_a_fenced_writer_commits_nothing(bus, kafka):
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.decisions: [(None, b"before")]})
        async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=bus.topics.state):
            for _ in range(2):
                with pytest.raises(BusError):
                    await term.commit({bus.topics.decisions: [(None, b"after")]})
    assert await everything(bus, bus.topics.decisions) == [b"before"]


async def test_a_standby_leaves_the_leader_in_place_and_follows_it(bus, kafka_site):
    listener = Listener()

    async def second():
        async with bus_of(kafka_site).lead(listener) as term:
            return await term.restore()

    async with bus.lead(Listener()) as term:
        await term.restore()
        standby = asyncio.create_task(second())
        async with asyncio.timeout(60):
            while not listener.stands_by.is_set():
                await term.poll(0.1)
        await term.poll(0.1)
        await term.commit({bus.topics.state: [(b"a", b"1")]})
        assert not standby.done()
    assert await asyncio.wait_for(standby, 60) == {b"a": b"1"}


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
async def test_any_compression_on_any_partition(bus, kafka, tool, codec):
    await create_topic(kafka, bus.topics.events, partitions=3)
    lines = [b"%d" % i + b"x" * 100 for i in range(300)]
    keyed = b"".join(line[:3] + b"\t" + line + b"\n" for line in lines)
    subprocess.run(
        [tool("kcat"), "-P", "-b", kafka, "-t", bus.topics.events, "-z", codec, "-K\t"], input=keyed, check=True
    )
    values, _ = await answer_all(bus, 300)
    assert sorted(values) == sorted(lines)


async def test_partitions_added_later_are_read(bus, kafka):
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        async with administrator(kafka) as admin:
            await admin.create_partitions({bus.topics.events: NewPartitions(2)})
        await asyncio.sleep(0.5)
        async with AIOKafkaProducer(bootstrap_servers=kafka) as producer:
            await producer.send_and_wait(bus.topics.events, b"late", partition=1)
        assert [(record.partition, record.value) for record in await poll(term, 1)] == [(1, b"late")]
    assert not listener.alarms


async def test_decisions_for_one_key_stay_on_one_partition(bus, kafka, tool):
    await create_topic(kafka, bus.topics.decisions, partitions=4)
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.decisions: [(b"%d" % (i % 20), b"x") for i in range(100)]})
        await term.restore()
    command = [tool("kcat"), "-C", "-b", kafka, "-t", bus.topics.decisions, "-e", "-q", "-f", "%k %p\n"]
    places = {tuple(line.split()) for line in subprocess.check_output(command, text=True).splitlines()}
    assert len(places) == 20
    assert len({partition for _, partition in places}) == 4


async def test_aborted_events_are_never_seen_and_markers_are_no_lag(bus, kafka):
    await create_topic(kafka, bus.topics.events)
    async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=bus.topics.events) as producer:
        for value, end in ((b"aborted", producer.abort_transaction), (b"committed", producer.commit_transaction)):
            await producer.begin_transaction()
            await producer.send_and_wait(bus.topics.events, value)
            await end()
    async with bus.lead(Listener()) as term, asyncio.timeout(60):
        await term.restore()
        await term.commit({}, records := await poll(term, 1))
        while term.lag:
            assert not await term.poll(0.1)
    assert [record.value for record in records] == [b"committed"]


@contextmanager
def without_topic_ids(is_so=True):
    """As Kafka before 2.8 is asked, and as sfcd stored its position before it knew of ids."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Metadata, "_CLASSES", Metadata._CLASSES[: 1 if is_so else None])
        yield


@pytest.mark.parametrize("has_ids", [True, False], ids=["by id", "by first record"])
@pytest.mark.parametrize("refill", [1, 6], ids=["shorter", "longer"])
async def test_a_recreated_events_topic_is_reported_and_read_from_its_start(bus, kafka, refill, has_ids):
    await put(bus, b"1", b"2", b"3")
    with without_topic_ids(not has_ids):
        await answer_all(bus, 3)
    await create_topic(kafka, bus.topics.events)
    await put(bus, *(new := [b"new%d" % i for i in range(refill)]))
    assert await answer_all(bus, refill) == (new, ["events_recreated"])


async def test_with_no_topic_id_an_earlier_first_offset_is_reported_and_rewinds_nothing(bus, kafka):
    with without_topic_ids():
        await put(bus, b"0", b"1", b"2")
        async with administrator(kafka) as admin:
            await admin.delete_records({TopicPartition(bus.topics.events, 0): RecordsToDelete(2)})
        await answer_all(bus, 1)
        await create_topic(kafka, bus.topics.events)
        await put(bus, b"a", b"b", b"c", b"d")
        assert await answer_all(bus, 1) == ([b"d"], ["events_recreated"])


async def test_a_leader_that_knows_the_topics_id_never_searches_it_by_time(bus, monkeypatch):
    """That makes the broker read the oldest batch, which may be in remote storage."""
    await put(bus, b"1")
    await answer_all(bus, 1)
    moments, plain = [], Brokers.offsets
    monkeypatch.setattr(Brokers, "offsets", lambda *args, **more: moments.append(args[2]) or plain(*args, **more))
    await put(bus, b"2")
    await answer_all(bus, 1)
    assert set(moments) == {FIRST, END}


async def test_on_a_single_broker_one_replica_is_a_warning_and_no_alarm(site_on, own_broker):
    async with bus_of(site_on(f"kafka://{own_broker.address}")).lead(listener := Listener()):
        assert (listener.alarms, [warning.count("has one replica") for warning in listener.warnings]) == ([], [2])


async def test_a_topic_recreated_under_a_running_leader_is_noticed(bus, kafka):
    await put(bus, b"1", b"2", b"3")
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        await term.commit({}, await poll(term, 3))
        await create_topic(kafka, bus.topics.events)
        await put(bus, *(new := [b"new%d" % i for i in range(6)]))
        assert [record.value for record in await poll(term, 6)] == new
    assert listener.alarms == ["events_recreated"]


@pytest.mark.parametrize(("start", "alarms"), [(2, []), (4, ["events_expired"])])
async def test_events_that_expired_are_reported_if_they_were_unanswered(bus, kafka, start, alarms):
    await put(bus, b"0", b"1")
    await answer_all(bus, 2)
    await put(bus, b"2", b"3", b"4")
    async with administrator(kafka) as admin:
        await admin.delete_records({TopicPartition(bus.topics.events, 0): RecordsToDelete(start)})
    assert await answer_all(bus, 5 - start) == ([b"2", b"3", b"4"][start - 2 :], alarms)


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
async def test_a_state_topic_that_is_not_compacted_is_reported(bus, kafka, policy):
    await create_topic(kafka, bus.topics.state, cleanup_policy=policy)
    assert await answer_all(bus, 0) == ([], ["state_not_compacted"])


async def test_state_survives_compaction(bus, kafka, tool):
    topic = bus.topics.state
    await create_topic(kafka, topic, cleanup_policy="compact", segment_ms=100, min_cleanable_dirty_ratio=0.01)
    # The very oldest is the marker of the first restore.
    oldest = [tool("kcat"), "-C", "-b", kafka, "-t", topic, "-c", "2", "-q", "-f", "%k"]
    async with bus.lead(Listener()) as term, asyncio.timeout(90):
        await term.restore()
        await term.commit({topic: [(b"gone", b"1"), (b"kept", b"1")]})
        await term.commit({topic: [(b"gone", None)]})
        while not (await asyncio.to_thread(subprocess.check_output, oldest)).endswith(b"kept"):
            await term.commit({topic: [(b"churn", b"1")]})
            await term.poll(0.3)
        assert await term.restore() == {b"kept": b"1", b"churn": b"1"}


def has_an_empty_control_batch(folder):
    with suppress(FileNotFoundError):
        for segment in folder.glob("*.log"):
            records = MemoryRecords(segment.read_bytes())
            while records.has_next():
                if (batch := records.next_batch()).is_control_batch and not list(batch):
                    return True
    return False


async def test_a_transaction_marker_that_compaction_emptied_is_passed(site_on, own_broker):
    bus, address = bus_of(site_on(f"kafka://{own_broker.address}")), own_broker.address
    topic, eager = bus.topics.state, {"segment_ms": 100, "min_cleanable_dirty_ratio": 0.01, "delete_retention_ms": 0}
    await create_topic(address, topic, cleanup_policy="compact", **eager)
    # Fenced in mid-transaction, a writer leaves nothing but a marker. Kafka keeps its shell to remember the epoch.
    async with AIOKafkaProducer(bootstrap_servers=address, transactional_id=topic) as fenced:
        await fenced.begin_transaction()
        await fenced.send_and_wait(topic, b"1", b"aborted")
        async with AIOKafkaProducer(bootstrap_servers=address, transactional_id=topic):
            pass
    async with AIOKafkaProducer(bootstrap_servers=address) as producer, asyncio.timeout(90):
        while not has_an_empty_control_batch(own_broker.folder / "data" / f"{topic}-0"):
            await producer.send_and_wait(topic, b"1", b"churn")
            await asyncio.sleep(0.2)
    await configure(address, topic, cleanup_policy="compact")
    async with bus.lead(Listener()) as term:
        assert await term.restore() == {b"churn": b"1"}


async def test_the_position_reaches_the_consumer_group_for_lag_monitors(bus, kafka):
    await put(bus, b"1", b"2")
    async with bus.lead(Listener()) as term, administrator(kafka) as admin, asyncio.timeout(60):
        await term.restore()
        await term.commit({}, await poll(term, 2))
        while [o.offset for o in (await admin.list_consumer_group_offsets(bus.topics.state)).values()] != [2]:
            assert not await term.poll(0.1)


async def test_a_log_that_lost_its_tail_is_not_answered_again(bus):
    await put(bus, b"0", b"1")
    async with bus.lead(Listener()) as term:
        await term.restore()
        # To sfcd, a lost tail is a position past the end.
        await term.commit({}, [(await poll(term, 2))[-1]._replace(offset=5)])
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        await put(bus, b"2")
        assert [record.value for record in await poll(term, 1)] == [b"2"]
    assert listener.alarms == ["events_recreated"]
