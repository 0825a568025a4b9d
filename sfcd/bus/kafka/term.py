"""A term on Kafka: restoring from the compacted state topic, and committing in transactions."""

import asyncio
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any

from aiokafka.partitioner import DefaultPartitioner

from sfcd.bus.interface import BusError, Message, Observer, Record, Topics
from sfcd.bus.kafka import clients
from sfcd.bus.kafka.brokers import Brokers
from sfcd.bus.kafka.election import Candidacy
from sfcd.bus.kafka.intake import Intake
from sfcd.bus.kafka.state import POSITION, read_to_marker

_BATCH_BYTES = 512 << 10


class KafkaTerm:
    def __init__(self, brokers: Brokers, topics: Topics, candidacy: Candidacy, observer: Observer) -> None:
        self._brokers, self._topics, self._candidacy, self._observer = brokers, topics, candidacy, observer
        self._cluster, self._since = brokers.cluster, candidacy.leading_since
        self._clients = AsyncExitStack()
        self._committing = asyncio.Lock()
        #: A commit that failed or was cancelled leaves this set, so no other follows it until the state is restored.
        self._has_unfinished_commit = False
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
        brokers, topics, enter = self._brokers, self._topics, self._clients.enter_async_context
        # Starting it ends whatever transaction an earlier writer left open, so it must come before the reading.
        self._producer = await enter(
            clients.producer(brokers, transactional_id=topics.state, max_batch_size=_BATCH_BYTES)
        )
        state = await self._read_state()
        reader = await enter(clients.consumer(brokers, group_id=topics.state))
        self._intake = Intake(brokers, topics.events, reader, self._observer)
        self._clients.callback(self._intake.close)
        await self._intake.resume(state.pop(POSITION, None))
        self._has_unfinished_commit = False
        return state

    async def _read_state(self) -> dict[bytes, bytes]:
        """Up to a marker that it writes first. A deposed broker would name an earlier end, but cannot show that."""
        topic = self._topics.state
        # A deletion, so that it is no part of the state and compaction clears it away.
        marker = b"marker/" + uuid.uuid4().hex.encode()
        async with self._cluster.within(f"writing to {topic}"):
            await self._transact({topic: [(marker, None)]})
        return await read_to_marker(self._brokers, topic, marker, self._observer.progressing)

    async def poll(self, seconds: float) -> list[Record]:
        await self._candidacy.confirm(self._since)
        if self._intake.has_moved:
            await self.commit({})
        return await self._intake.poll(seconds)

    async def skip_events(self) -> None:
        await self._intake.skip()

    async def commit(self, outbox: Mapping[str, Sequence[Message]], answered: Sequence[Record] = ()) -> None:
        state = self._topics.state
        async with self._committing, self._cluster.within("committing", sum(map(len, outbox.values())) / 10_000):
            if self._has_unfinished_commit:
                raise BusError("an earlier commit failed")
            self._has_unfinished_commit = True
            position = POSITION, self._intake.stored(answered)
            await self._transact({**outbox, state: [*outbox.get(state, ()), position]})
            self._has_unfinished_commit = False

    async def _transact(self, outbox: Mapping[str, Sequence[Message]]) -> None:
        runs = [run for topic, messages in outbox.items() for run in await self._partitioned(topic, messages)]
        await self._producer.begin_transaction()
        # aiokafka would commit even after a send has failed, so every one is waited for first.
        await all_of(self._send(*run) for run in runs)
        await self._producer.commit_transaction()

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
