"""Chains as JSON: their classes, their placements, and why some are left out."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import NONE_RELOCATED, LeftOut, Relocated
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason
from sfcd.model.units import plain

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


LiveCounts = Annotated[list[ClassCount], Field(description="From a state: the chains that stay where they are.")]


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
