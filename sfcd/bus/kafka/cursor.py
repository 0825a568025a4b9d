"""A place in every partition of a topic, which never goes back on one broker's word.

Records count only if the broker that served them still describes the topic as it was when the cursor was aligned.
On any difference they are dropped, and the cursor is aligned again. That moves it back in two cases, each only if
the brokers agree: the topic has a new id, or its log ends before the position.
"""

import heapq
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka import TopicPartition, errors

from sfcd.bus.interface import Alarm, Record, Unsettled
from sfcd.bus.kafka import clients
from sfcd.bus.kafka.brokers import END, FIRST, Brokers, Topic


@dataclass
class Position:
    #: Negative for the start, wherever that is.
    next: int = -1
    #: The offset and timestamp of the partition's first record. It stands in for a topic id where there is none.
    landmark: list[int] | None = None


class Cursor:
    def __init__(
        self, brokers: Brokers, name: str, reader: Any, alarm: Callable[[Alarm, str], None], patience: float = 0
    ) -> None:
        self._brokers, self.name, self._reader, self._alarm, self._patience = brokers, name, reader, alarm, patience
        self.topic_id: str | None = None
        self.positions: dict[int, Position] = {}
        #: Whether a position has changed with no record taken.
        self.has_moved = False
        #: Where the committed records ended when it was aligned.
        self.ends: dict[int, int] = {}
        #: Where all the records ended then, those of open transactions too.
        self.high_watermarks: dict[int, int] = {}
        self._aligned_to: Topic | None = None

    @property
    def offsets(self) -> dict[Any, int]:
        return {TopicPartition(self.name, number): position.next for number, position in self.positions.items()}

    @property
    def is_at_the_end(self) -> bool:
        return all(self.positions[number].next >= end for number, end in self.ends.items())

    def move_past(self, records: Sequence[Record]) -> None:
        for partition, offset in {record.partition: record.offset for record in records}.items():
            self.positions[partition].next = offset + 1

    def move_to_the_end(self) -> None:
        self.move_to(self.ends)

    def move_to(self, offsets: Mapping[int, int]) -> None:
        """`offsets` are by partition."""
        for number, offset in offsets.items():
            self.positions[number].next = offset
        self._seek()

    async def poll(self, seconds: float) -> list[Record]:
        """Move past them all before polling again."""
        topic, self._aligned_to = self._aligned_to, None
        if topic:
            async with self._brokers.cluster.within(f"reading {self.name}", self._patience + seconds):
                with suppress(errors.OffsetOutOfRangeError, Unsettled):
                    fetched = await self._reader.getmany(timeout_ms=seconds * 1000)
                    if clients.fetches_from_the_leaders(self._reader, topic):
                        await self._confirm(topic)
                        records = await self._take(fetched)
                        self._aligned_to = topic
                        return records
        await self.align()
        return []

    async def align(self) -> None:
        self._aligned_to = await self._brokers.insist(f"reading {self.name}", self._try_to_align, self._patience)

    async def _take(self, fetched: dict[Any, list[Any]]) -> list[Record]:
        runs = [
            [Record(record.timestamp / 1000, tp.partition, record.offset, record.value or b"") for record in records]
            for tp, records in fetched.items()
        ]
        for tp, records in fetched.items():
            if not (self.topic_id or self.positions[tp.partition].landmark):
                self.positions[tp.partition].landmark = [records[0].offset, records[0].timestamp]
        if not fetched:
            # Transaction markers take offsets too. Left behind, they would pass for lag, and later for lost records.
            for tp, offset in self.offsets.items():
                if (reached := await self._reader.position(tp)) > offset:
                    self.positions[tp.partition].next, self.has_moved = reached, True
        return runs[0] if len(runs) == 1 else list(heapq.merge(*runs))

    async def _confirm(self, topic: Topic) -> None:
        """That what its leaders have just said was said of this topic, and by its leaders."""
        for leader in {partition.leader for partition in topic.partitions.values()}:
            if await self._brokers.describe(self.name, leader) != topic:
                raise Unsettled(f"the brokers disagree about {self.name}")

    async def _try_to_align(self) -> Topic:
        brokers = self._brokers
        if not (topic := await brokers.describe(self.name)):
            raise Unsettled(f"the topic {self.name} is gone")
        starts, ends = await brokers.offsets(topic, FIRST), await brokers.offsets(topic, END)
        committed = await brokers.offsets(topic, END, is_committed=True)
        # A search by time can cost the broker a read from disk or remote storage.
        firsts = {} if self.topic_id and topic.id else await brokers.offsets(topic, 0)
        await self._confirm(topic)

        known = {number: position for number, position in self.positions.items() if number in topic.partitions}
        marks = [(position.landmark, firsts[n]) for n, position in known.items() if position.landmark and firsts]
        is_new = (
            self.topic_id != topic.id if not firsts else any(at == m[0] and time != m[1] for m, (at, time) in marks)
        )
        is_short = any(position.next > ends[number][0] for number, position in known.items())
        if (is_new or is_short) and not await brokers.agreed(topic):
            seems = "was recreated" if is_new else "has lost records"
            raise Unsettled(f"one broker says that {self.name} {seems}, and most of its replicas have yet to agree")
        if is_new:
            self._alarm("events_recreated", f"{self.name} was recreated; reading it from its start")
            known = {}
        elif any(0 <= at < mark[0] and time > mark[1] for mark, (at, time) in marks):
            # An earlier first offset proves nothing: a broker that crashes can forget that it was trimmed.
            self._alarm("events_recreated", f"{self.name} may have been recreated; if so, its start goes unread")
        self.has_moved |= topic.id not in (None, self.topic_id)
        self.topic_id = topic.id or self.topic_id
        self.positions = {number: known.get(number) or Position() for number in sorted(topic.partitions)}
        self.ends = {number: offset for number, (offset, _) in committed.items()}
        self.high_watermarks = {number: offset for number, (offset, _) in ends.items()}
        for number, position in self.positions.items():
            self._keep_within(number, starts[number][0], ends[number][0])
            position.landmark = list(firsts[number]) if not topic.id and firsts[number][0] >= 0 else None
        if self._reader.assignment() != self.offsets.keys():
            self._reader.assign(list(self.offsets))
        self._seek()
        await clients.refresh(self._reader)
        return topic

    def _keep_within(self, number: int, start: int, end: int) -> None:
        position, where = self.positions[number], f"partition {number} of {self.name}"
        if position.next > end:
            self._alarm("events_recreated", f"{where} has lost its records from offset {end} on; going on from there")
        elif 0 <= position.next < start:
            detail = f"offsets {position.next} to {start - 1} of {where} expired unanswered; send a sync"
            self._alarm("events_expired", detail)
        if not start <= position.next <= end:
            position.next, self.has_moved = min(max(position.next, start), end), True

    def _seek(self) -> None:
        for tp, offset in self.offsets.items():
            self._reader.seek(tp, offset)
