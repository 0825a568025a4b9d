"""An advisory as JSON: what to buy, and the placements that prove it enough."""

from typing import Annotated, Any, NotRequired, cast

from pydantic import Field
from typing_extensions import TypedDict

from sfcd.formats.messages.results.placements import (
    CountedPlacement,
    LeftOutDocument,
    LiveCounts,
    class_counts,
    counted_placements,
    left_out_documents,
)
from sfcd.formats.messages.results.risks import DomainDocument, domain_document
from sfcd.formats.messages.results.summaries import conflict_summary, money, summary
from sfcd.model.capacity import OneWayRow, Row
from sfcd.model.outcome import Addition, Advisory, Contingency
from sfcd.model.units import plain

_OMITTED = "Lists emptied to fit a record. The HTTP API has them until the next restart, and then names them here too."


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
    live: NotRequired[LiveCounts]
    warnings: NotRequired[Annotated[list[str], Field(description="What is still amiss once the additions are made.")]]
    contingencies: NotRequired[Annotated[list[ContingencyDocument], Field(description="With --survive.")]]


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
    if advisory.warnings:
        document["warnings"] = list(advisory.warnings)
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
