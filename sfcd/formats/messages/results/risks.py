"""Failures as JSON: what fails, and what that would lose."""

from typing import Annotated, Any, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from sfcd.engine.jobs.risk import Risk
from sfcd.model.failures import FailureDomain, RiskGroup


class DomainDocument(TypedDict):
    """What fails: a node, a link, or all that has one value of a label."""

    node: NotRequired[str]
    link: NotRequired[tuple[str, str]]
    where: NotRequired[dict[str, str]]


class FailureDocument(DomainDocument):
    hit: int
    lost: Annotated[
        int | None, Field(description="Preempted chains included. Null if time ran out before it was tried.")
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
