"""Reads events. Nothing here raises: what cannot be read becomes an `Unreadable` that says why."""

import codecs
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import Annotated, Any

import orjson
from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from sfcd.engine.events import (
    Adoption,
    Arrival,
    CapacityChange,
    Departure,
    ElementChange,
    Event,
    MoveRequest,
    Preview,
    Query,
    Rebalance,
    Replan,
    RequestedMove,
    StatedPlace,
    Sync,
    Unreadable,
    Update,
)
from sfcd.formats import limits
from sfcd.formats.complaints import Complaint, Subject, complaints
from sfcd.formats.messages.spec import TYPES, EventMessage, GroupRule, RulesSpec, rules_from
from sfcd.formats.scenario.chains import read_chain
from sfcd.formats.values import sparse, spelling
from sfcd.model.capacity import BANDWIDTH
from sfcd.model.chain import Chain
from sfcd.model.elements import link_key
from sfcd.model.names import hint, quoted
from sfcd.model.rules.request import NO_RULES, Rules
from sfcd.model.units import milli

_MOST_FAULTS = 5
_ROUTE = itemgetter("from", "to", "path")
_NO_DRY_RUN = "'dry_run' is not supported, so nothing was done; to try an event, send it as the 'event' of a 'preview'"
_ID_OR_REF = re.compile(rb'"(id|ref)"\s*:\s*("(?:[^"\\]|\\.){1,%d}")' % limits.ID_CHARACTERS)

_validate = TypeAdapter(EventMessage).validator.validate_json
_RULES: TypeAdapter[RulesSpec] = TypeAdapter(Annotated[RulesSpec, sparse(RulesSpec)])


class _Fault(ValueError):
    """An event's inline chain or its rules cannot be read."""


