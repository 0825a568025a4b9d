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

Every value is a JSON object with a `format`. A key must stay the same for the same thing in every
release, or its old record would never be deleted. Format 2 only adds keys and fields, so a record of
format 1 is read as it is.

A record has format 3 only if a release that knows format 2 would misread it: a capacity, and a head in which the
preview of a rebalance waits. Such a release then refuses the state by its number, and opens it again once they
are gone.
"""

import hashlib
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import lru_cache
from typing import Any, TypeAlias, get_args

import orjson

from sfcd.engine.events import Source
from sfcd.engine.state.stored import (
    Advice,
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
from sfcd.formats.messages.published import within_a_record
from sfcd.formats.messages.spec import rules_from, rules_spec
from sfcd.formats.scenario.chains import chain_from, chain_spec
from sfcd.model.capacity import Row
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.elements import Element
from sfcd.model.names import quoted
from sfcd.model.outcome import Addition, Advisory, LeftOut
from sfcd.model.placement import Footprint, Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.route import Split
from sfcd.model.rules.request import NO_RULES

#: The newest format, and that of the records which need nothing newer than format 2.
FORMAT = 3
_USUAL_FORMAT = 2

Records: TypeAlias = list[tuple[bytes, bytes | None]]
#: So that live chains share one copy of each word.
_SOURCES: dict[str, Source] = {source: source for source in get_args(Source)}


class UnreadableState(RuntimeError):
    """The stored state cannot be opened. Nothing was changed."""


def write_state(changes: State) -> Records:
    head = changes.head._asdict() | {"plan": changes.head.plan and changes.head.plan._asdict()}
    records: Records = [(b"head", _value(head | _rebalances(changes.head.rebalances)))]
    digests = _Digests()
    for placement, slots in changes.placements.items():
        value = None
        if slots is not None:
            fields = _placement(placement)
            digests[placement] = _digest_of(fields)
            value = _value(fields | {"slots": slots._asdict()})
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
    records += [(b"advice", advice and _advice(advice)) for advice in changes.advice.values()]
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
    return orjson.dumps({"format": _USUAL_FORMAT, **fields})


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
    value = {"format": _USUAL_FORMAT, "placement": digest, "source": source, "since": since}
    if beyond_plan:
        value["beyond_plan"] = beyond_plan
    if time is not None:
        value["time"] = time
    if rules is not NO_RULES:
        value["rules"] = rules_spec(rules)
    if ends:
        value["ends"] = ends
    if move_time is not None:
        value["move_time"] = move_time
    return orjson.dumps(value)


class _Digests(dict[Placement, str]):
    """The digests of one batch's placements, each worked out once."""

    def __missing__(self, placement: Placement) -> str:
        is_inline = placement.chain_class.chain.name is None
        self[placement] = _digest_of(_placement(placement)) if is_inline else _kept_digest(placement)
        return self[placement]


def _digest_of(fields: Mapping[str, object]) -> str:
    return hashlib.sha256(orjson.dumps(fields)).hexdigest()[:32]


@lru_cache(maxsize=8192)
def _kept_digest(placement: Placement) -> str:
    return _digest_of(_placement(placement))


def _place(placement: Placement) -> dict[str, object]:
    place = {"hosts": placement.hosts, "paths": placement.paths, "cost": placement.cost, "delay": placement.delay}
    if placement.splits:
        place["splits"] = [split and tuple(split) for split in placement.splits]
    return place


def _placement(placement: Placement) -> dict[str, object]:
    chain = placement.chain_class.chain
    return {"chain": chain.name, "spec": chain_spec(chain)} | _ends(placement.chain_class) | _place(placement)


def _ends(chain_class: ChainClass) -> dict[str, object]:
    return {"gateway": chain_class.gateway, **({"egress": chain_class.egress} if chain_class.egress else {})}


def _short(name: ClassName) -> tuple[str | None, ...]:
    return name if name[2] else name[:2]


def _class_name(chain: str, gateway: str | None, egress: str | None = None) -> ClassName:
    return chain, gateway, egress


def _target(target: Target) -> dict[str, object]:
    return target._asdict() | {"rejection": target.rejection and list(target.rejection)}


def _advice(advice: Advice) -> bytes:
    advisory, chains = advice.advisory, dict[Chain, int]()

    def refer(chain_class: ChainClass) -> dict[str, object]:
        return {"chain": chains.setdefault(chain_class.chain, len(chains))} | _ends(chain_class)

    fields: dict[str, Any] = {
        "format": _USUAL_FORMAT,
        "time": advice.time,
        "question": advice.digests,
        "method": advisory.method,
        # A price times an amount can pass 64 bits.
        "bound": None if advisory.bound is None else str(advisory.bound),
        "is_fullest": advisory.is_fullest,
        "seconds": advisory.seconds,
        "moves_instead": advisory.moves_instead,
        "unlisted": advisory.unlisted,
        "additions": [[*row, amount, str(cost)] for row, amount, cost in advisory.additions],
        "conflicts": [[list(row) for row in conflict] for conflict in advisory.conflicts],
        "unrepairable": [refer(c) | {"count": n, "rejection": list(why)} for c, n, why in advisory.unrepairable],
        "peak": [refer(c) | {"count": n, "is_short": c in advice.short} for c, n in advice.peak.items()],
        "placements": [refer(p.chain_class) | _place(p) | {"count": n} for p, n in advisory.placements.items()],
    }
    fields["chains"] = [[chain.name, chain_spec(chain)] for chain in chains]
    return within_a_record(fields, "conflicts", "placements", "peak", "unrepairable", "chains", "additions")


