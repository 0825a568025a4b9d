"""All that the status page is drawn from. None of it changes, so it can be read on any thread."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sfcd.engine.engine import Engine
from sfcd.engine.jobs.headroom import Outlook
from sfcd.engine.jobs.risk import Risk
from sfcd.engine.state.stored import Advice, Amounts, ClassName, PlanSummary, Target
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.scenario import Scenario
from sfcd.report.status.activity import Activity, Loss
from sfcd.report.status.reach import cut_off


@dataclass(frozen=True)
class Summary:
    """The part of an engine that is quick to copy. Unlike a `View`, it takes no look at any chain."""

    time: float
    seq: int
    scenario: Scenario
    #: Knows what is down. `used` goes by its rows.
    network: Network
    used: Sequence[int]
    #: The cordoned elements are among the drained.
    drained: frozenset[Element]
    cordoned: frozenset[Element]
    capacities: Mapping[Element, Amounts]
    live_chains: int
    plan: PlanSummary | None
    needs_replan: bool
    targets: Mapping[ClassName, Target]
    advice: Advice | None

    @property
    def overfull(self) -> list[int]:
        """The numbers of the rows that are."""
        return [row for row, size in enumerate(self.network.capacity) if self.used[row] > size]

    @cached_property
    def cut_off(self) -> frozenset[str]:
        return cut_off(self.network)

    @property
    def servers_in_service(self) -> list[str]:
        out_of_service = self.network.down | self.drained | self.cut_off
        return [server for server in self.network.server_index if server not in out_of_service]


def summary_of(engine: Engine, now: float) -> Summary:
    books, catalog = engine.books, engine.catalog
    return Summary(
        time=now,
        seq=engine.seq,
        scenario=catalog.scenario,
        network=catalog.network,
        used=list(map(books.ledger.used, range(len(catalog.network.rows)))),
        drained=catalog.drained,
        cordoned=catalog.cordoned,
        capacities=catalog.capacities,
        live_chains=len(books.live),
        plan=engine.plan,
        needs_replan=engine.needs_replan,
        targets=engine.targets.copy(),
        advice=engine.advisor.advice,
    )


class Assessment(NamedTuple):
    risk: Risk
    #: The last decision before it, and when that was so.
    seq: int
    time: float


class Fault(NamedTuple):
    """Something that went wrong in the daemon itself."""

    time: float
    message: str
    detail: str


class Process(NamedTuple):
    """What the daemon knows beside its engine."""

    now: float
    lag: int
    alarms: Sequence[str]
    #: The latest of each kind.
    faults: Mapping[str, Fault]
    is_scenario_refused: bool
    #: When the schedule wants the next plan, or 0 while that is not known.
    next_replan: float
    activity: Activity
    losses: Sequence[Loss]
    #: The latest decisions that left someone without what they wanted, the newest first, and how many more are kept.
    setbacks: Sequence[Mapping[str, Any]]
    earlier_setbacks: int
    assessment: Assessment | None
    outlook: Outlook | None


@dataclass(frozen=True)
class Situation:
    summary: Summary
    process: Process
    #: Whether the summary is old, and the engine's turn for a new one has not come.
    is_late: bool
    live_by_class: Mapping[ClassName, int]
    #: How many live chains use each drained or cordoned element, and the ids of those on any that is being drained.
    remaining: Mapping[Element, int]
    remaining_ids: Set[str]
    #: The ids of the chains that break a limit or a rule, or that use what is overfull.
    in_breach: Set[str]
    #: Whether every chain has been checked against its limits and rules since the takeover.
    is_checked: bool
    #: The losses that still matter, the newest first, each with those of its chains that are not live again.
    losses: Sequence[tuple[Loss, Sequence[str]]]
