"""What the engine is told, and what it answers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from sfcd.model.chain import Chain
from sfcd.model.network import Element
from sfcd.model.outcome import Rejection
from sfcd.model.placement import Placement

Source: TypeAlias = Literal["plan", "online"]
DecisionType: TypeAlias = Literal["placed", "rejected", "released", "ignored", "moved", "lost", "applied", "invalid"]


@dataclass(slots=True)
class Arrival:
    id: str
    #: In Unix seconds, on the sender's clock. None, here and below, where the event does not say.
    time: float | None
    chain: str | Chain
    gateway: str | None = None


@dataclass(slots=True)
class Departure:
    id: str
    time: float | None = None


@dataclass(slots=True)
class ElementChange:
    """A node or a link went down or came back."""

    id: str | None
    time: float | None
    element: Element
    is_up: bool

    @property
    def type(self) -> str:
        return f"{'node' if isinstance(self.element, str) else 'link'}_{'up' if self.is_up else 'down'}"


@dataclass(slots=True)
class Sync:
    id: str | None
    time: float | None
    live: tuple[str, ...]


@dataclass(slots=True)
class Replan:
    id: str | None = None
    time: float | None = None


@dataclass(slots=True)
class Unreadable:
    id: str | None
    detail: str
    time: None = None


Event: TypeAlias = Arrival | Departure | ElementChange | Sync | Replan | Unreadable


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


def tally(decisions: Iterable[Decision]) -> Counter[tuple[str, str, str]]:
    """By type, source and reason. A repeat took nothing from the plan, so it has a source of its own."""
    return Counter(
        (d.type, "repeat" if d.source and d.notes else d.source or "", d.rejection.reason.value if d.rejection else "")
        for d in decisions
    )
