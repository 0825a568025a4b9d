"""Writes what the daemon publishes: decisions, advisories and dead letters."""

import base64
from datetime import UTC, datetime
from functools import lru_cache
from itertools import accumulate
from typing import Annotated, Any, Literal, NotRequired

import orjson
from pydantic import Field
from typing_extensions import TypedDict

from sfcd.engine.events import Cause, Decision, DecisionType, Source
from sfcd.formats import limits
from sfcd.formats.messages.results import AdvisoryDocument, PlacementDocument, advisory_document, placement_document
from sfcd.model.outcome import Advisory
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason

#: JSON spells a control character in six bytes.
_DEAD_LETTER_BYTES = limits.RECORD_BYTES // 7


_ForWhom = TypedDict(
    "_ForWhom", {"for": NotRequired[Annotated[str, Field(description="In preempted and moved: who it gave way to.")]]}
)


class DecisionMessage(_ForWhom):
    type: DecisionType
    id: str | None
    seq: Annotated[int, Field(description="Rises by 1 with each decision.")]
    time: Annotated[str, Field(description="When it was decided, in RFC 3339.")]
    source: NotRequired[Annotated[Source, Field(description="In placed.")]]
    placement: NotRequired[Annotated[PlacementDocument, Field(description="In placed, updated, moved and quoted.")]]
    repeat: NotRequired[Annotated[bool, Field(description="In placed: the chain was live already.")]]
    warnings: NotRequired[
        Annotated[list[str], Field(description="What the chain overfills or breaks, and what was passed over.")]
    ]
    fits: NotRequired[Annotated[bool, Field(description="In quoted.")]]
    cause: NotRequired[Annotated[Cause, Field(description="In moved.")]]
    reason: NotRequired[Annotated[Reason, Field(description="In rejected, lost and quoted, and in ignored if stale.")]]
    detail: NotRequired[Annotated[str, Field(description="With a reason, and in invalid.")]]
    unusable: NotRequired[Annotated[list[str], Field(description="After an adopt: hosts that are no working server.")]]
    ref: NotRequired[Annotated[str, Field(description="The event's own.")]]
    event: NotRequired[Annotated[str, Field(description="In applied: the type of the event.")]]
    node: NotRequired[str]
    link: NotRequired[tuple[str, str]]
    released: NotRequired[Annotated[int, Field(description="After a sync: how many chains it freed.")]]
    unknown: NotRequired[Annotated[list[str], Field(description="After a sync: listed ids that are not live.")]]
    unknown_omitted: NotRequired[Annotated[int, Field(description="How many more did not fit in the record.")]]
    remaining: NotRequired[Annotated[list[str], Field(description="After a drain: the chains that could not leave.")]]
    remaining_omitted: NotRequired[Annotated[int, Field(description="How many more did not fit in the record.")]]
    moves: NotRequired[Annotated[int, Field(description="In rebalanced.")]]
    cost_before: NotRequired[Annotated[float, Field(description="In rebalanced: of all live chains.")]]
    cost_after: NotRequired[float]
    breaches: NotRequired[Annotated[list[str], Field(description="In rebalanced: the chains still in breach.")]]
    breaches_omitted: NotRequired[Annotated[int, Field(description="How many more did not fit in the record.")]]


class DeadLetter(TypedDict):
    """A record that was answered `invalid`."""

    id: str | None
    seq: Annotated[int, Field(description="Of that answer.")]
    time: str
    detail: str
    partition: int
    offset: int
    encoding: Literal["utf-8", "base64"]
    record: str
    bytes: Annotated[int, Field(description="Its whole size.")]
    truncated: bool


def rfc_3339(seconds: float) -> str:
    whole, microseconds = divmod(int(seconds) * 10**6 + round(seconds % 1 * 10**6), 10**6)
    return f"{_minute(whole // 60)}{whole % 60:02}.{microseconds // 1000:03}Z"


@lru_cache(maxsize=16)
def _minute(number: int) -> str:
    return f"{datetime.fromtimestamp(number * 60, UTC):%Y-%m-%dT%H:%M:}"


def write_decision(decision: Decision, time: str) -> bytes:
    message: dict[str, Any] = {"type": decision.type, "id": decision.id, "seq": decision.seq, "time": time}
    if decision.source:
        message["source"] = decision.source
    if placement := decision.placement:
        is_inline = placement.chain_class.chain.name is None
        message["placement"] = placement_document(placement) if is_inline else _written(placement)
    if decision.rejection:
        message["reason"], message["detail"] = decision.rejection
    if decision.notes:
        message |= decision.notes
        if decision.type in ("applied", "rebalanced"):
            _shorten_lists_of_ids(message)
    return orjson.dumps(message)


def _shorten_lists_of_ids(message: dict[str, Any]) -> None:
    """Cuts each list to what fits in a record, and says how many ids were left out."""
    for field in message.keys() & {"unknown", "remaining", "breaches"}:
        sizes = accumulate(len(orjson.dumps(chain_id)) + 1 for chain_id in message[field])
        if omitted := sum(size > limits.RECORD_BYTES for size in sizes):
            message[field] = message[field][:-omitted]
            message[f"{field}_omitted"] = omitted


@lru_cache(maxsize=8192)
def _written(placement: Placement) -> orjson.Fragment:
    return orjson.Fragment(orjson.dumps(placement_document(placement)))


def advice_document(advisory: Advisory, time: float) -> AdvisoryDocument:
    return {**advisory_document(advisory), "time": rfc_3339(time), "moves_instead": advisory.moves_instead}


def write_advisory(advisory: Advisory, time: float) -> bytes:
    return within_a_record(
        dict(advice_document(advisory, time)), "conflicts", "placements", "unrepairable", "additions"
    )


def within_a_record(message: dict[str, Any], *expendable: str) -> bytes:
    """Empties the named lists, in their order, until it fits."""
    for key in expendable:
        if len(written := orjson.dumps(message)) <= limits.RECORD_BYTES:
            return written
        if message[key]:
            message = message | {key: [], "omitted": [*message.get("omitted", ()), key]}
    return orjson.dumps(message)


def write_dead_letter(record: bytes, partition: int, offset: int, answer: Decision, time: str) -> bytes:
    encoding: Literal["utf-8", "base64"] = "utf-8"
    kept = record if len(record) <= limits.RECORD_BYTES * 2 // 3 else record[:_DEAD_LETTER_BYTES]
    try:
        text = kept.decode()
        if len(orjson.dumps(text)) > limits.RECORD_BYTES - 64 * limits.KIB:
            raise ValueError
    except ValueError:
        encoding, text = "base64", base64.b64encode(kept).decode()
    letter: DeadLetter = {
        "id": answer.id,
        "seq": answer.seq,
        "time": time,
        "detail": str((answer.notes or {}).get("detail")),
        "partition": partition,
        "offset": offset,
        "encoding": encoding,
        "record": text,
        "bytes": len(record),
        "truncated": len(kept) < len(record),
    }
    return orjson.dumps(letter)
