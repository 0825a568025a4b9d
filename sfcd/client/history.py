"""Reads the decisions from a given `seq` on, each once and in order."""

import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Iterator
from contextlib import aclosing

import orjson

from sfcd.bus.interface import Bus, BusError, IsOld, may_pass
from sfcd.client.backoff import Backoff
from sfcd.client.errors import HistoryGap
from sfcd.client.request import Decision

#: With several partitions, a decision can come after a later one. One that is later than this is not coming.
_LATE_SECONDS = 5.0


def decisions_in(records: Iterable[bytes]) -> Iterator[Decision]:
    """Passes over any record that is no decision, since others may be able to write to the topic."""
    for record in records:
        try:
            decision = orjson.loads(record)
            if type(decision["seq"]) is int and isinstance(decision["type"], str):
                yield decision
        except (ValueError, LookupError, TypeError):
            continue


def up_to(seq: float) -> IsOld:
    """Returns a test of whether a record is a decision with this `seq` or a lower one."""
    return lambda record: any(decision["seq"] <= seq for decision in decisions_in([record]))


class History:
    """The decisions after one `seq`. With None, they start at the first that the bus has."""

    def __init__(self, bus: Bus, after: int | None, provoke: Callable[[], Awaitable[None]]) -> None:
        """`provoke` has the daemon decide something. Where the history is empty, only that shows how far it has got."""
        self._bus, self._provoke = bus, provoke
        #: Of the last decision that was passed on.
        self._seq = after
        #: Those that came ahead of an earlier one, by `seq`.
        self._early: dict[int, Decision] = {}
        self._waiting_since: float | None = None

    async def follow(self) -> AsyncGenerator[Decision]:
        """Outlasts the bus's outages. Raises HistoryGap rather than miss a decision, or repeat one."""
        backoff = Backoff()
        while True:
            try:
                async with aclosing(self._read(backoff)) as decisions:
                    async for decision in decisions:
                        yield decision
            except (BusError, OSError) as error:
                if not may_pass(error, has_connected=True):
                    raise
            await backoff.wait()

    async def _read(self, backoff: Backoff) -> AsyncGenerator[Decision]:
        """Reads over one connection."""
        start = self._seq or 0
        self._early.clear()
        self._waiting_since = None
        latest, has_caught_up = 0, False
        async with aclosing(self._bus.tail(self._bus.topics.decisions, up_to(start))) as batches:
            async for batch in batches:
                for decision in decisions_in(batch):
                    latest = max(latest, decision["seq"])
                    if has_caught_up or decision["seq"] > start:
                        self._hold(decision)
                for decision in self._take_those_in_turn():
                    yield decision
                if has_caught_up:
                    self._check_that_none_is_overdue()
                elif not batch:
                    has_caught_up = True
                    backoff.reset()
                    await self._check_the_start(start, latest)

    def _hold(self, decision: Decision) -> None:
        seq = decision["seq"]
        if seq <= (self._seq or 0) or seq in self._early:
            raise HistoryGap(f"decision {seq} came after decision {self._seq}, so the daemon's state was replaced")
        self._early[seq] = decision

    def _take_those_in_turn(self) -> Iterator[Decision]:
        if self._seq is None:
            if not self._early:
                return
            self._seq = min(self._early) - 1
        while decision := self._early.pop(self._seq + 1, None):
            self._seq += 1
            self._waiting_since = None
            yield decision

    async def _check_the_start(self, start: int, latest: int) -> None:
        """`latest` is the highest `seq` that the history had, or 0 if it was empty."""
        if start and not latest:
            await self._provoke()
        elif latest < start:
            raise HistoryGap(f"the history ends at decision {latest}, before {start}; it is another state's")
        elif self._early and self._seq == start:
            raise self._missing()

    def _check_that_none_is_overdue(self) -> None:
        if self._early:
            self._waiting_since = self._waiting_since or time.monotonic()
            if time.monotonic() - self._waiting_since > _LATE_SECONDS:
                raise self._missing()

    def _missing(self) -> HistoryGap:
        wanted = (self._seq or 0) + 1
        return HistoryGap(
            f"the history no longer reaches back to decision {wanted}; the next that it has is {min(self._early)}"
        )
