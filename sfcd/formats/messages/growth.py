"""A plan for growth as JSON. Its schema is generated from this type."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from sfcd.formats.messages.results import AdvisoryDocument, advisory_document, money
from sfcd.formats.messages.results.summaries import caveats, resizing
from sfcd.model.names import counted
from sfcd.model.outcome import Growth


class GrowthDocument(TypedDict):
    """What to buy in each period. Each advisory adds to those before it, and places only that period's chains."""

    status: Annotated[str, Field(json_schema_extra={"enum": ["optimal", "feasible", "not_needed"]})]
    cost: float
    bound: Annotated[float | None, Field(description="No purchases that place as many chains cost less in all.")]
    seconds: float
    summary: str
    periods: list[AdvisoryDocument]


def growth_document(growth: Growth) -> GrowthDocument:
    return {
        "status": growth.status,
        "cost": money(growth.cost),
        "bound": None if growth.bound is None else money(growth.bound),
        "seconds": round(growth.seconds, 3),
        "summary": growth_summary(growth),
        "periods": list(map(advisory_document, growth.periods)),
    }


def growth_summary(growth: Growth) -> str:
    """Returns what it costs and when, in a few sentences."""
    periods = counted(len(growth.periods), "period")
    sentences = []
    if growth.status == "not_needed":
        sentences.append(f"Nothing needs to be added: the demand fits for {periods}.")
    if buying := [number for number, period in enumerate(growth.periods, 1) if period.additions]:
        sentences.append(f"The purchases for {periods} cost {money(growth.cost):,}.")
        sentences.append(f"The first is due in period {buying[0]}.")
        sentences += resizing(growth.periods)
    if short := [(number, period) for number, period in enumerate(growth.periods, 1) if period.unrepairable]:
        number, period = short[0]
        chain_class, _, (_, detail) = period.unrepairable[0]
        sentences.append(f"From period {number}, some chains have no place, such as {chain_class}: {detail}.")
    sentences += caveats(warning for period in growth.periods for warning in period.warnings)
    return " ".join(sentences)
