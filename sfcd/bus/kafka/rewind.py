"""Finds where to take up reading a topic, by looking back from its end in steps that grow."""

from sfcd.bus.interface import IsOld
from sfcd.bus.kafka.cursor import Cursor

#: In offsets. Transaction markers take some of them.
_FIRST_STEP = 8
_GROWTH = 8
_POLL_SECONDS = 0.02


async def rewind(cursor: Cursor, is_old: IsOld) -> None:
    """Moves a cursor that was just aligned to an old record near the end of each partition, or else to its start."""
    starts = {number: position.next for number, position in cursor.positions.items()}
    cursor.move_to({number: await _old_offset(cursor, number, start, is_old) for number, start in starts.items()})


async def _old_offset(cursor: Cursor, partition: int, start: int, is_old: IsOld) -> int:
    step = _FIRST_STEP
    while (offset := cursor.ends[partition] - step) > start:
        value = await _first_value(cursor, partition, offset)
        if value and is_old(value):
            return offset
        step *= _GROWTH
    return start


async def _first_value(cursor: Cursor, partition: int, offset: int) -> bytes | None:
    """Returns the first committed record from the offset on, or None if there is none."""
    cursor.move_to(cursor.ends | {partition: offset})
    while cursor.positions[partition].next < cursor.ends[partition]:
        records = await cursor.poll(_POLL_SECONDS)
        cursor.move_past(records)
        for record in records:
            if record.partition == partition:
                return record.value
    return None
