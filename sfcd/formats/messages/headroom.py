"""Headroom as JSON. Its schema is generated from these types."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Annotated, Any, NotRequired, cast

from pydantic import Field
from typing_extensions import TypedDict

from sfcd.formats.messages.published import rfc_3339
from sfcd.formats.messages.results import (
    Capacity,
    ClassDocument,
    CountedPlacement,
    LeftOutDocument,
    capacity_document,
    class_document,
    counted_placements,
    left_out_documents,
)
from sfcd.model.chain import ChainClass
from sfcd.model.headroom import ClassHeadroom, Headroom, Limit, Trend
from sfcd.model.rejection import Reason
from sfcd.model.units import plain

#: A factor is given in millionths. It is rounded down and its bound up, so that both stay true.
_FACTOR_SCALE = 10**6

_LimitedBy = Annotated[
    list[Capacity], Field(description="The capacities that run out first. It is empty if more capacity would not help.")
]
_Proof = Annotated[list[CountedPlacement], Field(description="Only if placements were asked for.")]


class TrendDocument(TypedDict):
    """Only from the daemon, and only for a class that grows steadily."""

    chains_per_day: float
    used_up_at: Annotated[str | None, Field(description="Null if that is more than ten years away.")]


class ClassHeadroomDocument(ClassDocument):
    """How many more chains of the class fit, if it alone grows."""

    count: Annotated[int, Field(description="Its chains that are live, or else planned.")]
    more: Annotated[int | None, Field(description="Null if any number fit, since a chain can take no capacity.")]
    bound: Annotated[int | None, Field(description="It is proven that no more than this fit.")]
    limited_by: _LimitedBy
    reason: Annotated[Reason | None, Field(description="Why no more fit. Null if any number do.")]
    detail: str
    placements: NotRequired[_Proof]
    trend: NotRequired[TrendDocument]


class HeadroomDocument(TypedDict):
    """How much more fits: of each class alone, and of the whole demand."""

    classes: list[ClassHeadroomDocument]
    factor: Annotated[
        float | None, Field(description="The demand fits when multiplied by this. Null if nothing limits it.")
    ]
    factor_bound: Annotated[float | None, Field(description="It is proven that no larger factor fits.")]
    factor_limited_by: _LimitedBy
    factor_detail: str
    unplaced: Annotated[list[LeftOutDocument], Field(description="What had no place before anything grew.")]
    seconds: float
    placements: NotRequired[Annotated[_Proof, Field(description="The chains that were placed before the count.")]]
    factor_placements: NotRequired[_Proof]


def headroom_document(
    headroom: Headroom, with_placements: bool = False, trends: Mapping[ChainClass, Trend] | None = None
) -> HeadroomDocument:
    factor, plan = headroom.factor, headroom.plan
    document: HeadroomDocument = {
        "classes": [_class(each, with_placements, (trends or {}).get(each.chain_class)) for each in headroom.classes],
        "factor": _rounded(factor.value, math.floor),
        "factor_bound": _rounded(factor.bound, math.ceil),
        "factor_limited_by": _limited_by(factor.limit),
        "factor_detail": detail_of(factor.limit),
        "unplaced": left_out_documents(plan.unplaced, plan.displaced),
        "seconds": round(headroom.seconds, 3),
    }
    if with_placements:
        document["placements"] = counted_placements(plan.placements, plan.displaced)
        document["factor_placements"] = counted_placements(factor.placements)
    return document


def detail_of(limit: Limit | None) -> str:
    """Returns what limits an answer, in words."""
    return limit.rejection.detail if limit else "nothing limits it"


def _class(headroom: ClassHeadroom, with_placements: bool, trend: Trend | None) -> ClassHeadroomDocument:
    chain, gateway, egress = headroom.chain_class
    document: Any = {
        **class_document(chain.name, gateway, egress),
        "count": headroom.present,
        "more": headroom.more,
        "bound": headroom.bound,
        "limited_by": _limited_by(headroom.limit),
        "reason": headroom.limit.rejection.reason if headroom.limit else None,
        "detail": detail_of(headroom.limit),
    }
    if with_placements:
        document["placements"] = counted_placements(headroom.placements)
    if trend:
        used_up_at = None if trend.used_up_at is None else rfc_3339(trend.used_up_at)
        document["trend"] = {"chains_per_day": round(trend.chains_per_day, 3), "used_up_at": used_up_at}
    return cast(ClassHeadroomDocument, document)


def _limited_by(limit: Limit | None) -> list[Capacity]:
    return [capacity_document(row) for row in limit.rows] if limit else []


def _rounded(factor: Fraction | None, rounding: Callable[[Fraction], int]) -> float | None:
    return None if factor is None else plain(rounding(factor * _FACTOR_SCALE), _FACTOR_SCALE)
