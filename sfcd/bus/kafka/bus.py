"""Puts the parts together behind the bus interface."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from typing import Any

from aiokafka import TopicPartition

from sfcd.bus.interface import Message, NoSuchTopic, Observer, Sender, Term, Topics
from sfcd.bus.kafka.clients import Cluster
from sfcd.bus.kafka.election import Candidacy, candidacy
from sfcd.bus.kafka.term import BULK, KafkaTerm, all_of, to_the_end
from sfcd.bus.kafka.topics import LARGEST_EVENT, compaction_fault, ensure, partitions_of

#: The timeout of a request that the group's coordinator holds until every member has rejoined.
_ELECTION_SECONDS = 30


class KafkaBus:
    def __init__(self, cluster: Cluster, topics: Topics) -> None:
        self._cluster, self.topics = cluster, topics

    @asynccontextmanager
    async def lead(self, observer: Observer) -> AsyncIterator[Term]:
        cluster, topics = self._cluster, self.topics
        async with cluster.admin() as admin:
            await ensure(cluster, admin, topics, topics)
            if fault := await compaction_fault(cluster, admin, topics.state):
                observer.alarm("state_not_compacted", fault)
        async with candidacy(cluster, f"{topics.state}.leader", topics.state) as candidate:
            await self._wait_to_lead(candidate, observer)
            async with aclosing(KafkaTerm(cluster, topics, candidate, observer)) as term:
                yield term

    async def _wait_to_lead(self, candidate: Candidacy, observer: Observer) -> None:
        cluster, asked_at = self._cluster, 0.0
        async with cluster.within("joining the election", cluster.session_timeout + _ELECTION_SECONDS):
            while not candidate.is_settled:
                await candidate.check_in()
                observer.progressing()
                await asyncio.sleep(0.02)
        if candidate.leading_since:
            return
        async with cluster.admin() as admin:
            while not candidate.leading_since:
                if time.monotonic() - asked_at > 1:
                    async with cluster.within("standing by"):
                        await admin.describe_cluster()
                    asked_at = time.monotonic()
                    observer.standing_by()
                await candidate.check_in()
                await asyncio.sleep(0.05)

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Sender]:
        cluster, topic = self._cluster, self.topics.events
        async with cluster.admin() as admin:
            await ensure(cluster, admin, self.topics, [topic])
        async with cluster.producer(max_request_size=LARGEST_EVENT, max_batch_size=256 << 10) as producer:

            async def send(messages: Sequence[Message]) -> None:
                async with cluster.within("sending events"):
                    await all_of([await producer.send(topic, value, key) for key, value in messages])

            yield send

    async def read(self, topic: str, follow: bool = False, from_end: bool = False) -> AsyncIterator[list[bytes]]:
        cluster, follow = self._cluster, follow or from_end
        async with cluster.admin() as admin:
            while not (numbers := await partitions_of(cluster, admin, topic)):
                if not follow:
                    raise NoSuchTopic(f"there is no topic {topic}")
                if from_end:
                    from_end = False
                    yield []
                await asyncio.sleep(0.5)
        async with cluster.consumer(**BULK | {"auto_offset_reset": "latest" if from_end else "earliest"}) as consumer:
            async for records in to_the_end(cluster, consumer, [TopicPartition(topic, n) for n in numbers]):
                if not from_end:
                    yield _values(records)
            if from_end:
                yield []
            while follow:
                async with cluster.within(f"reading {topic}"):
                    runs = await consumer.getmany(timeout_ms=1000)
                yield _values([record for run in runs.values() for record in run])


def _values(records: list[Any]) -> list[bytes]:
    return [record.value for record in records if record.value is not None]