class _Reader:
    def __init__(self) -> None:
        self.state = State()
        self._placements: dict[str, Placement] = {}
        # Equal chains, and equal hosts with equal paths, share one copy.
        self._chains: dict[Chain, Chain] = {}
        self._footprints: dict[Footprint, Footprint] = {}

    def read(self, kind: str, name: str, value: dict[str, Any]) -> None:
        state = self.state
        if kind == "live":
            state.live[name] = self._live(value)
        elif kind == "placement":
            self._placements[name] = placement = self._placement(self._chain(value["chain"], value["spec"]), value)
            state.placements[placement] = Slots(**value["slots"])
        elif kind == "target":
            rejection = value["rejection"] and _rejection(value["rejection"])
            state.targets[_class_name(*orjson.loads(name))] = Target(value["wanted"], value["left_out"], rejection)
        elif kind == "tally":
            hour, *parts = orjson.loads(name)
            state.tallies[hour, _class_name(*parts)] = Tally(value["arrivals"], value["departures"], value["lived"])
        elif kind == "down":
            state.down[_element(orjson.loads(name))] = True
        elif kind == "drained":
            element = _element(orjson.loads(name))
            state.drained[element] = True
            if value.get("cordoned"):
                state.cordoned.add(element)
        elif kind == "capacity":
            state.capacities[_element(orjson.loads(name))] = value["amounts"]
        elif kind == "reported":
            report, subject = orjson.loads(name)
            state.reports[report, _element(subject)] = value["time"]
        elif kind == "departures":
            state.departures[int(name)] = [(chain_id, time) for chain_id, time in value["departures"]]
        elif kind == "advice":
            state.advice["open"] = self._advice(value)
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

    def _chain(self, name: str | None, spec: Any) -> Chain:
        chain = chain_from(name, spec)
        return self._chains.setdefault(chain, chain)

    def _class(self, chain: Chain, value: dict[str, Any]) -> ChainClass:
        gateway = value["gateway"]
        return ChainClass(chain, gateway and sys.intern(gateway), value.get("egress"))

    def _placement(self, chain: Chain, value: dict[str, Any]) -> Placement:
        key = tuple(value["hosts"]), tuple(map(tuple, value["paths"])), _splits(value.get("splits", ()))
        if key not in self._footprints:
            hosts, *paths = (tuple(map(sys.intern, ids)) for ids in (key[0], *key[1]))
            self._footprints[key] = hosts, tuple(paths), key[2]
        hosts, shared_paths, splits = self._footprints[key]
        return Placement(self._class(chain, value), hosts, shared_paths, value["cost"], value["delay"], splits)

    def _advice(self, value: dict[str, Any]) -> Advice:
        chains = [self._chain(*entry) for entry in value["chains"]]

        def class_of(entry: dict[str, Any]) -> ChainClass:
            return self._class(chains[entry["chain"]], entry)

        advisory = Advisory(
            value["method"],
            tuple(Addition(Row(_element(e), what), amount, int(cost)) for e, what, amount, cost in value["additions"]),
            {self._placement(chains[entry["chain"]], entry): entry["count"] for entry in value["placements"]},
            tuple(LeftOut(class_of(e), e["count"], _rejection(e["rejection"])) for e in value["unrepairable"]),
            None if value["bound"] is None else int(value["bound"]),
            value["is_fullest"],
            tuple(tuple(Row(_element(e), resource) for e, resource in conflict) for conflict in value["conflicts"]),
            value["seconds"],
            moves_instead=value.get("moves_instead"),
            unlisted=value.get("unlisted", 0),
            omitted=tuple(name for name in value.get("omitted", ()) if name not in ("peak", "chains")),
        )
        peak = Counter({class_of(entry): entry["count"] for entry in value["peak"]})
        short = frozenset(class_of(entry) for entry in value["peak"] if entry["is_short"])
        return Advice(advisory, value["time"], tuple(value["question"]), peak, short)


def _splits(values: Sequence[Any]) -> tuple[Split | None, ...]:
    return tuple([value and Split(*(tuple(map(tuple, shares)) for shares in value)) for value in values])


def _element(value: str | list[str]) -> Element:
    return value if isinstance(value, str) else (value[0], value[1])


def _rejection(value: list[str]) -> Rejection:
    return Rejection(Reason(value[0]), value[1])
