"""Events to the daemon, and each one's answer."""

import asyncio
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Protocol, TypeAlias

import orjson
import structlog

from sfcd.bus.interface import AccessDenied, Bus, BusError, BusRefusal, Sender

log = structlog.get_logger()

Decision: TypeAlias = Mapping[str, Any]

_LONGEST_BACKOFF = 5.0
#: How long the daemon's silence is taken for absence.
_ABSENCE_SECONDS = 60
#: A last time that is further ahead of the clock than this was the clock's mistake.
_LONGEST_STEP_BACK = 3600


class TimeStore(Protocol):
    """Keeps the time of the last event across restarts."""

    def last_event_time(self) -> float: ...

    def note_event_time(self, moment: float) -> None: ...


class Channel:
    def __init__(self, bus: Bus, times: TimeStore) -> None:
        self._bus, self._times = bus, times
        self._send: Sender | None = None
        self._is_connected, self._is_answering = asyncio.Event(), asyncio.Event()
        self._deadline = asyncio.Timeout(None)
        #: By `ref`. A departure has none, and goes by its id.
        self._awaited: dict[tuple[str, object], asyncio.Future[Decision | None]] = {}
        self._time = times.last_event_time()
        self.detail = "connecting to the bus"

    @property
    def is_connected(self) -> bool:
        return self._is_connected.is_set()

    async def run(self, connected: Callable[[], None], overheard: Callable[[Decision], None]) -> None:
        """Calls `connected` wherever decisions may have been missed, and `overheard` with those that nobody awaits."""
        backoff, has_connected = 0.1, False
        while True:
            try:
                async with asyncio.timeout(None) as self._deadline, self._bus.sender() as self._send:
                    batches = self._bus.read(self._bus.topics.decisions, from_end=True)
                    await anext(batches)
                    backoff, has_connected = 0.1, True
                    self._open()
                    connected()
                    try:
                        async for batch in batches:
                            self._hear(batch, overheard)
                    finally:
                        self._close()
            except (BusError, TimeoutError) as error:
                # Credentials that once worked may be halfway through a rotation.
                if isinstance(error, BusRefusal) and not (isinstance(error, AccessDenied) and has_connected):
                    raise
                self.detail = str(error) or "the bus did not take an event"
                log.error("bus unavailable; retrying", error=self.detail)
            await asyncio.sleep(backoff := min(2 * backoff, _LONGEST_BACKOFF))

    async def ask(self, event: Mapping[str, Any]) -> Decision:
        """Waits for as long as it takes. If it raises or is cancelled, the event may yet be carried out."""
        decision = await self._ask(event)
        if decision.get("reason") == "stale":
            # An event that is still awaited is the latest about its id, so only a clock can have made it look late.
            log.warning("the daemon knows of a later time than this clock's; asking again with none", id=event["id"])
            decision = await self._ask({**event, "time": None})
        return decision

    async def _ask(self, event: Mapping[str, Any]) -> Decision:
        await self._is_connected.wait()
        if event["type"] == "departure":
            key = "id", event["id"]
        else:
            event = {**event, "ref": uuid.uuid4().hex}
            key = "ref", event["ref"]
        answer = self._awaited[key] = asyncio.Future[Decision | None]()
        try:
            await self.tell(event)
            if (decision := await answer) is None:
                raise BusError("the bus failed before the daemon answered")
            return decision
        except asyncio.CancelledError:
            self._is_answering.clear()
            raise
        finally:
            del self._awaited[key]

    async def tell(self, event: Mapping[str, Any]) -> None:
        if not (self._send and self.is_connected):
            raise BusError(self.detail)
        try:
            await self._send([(event["id"].encode(), orjson.dumps({"time": self._next_time(), **event}))])
        except BusError:
            if self.is_connected and not self._deadline.expired():
                # A client that has failed may never work again, so this ends the connection.
                self._deadline.reschedule(0)
            raise

    async def sign_of_life(self) -> None:
        """Returns at once unless the daemon has left an event unanswered. It keeps retries from piling up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_ABSENCE_SECONDS):
                await self._is_answering.wait()

    def _next_time(self) -> float:
        """With times that never fall, the daemon refuses an event that the bus delivers after a later one."""
        now = round(time.time(), 3)
        if not now <= self._time <= now + _LONGEST_STEP_BACK:
            self._time = now
            # A full disk must not hold back the event that undoes a booking.
            with suppress(OSError):
                self._times.note_event_time(now)
        return self._time

    def _open(self) -> None:
        self.detail = "connected to the bus"
        log.info("connected")
        self._is_connected.set()
        self._is_answering.set()

    def _close(self) -> None:
        self._is_connected.clear()
        for answer in self._awaited.values():
            if not answer.done():
                answer.set_result(None)

    def _hear(self, batch: list[bytes], overheard: Callable[[Decision], None]) -> None:
        for record in batch:
            try:
                decision = orjson.loads(record)
                is_departure = decision["type"] in ("released", "ignored")
                answer = self._awaited.get(("id", decision["id"]) if is_departure else ("ref", decision.get("ref")))
            except (ValueError, LookupError, TypeError):
                log.warning("passed over a record that is no decision")
                continue
            self._is_answering.set()
            if answer and not answer.done():
                answer.set_result(decision)
            else:
                overheard(decision)
