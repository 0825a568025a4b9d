"""Placements, plans, advisories and risks as JSON. Their schemas are generated from these types."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NotRequired, cast

from pydantic import Field
from typing_extensions import TypedDict

from sfcd.engine.jobs.risk import Risk
from sfcd.model.capacity import OneWayRow, Row
from sfcd.model.chain import ChainClass
from sfcd.model.failures import FailureDomain, RiskGroup, describe_domain
from sfcd.model.names import counted
from sfcd.model.outcome import MONEY_SCALE, NONE_RELOCATED, Addition, Advisory, Contingency, LeftOut, Plan, Relocated
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason
from sfcd.model.units import plain

_NAMED_IN_A_SUMMARY = 4
_OMITTED = "Lists emptied to fit a record. The HTTP API has them until the next restart, and then names them here too."

_LiveId = Annotated[str, Field(description="The live chain that this is for. The count is then 1.")]
_Shares = Annotated[
    list[tuple[str, str, float]],
    Field(description="Where the network splits the traffic: each hop, with its fraction of the forward traffic."),
]
Route = TypedDict("Route", {"from": str, "to": str, "path": list[str], "shares": NotRequired[_Shares]})


class ClassDocument(TypedDict):
    chain: Annotated[str | None, Field(description="Null for an inline chain.")]
    gateway: str | None
    egress: NotRequired[str]


class ClassCount(ClassDocument):
    count: int


_LiveCounts = Annotated[list[ClassCount], Field(description="From a state: the chains that stay where they are.")]


class PlacementDocument(ClassDocument):
    hosts: dict[str, str]
    routes: list[Route]
    cost: float
    delay_us: float


class CountedPlacement(PlacementDocument):
    count: int
    id: NotRequired[_LiveId]


class LeftOutDocument(ClassDocument):
    count: int
    reason: Reason
    detail: str
    id: NotRequired[_LiveId]


class PlanDocument(TypedDict):
    """As many chains as can be placed, then at the least cost."""

    status: Annotated[str, Field(json_schema_extra={"enum": ["optimal", "feasible"]})]
    method: str
    cost: float
    bound: Annotated[float | None, Field(description="No plan that places as many chains costs less.")]
    seconds: float
    placements: list[CountedPlacement]
    unplaced: list[LeftOutDocument]
    warnings: NotRequired[Annotated[list[str], Field(description="Soft separation that could not be kept.")]]
    live: NotRequired[_LiveCounts]


class _Resource(TypedDict):
    node: NotRequired[str]
    link: NotRequired[tuple[str, str]]
    resource: str


class Capacity(_Resource):
    """Of a node or of a link."""

    one_way: NotRequired[Annotated[bool, Field(description="Only from the link's first node to its second.")]]


class AdditionDocument(_Resource):
    amount: float
    cost: float
    set_to: NotRequired[Annotated[float, Field(description="A `capacity` event set this amount, and must set it so.")]]


class Conflict(TypedDict):
    """Capacities that cannot all hold, though any smaller set of them can."""

    capacities: list[Capacity]
    summary: str


class DomainDocument(TypedDict):
    """What fails: a node, a link, or all that has one value of a label."""

    node: NotRequired[str]
    link: NotRequired[tuple[str, str]]
    where: NotRequired[dict[str, str]]


class ContingencyDocument(DomainDocument):
    """New places for just the chains that one failure hits. All others stay."""

    placements: list[CountedPlacement]
    unrepairable: list[LeftOutDocument]


class WithMoves(TypedDict):
    """A lower price that does if so many live chains move."""

    cost: float
    moves: int


class AdvisoryDocument(TypedDict):
    """What to buy. The placements prove that the demand then fits."""

    status: Annotated[str, Field(json_schema_extra={"enum": ["optimal", "feasible", "not_needed"]})]
    method: str
    cost: float
    bound: Annotated[float | None, Field(description="No repair that places as many chains costs less.")]
    seconds: float
    summary: str
    additions: list[AdditionDocument]
    placements: list[CountedPlacement]
    unrepairable: list[LeftOutDocument]
    conflicts: list[Conflict]
    time: NotRequired[Annotated[str, Field(description="When the daemon gave it.")]]
    omitted: NotRequired[Annotated[list[str], Field(description=_OMITTED)]]
    unlisted: NotRequired[Annotated[int, Field(description="Live inline chains that were too many to list.")]]
    moves_instead: NotRequired[Annotated[int | None, Field(description="This many moves would do instead.")]]
    with_moves: NotRequired[WithMoves]
    live: NotRequired[_LiveCounts]
    contingencies: NotRequired[Annotated[list[ContingencyDocument], Field(description="With --survive.")]]


class FailureDocument(DomainDocument):
    hit: int
    lost: Annotated[
        int | None, Field(description="Displaced chains included. Null if time ran out before it was tried.")
    ]
    unsure: NotRequired[Annotated[bool, Field(description="It is only an estimate, or a search gave up.")]]
    degraded: NotRequired[
        Annotated[int, Field(description="Under igp: chains rerouted so that they break a limit or overfill a link.")]
    ]


class RiskDocument(TypedDict):
    """What each single failure would lose, the worst first."""

    failures: list[FailureDocument]
    untried: Annotated[int, Field(description="How many of them there was no time to try.")]
    seconds: float
    seq: NotRequired[Annotated[int, Field(description="From the daemon: the last decision that it takes in.")]]
    time: NotRequired[str]


def class_document(chain: str | None, gateway: str | None, egress: str | None) -> ClassDocument:
    document: ClassDocument = {"chain": chain, "gateway": gateway}
    if egress is not None:
        document["egress"] = egress
    return document


def class_counts(placements: Mapping[Placement, int]) -> list[ClassCount]:
    """Inline chains are counted together."""
    counts = Counter[tuple[str | None, str | None, str | None]]()
    for placement, count in placements.items():
        chain, gateway, egress = placement.chain_class
        counts[chain.name, gateway, egress] += count
    return [{**class_document(*name), "count": counts[name]} for name in sorted(counts, key=str)]


def placement_document(placement: Placement) -> PlacementDocument:
    chain, gateway, egress = placement.chain_class
    routes: list[Route] = [
        {"from": chain.end_name(link.source), "to": chain.end_name(link.target), "path": list(path)}
        for link, path in zip(chain.links, placement.paths, strict=True)
    ]
    for k, split in enumerate(placement.splits):
        if split:
            routes[k]["shares"] = list(split.forward)
    return {
        **class_document(chain.name, gateway, egress),
        "hosts": {function.name: host for function, host in zip(chain.functions, placement.hosts, strict=True)},
        "routes": routes,
        "cost": plain(placement.cost),
        "delay_us": plain(placement.delay),
    }


def in_order(placements: Mapping[Placement, int]) -> list[Placement]:
    return sorted(placements, key=lambda p: (str(p.chain_class), p.cost, p.hosts, p.paths))


def counted_placements(counts: Mapping[Placement, int], live: Relocated = NONE_RELOCATED) -> list[CountedPlacement]:
    """Each of the `live` chains among them gets an entry of its own, with its id."""
    others = Counter(counts) - Counter(live.moved.values())
    entries: list[Any] = [{**placement_document(each), "count": others[each]} for each in in_order(others)]
    for chain_id, placement in sorted(live.moved.items()):
        entries.append({**placement_document(placement), "count": 1, "id": chain_id})
    return entries


def left_out_documents(rows: Iterable[LeftOut], live: Relocated = NONE_RELOCATED) -> list[LeftOutDocument]:
    """Each of the `live` chains among them gets an entry of its own, with its id."""
    ids: dict[ChainClass, list[str]] = {}
    for chain_id in sorted(live.lost, reverse=True):
        ids.setdefault(live.lost[chain_id], []).append(chain_id)
    entries: list[Any] = []
    for chain_class, count, (reason, detail) in rows:
        chain, gateway, egress = chain_class
        entry = class_document(chain.name, gateway, egress)
        unlisted = ids.get(chain_class, [])
        named = [unlisted.pop() for _ in range(min(count, len(unlisted)))]
        if count > len(named):
            entries.append({**entry, "count": count - len(named), "reason": reason, "detail": detail})
        for chain_id in named:
            entries.append({**entry, "count": 1, "reason": reason, "detail": detail, "id": chain_id})
    return entries


def plan_document(plan: Plan) -> PlanDocument:
    document: PlanDocument = {
        "status": plan.status,
        "method": str(plan.method),
        "cost": plain(plan.cost),
        "bound": None if plan.bound is None else plain(plan.bound),
        "seconds": round(plan.seconds, 3),
        "placements": counted_placements(plan.placements, plan.displaced),
        "unplaced": left_out_documents(plan.unplaced, plan.displaced),
    }
    if plan.standing is not None:
        document["live"] = class_counts(plan.standing)
    if plan.warnings:
        document["warnings"] = list(plan.warnings)
    return document


def _resource_document(row: Row) -> _Resource:
    element, resource = row
    return (
        {"node": element, "resource": resource} if isinstance(element, str) else {"link": element, "resource": resource}
    )


def capacity_document(row: Row) -> Capacity:
    document = cast(Capacity, _resource_document(row))
    if isinstance(row, OneWayRow):
        document["one_way"] = True
    return document


def addition_document(addition: Addition, set_to: int | None = None) -> AdditionDocument:
    document: Any = {**_resource_document(addition.row), "amount": plain(addition.amount), "cost": money(addition.cost)}
    if set_to is not None:
        document["set_to"] = plain(set_to)
    return cast("AdditionDocument", document)


def money(millionths: int) -> float:
    return plain(millionths, MONEY_SCALE)


def advisory_document(advisory: Advisory) -> AdvisoryDocument:
    document: AdvisoryDocument = {
        "status": advisory.status,
        "method": str(advisory.method),
        "cost": money(advisory.cost),
        "bound": None if advisory.bound is None else money(advisory.bound),
        "seconds": round(advisory.seconds, 3),
        "summary": summary(advisory),
        "additions": [addition_document(each, advisory.set_to(each)) for each in advisory.additions],
        "placements": counted_placements(advisory.placements, advisory.displaced),
        "unrepairable": left_out_documents(advisory.unrepairable, advisory.displaced),
        "conflicts": [
            {"capacities": list(map(capacity_document, rows)), "summary": conflict_summary(rows)}
            for rows in advisory.conflicts
        ],
    }
    if advisory.omitted:
        document["omitted"] = list(advisory.omitted)
    if advisory.unlisted:
        document["unlisted"] = advisory.unlisted
    if advisory.standing is not None:
        document["live"] = class_counts(advisory.standing)
        document["moves_instead"] = advisory.moves_instead
    if cheaper := advisory.with_moves:
        document["with_moves"] = {"cost": money(cheaper.cost), "moves": cheaper.moves}
    if advisory.contingencies is not None:
        document["contingencies"] = list(map(_contingency_document, advisory.contingencies))
    return document


def _contingency_document(contingency: Contingency) -> ContingencyDocument:
    domain, placements, lost, live = contingency
    return {
        **domain_document(domain),
        "placements": counted_placements(placements, live),
        "unrepairable": left_out_documents(lost, live),
    }


def domain_document(domain: FailureDomain) -> DomainDocument:
    if isinstance(domain, RiskGroup):
        return {"where": {domain.label: domain.value}}
    return {"node": domain} if isinstance(domain, str) else {"link": domain}


def risk_document(risk: Risk) -> RiskDocument:
    failures: list[Any] = [
        {**domain_document(element), "hit": hit, "lost": lost}
        | ({"unsure": True} if is_unsure else {})
        | ({} if degraded is None else {"degraded": degraded})
        for element, hit, lost, is_unsure, degraded in risk.failures
    ]
    return {"failures": failures, "untried": risk.untried, "seconds": round(risk.seconds, 3)}


def summary(advisory: Advisory) -> str:
    if advisory.status == "not_needed":
        whatever = "" if advisory.contingencies is None else f", whichever {_kinds(advisory.contingencies)} fails"
        return f"Nothing needs to be added: the demand fits{whatever}."
    sentences = []
    if additions := advisory.additions:
        if len(additions) <= _NAMED_IN_A_SUMMARY:
            parts = [f"{plain(amount):,} {row}" for row, amount, _ in additions]
        else:
            totals, places = Counter[str](), Counter(row.resource for row, _, _ in additions)
            for row, amount, _ in additions:
                totals[row.resource] += amount
            parts = [f"{plain(totals[name]):,} {name} in {counted(places[name], 'place')}" for name in sorted(totals)]
        fit = "fits" if advisory.placed == 1 else "fit"
        sentences.append(f"Add {_listed(parts, 8)}, at a price of {money(advisory.cost):,}.")
        sentences.append(f"Then {counted(advisory.placed, 'chain')} {fit}.")
        if resized := [f"{each.row} to {plain(total):,}" for each in additions if (total := advisory.set_to(each))]:
            sentences.append(f"What was resized needs a capacity event too: set {_listed(resized, 4)}.")
        if advisory.moves_instead:
            sentences.append(f"Or move {counted(advisory.moves_instead, 'chain')}, and buy nothing.")
        if cheaper := advisory.with_moves:
            price = f"pay {money(cheaper.cost):,}" if cheaper.cost else "buy nothing"
            sentences.append(f"Or move {counted(cheaper.moves, 'chain')}, and {price}.")
        if advisory.bound == 0 < advisory.cost:
            sentences.append("It is not proven that anything is needed; more time may find that less is.")
    if rows := advisory.unrepairable:
        chains = counted(sum(row.chains for row in rows), "chain")
        sentences.append(f"{chains} still cannot be placed, such as {rows[0].chain_class}: {rows[0].rejection.detail}.")
    if losses := advisory.losses:
        domain, _, (lost, *_), _ = losses[0]
        sentences.append(
            f"Chains are still lost in {counted(len(losses), 'failure')}, such as {lost.chain_class} "
            f"if {describe_domain(domain)} fails: {lost.rejection.detail}."
        )
    elif advisory.contingencies is not None:
        sentences.append(f"No one {_kinds(advisory.contingencies)}'s failure loses a chain that is placed.")
    return " ".join(sentences)


def _kinds(contingencies: Iterable[Contingency]) -> str:
    """Returns the kinds of thing that fail, as in `server or site`."""
    kinds = (
        domain.label if isinstance(domain, RiskGroup) else "server" if isinstance(domain, str) else "link"
        for domain, *_ in contingencies
    )
    return " or ".join(dict.fromkeys(kinds)) or "server"


def conflict_summary(rows: tuple[Row, ...]) -> str:
    if len(rows) == 1:
        return f"{rows[0]} is too small, whatever else is added"
    names = [str(row) if isinstance(row.element, str) else row.where for row in rows]
    return f"at least one of these must grow: {_listed(names, 12)}"


def _listed(parts: list[str], most: int) -> str:
    parts = parts if len(parts) <= most else [*parts[: most - 1], f"{len(parts) - most + 1} more"]
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
