"""The events topic, read from a position that is stored with the state."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import orjson
from aiokafka import errors

from sfcd.bus.interface import BusRefusal, Observer, Record
from sfcd.bus.kafka.apis import MissingApi
from sfcd.bus.kafka.brokers import Brokers
from sfcd.bus.kafka.cursor import Cursor, Position

FORMAT = 1
_REPORT_EVERY = 1.0


class Intake:
    def __init__(self, brokers: Brokers, topic: str, reader: Any, observer: Observer) -> None:
        self._reader, self._observer = reader, observer
        self._cursor = Cursor(brokers, topic, reader, observer.alarm)
        self._reported: dict[Any, int] = {}
        self._reported_at = 0.0
        self._reporting: asyncio.Task[None] | None = None
        self.lag = 0

    @property
    def has_moved(self) -> bool:
        """Whether there is something to store, though no record was answered."""
        return self._cursor.has_moved

    async def resume(self, stored: bytes | None) -> None:
        cursor = self._cursor
        try:
            value = orjson.loads(stored or self.stored(()))
            if value["format"] > FORMAT:
                raise BusRefusal(f"the stored position has format {value['format']}; run the newer sfcd that wrote it")
            if value["topic"] == cursor.name:
                cursor.topic_id = value.get("topic_id")
                cursor.positions = {int(number): Position(**entry) for number, entry in value["partitions"].items()}
            else:
                self._observer.alarm("events_recreated", f"the events topic was {value['topic']}; reading the new one")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise BusRefusal(f"the stored state is damaged at the record 'position': {error!r}") from None
        await cursor.align()
        self._measure_lag()

    def stored(self, answered: Sequence[Record]) -> bytes:
        """The positions, once moved past these records."""
        cursor = self._cursor
        cursor.move_past(answered)
        cursor.has_moved = False
        partitions = {str(number): asdict(position) for number, position in cursor.positions.items()}
        value = {"format": FORMAT, "topic": cursor.name, "topic_id": cursor.topic_id, "partitions": partitions}
        return orjson.dumps(value)

    async def poll(self, seconds: float) -> list[Record]:
        records = await self._cursor.poll(seconds)
        self._measure_lag()
        self._report()
        return records

    async def skip(self) -> None:
        """Moves past every record there is. A producer's open transaction must not leave later ones to be read."""
        await self._cursor.align()
        self._cursor.move_to(self._cursor.high_watermarks)

    def close(self) -> None:
        if self._reporting:
            self._reporting.cancel()

    def _measure_lag(self) -> None:
        ends, offsets = self._cursor.ends, self._cursor.offsets.items()
        self.lag = sum(max(0, (self._reader.highwater(tp) or ends[tp.partition]) - offset) for tp, offset in offsets)

    def _report(self) -> None:
        """Tells the consumer group too, for lag monitors. sfcd never reads it back."""
        offsets, now = self._cursor.offsets, time.monotonic()

        async def commit() -> None:
            with suppress(errors.KafkaError, MissingApi):
                await self._reader.commit(offsets)
                self._reported = offsets

        is_due = offsets != self._reported and now - self._reported_at > _REPORT_EVERY
        if is_due and (self._reporting is None or self._reporting.done()):
            self._reporting, self._reported_at = asyncio.create_task(commit()), now
