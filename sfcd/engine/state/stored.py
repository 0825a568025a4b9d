"""Everything that outlives the process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from sfcd.engine.events import Arrival, Condition, Source, Update
from sfcd.model.chain import ChainClass
from sfcd.model.network import Element
from sfcd.model.outcome import Advisory, Rejection
from sfcd.model.placement import Placement
from sfcd.model.rules import NO_RULES, Rules

#: A class by its chain's name, its gateway and its egress. It stays the same when the chain is redefined.
ClassName: TypeAlias = tuple[str, str | None, str | None]
Terminals: TypeAlias = tuple[str | None, str | None]


def name_of(chain_class: ChainClass) -> ClassName:
    return chain_class.chain.name or "", chain_class.gateway, chain_class.egress


class Live(NamedTuple):
    placement: Placement
    source: Source
    #: When it arrived, on the sender's clock.
    since: float
    #: The number of the plan whose slots on this placement were all taken when it came. It takes none of them.
    beyond_plan: int = 0
    #: The latest time of its own that an arrival, an adoption or an update of it had.
    time: float | None = None
    rules: Rules = NO_RULES
    #: The request's gateway and egress, where its chain does not use them. That of an update may.
    terminals: Terminals | None = None

    def latest(self, time: float | None) -> float | None:
        """Its time after one more such event."""
        return self.time if time is None else max(time, self.time or 0)


def unused_terminals(event: Arrival | Update, chain_class: ChainClass) -> Terminals | None:
    is_alike = event.gateway == chain_class.gateway and event.egress == chain_class.egress
    return None if is_alike else (event.gateway, event.egress)


class Slots(NamedTuple):
    """How many chains the plan means to put on one placement."""

    total: int = 0
    guaranteed: int = 0


class Target(NamedTuple):
    """What the plan was asked for in one class, and what it left out."""

    wanted: int
    left_out: int = 0
    rejection: Rejection | None = None


class PlanSummary(NamedTuple):
    #: When its copy of the state was taken.
    time: float
    #: How many requests for a replan had been made by then.
    requests: int
    #: How many live chains it had to work around.
    live: int
    method: str
    status: str
    cost: int
    bound: int | None
    seconds: float


@dataclass(slots=True)
class Tally:
    """One class in one hour."""

    arrivals: int = 0
    departures: int = 0
    #: The sum of the lifetimes of those that departed.
    lived: float = 0.0


class Advice(NamedTuple):
    """An advisory that stands, with what it was computed for."""

    advisory: Advisory
    time: float
    #: Digests of the network as it was, and of the demand.
    digests: tuple[str, str]
    peak: Mapping[ChainClass, int]
    #: The classes that were being rejected.
    short: frozenset[ChainClass]


class PendingRebalance(NamedTuple):
    """A request for a rebalance that waits for its moves."""

    id: str | None
    max_moves: int
    min_saving: int = 0
    ref: str | None = None


class Head(NamedTuple):
    seq: int = 0
    #: The revision of the scenario.
    revision: str = ""
    replan_requests: int = 0
    #: How many plans were adopted, and so the number of the latest.
    plans: int = 0
    plan: PlanSummary | None = None
    #: The times of the first and the latest event in an unbroken watch of the traffic.
    watched: tuple[float, float] | None = None
    #: The oldest comes first.
    rebalances: tuple[PendingRebalance, ...] = ()
    #: A digest of what was down or drained when the plan was made. It is empty where that is not known.
    planned_outages: str = ""


@dataclass
class State:
    """The whole state, or a change to it. In a change, None marks an entry that is gone."""

    head: Head = field(default_factory=Head)
    live: dict[str, Live | None] = field(default_factory=dict)
    #: Every placement that has slots or live chains.
    placements: dict[Placement, Slots | None] = field(default_factory=dict)
    targets: dict[ClassName, Target | None] = field(default_factory=dict)
    tallies: dict[tuple[int, ClassName], Tally | None] = field(default_factory=dict)
    #: False marks an element that is up again.
    down: dict[Element, bool] = field(default_factory=dict)
    drained: dict[Element, bool] = field(default_factory=dict)
    #: The time of the last event that said whether an element is down, or drained.
    reports: dict[tuple[Condition, Element], float] = field(default_factory=dict)
    #: Pages of (id, time), by the number of their first departure.
    departures: dict[int, list[tuple[str, float]] | None] = field(default_factory=dict)
    #: At most one entry, under "open".
    advice: dict[str, Advice | None] = field(default_factory=dict)
