"""Reads every partition of the events topic from a stored position, and notices when that has lost its meaning.

Offsets alone cannot tell a topic from a new one of the same name. So each position is stored with a
landmark, the offset and timestamp of the partition's first record, which in one topic only moves forward.
"""

import asyncio
import heapq
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import orjson
from aiokafka import TopicPartition, errors

from sfcd.bus.interface import BusError, BusRefusal, Observer, Record
from sfcd.bus.kafka.clients import Cluster

FORMAT = 1
_INSPECT_EVERY = 1.0
#: A topic cannot be replaced without a pause at least this long in its records.
_PAUSE = 0.1


@dataclass
class _Position:
    next: int = 0
    landmark: list[int] | None = None


class Intake:
    def __init__(self, cluster: Cluster, topic: str, reader: Any, inspector: Any, observer: Observer) -> None:
        """The inspector has a connection of its own, since the reader's is held by long polls."""
        self._cluster, self._topic, self._observer = cluster, topic, observer
        self._reader, self._inspector = reader, inspector
        self._positions: dict[int, _Position] = {}
        self._assigned: list[Any] = []
        self._inspected_at = 0.0
        self._reported: dict[Any, int] = {}
        self._reporting: asyncio.Task[None] | None = None
        self.lag = 0
        #: Whether a position has changed with no record answered.
        self.has_moved = False

    async def resume(self, stored: bytes | None, partitions: Iterable[int]) -> None:
        try:
            value = orjson.loads(stored or self.stored(()))
            if value["format"] > FORMAT:
                raise BusRefusal(f"the stored position has format {value['format']}; run the newer sfcd that wrote it")
            self._positions = {int(number): _Position(**entry) for number, entry in value["partitions"].items()}
            if value["topic"] != self._topic:
                self._observer.alarm("events_recreated", f"the events topic was {value['topic']}; reading the new one")
                self._positions = {}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise BusRefusal(f"the stored state is damaged at the record 'position': {error!r}") from None
        async with self._cluster.within("finding the input position"):
            self._assign(partitions)
            await self._inspect()

    def stored(self, answered: Sequence[Record]) -> bytes:
        """The positions, once moved past these records."""
        for partition, offset in {record.partition: record.offset for record in answered}.items():
            self._positions[partition].next = offset + 1
        self.has_moved = False
        partitions = {str(number): asdict(position) for number, position in self._positions.items()}
        return orjson.dumps({"format": FORMAT, "topic": self._topic, "partitions": partitions})

    async def poll(self, seconds: float) -> list[Record]:
        async with self._cluster.within("reading events", seconds + 1):
            start, fetched = time.monotonic(), None
            with suppress(errors.OffsetOutOfRangeError):
                fetched = await self._reader.getmany(timeout_ms=seconds * 1000)
            now = time.monotonic()
            lacks_landmark = any(self._positions[tp.partition].landmark is None for tp in fetched or ())
            is_due = now - start > _PAUSE or now - self._inspected_at > _INSPECT_EVERY
            if (not fetched or lacks_landmark or is_due) and await self._inspect():
                return []
            if fetched is None:
                self._seek()
            elif not fetched:
                await self._pass_markers()
        runs = [
            [Record(record.timestamp / 1000, tp.partition, record.offset, record.value or b"") for record in records]
            for tp, records in (fetched or {}).items()
        ]
        return runs[0] if len(runs) == 1 else list(heapq.merge(*runs))

    def close(self) -> None:
        if self._reporting:
            self._reporting.cancel()

    def _assign(self, partitions: Iterable[int]) -> None:
        self._assigned = [TopicPartition(self._topic, number) for number in sorted(partitions)]
        if not self._assigned:
            raise BusError(f"the events topic {self._topic} is gone")
        self._positions = {tp.partition: self._positions.get(tp.partition, _Position(-1)) for tp in self._assigned}
        self._reader.assign(self._assigned)
        self._seek()

    def _seek(self) -> None:
        for tp in self._assigned:
            self._reader.seek(tp, max(self._positions[tp.partition].next, 0))

    async def _inspect(self) -> bool:
        """Whether it had to move the reader, which voids what was fetched."""
        known = self._reader.partitions_for_topic(self._topic)
        if is_moved := bool(known and len(known) != len(self._assigned)):
            self._assign(known)
        firsts, ends = await asyncio.gather(
            self._inspector.offsets_for_times(dict.fromkeys(self._assigned, 0)),
            self._inspector.end_offsets(self._assigned),
        )
        self._inspected_at = time.monotonic()
        for tp in self._assigned:
            position, first = self._positions[tp.partition], firsts[tp] and list(firsts[tp])
            mark, where = position.landmark, f"partition {tp.partition} of {self._topic}"
            is_past_the_end = position.next > ends[tp]
            if (first != mark and first[0] <= mark[0]) if mark and first else is_past_the_end:
                self._observer.alarm("events_recreated", f"{where} was recreated; reading it from its start")
                position.next = -1
            elif is_past_the_end:
                # The same topic, so what is left of it has been answered.
                detail = f"{where} has lost its records from offset {ends[tp]} on; going on from there"
                self._observer.alarm("events_recreated", detail)
                position.next, is_moved, self.has_moved = ends[tp], True, True
            if position.next < (first[0] if first else ends[tp]):
                start = (await self._inspector.beginning_offsets([tp]))[tp]
                if 0 <= position.next < start:
                    detail = f"offsets {position.next} to {start - 1} of {where} expired unanswered; send a sync"
                    self._observer.alarm("events_expired", detail)
                if position.next < start:
                    position.next, is_moved, self.has_moved = start, True, True
            position.landmark = first
        if is_moved:
            self._seek()
        self.lag = sum(max(0, ends[tp] - self._positions[tp.partition].next) for tp in self._assigned)
        self._report()
        return is_moved

    async def _pass_markers(self) -> None:
        """Transaction markers take offsets too. Left behind, they would pass for lag, and later for lost events."""
        for tp in self._assigned:
            if (offset := await self._reader.position(tp)) > self._positions[tp.partition].next:
                self._positions[tp.partition].next, self.has_moved = offset, True

    def _report(self) -> None:
        """Tells the consumer group too, for lag monitors. sfcd never reads it back."""
        offsets = {tp: self._positions[tp.partition].next for tp in self._assigned}

        async def commit() -> None:
            with suppress(errors.KafkaError):
                await self._reader.commit(offsets)
                self._reported = offsets

        if offsets != self._reported and (self._reporting is None or self._reporting.done()):
            self._reporting = asyncio.create_task(commit())
