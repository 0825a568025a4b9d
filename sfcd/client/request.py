"""One event on its way to the daemon, and how its answer is told from the other decisions."""

import asyncio
import codecs
from collections.abc import Mapping
from typing import Any, TypeAlias

import orjson

from sfcd.bus.interface import BusError, Message
from sfcd.formats import limits
from sfcd.formats.errors import BadInput
from sfcd.formats.messages.events import id_of
from sfcd.model.names import quoted

Event: TypeAlias = Mapping[str, Any]
Decision: TypeAlias = Mapping[str, Any]

#: In a `ref` on the bus, it stands between the request's name and the number of the attempt.
_ATTEMPT_MARK = "/"
_REF_BYTES = 100


class Request:
    """An event that is sent until the bus has it.

    A send that failed may have landed all the same, so the daemon may answer twice. Each attempt therefore has a `ref`
    of its own, and all else, the `time` too, stays the same.
    """

    def __init__(self, name: str, event: Event | bytes, seq: int) -> None:
        """Bytes are a record that is no JSON object, and can carry no `ref`. Raises BadInput if it cannot be sent."""
        self.name = name
        #: Of a decision that came before the request. Its answer has a higher one.
        self.seq = seq
        self.is_taken = asyncio.Event()
        self._outcome = asyncio.Future[Decision | BusError]()
        self._attempts = 0
        self._fields: Event = {} if isinstance(event, bytes) else event
        self._has_ref = not isinstance(event, bytes)
        self._record = event if isinstance(event, bytes) else _without_ref(event)
        self.id = id_of(self._record)
        self.type = self._fields.get("type")

    @property
    def size(self) -> int:
        return len(self._record)

    @property
    def is_over(self) -> bool:
        return self._outcome.done()

    @property
    def was_sent(self) -> bool:
        return self._attempts > 0

    def next_attempt(self) -> Message:
        """Returns what to put on the bus. The key keeps the events about one chain in order."""
        self._attempts += 1
        record = self._record
        if self._has_ref:
            record = b'{"ref":"%s",%s' % (self._latest_ref.encode(), record[1:])
        return self.id.encode() if self.id else None, record

    def offer(self, decision: Decision) -> None:
        """Takes a decision that bears this request's name. It may be the answer."""
        if self.is_over:
            return
        if self.type == "preview" and decision["type"] == "applied":
            # The preview of a rebalance is acknowledged at once, and answered later.
            return
        if decision["type"] == "rejected" and decision.get("ref") != self._latest_ref:
            # The later attempt may yet succeed, and the caller must then know of it.
            return
        self._end(self._with_callers_ref(decision) if self._has_ref else decision)

    def fail(self, error: BusError) -> None:
        if not self.is_over:
            self._end(error)

    def abandon(self) -> None:
        """Nobody waits any longer, so it is not sent again."""
        self._outcome.cancel()

    async def taken(self) -> None:
        """Returns once the bus has the event. Raises BusError if it never will."""
        await self.is_taken.wait()
        if self.is_over:
            await self.answer()

    async def answer(self) -> Decision:
        outcome = await self._outcome
        if isinstance(outcome, BusError):
            raise type(outcome)(*outcome.args)
        return outcome

    @property
    def _latest_ref(self) -> str:
        return f"{self.name}{_ATTEMPT_MARK}{self._attempts}"

    def _end(self, outcome: Decision | BusError) -> None:
        self._outcome.set_result(outcome)
        self.is_taken.set()

    def _with_callers_ref(self, decision: Decision) -> Decision:
        ref = self._fields.get("ref")
        return {**decision, "ref": ref} if isinstance(ref, str) else decision


def fields_of(event: Event | str | bytes) -> Event | bytes:
    """Returns an event's fields. Text that is no JSON object comes back as bytes, for the daemon to refuse."""
    if isinstance(event, Mapping):
        return event
    if not isinstance(event, str | bytes):
        raise BadInput(f"the event is {quoted(event)}, which must be a mapping, or its JSON")
    record = event.encode() if isinstance(event, str) else event
    try:
        fields = orjson.loads(record.removeprefix(codecs.BOM_UTF8))
        _without_ref(fields if isinstance(fields, dict) else {})
    except ValueError:
        return record
    return fields if isinstance(fields, dict) else record


def name_in(ref: str) -> str:
    """Returns the name of the request that an attempt's `ref` belongs to."""
    return ref.partition(_ATTEMPT_MARK)[0]


def _without_ref(event: Event) -> bytes:
    try:
        record = orjson.dumps({key: value for key, value in event.items() if key != "ref"}, default=_plain)
    except TypeError as error:
        raise BadInput(f"the event cannot be written as JSON: {error}") from None
    if len(record) > limits.EVENT_BYTES - _REF_BYTES:
        raise BadInput(f"the event is over the limit of {limits.EVENT_BYTES // limits.MIB} MiB")
    return record


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    raise TypeError
