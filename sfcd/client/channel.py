"""Events to the daemon, and each one's answer. `Client` and the adapters all ask through this."""

import asyncio
import math
import uuid
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import aclosing, suppress
from itertools import count

import structlog

from sfcd.bus.interface import Bus, BusError, Sender, may_pass
from sfcd.client.backoff import Backoff
from sfcd.client.clock import EventClock, TimeStore
from sfcd.client.history import decisions_in, up_to
from sfcd.client.outbox import Outbox
from sfcd.client.request import Decision, Event, Request, name_in

__all__ = ["Channel", "Decision", "Event", "TimeStore"]

log = structlog.get_logger()

#: After the daemon has left an event unanswered, retries wait this long for any other decision.
_SILENCE_SECONDS = 60


class Channel:
    """One connection to the bus, which `follow` keeps open. It starts at the end of the decisions."""

    def __init__(self, bus: Bus, times: TimeStore | None = None, *, is_adapter: bool = True) -> None:
        """Only an adapter's channel logs, and takes any release of a chain for the answer to its departure."""
        self._bus, self._is_adapter = bus, is_adapter
        self._clock = EventClock(times)
        self._outbox = Outbox()
        #: Every `ref` of this channel's starts with it.
        self._prefix = f"{uuid.uuid4().hex}-"
        self._numbers = count(1)
        #: The requests that await an answer, by name, the oldest first.
        self._waiting: dict[str, Request] = {}
        #: The names of those among them that could carry no `ref`.
        self._unreadable: list[str] = []
        self._is_connected = asyncio.Event()
        self._is_answering = asyncio.Event()
        self._has_connected = False
        self._backoff = Backoff()
        #: Of the latest decision that has been read, or 0.
        self.seq = 0
        #: The state of the connection, in words.
        self.detail = "connecting to the bus"

    @property
    def is_connected(self) -> bool:
        return self._is_connected.is_set()

    async def follow(self, on_connect: Callable[[], None], on_decision: Callable[[Decision], None]) -> None:
        """Sends events and reads decisions until it is cancelled, and connects again whenever the bus fails.

        No answer is missed, but other decisions may have been before each call of `on_connect`. `on_decision` gets
        those that nobody awaits. Raises BusRefusal where trying again cannot help.
        """
        while True:
            try:
                await self._connect(on_connect, on_decision)
            except (BusError, OSError) as error:
                if not may_pass(error, self._has_connected):
                    raise
                self.detail = str(error) or "the bus did not answer"
                if self._is_adapter:
                    log.error("bus unavailable; retrying", error=self.detail)
            await self._backoff.wait()

    def dated(self, event: Event) -> Event:
        """Returns the event with the time, unless it has a `time` field."""
        return event if "time" in event else {**event, "time": self._clock.next_time()}

    async def ask(self, event: Event | bytes) -> Decision:
        """Returns the daemon's answer, however long it takes. Events are sent in the order of the calls.

        If it raises BusError or is cancelled, the event may yet be carried out.
        """
        request = self._post(event)
        self._waiting[request.name] = request
        if isinstance(event, bytes):
            self._unreadable.append(request.name)
        try:
            return await request.answer()
        except asyncio.CancelledError:
            self._is_answering.clear()
            raise
        finally:
            request.abandon()
            del self._waiting[request.name]
            if isinstance(event, bytes):
                self._unreadable.remove(request.name)

    async def tell(self, event: Event) -> None:
        """Returns once the bus has the event. Raises BusError at once if there is no connection."""
        if not self.is_connected:
            raise BusError(self.detail)
        request = self._post(event)
        try:
            await request.taken()
        finally:
            request.abandon()

    def has_asked_for(self, decision: Decision) -> bool:
        """Returns whether the decision answers an event of this channel's, awaited or not."""
        return str(decision.get("ref")).startswith(self._prefix)

    def fail_all(self, error: BusError) -> None:
        """Has every call of `ask` and `tell` that is under way raise the error."""
        self._outbox.fail_all(error)
        for request in self._waiting.values():
            request.fail(error)

    async def wait_while_silent(self) -> None:
        """Returns at once unless the daemon has left an event unanswered. It keeps retries from piling up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_SILENCE_SECONDS):
                await self._is_answering.wait()

    def _post(self, event: Event | bytes) -> Request:
        name = f"{self._prefix}{next(self._numbers)}"
        request = Request(name, event if isinstance(event, bytes) else self.dated(event), self.seq)
        self._outbox.put(request)
        return request

    # One connection

    async def _connect(self, on_connect: Callable[[], None], on_decision: Callable[[Decision], None]) -> None:
        """Runs until the bus fails."""
        # The answers to what was sent over an earlier connection may have come meanwhile.
        oldest = min((request.seq for request in self._waiting.values() if request.was_sent), default=math.inf)
        tail = self._bus.tail(self._bus.topics.decisions, up_to(oldest))
        async with self._bus.sender() as send, aclosing(tail) as batches:
            answers = await self._catch_up(batches)
            self._open()
            try:
                on_connect()
                for answer in answers:
                    self._deliver(answer)
                await self._exchange(send, batches, on_decision)
            finally:
                self._is_connected.clear()

    async def _catch_up(self, batches: AsyncIterator[list[bytes]]) -> list[Decision]:
        """Reads to the end of the history, and returns the answers in it to this channel's events."""
        answers = []
        self.seq = 0
        while batch := await anext(batches):
            for decision in decisions_in(batch):
                self.seq = max(self.seq, decision["seq"])
                if self.has_asked_for(decision):
                    answers.append(decision)
        return answers

    def _open(self) -> None:
        self.detail = "connected to the bus"
        if self._is_adapter:
            log.info("connected")
        self._has_connected = True
        self._backoff.reset()
        self._is_connected.set()
        self._is_answering.set()

    async def _exchange(
        self, send: Sender, batches: AsyncIterator[list[bytes]], on_decision: Callable[[Decision], None]
    ) -> None:
        """Sends and reads until either fails. A sender that has failed may never work again."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._outbox.keep_sending(send))
                tasks.create_task(self._keep_reading(batches, on_decision))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _keep_reading(self, batches: AsyncIterator[list[bytes]], on_decision: Callable[[Decision], None]) -> None:
        async for batch in batches:
            for decision in decisions_in(batch):
                self.seq = decision["seq"]
                self._is_answering.set()
                if not self._deliver(decision):
                    on_decision(decision)

    def _deliver(self, decision: Decision) -> bool:
        """Hands a decision to the request that awaits it. Returns False if none does."""
        request = self._request_for(decision)
        if request is None or request.is_over:
            return False
        request.offer(decision)
        return True

    def _request_for(self, decision: Decision) -> Request | None:
        if self.has_asked_for(decision):
            return self._waiting.get(name_in(decision["ref"]))
        candidates: Iterable[Request] = ()
        if decision["type"] == "invalid":
            candidates = (self._waiting[name] for name in self._unreadable)
        elif self._is_adapter and decision["type"] in ("released", "ignored") and "ref" not in decision:
            # An adapter may be upgraded before its daemon, and early daemons answer a departure with no `ref`.
            candidates = (request for request in self._waiting.values() if request.type == "departure")
        unanswered = (request for request in candidates if request.was_sent and not request.is_over)
        return next((request for request in unanswered if request.id == decision.get("id")), None)
