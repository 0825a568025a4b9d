"""What the engine is told, and what it answers."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, cast

from sfcd.model.chain import Chain
from sfcd.model.elements import Element, Ends
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import NO_RULES, Rules

#: Where a chain's place came from.
Source: TypeAlias = Literal["plan", "online", "adopted"]
#: Why a chain moved.
Cause: TypeAlias = Literal["failure", "reload", "drain", "room", "rebalance", "request", "reroute"]
#: What can be the matter with a node or a link.
Condition: TypeAlias = Literal["down", "drained"]
#: What an event says of nodes and links.
ElementChangeType: TypeAlias = Literal[
    "down", "up", "drain", "undrain", "cordon", "uncordon", "node_down", "node_up", "link_down", "link_up"
]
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
    "previewed",
]

#: A decision has no more warnings than this, so that it fits in a message.
MOST_WARNINGS = 100


class _WithoutWarnings:
    """The base of the events that never have warnings, which come only from reading `rules`."""

    __slots__ = ()
    warnings: tuple[str, ...] = ()


@dataclass(slots=True)
class Arrival:
    """A request for a place. The chain is one of the scenario's by name, or is given inline."""

    id: str
    #: Every event's time is in Unix seconds on the sender's clock, or None where the event does not say.
    time: float | None
    chain: str | Chain
    gateway: str | None = None
    egress: str | None = None
    rules: Rules = NO_RULES
    #: The sender's own mark, which comes back in the answer.
    ref: str | None = None
    #: What was passed over when the event was read. These come back in the answer too.
    warnings: tuple[str, ...] = ()


@dataclass(slots=True)
class Query(Arrival):
    """Asks what an arrival would find, and books nothing."""


class StatedPlace(NamedTuple):
    """A place as an event states it, which nothing has checked yet."""

    #: The server of each function, by the function's name.
    hosts: Mapping[str, str]
    #: Each route that the event states has the names of its link's ends, and its path.
    routes: tuple[tuple[str, str, tuple[str, ...]], ...]


@dataclass(slots=True, kw_only=True)
class Adoption(Arrival):
    """A chain that already runs."""

    place: StatedPlace


@dataclass(slots=True)
class Update:
    """A change to a live chain. Each field that is None stays as it is."""

    id: str
    time: float | None
    chain: str | Chain | None
    gateway: str | None
    egress: str | None
    rules: Rules | None
    ref: str | None = None
    warnings: tuple[str, ...] = ()
    #: The names of the functions that must keep their hosts.
    pin: tuple[str, ...] = ()


class RequestedMove(NamedTuple):
    """One chain's new place. With `former`, the move is only for a chain that is still there."""

    id: str
    place: StatedPlace
    former: StatedPlace | None = None


@dataclass(slots=True)
class MoveRequest(_WithoutWarnings):
    """Moves that the sender has chosen, to be made in their order, all or none."""

    id: str | None
    time: float | None
    moves: tuple[RequestedMove, ...]
    ref: str | None = None


@dataclass(slots=True)
class Departure(_WithoutWarnings):
    """A chain has ended, or is no longer wanted."""

    id: str
    time: float | None = None
    ref: str | None = None


@dataclass(slots=True)
class ElementChange(_WithoutWarnings):
    """Nodes and links went down, or are to be drained or cordoned, or that is over."""

    id: str | None
    time: float | None
    type: ElementChangeType
    #: The event's `node` and `link`, which its answer repeats.
    node: str | None = None
    link: Ends | None = None
    #: Its `nodes` and `links`.
    listed: tuple[Element, ...] = ()
    #: It is also about every node and link that has all these labels.
    where: Mapping[str, str] | None = None
    ref: str | None = None

    @property
    def named(self) -> list[Element]:
        """The elements that it gives by name."""
        return [element for element in (self.node, self.link, *self.listed) if element is not None]

    @property
    def condition(self) -> Condition:
        """What it is about. A cordon is a drain that moves nothing."""
        return "drained" if self.type in ("drain", "undrain", "cordon", "uncordon") else "down"

    @property
    def begins(self) -> bool:
        """It is False where the elements are up again, or no longer drained or cordoned."""
        return self.type not in ("up", "node_up", "link_up", "undrain", "uncordon")


