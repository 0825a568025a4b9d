"""The records that outlive the process. `sfcd.formats.state` turns them into bytes and back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Literal, NamedTuple, TypeAlias

from sfcd.engine.events import Arrival, Condition, Source, Update
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.outcome import Advisory
from sfcd.model.placement import Placement
from sfcd.model.rejection import Rejection
from sfcd.model.rules.request import NO_RULES, Rules
from sfcd.planning.relocation import WaitingChain

#: A class by its chain's name, its gateway and its egress. It stays the same when the chain is redefined.
ClassName: TypeAlias = tuple[str, str | None, str | None]
#: A gateway and an egress.
Terminals: TypeAlias = tuple[str | None, str | None]
#: A digest of the network and a digest of the demand. Advice is computed again only when one of them changes.
AdviceDigests: TypeAlias = tuple[str, str]
#: What an event can report of a node or a link.
Report: TypeAlias = Condition | Literal["capacity"]
#: The amounts that replace the scenario's for one server or link, by resource.
Amounts: TypeAlias = Mapping[str, int]


def name_of(chain_class: ChainClass) -> ClassName:
    """Returns the class's name. An inline chain has an empty one."""
    return chain_class.chain.name or "", chain_class.gateway, chain_class.egress


class Live(NamedTuple):
    """A chain that is placed and has not departed."""

    placement: Placement
    source: Source
    #: When it arrived, on the sender's clock.
    since: float
    #: If every slot on its placement was taken when it came, this is the number of that plan, and otherwise 0.
    #: The chain counts against no slot until the next plan.
    beyond_plan: int = 0
    #: The latest time that an arrival, an adoption or an update of it stated. It is None if none stated a time.
    time: float | None = None
    rules: Rules = NO_RULES
    #: The gateway and egress that its request named, if its class leaves one out because the chain has no use for
    #: it. They are kept since an update may bring a chain that does use them.
    terminals: Terminals | None = None
    #: The latest time that a `move` of it stated. It is kept apart from `time`, since a move is no sign that the chain
    #: still runs, and must not outrank a departure that is on its way.
    move_time: float | None = None

    @property
    def placed_at(self) -> float | None:
        """The time that an event must not be dated before if it says where the chain is."""
        return self.latest(self.move_time)

    def latest(self, time: float | None) -> float | None:
        """Returns what the chain's `time` becomes after an event that states this time, or states none."""
        if time is None:
            return self.time
        return max(time, self.time or 0)


def unused_terminals(event: Arrival | Update, chain_class: ChainClass) -> Terminals | None:
    """Returns the value for `Live.terminals`, which is None if the class has the event's gateway and egress."""
    if event.gateway == chain_class.gateway and event.egress == chain_class.egress:
        return None
    return event.gateway, event.egress


class Slots(NamedTuple):
    """How many chains the plan means to put on one placement."""

    total: int = 0
    guaranteed: int = 0


class Target(NamedTuple):
    """How many chains of one class the plan was asked for, how many it left out, and why."""

    wanted: int
    left_out: int = 0
    rejection: Rejection | None = None


class PlanSummary(NamedTuple):
    """How the current plan was made, and how good it is."""

    #: When its snapshot was taken.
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
    """The traffic of one class in one hour."""

    arrivals: int = 0
    departures: int = 0
    #: The sum of the lifetimes of the chains that departed.
    lived: float = 0.0


class Advice(NamedTuple):
    """The advisory that is open, with what it was computed for."""

    advisory: Advisory
    time: float
    digests: AdviceDigests
    #: The peak of live and waiting chains in each class.
    peak: Mapping[ChainClass, int]
    #: The classes that were being rejected.
    short: frozenset[ChainClass]
    #: By id, the waiting chains whose rules keep them off some servers.
    restricted: Mapping[str, WaitingChain] = MappingProxyType({})


class PendingRebalance(NamedTuple):
    """A request for a rebalance that waits for its moves."""

    id: str | None
    max_moves: int
    min_saving: int = 0
    ref: str | None = None
    #: If the moves are only to be shown, this has the id and the ref of the `previewed` that shows them.
    preview: tuple[str | None, str | None] | None = None


class Head(NamedTuple):
    """The counters and other small values, which are stored together in one record."""

    #: The number of the latest decision.
    seq: int = 0
    #: The revision of the scenario.
    revision: str = ""
    replan_requests: int = 0
    #: How many plans were adopted, which is also the number of the latest.
    plans: int = 0
    plan: PlanSummary | None = None
    #: The times of the first and the latest event since the forecast began to watch the traffic without a break.
    watched: tuple[float, float] | None = None
    #: The oldest comes first.
    rebalances: tuple[PendingRebalance, ...] = ()
    #: A digest of what was down or drained when the plan was made. It is empty where that is not known.
    planned_outages: str = ""


@dataclass
class State:
    """The whole stored state, or a change to it. In a change, None marks an entry that is gone."""

    head: Head = field(default_factory=Head)
    live: dict[str, Live | None] = field(default_factory=dict)
    #: Every placement that has slots or live chains.
    placements: dict[Placement, Slots | None] = field(default_factory=dict)
    targets: dict[ClassName, Target | None] = field(default_factory=dict)
    #: The key is the hour, counted from the Unix epoch, and the class.
    tallies: dict[tuple[int, ClassName], Tally | None] = field(default_factory=dict)
    #: False marks an element that is up again.
    down: dict[Element, bool] = field(default_factory=dict)
    drained: dict[Element, bool] = field(default_factory=dict)
    #: Those of the drained elements that are only cordoned. In a change, it has only elements that `drained` has.
    cordoned: set[Element] = field(default_factory=set)
    #: The elements that `capacity` events have resized.
    capacities: dict[Element, Amounts | None] = field(default_factory=dict)
    #: The time of the last event that said whether an element is down, whether it is drained, or how large it is.
    reports: dict[tuple[Report, Element], float] = field(default_factory=dict)
    #: Pages of (id, time). The key is the number of the page's first departure.
    departures: dict[int, list[tuple[str, float]] | None] = field(default_factory=dict)
    #: It has at most one entry, under "open".
    advice: dict[str, Advice | None] = field(default_factory=dict)
