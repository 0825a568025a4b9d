"""A plan as JSON."""

from typing import Annotated, NotRequired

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
from sfcd.model.outcome import Plan
from sfcd.model.units import plain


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
    live: NotRequired[LiveCounts]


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
