"""Reads events. Nothing here raises: what cannot be read becomes an `Unreadable` that says why."""

import codecs
import json
import re
from contextlib import suppress
from itertools import islice
from typing import Annotated, Any, Literal, NotRequired

import orjson
from pydantic import Field, PlainValidator, StringConstraints, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from sfcd.engine.events import Arrival, Departure, ElementChange, Event, Replan, Sync, Unreadable
from sfcd.formats import limits
from sfcd.formats.complaints import Subject, complaints
from sfcd.formats.scenario.chains import read_chain
from sfcd.formats.scenario.spec import ChainSpec
from sfcd.formats.values import Name, Time
from sfcd.model.chain import Chain
from sfcd.model.names import hint, quoted
from sfcd.model.network import link_key

_MOST_FAULTS = 5
_ID = re.compile(rb'"id"\s*:\s*("(?:[^"\\]|\\.){1,%d}")' % limits.ID_CHARACTERS)

Id = Annotated[str, StringConstraints(min_length=1, max_length=limits.ID_CHARACTERS)]


def _named_or_inline(value: object) -> object:
    if not isinstance(value, str | dict):
        raise ValueError("must be a chain's name or an inline chain")
    return value


class ArrivalEvent(TypedDict):
    """Asks for a chain. Answered `placed` or `rejected`."""

    type: Literal["arrival"]
    id: Id
    time: NotRequired[Time | None]
    chain: Annotated[Any, PlainValidator(_named_or_inline, json_schema_input_type=str | ChainSpec)]
    gateway: NotRequired[Name | None]


class DepartureEvent(TypedDict):
    """Frees a chain. Answered `released`, or `ignored` where the id is not live."""

    type: Literal["departure"]
    id: Id
    time: NotRequired[Time | None]


class _Notice(TypedDict, total=False):
    id: Annotated[Id | None, Field(description="Comes back in the answer.")]
    time: Time | None


class NodeEvent(_Notice):
    """Answered `moved` or `lost` for each chain hit, then `applied`."""

    type: Literal["node_down", "node_up"]
    node: Name


class LinkEvent(_Notice):
    """Answered `moved` or `lost` for each chain hit, then `applied`."""

    type: Literal["link_down", "link_up"]
    link: tuple[Name, Name]


class SyncEvent(_Notice):
    """Answered `released` for each chain that arrived before `time` and is not listed, then `applied`."""

    type: Literal["sync"]
    live: Annotated[list[Id], Field(fail_fast=True)]


class ReplanEvent(_Notice):
    """Answered `applied` at once. The replan follows."""

    type: Literal["replan"]


EventMessage = Annotated[
    ArrivalEvent | DepartureEvent | NodeEvent | LinkEvent | SyncEvent | ReplanEvent, Field(discriminator="type")
]
_validate = TypeAdapter(EventMessage).validator.validate_json
_TYPES = ("arrival", "departure", "node_down", "node_up", "link_down", "link_up", "sync", "replan")


def read_event(record: bytes) -> Event:
    if len(record) > limits.EVENT_BYTES:
        return Unreadable(id_of(record), f"the event is over the limit of {limits.EVENT_BYTES // limits.MIB} MiB")
    try:
        message = _validate(record.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        return Unreadable(id_of(record), _why(error))
    kind, event_id, time = message["type"], message.get("id"), message.get("time")
    if kind == "arrival":
        chain = message["chain"]
        if isinstance(chain, dict) and isinstance(chain := _inline(chain, len(record)), str):
            return Unreadable(event_id, chain)
        return Arrival(event_id, time, chain, message.get("gateway"))
    if kind == "departure":
        return Departure(event_id, time)
    if kind == "sync":
        return Sync(event_id, time, tuple(message["live"]))
    if kind == "replan":
        return Replan(event_id, time)
    element = message["node"] if kind.startswith("node") else link_key(*message["link"])
    return ElementChange(event_id, time, element, is_up=kind.endswith("_up"))


def id_of(record: bytes) -> str | None:
    """As far as it can be made out."""
    found = None
    try:
        if len(record) > limits.EVENT_BYTES:
            raise ValueError
        message = orjson.loads(record)
        found = message.get("id") if isinstance(message, dict) else None
    except ValueError:
        if match := _ID.search(record, 0, 64 * limits.KIB):
            with suppress(ValueError):
                found = orjson.loads(match[1])
    found = str(found) if type(found) is int else found
    return found if isinstance(found, str) and 0 < len(found) <= limits.ID_CHARACTERS else None


def _inline(given: dict[str, Any], record_bytes: int) -> Chain | str:
    if record_bytes > limits.CHAIN_BYTES and len(json.dumps(given, separators=(",", ":"))) > limits.CHAIN_BYTES:
        return f"the chain is over the limit of {limits.CHAIN_BYTES // limits.KIB} KiB"
    chain = read_chain(None, given, most_complaints=_MOST_FAULTS)
    return chain if isinstance(chain, Chain) else "; ".join(complaint.message for complaint in chain)


def _why(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    if first["type"] == "json_invalid":
        if "recursion limit" in first["msg"]:
            return f"the event is nested over the limit of {limits.EVENT_NESTING} levels"
        return f"the event is not UTF-8 JSON: {first['ctx']['error']}"
    if first["type"] == "union_tag_invalid":
        kind = str(first["ctx"]["tag"])
        return f"the event has the unknown type {quoted(kind)}{hint(kind, _TYPES)}"
    if first["type"] == "union_tag_not_found":
        return f"the event lacks 'type'; use one of {', '.join(_TYPES)}"
    if not first["loc"]:
        return "the event must be one JSON object"
    found = complaints(error, Subject(f"the {first['loc'][0]} event", dict, None), skip=1)
    return "; ".join(complaint.message for complaint in islice(found, _MOST_FAULTS))
