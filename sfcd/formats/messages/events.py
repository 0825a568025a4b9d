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
from pydantic import (
    TypeAdapter,
    ValidationError,
)

from sfcd.engine.events import (
    Adoption,
    Arrival,
    Condition,
    Departure,
    ElementChange,
    Event,
    Query,
    Rebalance,
    Replan,
    Sync,
    Unreadable,
    Update,
)
from sfcd.formats import limits
from sfcd.formats.complaints import Complaint, Subject, complaints
from sfcd.formats.messages.spec import TYPES, EventMessage, GroupRule, RulesSpec, rules_from
from sfcd.formats.scenario.chains import read_chain
from sfcd.formats.values import sparse, spelling
from sfcd.model.chain import Chain
from sfcd.model.names import hint, quoted
from sfcd.model.network import link_key
from sfcd.model.rules import NO_RULES, Rules

_MOST_FAULTS = 5
_ROUTE = itemgetter("from", "to", "path")
_ID = re.compile(rb'"id"\s*:\s*("(?:[^"\\]|\\.){1,%d}")' % limits.ID_CHARACTERS)

_validate = TypeAdapter(EventMessage).validator.validate_json
_RULES: TypeAdapter[RulesSpec] = TypeAdapter(Annotated[RulesSpec, sparse(RulesSpec)])


class _Fault(ValueError):
    """In a part of an event that is read by itself."""


def read_event(record: bytes) -> Event:
    if len(record) > limits.EVENT_BYTES:
        return Unreadable(id_of(record), f"the event is over the limit of {limits.EVENT_BYTES // limits.MIB} MiB")
    try:
        message = _validate(record.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        return Unreadable(id_of(record), _why(error))
    kind, event_id, time = message["type"], message.get("id"), message.get("time")
    if kind == "departure":
        return Departure(event_id, time)
    if kind == "arrival" and "rules" not in message and "egress" not in message and isinstance(message["chain"], str):
        return Arrival(event_id, time, message["chain"], message.get("gateway"))
    if kind in ("arrival", "adopt", "update", "query"):
        return _request(message, len(record))
    if kind == "sync":
        return Sync(event_id, time, tuple(message["live"]))
    if kind == "replan":
        return Replan(event_id, time)
    if kind == "rebalance":
        return Rebalance(event_id, time, message["max_moves"])
    node, link = message.get("node"), message.get("link")
    if (node is None) == (link is None):
        return Unreadable(event_id, f"the {kind} event needs either 'node' or 'link'")
    condition: Condition = "drained" if kind.endswith("drain") else "down"
    return ElementChange(
        event_id, time, node or link_key(*link), condition, kind in ("node_down", "link_down", "drain")
    )


def _request(message: dict[str, Any], record_bytes: int) -> Event:
    kind, rules, egress, ref = message["type"], None, None, None
    chain: Any = message.get("chain")
    event_id: Any = message.get("id")
    if "egress" in message:
        egress = (spelling(message["egress"]) or "")[: limits.NAME_CHARACTERS + 1] or None
    has_rules = isinstance(message.get("rules"), dict)
    if (has_rules or kind != "arrival") and isinstance(message.get("ref"), str):
        ref = message["ref"][: limits.ID_CHARACTERS]
    try:
        if isinstance(chain, dict):
            chain = _inline(chain, record_bytes)
        if has_rules:
            rules = _rules(message["rules"])
    except _Fault as fault:
        return Unreadable(event_id, str(fault), ref)
    common = event_id, message.get("time"), chain, message.get("gateway"), egress
    if kind == "arrival":
        return Arrival(*common, rules or NO_RULES, ref)
    if kind == "update":
        return Update(*common, rules, ref)
    if kind == "query":
        return Query(*common, rules or NO_RULES, ref)
    stated = message["placement"]
    routes = tuple(map(_ROUTE, stated.get("routes") or ()))
    return Adoption(*common, rules or NO_RULES, ref, hosts=stated["hosts"], routes=routes)


def _rules(given: dict[str, Any]) -> Rules:
    try:
        rules = _RULES.validate_python(given)
    except ValidationError as error:
        raise _Fault(_joined(complaints(error, Subject("'rules'", RulesSpec, given, {"group": GroupRule})))) from None
    if len(orjson.dumps(rules)) > limits.CHAIN_BYTES:
        raise _Fault(f"'rules' is over the limit of {limits.CHAIN_BYTES // limits.KIB} KiB")
    return rules_from(rules)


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
