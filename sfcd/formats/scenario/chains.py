"""Chains, to and from the form that scenarios, arrivals and the state share."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any, TypeVar, cast

import orjson
from pydantic import TypeAdapter, ValidationError

from sfcd.formats import limits
from sfcd.formats.complaints import Complaint, Subject, complaints
from sfcd.formats.scenario.spec import (
    ApartSpec,
    ChainLinkSpec,
    ChainPart,
    ChainSpec,
    DelayLimitSpec,
    DiverseSpec,
    FunctionSpec,
    GroupSpec,
)
from sfcd.formats.values import spelling
from sfcd.model.chain import EGRESS, GATEWAY, Chain, ChainLink, DelayLimit, DiverseLinks, Function, FunctionSet
from sfcd.model.names import quoted
from sfcd.model.units import UNLIMITED, milli, plain

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

#: How many parts of chains are kept to be shared, and the most bytes of JSON that one may have.
_MOST_SHARED, _LONGEST_SHARED = 8192, 1000
_RULE_KEYS = frozenset(["apart", "together", "delay_limits", "diverse"])
_CHAIN: TypeAdapter[ChainSpec] = TypeAdapter(ChainPart)


def read_chain(
    name: str | None, given: Any, servers: Collection[str] | None = None, most_complaints: int | None = None
) -> Chain | list[Complaint]:
    """The chain, or what is wrong with it."""
    subject = Subject("the chain" if name is None else f"chain {quoted(name)}", ChainSpec, given)
    context = {"server": servers}
    found: list[Complaint] = []
    if isinstance(given, dict) and isinstance(functions := given.get("functions"), dict):
        if len(functions) > limits.FUNCTIONS:
            message = f"{subject.words} has {len(functions):,} functions; the limit is {limits.FUNCTIONS}"
            return [Complaint(("functions",), message)]
        given = given | {"functions": {key: {} if value is None else value for key, value in functions.items()}}
        context |= {"function": functions.keys(), "end": {*functions, "gateway", "egress"}}
        found += islice(_contradictions(given, subject.words), most_complaints)
    try:
        checked = _CHAIN.validate_python(given, context=context)
    except ValidationError as error:
        return [*found, *islice(complaints(error, subject), most_complaints)]
    if "delay_limits" in checked or "diverse" in checked:
        found += islice(_unjoined(checked, subject.words), most_complaints)
    if found:
        return found
    if len(orjson.dumps(checked)) > limits.CHAIN_BYTES:
        return [Complaint((), f"{subject.words} is over the limit of {limits.CHAIN_BYTES // limits.KIB} KiB")]
    chain = chain_from(name, checked)
    if len(chain.resource_names) > limits.CHAIN_RESOURCES:
        return [Complaint((), f"{subject.words} needs over the limit of {limits.CHAIN_RESOURCES} kinds of resource")]
    return chain


def _contradictions(given: dict[str, Any], chain: str) -> Iterator[Complaint]:
    if "gateway" in given["functions"]:
        yield Complaint(("functions", "gateway"), f"{chain} calls a function 'gateway', which is reserved; rename it")
    links = given.get("links")
    seen: dict[tuple[str | None, ...], int] = {}
    for i, link in enumerate(links[: limits.CHAIN_LINKS] if isinstance(links, list) else ()):
        if isinstance(link, dict) and None not in (ends := (spelling(link.get("from")), spelling(link.get("to")))):
            if ends[0] == ends[1] and ends[0] in {"gateway", "egress"} - given["functions"].keys():
                message = f"link {i + 1} of {chain} has the {ends[0]} at both ends; name a function"
                yield Complaint(("links", i), message)
            elif seen.setdefault(ends, i) != i:
                message = f"link {i + 1} of {chain} repeats link {seen[ends] + 1}; add their bandwidths in one link"
                yield Complaint(("links", i), message)
    for rule in ("apart", "together"):
        for i, group in enumerate(groups if isinstance(groups := given.get(rule), list) else ()):
            names = group.get("functions") if isinstance(group, dict) else group
            if isinstance(names, list) and len(set(map(repr, names))) < len(names):
                yield Complaint((rule, i), f"group {i + 1} in {rule} of {chain} names a function twice")


def _unjoined(spec: ChainSpec, chain: str) -> Iterator[Complaint]:
    """Complains of rules about routes that name a link which the chain does not have."""
    links = {(link["from"], link["to"]) for link in spec.get("links", ())}
    named = {
        "delay_limits": [list(pairwise(limit["along"])) for limit in spec.get("delay_limits", ())],
        "diverse": [[(source, target) for source, target in group["links"]] for group in spec.get("diverse", ())],
    }
    for rule, entries in named.items():
        for i, pairs in enumerate(entries):
            entry = f"entry {i + 1} in {rule} of {chain}"
            for source, target in dict.fromkeys(pair for pair in pairs if pair not in links):
                hint = "; it has one the other way" if (target, source) in links else ""
                message = f"{entry} needs a link from {quoted(source)} to {quoted(target)}, which the chain lacks{hint}"
                yield Complaint((rule, i), message)
            if rule == "diverse" and (len(pairs) < 2 or len(set(pairs)) < len(pairs)):
                yield Complaint((rule, i), f"{entry} must name two or more links, each once")
            if rule == "diverse" and any(source == target for source, target in pairs):
                yield Complaint((rule, i), f"{entry} names a link from a function to itself, which has no route")


def chain_from(name: str | None, spec: ChainSpec) -> Chain:
    """Returns the chain of a valid definition."""
    names = tuple(spec["functions"])
    functions = tuple([_shared(_function_from, *entry) for entry in spec["functions"].items()])
    links = _shared(_links_from, names, spec.get("links", ()))
    if spec.keys().isdisjoint(_RULE_KEYS):
        return Chain(name, functions, links, max_delay=_limit(spec))
    ends = _ends_by_name(names)
    link_index = {(link.source, link.target): k for k, link in enumerate(links)}
    apart = spec.get("apart", ())
    return Chain(
        name,
        functions,
        links,
        apart=_groups_from([group for group in apart if not _is_soft(group)], ends),
        max_delay=_limit(spec),
        together=_groups_from(spec.get("together", ()), ends),
        delay_limits=tuple([_delay_limit_from(limit, ends, link_index) for limit in spec.get("delay_limits", ())]),
        diverse=tuple([_diverse_from(group, ends, link_index) for group in spec.get("diverse", ())]),
        soft_apart=_groups_from([group for group in apart if _is_soft(group)], ends),
    )


def _shared(build: Callable[[K, Any], T], key: K, spec: object) -> T:
    """Builds a part of a chain, or returns an equal one that was built lately.

    Chains that all differ still have most of their parts in common. Sharing those halves their memory.
    """
    written = orjson.dumps(spec)
    return cast(T, _built(build, key, written)) if len(written) <= _LONGEST_SHARED else build(key, spec)


@lru_cache(maxsize=_MOST_SHARED)
def _built(build: Callable[[Any, Any], object], key: Hashable, written: bytes) -> object:
    return build(key, orjson.loads(written))


def _ends_by_name(functions: Iterable[str]) -> dict[str, int]:
    return {"gateway": GATEWAY, "egress": EGRESS} | {function: i for i, function in enumerate(functions)}


def _links_from(functions: tuple[str, ...], specs: Iterable[ChainLinkSpec]) -> tuple[ChainLink, ...]:
    ends = _ends_by_name(functions)
    return tuple(
        ChainLink(
            ends[link["from"]],
            ends[link["to"]],
            milli(link.get("bandwidth_mbps", 0)),
            _limit(link),
            milli(link.get("return_mbps", 0)),
        )
        for link in specs
    )


def _groups_from(specs: Iterable[list[str] | GroupSpec], index: dict[str, int]) -> tuple[FunctionSet, ...]:
    given = ((spec["functions"], spec.get("by")) if isinstance(spec, dict) else (spec, None) for spec in specs)
    return tuple(
        dict.fromkeys(FunctionSet(tuple(index[f] for f in names), by) for names, by in given if len(names) > 1)
    )


def _is_soft(group: list[str] | ApartSpec) -> bool:
    return isinstance(group, dict) and group.get("soft", False)


def _delay_limit_from(spec: DelayLimitSpec, ends: dict[str, int], links: dict[tuple[int, int], int]) -> DelayLimit:
    along = tuple([ends[name] for name in spec["along"]])
    return DelayLimit(along, tuple([links[pair] for pair in pairwise(along)]), milli(spec["max_delay_us"]))


def _diverse_from(spec: DiverseSpec, ends: dict[str, int], links: dict[tuple[int, int], int]) -> DiverseLinks:
    return DiverseLinks(tuple([links[ends[source], ends[target]] for source, target in spec["links"]]), spec.get("by"))


def _function_from(name: str, spec: FunctionSpec) -> Function:
    delay = spec.get("delay_us", 0)
    edge, core = (delay.get("edge", 0), delay.get("core", 0)) if isinstance(delay, dict) else (delay, delay)
    return Function(
        name,
        tuple(sorted((resource, milli(a)) for resource, a in spec.get("resources", {}).items() if milli(a))),
        milli(edge),
        milli(core),
        _limit(spec),
        tuple(sorted(spec.get("requires", {}).items())),
        tuple(spec["only"]) if "only" in spec else None,
    )


def _limit(spec: ChainSpec | FunctionSpec | ChainLinkSpec) -> int:
    return milli(spec["max_delay_us"]) if "max_delay_us" in spec else UNLIMITED


def chain_spec(chain: Chain) -> dict[str, Any]:
    """The inverse of `chain_from`."""
    spec = _limit_spec(chain.max_delay)
    spec["functions"] = {f.name: _function_spec(f) for f in chain.functions}
    spec["links"] = [
        {"from": chain.end_name(link.source), "to": chain.end_name(link.target)}
        | {"bandwidth_mbps": plain(link.bandwidth)}
        | ({"return_mbps": plain(link.return_bandwidth)} if link.return_bandwidth else {})
        | _limit_spec(link.max_delay)
        for link in chain.links
    ]
    for rule, groups in (("apart", chain.apart), ("together", chain.together)):
        for functions, by in groups:
            names = [chain.end_name(f) for f in functions]
            spec.setdefault(rule, []).append({"functions": names, "by": by} if by else names)
    for functions, by in chain.soft_apart:
        names = [chain.end_name(f) for f in functions]
        spec.setdefault("apart", []).append({"functions": names, **_by_spec(by), "soft": True})
    for limit in chain.delay_limits:
        along = [chain.end_name(end) for end in limit.along]
        spec.setdefault("delay_limits", []).append({"along": along, "max_delay_us": plain(limit.max_delay)})
    for links, by in chain.diverse:
        spec.setdefault("diverse", []).append({"links": [list(chain.link_names[k]) for k in links], **_by_spec(by)})
    return spec


def _by_spec(by: str | None) -> dict[str, str]:
    return {"by": by} if by else {}


def _function_spec(function: Function) -> dict[str, Any]:
    spec: dict[str, Any] = {"resources": {resource: plain(amount) for resource, amount in function.resources}}
    edge, core = plain(function.edge_delay), plain(function.core_delay)
    if edge or core:
        spec["delay_us"] = edge if edge == core else {"edge": edge, "core": core}
    spec |= _limit_spec(function.max_delay)
    if function.requires:
        spec["requires"] = dict(function.requires)
    if function.only is not None:
        spec["only"] = list(function.only)
    return spec


def _limit_spec(limit: int) -> dict[str, Any]:
    return {"max_delay_us": plain(limit)} if limit < UNLIMITED else {}
