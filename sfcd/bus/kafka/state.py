"""Reads the compacted state topic, for a leader that takes over or for anyone who only looks."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition

from sfcd.bus.interface import Unsettled
from sfcd.bus.kafka import clients
from sfcd.bus.kafka.brokers import END, Brokers

#: The key of the input position, which is stored with the state and is no part of it.
POSITION = b"position"


async def read_to_marker(
    brokers: Brokers, topic: str, marker: bytes, on_progress: Callable[[], None]
) -> dict[bytes, bytes]:
    """Returns the records up to the deletion of the key `marker`, which the caller has committed."""
    state: dict[bytes, bytes] = {}
    async with _from_the_start(brokers, topic) as reader:
        while True:
            records = await reader.next_records()
            on_progress()
            for record in records:
                if record.key == marker:
                    return state
                _apply(record, state)


async def read_last_commit(brokers: Brokers, topic: str) -> dict[bytes, bytes]:
    """Returns the records as of one commit. It writes nothing and joins no group, so a leader cannot tell.

    There is one writer at a time, so the last stable offset always lies between two of its transactions. But it will
    not do to stop at the offset that was last when the reading began. Compaction may meanwhile remove a record before
    that offset, in favour of one after it. So the reading ends only with a fetch that reaches the last stable offset
    of its own moment, which compaction cannot have passed.
    """

    async def committed_end() -> int:
        if not (description := await brokers.describe(topic)):
            raise Unsettled(f"the topic {topic} is gone")
        offset, _ = (await brokers.offsets(description, END, is_committed=True))[0]
        return offset

    state: dict[bytes, bytes] = {}
    end = await brokers.insist(f"reading {topic}", committed_end, brokers.failover_seconds)
    async with _from_the_start(brokers, topic, brokers.failover_seconds) as reader:
        while reader.position < end:
            for record in await reader.next_records():
                _apply(record, state)
            # A broker that has just taken over can name an earlier offset than the last one did.
            end = max(end, reader.last_stable_offset)
    return state


def _apply(record: Any, state: dict[bytes, bytes]) -> None:
    if record.value is None:
        state.pop(record.key, None)
    else:
        state[record.key or b""] = record.value


class _Reader:
    def __init__(self, brokers: Brokers, topic: str, consumer: Any, patience: float) -> None:
        self._cluster = brokers.cluster
        self._partition = TopicPartition(topic, 0)
        self._consumer = consumer
        self._patience = patience
        #: The offset that follows what has been read.
        self.position = 0

    @property
    def last_stable_offset(self) -> int:
        """Where the committed records ended at the latest fetch."""
        return int(self._consumer.last_stable_offset(self._partition))

    async def rewind(self) -> None:
        async with self._within_deadline():
            self._consumer.assign([self._partition])
            await self._consumer.seek_to_beginning()
            self.position = await self._consumer.position(self._partition)

    async def next_records(self) -> list[Any]:
        """Returns once the position has moved. Markers and aborted records move it too, so the list may be empty."""
        start = self.position
        records: list[Any] = []
        async with self._within_deadline():
            while self.position == start:
                fetched = await self._consumer.getmany(timeout_ms=100)
                records = fetched.get(self._partition, [])
                self.position = await self._consumer.position(self._partition)
        return records

    def _within_deadline(self) -> Any:
        return self._cluster.within(f"reading {self._partition.topic}", self._patience)


@asynccontextmanager
async def _from_the_start(brokers: Brokers, topic: str, patience: float = 0) -> AsyncIterator[_Reader]:
    async with clients.consumer(brokers, **clients.BULK) as consumer:
        reader = _Reader(brokers, topic, consumer, patience)
        await reader.rewind()
        yield reader