def read_event(record: bytes) -> Event:
    if len(record) > limits.EVENT_BYTES:
        return unreadable(record, f"the event is over the limit of {limits.EVENT_BYTES // limits.MIB} MiB")
    try:
        message = _validate(record.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        return unreadable(record, _why(error))
    kind, event_id, time = message["type"], message.get("id"), message.get("time")
    ref = _ref(message["ref"]) if "ref" in message else None
    if "dry_run" in message and _is_true(message["dry_run"]):
        return Unreadable(event_id, _NO_DRY_RUN, ref)
    if kind == "departure":
        return Departure(event_id, time, ref)
    if kind == "arrival" and "rules" not in message and "egress" not in message and isinstance(message["chain"], str):
        return Arrival(event_id, time, message["chain"], message.get("gateway"), None, NO_RULES, ref)
    if kind in ("arrival", "adopt", "update", "query"):
        return _request(message, ref, len(record))
    if kind == "sync":
        return Sync(event_id, time, tuple(message["live"]), ref, message.get("max_released"))
    if kind == "replan":
        return Replan(event_id, time, ref)
    if kind == "rebalance":
        return Rebalance(event_id, time, message["max_moves"], milli(message.get("min_saving") or 0), ref)
    if kind == "move":
        return MoveRequest(event_id, time, tuple(map(_requested_move, message["moves"])), ref)
    if kind == "capacity":
        return _capacity_change(message, ref)
    if kind == "preview":
        return _preview(message, ref)
    if kind in ("node_down", "node_up", "link_down", "link_up"):
        return _element_change(message, ref)
    return _change_of_many(message, ref)


def unreadable(record: bytes, detail: str) -> Unreadable:
    """Returns the event that stands for a record, with its `id` and `ref` as far as they can be made out."""
    fields = _salvaged_fields(record)
    return Unreadable(_id_in(fields), detail, _ref(fields.get("ref")))


def id_of(record: bytes) -> str | None:
    """Returns a record's id, as far as it can be made out."""
    return _id_in(_salvaged_fields(record))


def _id_in(fields: dict[str, Any]) -> str | None:
    found = fields.get("id")
    if type(found) is int:
        found = str(found)
    return found if isinstance(found, str) and 0 < len(found) <= limits.ID_CHARACTERS else None


def _salvaged_fields(record: bytes) -> dict[str, Any]:
    if len(record) <= limits.EVENT_BYTES:
        with suppress(ValueError):
            message = orjson.loads(record)
            return message if isinstance(message, dict) else {}
    fields: dict[str, Any] = {}
    for match in _ID_OR_REF.finditer(record, 0, 64 * limits.KIB):
        with suppress(ValueError):
            fields.setdefault(match[1].decode(), orjson.loads(match[2]))
    return fields


def _ref(value: object) -> str | None:
    return value[: limits.ID_CHARACTERS] if isinstance(value, str) else None


def _is_true(value: object) -> bool:
    """A template may well spell true as text or as 1, and its sender means the same."""
    return str(value).lower() in ("true", "1")


def _element_change(message: dict[str, Any], ref: str | None) -> ElementChange:
    link = message.get("link") and link_key(*message["link"])
    return ElementChange(message.get("id"), message.get("time"), message["type"], message.get("node"), link, ref=ref)


def _change_of_many(message: dict[str, Any], ref: str | None) -> Event:
    """An empty list names nothing, but an empty `where` would mean everything, which no sender can want."""
    event = _element_change(message, ref)
    if all(message.get(field) is None for field in ("node", "link", "nodes", "links", "where")):
        detail = f"the {event.type} event needs either 'node' or 'link', or else 'nodes', 'links' or 'where'"
        return Unreadable(event.id, detail, ref)
    if message.get("where") == {}:
        return Unreadable(event.id, f"the {event.type} event has no label in 'where'", ref)
    links = [link_key(*ends) for ends in message.get("links") or ()]
    event.listed = (*(message.get("nodes") or ()), *links)
    event.where = message.get("where")
    return event


def _capacity_change(message: dict[str, Any], ref: str | None) -> Event:
    event_id = message.get("id")
    node, link, resources = message.get("node"), message.get("link"), message.get("resources")
    is_of_a_node = node and resources is not None and not link and message.get(BANDWIDTH) is None
    is_of_a_link = link and BANDWIDTH in message and not node and not resources
    if not is_of_a_node and not is_of_a_link:
        detail = f"the capacity event needs either 'node' with 'resources', or 'link' with '{BANDWIDTH}'"
        return Unreadable(event_id, detail, ref)
    stated = message["resources"] if node else {BANDWIDTH: message[BANDWIDTH]}
    amounts = {resource: None if amount is None else milli(amount) for resource, amount in stated.items()}
    return CapacityChange(event_id, message.get("time"), node or link_key(*message["link"]), amounts, ref)


def _preview(message: dict[str, Any], ref: str | None) -> Event:
    if message["event"].get("type") == "preview":
        return Unreadable(message.get("id"), "a preview's event cannot be another preview", ref)
    return Preview(message.get("id"), message.get("time"), read_event(to_json(message["event"])), ref)


def _requested_move(move: dict[str, Any]) -> RequestedMove:
    former = move.get("from")
    return RequestedMove(move["id"], _stated_place(move["placement"]), _stated_place(former) if former else None)


def _stated_place(placement: dict[str, Any]) -> StatedPlace:
    return StatedPlace(placement["hosts"], tuple(map(_ROUTE, placement.get("routes") or ())))


def _request(message: dict[str, Any], ref: str | None, record_bytes: int) -> Event:
    """Reads an arrival, an update, a query or an adoption."""
    event_id: Any = message.get("id")
    chain: Any = message.get("chain")
    stated_rules = message.get("rules")
    try:
        if isinstance(chain, dict):
            chain = _inline(chain, record_bytes)
        rules = _rules(stated_rules) if isinstance(stated_rules, dict) else None
    except _Fault as fault:
        return Unreadable(event_id, str(fault), ref)
    warnings = (_rules_ignored(stated_rules),) if rules is None and stated_rules is not None else ()
    egress = _egress(message["egress"]) if "egress" in message else None
    common = event_id, message.get("time"), chain, message.get("gateway"), egress

    kind = message["type"]
    if kind == "arrival":
        return Arrival(*common, rules or NO_RULES, ref, warnings)
    if kind == "update":
        return Update(*common, rules, ref, warnings, tuple(message.get("pin") or ()))
    if kind == "query":
        return Query(*common, rules or NO_RULES, ref, warnings)
    return Adoption(*common, rules or NO_RULES, ref, warnings, place=_stated_place(message["placement"]))


def _egress(value: object) -> str | None:
    """A name that is too long is cut one character past the limit, so that it matches no gateway."""
    return (spelling(value) or "")[: limits.NAME_CHARACTERS + 1] or None


def _rules_ignored(value: object) -> str:
    text = value if isinstance(value, str) else ""
    return f"'rules' is not an object, so it was ignored{hint(text, RulesSpec.__annotations__)}"


def _rules(given: dict[str, Any]) -> Rules:
    try:
        rules = _RULES.validate_python(given)
    except ValidationError as error:
        raise _Fault(_joined(complaints(error, Subject("'rules'", RulesSpec, given, {"group": GroupRule})))) from None
    if len(orjson.dumps(rules)) > limits.CHAIN_BYTES:
        raise _Fault(f"'rules' is over the limit of {limits.CHAIN_BYTES // limits.KIB} KiB")
    return rules_from(rules)


def _inline(given: dict[str, Any], record_bytes: int) -> Chain:
    if record_bytes > limits.CHAIN_BYTES and len(json.dumps(given, separators=(",", ":"))) > limits.CHAIN_BYTES:
        raise _Fault(f"the chain is over the limit of {limits.CHAIN_BYTES // limits.KIB} KiB")
    if not isinstance(chain := read_chain(None, given, most_complaints=_MOST_FAULTS), Chain):
        raise _Fault("; ".join(complaint.message for complaint in chain))
    return chain


def _joined(found: Iterable[Complaint]) -> str:
    return "; ".join(complaint.message for complaint in islice(found, _MOST_FAULTS))


def _why(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    if first["type"] == "json_invalid":
        if "recursion limit" in first["msg"]:
            return f"the event is nested over the limit of {limits.EVENT_NESTING} levels"
        return f"the event is not UTF-8 JSON: {first['ctx']['error']}"
    if first["type"] == "union_tag_invalid":
        kind = str(first["ctx"]["tag"])
        return f"the event has the unknown type {quoted(kind)}{hint(kind, TYPES)}"
    if first["type"] == "union_tag_not_found":
        return f"the event lacks 'type'; use one of {', '.join(TYPES)}"
    if not first["loc"]:
        return "the event must be one JSON object"
    return _joined(complaints(error, Subject(f"the {first['loc'][0]} event", dict, None), skip=1))
