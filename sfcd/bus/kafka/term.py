"""A term on Kafka: restoring from the compacted state topic, and committing in transactions."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import TopicPartition
from aiokafka.partitioner import DefaultPartitioner

from sfcd.bus.interface import BusError, Message, Observer, Record, Topics
from sfcd.bus.kafka.clients import Cluster
from sfcd.bus.kafka.election import Candidacy
from sfcd.bus.kafka.intake import Intake
from sfcd.bus.kafka.topics import partitions_of

_POSITION = b"position"
_BATCH_BYTES = 512 << 10
#: For reading a topic to its end: large fetches, and no long wait for the last one.
BULK = {"auto_offset_reset": "earliest", "max_partition_fetch_bytes": 4 << 20, "fetch_max_wait_ms": 100}


async def to_the_end(cluster: Cluster, consumer: Any, partitions: list[Any]) -> AsyncIterator[list[Any]]:
    """Goes by position, since the last offsets may be transaction markers, which are never delivered."""
    doing = f"reading {partitions[0].topic}"
    async with cluster.within(doing):
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        reached = {tp: await consumer.position(tp) for tp in partitions}
    while any(reached[tp] < ends[tp] for tp in partitions):
        before, records = reached, list[Any]()
        async with cluster.within(doing):
            while reached == before:
                records += (record for run in (await consumer.getmany(timeout_ms=20)).values() for record in run)
                reached = {tp: await consumer.position(tp) for tp in partitions}
        yield records


class KafkaTerm:
    def __init__(self, cluster: Cluster, topics: Topics, candidacy: Candidacy, observer: Observer) -> None:
        self._cluster, self._topics, self._candidacy, self._observer = cluster, topics, candidacy, observer
        self._since = candidacy.leading_since
        self._clients = AsyncExitStack()
        self._committing = asyncio.Lock()
        self._is_spoilt = False
        self._producer: Any
        self._intake: Intake

    @property
    def lag(self) -> int:
        return self._intake.lag

    async def aclose(self) -> None:
        await self._clients.aclose()

    async def restore(self) -> dict[bytes, bytes]:
        await self.aclose()
        await self._candidacy.confirm(self._since)
        cluster, topics, enter = self._cluster, self._topics, self._clients.enter_async_context
        # Starting it ends whatever transaction an earlier writer left open, so it must come before the reading.
        self._producer = await enter(cluster.producer(transactional_id=topics.state, max_batch_size=_BATCH_BYTES))
        state: dict[bytes, bytes] = {}
        async with cluster.consumer(**BULK) as consumer:
            async for records in to_the_end(cluster, consumer, [TopicPartition(topics.state, 0)]):
                self._observer.progressing()
                for record in records:
                    if record.value is None:
                        state.pop(record.key, None)
                    else:
                        state[record.key or b""] = record.value
        async with cluster.admin() as admin:
            partitions = await partitions_of(cluster, admin, topics.events)
        reader = await enter(cluster.consumer(group_id=topics.state, metadata_max_age_ms=2000))
        inspector = await enter(cluster.consumer(isolation_level="read_uncommitted"))
        self._intake = Intake(cluster, topics.events, reader, inspector, self._observer)
        self._clients.callback(self._intake.close)
        await self._intake.resume(state.pop(_POSITION, None), partitions)
        self._is_spoilt = False
        return state

    async def poll(self, seconds: float) -> list[Record]:
        await self._candidacy.confirm(self._since)
        if self._intake.has_moved:
            await self.commit({})
        return await self._intake.poll(seconds)

    async def commit(self, outbox: Mapping[str, Sequence[Message]], answered: Sequence[Record] = ()) -> None:
        state = self._topics.state
        async with self._committing, self._cluster.within("committing", sum(map(len, outbox.values())) / 10_000):
            if self._is_spoilt:
                raise BusError("an earlier commit failed")
            self._is_spoilt = True
            outbox = {**outbox, state: [*outbox.get(state, ()), (_POSITION, self._intake.stored(answered))]}
            runs = [run for topic, messages in outbox.items() for run in await self._partitioned(topic, messages)]
            await self._producer.begin_transaction()
            # aiokafka would commit even after a send has failed, so every one is waited for first.
            await all_of(self._send(*run) for run in runs)
            await self._producer.commit_transaction()
            self._is_spoilt = False

    async def _partitioned(self, topic: str, messages: Sequence[Message]) -> list[tuple[str, int, Sequence[Message]]]:
        if not messages:
            return []
        partitions = [0] if topic == self._topics.state else sorted(await self._producer.partitions_for(topic))
        if len(partitions) == 1:
            return [(topic, partitions[0], messages)]
        choose, runs = DefaultPartitioner(), dict[int, list[Message]]()
        for message in messages:
            runs.setdefault(choose(message[0] or b"", partitions, partitions), []).append(message)
        return [(topic, partition, run) for partition, run in runs.items()]

    async def _send(self, topic: str, partition: int, messages: Sequence[Message]) -> None:
        """In whole batches, which costs a fraction of a `send` for each message."""
        producer, now = self._producer, int(time.time() * 1000)
        batch = producer.create_batch()
        for key, value in messages:
            while batch.append(key=key, value=value, timestamp=now) is None:
                await (await producer.send_batch(batch, topic, partition=partition))
                batch = producer.create_batch()
        await (await producer.send_batch(batch, topic, partition=partition))


async def all_of(awaitables: Iterable[Any]) -> None:
    """Raises the first failure, once all have ended."""
    for result in await asyncio.gather(*awaitables, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result
