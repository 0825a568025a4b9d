"""The headroom of each class beside the live chains, and when its trend would use that up. It works on a snapshot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sfcd.engine.limits import TREND
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import ClassName
from sfcd.engine.state.trend import Hour, growth_per_day
from sfcd.model.chain import ChainClass
from sfcd.model.headroom import ClassHeadroom, Headroom, Trend
from sfcd.model.scenario import Scenario
from sfcd.planning.headroom.assessment import headroom
from sfcd.planning.headroom.classes import classes_of
from sfcd.planning.relocation import LiveChain
from sfcd.planning.starting_point import StartingPoint, name_of
from sfcd.solve.backends.deadline import Deadline

_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class HeadroomSnapshot:
    """A copy of all that the headroom and the trends depend on. It can be sent to another process."""

    #: In its network, what is drained is down too.
    scenario: Scenario
    live: Mapping[str, LiveChain]
    hours: Mapping[ClassName, Sequence[Hour]]
    seq: int
    time: float


class Outlook(NamedTuple):
    """The headroom as of one decision, and the trends of the classes that have one."""

    headroom: Headroom
    trends: Mapping[ChainClass, Trend]
    seq: int
    time: float


def snapshot_of(context: Context, now: float) -> HeadroomSnapshot:
    """Returns a snapshot of the live chains, the network as it is, and the traffic that was seen."""
    catalog, live = context.catalog, context.books.live
    return HeadroomSnapshot(
        replace(catalog.scenario, network=catalog.substrate.network, placements={}),
        {chain_id: LiveChain(chain.placement) for chain_id, chain in live.items()},
        context.forecast.whole_hours(live.values()),
        context.seq,
        now,
    )


def assess(snapshot: HeadroomSnapshot, deadline: Deadline, seed: int = 0) -> Outlook:
    """Returns the outlook. Set the deadline before sending a snapshot, which can take a while."""
    start = StartingPoint(snapshot.scenario, snapshot.live, is_from_state=True)
    found = headroom(start, classes_of(start), deadline, seed)
    trends = {}
    for each in found.classes:
        if growth := growth_per_day(snapshot.hours.get(name_of(each.chain_class), ())):
            trends[each.chain_class] = Trend(growth, _used_up_at(each, growth, snapshot.time))
    return Outlook(_without_placements(found), trends, snapshot.seq, snapshot.time)


def _used_up_at(headroom: ClassHeadroom, chains_per_day: float, now: float) -> float | None:
    if headroom.more is None or headroom.is_unfinished:
        return None
    days = headroom.more / chains_per_day
    return now + days * _DAY_SECONDS if days <= TREND.horizon_days else None


def _without_placements(found: Headroom) -> Headroom:
    """The daemon keeps only the figures. The placements behind them can outnumber the live chains' by far."""
    return replace(
        found,
        classes=tuple(each._replace(placements={}) for each in found.classes),
        factor=found.factor._replace(placements={}),
        plan=replace(found.plan, standing={}),
    )
