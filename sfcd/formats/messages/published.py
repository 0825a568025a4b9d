"""Writes what the daemon publishes: decisions, advisories and dead letters."""

import base64
from collections import Counter
from collections.abc import Sequence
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
#: The lists that an answer may have, which share one record. Where they do not fit, the later ones are cut first.
_LISTS = (
    "nodes",
    "links",
    "stale_nodes",
    "stale_links",
    "were_drained",
    "were_cordoned",
    "unknown",
    "remaining",
    "breaches",
)
#: A `previewed` keeps so much of its record for the event's answer, however many decisions come before that.
_PREVIEWED_ANSWER_BYTES = limits.RECORD_BYTES // 3

_Elements = list[str | tuple[str, str]]
_Omitted = Annotated[int, Field(description="How many more did not fit in the record.")]

#: The fields whose names are Python's keywords.
_Keywords = TypedDict(
    "_Keywords",
    {
        "for": NotRequired[Annotated[str, Field(description="In preempted and moved: who it gave way to.")]],
        "from": NotRequired[Annotated[PlacementDocument, Field(description="In moved: where the chain was.")]],
    },
)


class UnnumberedDecision(_Keywords):
    """A decision as a preview shows it."""

    type: DecisionType
    id: str | None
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
    event: NotRequired[Annotated[str, Field(description="In applied, and some rejected: the type of the event.")]]
    node: NotRequired[str]
    link: NotRequired[tuple[str, str]]
    nodes: NotRequired[Annotated[list[str], Field(description="After an outage, a drain, a cordon or its end.")]]
    nodes_omitted: NotRequired[_Omitted]
    links: NotRequired[list[tuple[str, str]]]
    links_omitted: NotRequired[_Omitted]
    stale_nodes: NotRequired[Annotated[list[str], Field(description="Those that a later event was about already.")]]
    stale_nodes_omitted: NotRequired[_Omitted]
    stale_links: NotRequired[list[tuple[str, str]]]
    stale_links_omitted: NotRequired[_Omitted]
    were_drained: NotRequired[Annotated[_Elements, Field(description="After a drain: those that were so already.")]]
    were_drained_omitted: NotRequired[_Omitted]
    were_cordoned: NotRequired[Annotated[_Elements, Field(description="After a drain: those that had a cordon.")]]
    were_cordoned_omitted: NotRequired[_Omitted]
    released: NotRequired[Annotated[int, Field(description="After a sync: how many chains it freed.")]]
    would_release: NotRequired[Annotated[int, Field(description="After a sync that is rejected with too_many.")]]
    unknown: NotRequired[Annotated[list[str], Field(description="After a sync: listed ids that are not live.")]]
    unknown_omitted: NotRequired[_Omitted]
    remaining: NotRequired[Annotated[list[str], Field(description="After a drain or a cordon: chains still there.")]]
    remaining_omitted: NotRequired[_Omitted]
    moves: NotRequired[Annotated[int, Field(description="In rebalanced, and after a move.")]]
    index: NotRequired[Annotated[int, Field(description="After a move is rejected: which one failed, from 0.")]]
    cost_before: NotRequired[Annotated[float, Field(description="In rebalanced: of all live chains.")]]
    cost_after: NotRequired[float]
    breaches: NotRequired[Annotated[list[str], Field(description="In rebalanced: the chains still in breach.")]]
    breaches_omitted: NotRequired[_Omitted]


class DecisionMessage(UnnumberedDecision):
    seq: Annotated[int, Field(description="Rises by 1 with each decision.")]
    decisions: NotRequired[
        Annotated[list[UnnumberedDecision], Field(description="In previewed: what the event would get, answer last.")]
    ]
    decisions_omitted: NotRequired[Annotated[int, Field(description="How many before the answer did not fit.")]]
    counts: NotRequired[Annotated[dict[str, int], Field(description="In previewed: all its decisions, by type.")]]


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
    message = _message(decision, time, limits.RECORD_BYTES)
    if decision.decisions is not None:
        message |= _previewed(decision.decisions, time)
    return orjson.dumps(message)


def _message(decision: Decision, time: str, list_bytes: int) -> dict[str, Any]:
    message: dict[str, Any] = {"type": decision.type, "id": decision.id, "seq": decision.seq, "time": time}
    if decision.source:
        message["source"] = decision.source
    if decision.placement:
        message["placement"] = _placement(decision.placement)
    if decision.former:
        message["from"] = _placement(decision.former)
    if decision.rejection:
        message["reason"], message["detail"] = decision.rejection
    if decision.notes:
        message |= decision.notes
        if decision.type in ("applied", "ignored", "rebalanced"):
            _shorten_lists(message, list_bytes)
    return message


def _previewed(decisions: Sequence[Decision], time: str) -> dict[str, Any]:
    """Returns the fields of a `previewed`. It always has the answer, and before it the first decisions that fit."""

    def written(decision: Decision, list_bytes: int) -> bytes:
        message = _message(decision, time, list_bytes)
        del message["seq"]
        return orjson.dumps(message)

    *others, last = decisions
    answer = written(last, _PREVIEWED_ANSWER_BYTES if others else limits.RECORD_BYTES)
    room = limits.RECORD_BYTES - len(answer)
    shown = []
    for decision in others:
        text = written(decision, 0)
        room -= len(text) + 1
        if room < 0:
            break
        shown.append(text)

    fields: dict[str, Any] = {
        "decisions": [orjson.Fragment(text) for text in (*shown, answer)],
        "counts": Counter(decision.type for decision in decisions),
    }
    if omitted := len(others) - len(shown):
        fields["decisions_omitted"] = omitted
    return fields


def _shorten_lists(message: dict[str, Any], room: int) -> None:
    """Cuts the lists to what fits in so many bytes together, and says how many entries each has lost."""
    for field in _LISTS:
        entries = message.get(field, ())
        sizes = accumulate(len(orjson.dumps(entry)) + 1 for entry in entries)
        fitting = [size for size in sizes if size <= room]
        if len(fitting) < len(entries):
            message[field] = entries[: len(fitting)]
            message[f"{field}_omitted"] = len(entries) - len(fitting)
        room -= fitting[-1] if fitting else 0


def _placement(placement: Placement) -> PlacementDocument | orjson.Fragment:
    """An inline chain's placement seldom comes again, so it is not remembered."""
    is_inline = placement.chain_class.chain.name is None
    return placement_document(placement) if is_inline else _written(placement)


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
