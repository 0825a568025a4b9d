"""The engine's state as keyed records, of which the latest for each key counts.

    head                    the counters, the plan's summary, and the rebalances that wait
    live/<id>               a live chain, which names its placement by digest
    placement/<digest>      a placement with its slots, and its chain as it was defined then
    target/<class>          what the plan was asked for
    tally/<hour and class>  traffic, for the forecast
    down/<element>          a node or link that is down
    drained/<element>       one that is drained, or only cordoned
    capacity/<element>      the amounts that replace the scenario's for a server or a link
    reported/<what of what> when the last event about that was dated
    departures/<number>     a page of the latest departures' ids and times
    advice                  the advisory that stands

Every value is a JSON object with a `format`, which `formats.py` chooses. A key must stay the same for the same thing
in every release, or its old record would never be deleted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias, get_args

import orjson

from sfcd.engine.events import Source
from sfcd.engine.state.stored import (
    ClassName,
    Head,
    Live,
    PendingRebalance,
    PlanSummary,
    Slots,
    State,
    Tally,
    Target,
)
from sfcd.formats.messages.spec import rules_from, rules_spec
from sfcd.formats.state.advice import read_advice, write_advice
from sfcd.formats.state.formats import FORMAT, USUAL_FORMAT, format_of_placement, format_of_rules
from sfcd.formats.state.placements import (
    Digests,
    PlacementReader,
    digest_of,
    element_from,
    placement_fields,
    rejection_from,
)
from sfcd.model.names import quoted
from sfcd.model.placement import Placement
from sfcd.model.rules.request import NO_RULES

Records: TypeAlias = list[tuple[bytes, bytes | None]]
#: So that live chains share one copy of each word.
_SOURCES: dict[str, Source] = {source: source for source in get_args(Source)}


class UnreadableState(RuntimeError):
    """The stored state cannot be opened. Nothing was changed."""


def write_state(changes: State) -> Records:
    head = changes.head._asdict() | {"plan": changes.head.plan and changes.head.plan._asdict()}
    records: Records = [(b"head", _value(head | _rebalances(changes.head.rebalances)))]
    digests = Digests()
    for placement, slots in changes.placements.items():
        value = None
        if slots is not None:
            fields = placement_fields(placement)
            digests[placement] = digest_of(fields)
            value = _value(fields | {"format": format_of_placement(placement), "slots": slots._asdict()})
        records.append((b"placement/" + digests[placement].encode(), value))
    for chain_id, chain in changes.live.items():
        records.append((b"live/" + chain_id.encode(), chain and _live(chain, digests[chain.placement])))
    for name, target in changes.targets.items():
        records.append((b"target/" + orjson.dumps(_short(name)), target and _value(_target(target))))
    for (hour, name), tally in changes.tallies.items():
        records.append((b"tally/" + orjson.dumps((hour, *_short(name))), _value(asdict(tally)) if tally else None))
    for element, is_down in changes.down.items():
        records.append((b"down/" + orjson.dumps(element), _value({}) if is_down else None))
    for element, is_drained in changes.drained.items():
        cordon = {"cordoned": True} if element in changes.cordoned else {}
        records.append((b"drained/" + orjson.dumps(element), _value(cordon) if is_drained else None))
    for element, amounts in changes.capacities.items():
        capacity = _value({"format": FORMAT, "amounts": dict(sorted(amounts.items()))}) if amounts else None
        records.append((b"capacity/" + orjson.dumps(element), capacity))
    records += [(b"reported/" + orjson.dumps(key), _value({"time": time})) for key, time in changes.reports.items()]
    for number, page in changes.departures.items():
        records.append((b"departures/%d" % number, None if page is None else _value({"departures": page})))
    records += [(b"advice", advice and write_advice(advice)) for advice in changes.advice.values()]
    return records


def read_state(records: Mapping[bytes, bytes]) -> State | None:
    """None where nothing was ever stored."""
    if not records:
        return None
    reader = _Reader()
    # Placements come first, since live chains refer to them.
    for is_live in (False, True):
        for key, record in records.items():
            if key.startswith(b"live/") is is_live:
                try:
                    value = orjson.loads(record)
                    if value["format"] > FORMAT:
                        raise UnreadableState(
                            f"the stored state has format {value['format']}, and this sfcd reads up to format "
                            f"{FORMAT}; run the newer sfcd that wrote it"
                        )
                    kind, _, name = key.decode().partition("/")
                    reader.read(kind, name, value)
                except (ValueError, KeyError, TypeError, IndexError) as error:
                    name = quoted(key.decode(errors="replace"))
                    raise UnreadableState(f"the stored state is damaged at the record {name}: {error!r}") from None
    if b"head" not in records:
        raise UnreadableState("the stored state has lost its head record; is its topic compacted?")
    return reader.state


def _value(fields: Mapping[str, object]) -> bytes:
    return orjson.dumps({"format": USUAL_FORMAT, **fields})


def _rebalances(pending: Sequence[PendingRebalance]) -> dict[str, object]:
    """The options have a field of their own, so that a release which does not know them can still take over."""
    fields: dict[str, object] = {"rebalances": [(each.id, each.max_moves) for each in pending]}
    if any(each.min_saving or each.ref is not None for each in pending):
        fields["rebalance_options"] = [{"min_saving": each.min_saving, "ref": each.ref} for each in pending]
    if any(each.preview for each in pending):
        # Such a release would make the moves that were only to be shown.
        fields |= {"format": FORMAT, "rebalance_previews": [each.preview for each in pending]}
    return fields


def _read_rebalances(head: dict[str, Any]) -> tuple[PendingRebalance, ...]:
    requests = head.get("rebalances", ())
    options = head.get("rebalance_options", [{}] * len(requests))
    previews = head.get("rebalance_previews", [None] * len(requests))
    return tuple(
        PendingRebalance(request_id, max_moves, **more, preview=preview and tuple(preview))
        for (request_id, max_moves), more, preview in zip(requests, options, previews, strict=True)
    )


def _live(chain: Live, digest: str) -> bytes:
    _, source, since, beyond_plan, time, rules, ends, move_time = chain
    value = {"format": USUAL_FORMAT, "placement": digest, "source": source, "since": since}
    if beyond_plan:
        value["beyond_plan"] = beyond_plan
    if time is not None:
        value["time"] = time
    if rules is not NO_RULES:
        value["format"] = format_of_rules(rules)
        value["rules"] = rules_spec(rules)
    if ends:
        value["ends"] = ends
    if move_time is not None:
        value["move_time"] = move_time
    return orjson.dumps(value)


def _short(name: ClassName) -> tuple[str | None, ...]:
    return name if name[2] else name[:2]


def _class_name(chain: str, gateway: str | None, egress: str | None = None) -> ClassName:
    return chain, gateway, egress


def _target(target: Target) -> dict[str, object]:
    return target._asdict() | {"rejection": target.rejection and list(target.rejection)}


class _Reader:
    def __init__(self) -> None:
        self.state = State()
        self._placements: dict[str, Placement] = {}
        self._reader = PlacementReader()

    def read(self, kind: str, name: str, value: dict[str, Any]) -> None:
        state = self.state
        if kind == "live":
            state.live[name] = self._live(value)
        elif kind == "placement":
            chain = self._reader.chain(value["chain"], value["spec"])
            self._placements[name] = placement = self._reader.placement(chain, value)
            state.placements[placement] = Slots(**value["slots"])
        elif kind == "target":
            rejection = value["rejection"] and rejection_from(value["rejection"])
            state.targets[_class_name(*orjson.loads(name))] = Target(value["wanted"], value["left_out"], rejection)
        elif kind == "tally":
            hour, *parts = orjson.loads(name)
            state.tallies[hour, _class_name(*parts)] = Tally(value["arrivals"], value["departures"], value["lived"])
        elif kind == "down":
            state.down[element_from(orjson.loads(name))] = True
        elif kind == "drained":
            element = element_from(orjson.loads(name))
            state.drained[element] = True
            if value.get("cordoned"):
                state.cordoned.add(element)
        elif kind == "capacity":
            state.capacities[element_from(orjson.loads(name))] = value["amounts"]
        elif kind == "reported":
            report, subject = orjson.loads(name)
            state.reports[report, element_from(subject)] = value["time"]
        elif kind == "departures":
            state.departures[int(name)] = [(chain_id, time) for chain_id, time in value["departures"]]
        elif kind == "advice":
            state.advice["open"] = read_advice(value, self._reader)
        elif kind == "head":
            plan, watched = value["plan"] and PlanSummary(**value["plan"]), value["watched"] and tuple(value["watched"])
            counters = value["seq"], value["revision"], value["replan_requests"], value["plans"]
            state.head = Head(*counters, plan, watched, _read_rebalances(value), value.get("planned_outages", ""))
        else:
            raise KeyError(kind)

    def _live(self, value: dict[str, Any]) -> Live:
        return Live(
            self._placements[value["placement"]],
            _SOURCES[value["source"]],
            value["since"],
            value.get("beyond_plan", 0),
            value.get("time"),
            rules_from(value["rules"]) if "rules" in value else NO_RULES,
            tuple(value["ends"]) if "ends" in value else None,
            value.get("move_time"),
        )
