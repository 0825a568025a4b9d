"""The latest decisions about each id, as they were published. They are kept in memory, within a bound."""

import asyncio
import heapq
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import aclosing, suppress
from datetime import datetime
from itertools import islice
from typing import Any, TypeAlias

import orjson
import structlog

from sfcd.bus.interface import Bus, BusError, BusRefusal
from sfcd.client.history import decisions_in, up_to
from sfcd.report.status.activity import Losses

log = structlog.get_logger()

#: The decisions that leave someone without what they wanted. They are kept apart, so that good news cannot oust them.
SETBACKS = frozenset({"rejected", "invalid", "lost", "preempted"})
#: These bounds hold for the setbacks, and again for the other decisions.
MOST_PER_ID = 10
MOST_BYTES = 8 << 20
#: Of the decisions that were made before this process led, at least so many are read from the bus.
MOST_RECALLED = 20_000
#: So many are read before events get their turn.
_RECALLED_AT_A_TIME = 100
#: About what Python takes to keep a record, with its id and its place in the index.
_OVERHEAD_BYTES = 400

#: A decision's `seq`, type and id, and its record.
Published: TypeAlias = tuple[int, str, str | None, bytes]


class _Log:
    """When it is full, it forgets the ids that were decided on longest ago."""

    def __init__(self) -> None:
        self.by_id: OrderedDict[str | None, list[Published]] = OrderedDict()
        self._bytes = 0

    def __iter__(self) -> Iterator[Published]:
        return (decision for decisions in self.by_id.values() for decision in decisions)

    def add(self, decision: Published) -> None:
        _, _, chain_id, _ = decision
        decisions = self.by_id.pop(chain_id, [])
        self.by_id[chain_id] = decisions
        decisions.append(decision)
        self._bytes += _size(decision)
        if len(decisions) > MOST_PER_ID:
            self._bytes -= _size(decisions.pop(0))
        while self._bytes > MOST_BYTES:
            _, forgotten = self.by_id.popitem(last=False)
            self._bytes -= sum(map(_size, forgotten))


def _size(decision: Published) -> int:
    _, _, chain_id, record = decision
    return len(record) + len(chain_id or "") + _OVERHEAD_BYTES


class RecentDecisions:
    """One term's as leader. Use it on the event loop only."""

    def __init__(self, bus: Bus, seq: int) -> None:
        """`seq` is that of the last decision before the term."""
        self._bus, self._seq_at_start = bus, seq
        self._setbacks, self._others = _Log(), _Log()
        #: The losses before this term, once they are recalled.
        self.earlier_losses = Losses()
        self._recalling: asyncio.Task[None] | None = None

    def add(self, decisions: Iterable[Published]) -> None:
        """Takes decisions that are committed, in their order."""
        for seq, kind, chain_id, record in decisions:
            # What orjson writes keeps a buffer of several kB, and a copy does not.
            decision = seq, kind, chain_id, bytes(memoryview(record))
            if kind == "placed":
                self.earlier_losses.note_placed(chain_id)
            if kind in SETBACKS:
                self._setbacks.add(decision)
            elif chain_id is not None and kind != "previewed":
                self._others.add(decision)

    def about(self, chain_id: str) -> list[bytes]:
        """Returns the records of an id's decisions, the oldest first."""
        logs = self._setbacks.by_id.get(chain_id, ()), self._others.by_id.get(chain_id, ())
        return [record for *_, record in heapq.merge(*logs)]

    def setbacks(self, count: int) -> list[bytes]:
        """Returns the record of the last setback of each of the latest ids that had one, the newest first."""
        latest = (decisions[-1] for decisions in reversed(self._setbacks.by_id.values()))
        return [record for *_, record in islice(latest, count)]

    @property
    def ids_with_setbacks(self) -> int:
        return len(self._setbacks.by_id)

    def ids(self) -> set[str]:
        return {chain_id for chain_id in (*self._setbacks.by_id, *self._others.by_id) if chain_id is not None}

    async def recall(self, patience: float) -> None:
        """Reads the decisions before this term from the bus, the first time that it is called.

        That waits until someone asks, so that it never delays a takeover. It goes on after `patience` seconds.
        """
        if self._seq_at_start:
            self._recalling = self._recalling or asyncio.create_task(self._recall())
            await asyncio.wait([self._recalling], timeout=patience)

    def close(self) -> None:
        if self._recalling:
            self._recalling.cancel()

    async def _recall(self) -> None:
        merged, losses = RecentDecisions(self._bus, 0), Losses()
        try:
            await self._read_earlier_into(merged, losses)
        except (BusError, OSError) as error:
            log.warning("cannot read the decisions that were made before this process led", error=str(error))
            if not isinstance(error, BusRefusal):
                self._recalling = None
            return
        self.earlier_losses = merged.earlier_losses = losses
        merged.add(sorted([*self._setbacks, *self._others]))
        self._setbacks, self._others = merged._setbacks, merged._others

    async def _read_earlier_into(self, other: "RecentDecisions", losses: Losses) -> None:
        last = self._seq_at_start
        async with aclosing(self._bus.tail(self._bus.topics.decisions, up_to(last - MOST_RECALLED))) as batches:
            while batch := await anext(batches):
                for start in range(0, len(batch), _RECALLED_AT_A_TIME):
                    found = list(decisions_in(batch[start : start + _RECALLED_AT_A_TIME]))
                    earlier = [each for each in found if each["seq"] <= last]
                    other.add((each["seq"], each["type"], each.get("id"), orjson.dumps(each)) for each in earlier)
                    _find_losses(earlier, losses)
                    if found and not earlier:
                        return
                    await asyncio.sleep(0)


def _find_losses(decisions: Iterable[Mapping[str, Any]], losses: Losses) -> None:
    for decision in decisions:
        # Others may be able to write to the topic.
        with suppress(LookupError, TypeError, ValueError):
            time = datetime.fromisoformat(decision["time"]).timestamp()
            losses.add(time, decision["type"], decision["id"], decision)
