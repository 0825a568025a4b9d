"""Puts the parts together behind the bus interface."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager, suppress
from functools import partial
from typing import Any

from aiokafka import errors

from sfcd.bus.interface import (
    AccessDenied,
    BusError,
    BusRefusal,
    IsOld,
    Message,
    NoSuchTopic,
    Observer,
    Sender,
    Term,
    Topics,
)
from sfcd.bus.kafka import clients
from sfcd.bus.kafka.brokers import END, Brokers
from sfcd.bus.kafka.cluster import Cluster
from sfcd.bus.kafka.cursor import Cursor
from sfcd.bus.kafka.election import Candidacy, candidacy
from sfcd.bus.kafka.rewind import rewind
from sfcd.bus.kafka.state import POSITION, read_last_commit
from sfcd.bus.kafka.term import KafkaTerm, all_of
from sfcd.bus.kafka.topics import LARGEST_EVENT, ensure, inspect, look_up

#: Beyond the session timeout, for which the group's coordinator waits until every member has rejoined.
_ELECTION_SECONDS = 30


class KafkaBus:
    def __init__(self, cluster: Cluster, topics: Topics) -> None:
        self._cluster, self.topics = cluster, topics

    @asynccontextmanager
    async def lead(self, observer: Observer, advertisement: bytes = b"") -> AsyncIterator[Term]:
        topics = self.topics
        async with Brokers(self._cluster) as brokers:
            await ensure(brokers, topics, topics, observer.warn)
            await inspect(brokers, topics, observer)
            async with candidacy(brokers, f"{topics.state}.leader", topics.state, advertisement) as candidate:
                await self._wait_to_lead(brokers, candidate, observer)
                async with aclosing(KafkaTerm(brokers, topics, candidate, observer)) as term:
                    yield term

    async def _wait_to_lead(self, brokers: Brokers, candidate: Candidacy, observer: Observer) -> None:
        cluster, asked_at = self._cluster, 0.0
        async with cluster.within("joining the election", cluster.session_timeout + _ELECTION_SECONDS):
            while not candidate.is_settled:
                await candidate.check_in()
                observer.progressing()
                await asyncio.sleep(0.02)
        reported = None
        while not candidate.leading_since:
            if time.monotonic() - asked_at > 1 or candidate.leader != reported:
                await brokers.insist("standing by", partial(brokers.describe, self.topics.state))
                asked_at = time.monotonic()
                reported = candidate.leader
                observer.standing_by(reported)
            await candidate.check_in()
            await asyncio.sleep(0.05)

    async def read_state(self) -> dict[bytes, bytes]:
        async with Brokers(self._cluster) as brokers:
            if not await look_up(brokers, self.topics.state):
                return {}
            state = await read_last_commit(brokers, self.topics.state)
        state.pop(POSITION, None)
        return state

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Sender]:
        topic, sizes = self.topics.events, {"max_request_size": LARGEST_EVENT, "max_batch_size": 256 << 10}
        async with Brokers(self._cluster) as brokers:
            await ensure(brokers, self.topics, [topic], _unheard)
            async with clients.producer(brokers, brokers.failover_seconds, **sizes) as producer:

                async def send(messages: Sequence[Message]) -> None:
                    async with self._cluster.within("sending events", brokers.failover_seconds):
                        try:
                            await all_of([await _queue(producer, topic, message) for message in messages])
                        except errors.MessageSizeTooLargeError as error:
                            raise BusRefusal(f"an event is over the max.message.bytes of {topic}") from error

                yield send

    async def read(self, topic: str, follow: bool = False, from_end: bool = False) -> AsyncIterator[list[bytes]]:
        follow |= from_end
        async with Brokers(self._cluster) as brokers:
            while not await look_up(brokers, topic):
                if not follow:
                    raise NoSuchTopic(f"there is no topic {topic}")
                if from_end:
                    from_end = False
                    yield []
                await asyncio.sleep(0.5)
            async with clients.consumer(brokers, **clients.BULK) as reader:
                cursor = Cursor(brokers, topic, reader, _unheard, brokers.failover_seconds)
                await cursor.align()
                if from_end:
                    cursor.move_to_the_end()
                    yield []
                while follow:
                    yield await _next_values(cursor)
                while not cursor.is_at_the_end:
                    yield await _values_before_the_end(brokers, cursor)

    async def tail(self, topic: str, is_old: IsOld) -> AsyncGenerator[list[bytes]]:
        async with Brokers(self._cluster) as brokers:
            is_new = False
            while not await look_up(brokers, topic):
                is_new = True
                yield []
                await asyncio.sleep(0.5)
            async with clients.consumer(brokers, **clients.BULK) as reader:
                cursor = Cursor(brokers, topic, reader, _unheard, brokers.failover_seconds)
                await cursor.align()
                if not is_new:
                    async with self._cluster.within(f"reading {topic}", brokers.failover_seconds):
                        await rewind(cursor, is_old)
                    while not cursor.is_at_the_end:
                        if values := await _values_before_the_end(brokers, cursor):
                            yield values
                    yield []
                while True:
                    yield await _next_values(cursor)

    async def was_served(self) -> bool:
        async with Brokers(self._cluster) as brokers:

            async def has_state() -> bool:
                # An administrator may have created the topic, so it must also have been written to.
                topic = await brokers.describe(self.topics.state)
                return topic is not None and any(end for end, _ in (await brokers.offsets(topic, END)).values())

            try:
                return await brokers.insist(f"looking up {self.topics.state}", has_state, brokers.failover_seconds)
            except AccessDenied:
                # An orchestrator need not be allowed to see the state.
                return True


async def _queue(producer: Any, topic: str, message: Message) -> Any:
    """aiokafka waits for room only as long as for one request, and the loss of a broker takes longer."""
    while True:
        with suppress(errors.KafkaTimeoutError):
            return await producer.send(topic, message[1], message[0])


async def _values(cursor: Cursor, seconds: float) -> list[bytes]:
    cursor.move_past(records := await cursor.poll(seconds))
    return [record.value for record in records if record.value]


async def _values_before_the_end(brokers: Brokers, cursor: Cursor) -> list[bytes]:
    """Returns once the cursor has moved, if only past transaction markers."""
    async with brokers.cluster.within(f"reading {cursor.name}", brokers.failover_seconds):
        before, values = cursor.offsets, []
        while cursor.offsets == before and not cursor.is_at_the_end:
            values = await _values(cursor, 0.02)
    return values


async def _next_values(cursor: Cursor) -> list[bytes]:
    """A follower outlasts an outage, however long."""
    try:
        return await _values(cursor, 1)
    except BusRefusal:
        raise
    except BusError:
        await asyncio.sleep(1)
        return []


def _unheard(*_: object) -> None:
    """Warnings and alarms are for the daemon's operator."""
