"""Events to the daemon, and each one's answer."""

import asyncio
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Protocol, TypeAlias

import orjson
import structlog

from sfcd.bus.interface import Bus, BusError, Sender, may_pass

log = structlog.get_logger()

Event: TypeAlias = Mapping[str, Any]
Decision: TypeAlias = Mapping[str, Any]

_FIRST_BACKOFF = 0.1
_LONGEST_BACKOFF = 5.0
#: After the daemon has left an event unanswered, retries wait this long for any other decision.
_SILENCE_SECONDS = 60
#: A last time that is further ahead of the clock than this was the clock's mistake.
_LONGEST_STEP_BACK = 3600


class TimeStore(Protocol):
    """Keeps the time of the last event across restarts."""

    def last_event_time(self) -> float: ...

    def note_event_time(self, moment: float) -> None: ...


class Channel:
    """One connection to the bus, which `follow` keeps open. It starts at the end of the decisions."""

    def __init__(self, bus: Bus, times: TimeStore) -> None:
        self._bus, self._times = bus, times
        self._last_time = times.last_event_time()
        self._send: Sender | None = None
        self._is_connected = asyncio.Event()
        self._is_answering = asyncio.Event()
        #: It has no deadline until a send fails. Then it expires at once, which ends the connection.
        self._connection_timeout = asyncio.Timeout(None)
        #: By `ref`. The answer to a departure has none, and goes by its id. None means that the bus has failed.
        self._answers: dict[tuple[str, object], asyncio.Future[Decision | None]] = {}
        #: The state of the connection, in words.
        self.detail = "connecting to the bus"

    @property
    def is_connected(self) -> bool:
        return self._is_connected.is_set()

    async def follow(self, on_connect: Callable[[], None], on_decision: Callable[[Decision], None]) -> None:
        """Reads decisions until it is cancelled, and connects again whenever the bus fails.

        Decisions may have been missed before each call of `on_connect`. `on_decision` gets those that nobody awaits.
        Raises BusRefusal where trying again cannot help.
        """
        backoff, has_connected = _FIRST_BACKOFF, False
        while True:
            try:
                async with asyncio.timeout(None) as self._connection_timeout, self._bus.sender() as self._send:
                    batches = self._bus.read(self._bus.topics.decisions, from_end=True)
                    # The first batch comes once the reader has found the end.
                    await anext(batches)
                    backoff, has_connected = _FIRST_BACKOFF, True
                    self._open()
                    on_connect()
                    try:
                        async for batch in batches:
                            for record in batch:
                                self._deliver(record, on_decision)
                    finally:
                        self._close()
            except (BusError, OSError) as error:
                if not may_pass(error, has_connected):
                    raise
                self.detail = str(error) or "the bus did not take an event"
                log.error("bus unavailable; retrying", error=self.detail)
            backoff = min(2 * backoff, _LONGEST_BACKOFF)
            await asyncio.sleep(backoff)

    async def ask(self, event: Event) -> Decision:
        """Returns the daemon's answer, however long it takes.

        If it raises BusError or is cancelled, the event may yet be carried out.
        """
        await self._is_connected.wait()
        if event["type"] == "departure":
            key = "id", event["id"]
        else:
            event = {**event, "ref": uuid.uuid4().hex}
            key = "ref", event["ref"]
        answer = asyncio.Future[Decision | None]()
        self._answers[key] = answer
        try:
            await self.tell(event)
            decision = await answer
        except asyncio.CancelledError:
            self._is_answering.clear()
            raise
        finally:
            del self._answers[key]
        if decision is None:
            raise BusError("the bus failed before the daemon answered")
        return decision

    async def tell(self, event: Event) -> None:
        """Returns once the bus has the event. One that has no `time` field is given the time."""
        if not (self._send and self.is_connected):
            raise BusError(self.detail)
        record = orjson.dumps({"time": self._next_time(), **event})
        try:
            await self._send([(event["id"].encode(), record)])
        except BusError:
            # A sender that has failed may never work again.
            if self.is_connected and not self._connection_timeout.expired():
                self._connection_timeout.reschedule(0)
            raise

    async def wait_while_silent(self) -> None:
        """Returns at once unless the daemon has left an event unanswered. It keeps retries from piling up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_SILENCE_SECONDS):
                await self._is_answering.wait()

    def _next_time(self) -> float:
        """With times that never fall, the daemon refuses an event that the bus delivers after a later one."""
        now = round(time.time(), 3)
        if not now <= self._last_time <= now + _LONGEST_STEP_BACK:
            self._last_time = now
            # A full disk must not hold back the event that undoes a booking.
            with suppress(OSError):
                self._times.note_event_time(now)
        return self._last_time

    def _open(self) -> None:
        self.detail = "connected to the bus"
        log.info("connected")
        self._is_connected.set()
        self._is_answering.set()

    def _close(self) -> None:
        self._is_connected.clear()
        for answer in self._answers.values():
            if not answer.done():
                answer.set_result(None)

    def _deliver(self, record: bytes, on_decision: Callable[[Decision], None]) -> None:
        try:
            decision = orjson.loads(record)
            answers_a_departure = decision["type"] in ("released", "ignored")
            key = ("id", decision["id"]) if answers_a_departure else ("ref", decision.get("ref"))
            answer = self._answers.get(key)
        except (ValueError, LookupError, TypeError):
            log.warning("passed over a record that is no decision")
            return
        self._is_answering.set()
        if answer and not answer.done():
            answer.set_result(decision)
        else:
            on_decision(decision)