@dataclass(slots=True)
class CapacityChange(_WithoutWarnings):
    """A server or a link has another size than the scenario says."""

    id: str | None
    time: float | None
    element: Element
    #: By resource. With None, the scenario's amount holds again.
    amounts: Mapping[str, int | None]
    ref: str | None = None


@dataclass(slots=True)
class Sync(_WithoutWarnings):
    """The ids of all the chains that the sender knows to be running."""

    id: str | None
    time: float | None
    live: tuple[str, ...]
    ref: str | None = None
    #: It is refused if it would release more. With None, the policy's limit holds.
    max_released: int | None = None


@dataclass(slots=True)
class Replan(_WithoutWarnings):
    """A request for a new plan."""

    id: str | None = None
    time: float | None = None
    ref: str | None = None


@dataclass(slots=True)
class Rebalance(_WithoutWarnings):
    """A request to move live chains, to mend breaches and to save cost."""

    id: str | None
    time: float | None
    max_moves: int
    min_saving: int = 0
    ref: str | None = None


@dataclass(slots=True)
class Unreadable(_WithoutWarnings):
    """A record that is no valid event. It gets an answer like any other."""

    id: str | None
    detail: str
    ref: str | None = None
    time: float | None = None


@dataclass(slots=True)
class Preview(_WithoutWarnings):
    """Asks what another event would get now. Nothing changes."""

    id: str | None
    time: float | None
    event: "Event"
    ref: str | None = None


Event: TypeAlias = (
    Arrival
    | Update
    | Departure
    | MoveRequest
    | ElementChange
    | CapacityChange
    | Sync
    | Replan
    | Rebalance
    | Preview
    | Unreadable
)


@dataclass(slots=True)
class Decision:
    """The answer to an event, or what became of another chain because of it."""

    type: DecisionType
    id: str | None
    source: Source | None = None
    placement: Placement | None = None
    rejection: Rejection | None = None
    #: The fields that only some decisions have, such as `repeat` and `detail`.
    notes: Mapping[str, object] | None = None
    seq: int = 0
    #: In `moved`: the placement that the chain had.
    former: Placement | None = None
    #: In `previewed`: what the event would get.
    decisions: "Sequence[Decision] | None" = None

    def note(self, field: str, value: object) -> None:
        """Sets one of the `notes`."""
        self.notes = {**(self.notes or {}), field: value}

    def warn(self, warnings: Sequence[str]) -> None:
        """Adds to the decision's warnings. A decision with none has no such field."""
        if warnings:
            earlier = cast(Sequence[str], (self.notes or {}).get("warnings", ()))
            self.note("warnings", [*earlier, *warnings][:MOST_WARNINGS])


def moved(
    chain_id: str, former: Placement, placement: Placement, cause: Cause, beneficiary: str | None = None
) -> Decision:
    """Returns the decision that a chain moves. The `beneficiary` is the chain that it makes room for, if any."""
    notes = {"cause": cause, "for": beneficiary} if beneficiary else {"cause": cause}
    return Decision("moved", chain_id, placement=placement, notes=notes, former=former)


def is_rejected_arrival(event: Event, answer: Decision) -> bool:
    """A refused update or adoption is no such thing, and nor is an arrival that came after its own departure."""
    return type(event) is Arrival and answer.rejection is not None and answer.rejection.reason is not Reason.STALE


def count_decisions(decisions: Iterable[Decision]) -> Counter[tuple[str, str, str]]:
    """Returns how many decisions there are of each type, source and reason for rejection."""
    return Counter(
        (
            decision.type,
            # A repeat took nothing from the plan, so it has a source of its own.
            "repeat" if decision.notes and "repeat" in decision.notes else decision.source or "",
            decision.rejection.reason.value if decision.rejection else "",
        )
        for decision in decisions
    )
