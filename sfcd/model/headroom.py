"""How much more a network can take, and what runs out first."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Plan
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection


class Limit(NamedTuple):
    """Why no more fit."""

    #: The capacities that run out, those that matter most first. There are none if no capacity would help.
    rows: tuple[Row, ...]
    rejection: Rejection


class ClassHeadroom(NamedTuple):
    """How many more chains of one class fit, if it alone grows."""

    chain_class: ChainClass
    #: How many of its chains the count starts from.
    present: int
    #: It is None, as is the `limit`, where some placement takes no capacity at all.
    more: int | None
    #: No more than this fit. It is None where nothing is proven.
    bound: int | None
    limit: Limit | None
    #: The places of the `more` chains.
    placements: Mapping[Placement, int]

    @property
    def is_unfinished(self) -> bool:
        """Whether the search ended before it found what runs out, so that many more may fit."""
        return self.limit is not None and self.limit.rejection.reason is Reason.SEARCH_LIMIT


class Factor(NamedTuple):
    """The most by which a whole demand can be multiplied, with each class's count rounded up."""

    #: It is None, as is the `limit`, where there is no demand or nothing limits it.
    value: Fraction | None
    #: No larger factor fits. It is None where nothing is proven.
    bound: Fraction | None
    limit: Limit | None
    #: The places of the chains that this factor needs, beyond the live ones.
    placements: Mapping[Placement, int]


@dataclass(frozen=True)
class Headroom:
    """The headroom of some classes, and the factor of the whole demand."""

    classes: tuple[ClassHeadroom, ...]
    factor: Factor
    #: The chains that were placed first: the whole demand or, beside live chains, those that lost their place.
    plan: Plan
    seconds: float


class Trend(NamedTuple):
    """The steady growth of one class."""

    chains_per_day: float
    #: When that uses its headroom up. It is None if that is never, or too far away to mean anything.
    used_up_at: float | None
