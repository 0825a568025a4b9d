"""`arrival`, and `query`, which only asks what an arrival would find."""

from typing import TypeAlias

from sfcd.engine.chronology import stale
from sfcd.engine.core import Core
from sfcd.engine.events import Arrival, Decision, Query, Source
from sfcd.engine.giving_way import make_way, preempt_a_slot
from sfcd.engine.placing import SHORT_OF_ROOM, claim_of, find, note_strain, time_limit
from sfcd.engine.state import Live, name_of, unused_ends
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.model.rules import NO_RULES

_REPEAT = {"repeat": True}
#: With the decisions about the chains that gave way.
_Found: TypeAlias = tuple[list[Decision], Source, Placement | Rejection]


def arrive(core: Core, event: Arrival, time: float, now: float) -> list[Decision]:
    books, shortage = core.books, core.shortage
    if live := books.live.get(event.id):
        return [_answer_again(core, event, live)]
    late = event.id in core.chronology.departures and overtaken(core, event)
    chain_class = late or core.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]
    core.forecast.arrived(chain_class, time if time < now else now)
    # Most arrivals have no rules and find a slot, so they are spared the rest.
    slot = books.idle_slot(chain_class) if event.rules is NO_RULES else None
    found: _Found = ([], "plan", slot) if slot else _find_or_make_a_place(core, event, chain_class)
    decisions, source, answer = found
    if isinstance(answer, Rejection):
        if answer.reason in SHORT_OF_ROOM:
            shortage.rejected(event.id, chain_class, time, _lifetime(core, chain_class), now)
            shortage.arrived(chain_class, books.live_by_class, time, now)
        return [Decision("rejected", event.id, rejection=answer)]
    books.admit(event.id, answer, source, time, event.time, event.rules, unused_ends(event, chain_class))
    if shortage.is_afoot:
        shortage.forget(event.id)
        shortage.arrived(chain_class, books.live_by_class, time, now)
    decisions.append(Decision("placed", event.id, source, answer))
    return decisions


def quote(core: Core, event: Query, _time: float, _now: float) -> list[Decision]:
    answer: ChainClass | Placement | Rejection = core.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(answer, ChainClass):
        answer = find(core, claim_of(core, answer, event.rules), time_limit(core))[1]
    if isinstance(answer, Rejection):
        return [Decision("quoted", event.id, rejection=answer, notes={"fits": False})]
    return [Decision("quoted", event.id, placement=answer, notes={"fits": True})]


def overtaken(core: Core, event: Arrival) -> Rejection | None:
    """For an id that is not live."""
    return stale(event.time, core.chronology.departures.get(event.id), "a departure of this id")


def _find_or_make_a_place(core: Core, event: Arrival, chain_class: ChainClass) -> _Found:
    claim, deadline = claim_of(core, chain_class, event.rules), time_limit(core)
    source, answer = find(core, claim, deadline)
    if source == "online":
        note_strain(core, answer)
    if isinstance(answer, Rejection):
        if answer.reason in SHORT_OF_ROOM and (way := make_way(core, event.id, claim, time_limit(core))):
            return way.decisions, "online", way.placement
        if answer.reason is Reason.NO_SLOT and (way := preempt_a_slot(core, event.id, claim)):
            return way.decisions, "plan", way.placement
    return [], source, answer


def _lifetime(core: Core, chain_class: ChainClass) -> float | None:
    row = core.catalog.demand.get(name := name_of(chain_class))
    return core.forecast.mean_lifetime(name) or (row.mean_lifetime_s if row else None)


def _answer_again(core: Core, event: Arrival, live: Live) -> Decision:
    chain, gateway, egress = chain_class = live.placement.chain_class
    is_alike = (
        event.chain in (chain.name, chain) and gateway in (None, event.gateway) and egress in (None, event.egress)
    )
    if not is_alike or event.rules != live.rules:
        other = ", with other rules; send an update" if is_alike else "; send its departure first"
        detail = f"this id is live as {chain_class}{other}, or use another id"
        return Decision("rejected", event.id, rejection=Rejection(Reason.ID_IN_USE, detail))
    if (time := live.latest(event.time)) != live.time:
        core.books.rewrite(event.id, live._replace(time=time))
    return Decision("placed", event.id, live.source, live.placement, notes=_REPEAT)
