"""What the engine is told, and what it answers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from sfcd.model.chain import Chain
from sfcd.model.network import Element
from sfcd.model.outcome import Rejection
from sfcd.model.placement import Placement
from sfcd.model.rules import NO_RULES, Rules

Source: TypeAlias = Literal["plan", "online", "adopted"]
Cause: TypeAlias = Literal["failure", "reload", "drain", "room", "rebalance"]
#: What can be the matter with a node or a link.
Condition: TypeAlias = Literal["down", "drained"]
DecisionType: TypeAlias = Literal[
    "placed",
    "rejected",
    "released",
    "ignored",
    "moved",
    "lost",
    "applied",
    "invalid",
    "updated",
    "quoted",
    "preempted",
    "rebalanced",
]


class _Unreferenced:
    __slots__ = ()
    ref = None


@dataclass(slots=True)
class Arrival:
    id: str
    #: In Unix seconds, on the sender's clock. None, here and below, where the event does not say.
    time: float | None
    chain: str | Chain
    gateway: str | None = None
    egress: str | None = None
    rules: Rules = NO_RULES
    #: Comes back in the answer.
    ref: str | None = None


@dataclass(slots=True)
class Query(Arrival):
    pass


@dataclass(slots=True, kw_only=True)
class Adoption(Arrival):
    hosts: Mapping[str, str]
    #: Those that are stated: the names of a link's ends, and its path.
    routes: tuple[tuple[str, str, tuple[str, ...]], ...]


@dataclass(slots=True)
class Update:
    """What is None stays as it is."""

    id: str
    time: float | None
    chain: str | Chain | None
    gateway: str | None
    egress: str | None
    rules: Rules | None
    ref: str | None = None


@dataclass(slots=True)
class Departure(_Unreferenced):
    id: str
    time: float | None = None


@dataclass(slots=True)
class ElementChange(_Unreferenced):
    """A node or a link went down or is to be drained, or that is over."""

    id: str | None
    time: float | None
    element: Element
    condition: Condition
    begins: bool

    @property
    def kind(self) -> str:
        return "node" if isinstance(self.element, str) else "link"

    @property
    def type(self) -> str:
        if self.condition == "drained":
            return "drain" if self.begins else "undrain"
        return f"{self.kind}_{'down' if self.begins else 'up'}"


@dataclass(slots=True)
class Sync(_Unreferenced):
    id: str | None
    time: float | None
    live: tuple[str, ...]


@dataclass(slots=True)
class Replan(_Unreferenced):
    id: str | None = None
    time: float | None = None


@dataclass(slots=True)
class Rebalance(_Unreferenced):
    id: str | None
    time: float | None
    max_moves: int


@dataclass(slots=True)
class Unreadable:
    id: str | None
    detail: str
    ref: str | None = None
    time: float | None = None


Event: TypeAlias = Arrival | Update | Departure | ElementChange | Sync | Replan | Rebalance | Unreadable


@dataclass(slots=True)
class Decision:
    type: DecisionType
    id: str | None
    source: Source | None = None
    placement: Placement | None = None
    rejection: Rejection | None = None
    #: The fields that only some decisions have, such as `repeat` and `detail`.
    notes: Mapping[str, object] | None = None
    seq: int = 0


def moved(chain_id: str, placement: Placement, cause: Cause, beneficiary: str | None = None) -> Decision:
    notes = {"cause": cause, "for": beneficiary} if beneficiary else {"cause": cause}
    return Decision("moved", chain_id, placement=placement, notes=notes)


def tally(decisions: Iterable[Decision]) -> Counter[tuple[str, str, str]]:
    """By type, source and reason. A repeat took nothing from the plan, so it has a source of its own."""
    return Counter(
        (
            d.type,
            "repeat" if d.notes and "repeat" in d.notes else d.source or "",
            d.rejection.reason.value if d.rejection else "",
        )
        for d in decisions
    )
