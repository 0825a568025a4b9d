"""Handles `arrival`, and `query`, which only asks what an arrival would find."""

from typing import TypeAlias

from sfcd.engine.events import Arrival, Decision, Query, Source
from sfcd.engine.placing.finding import SHORT_OF_ROOM, find_place, is_kept_out_by_others
from sfcd.engine.placing.giving_way import move_or_preempt, preempt_a_slot
from sfcd.engine.placing.task import new_task
from sfcd.engine.state.breaches import unkept_preferences_of, warn_of_preferences, warnings_of
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.stored import Live, name_of, unused_terminals
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import NO_RULES

#: The decisions about the chains that gave way, where the place came from, and the place or why there is none.
_Found: TypeAlias = tuple[list[Decision], Source, Placement | Rejection]


def arrive(context: Context, event: Arrival, time: float, now: float) -> list[Decision]:
    """Returns the decisions about any chains that gave way, and then `placed` or `rejected`."""
    books = context.books
    shortage = context.shortage
    if live := books.live.get(event.id):
        return [_answer_again(context, event, live)]
    if event.id in context.event_times.departures:
        stale = rejection_if_departed_since(context, event)
        if stale:
            return [Decision("rejected", event.id, rejection=stale)]
    chain_class = context.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]
    context.forecast.arrived(chain_class, time if time < now else now)

    # Most arrivals have no rules and find a slot, so they are spared the rest.
    has_rules = event.rules is not NO_RULES
    decisions: list[Decision] = []
    source: Source = "plan"
    is_plain = not has_rules and not chain_class.chain.soft_apart
    place: Placement | Rejection | None = books.slot_index.find_idle(chain_class) if is_plain else None
    if place is None:
        decisions, source, place = _find_or_make_a_place(context, event, chain_class)

    if isinstance(place, Rejection):
        if place.reason in SHORT_OF_ROOM:
            shortage.rejected(event.id, chain_class, event.rules, time, _mean_lifetime(context, chain_class), now)
            shortage.arrived(chain_class, books.live_by_class, time, now)
        answer = Decision("rejected", event.id, rejection=place)
    else:
        books.admit(event.id, place, source, time, event.time, event.rules, unused_terminals(event, chain_class))
        if shortage.is_counting:
            shortage.placed(event.id)
            shortage.arrived(chain_class, books.live_by_class, time, now)
        answer = Decision("placed", event.id, source, place)

    if has_rules or chain_class.chain.name not in context.unknown_names.sound_chains:
        answer.warn(context.unknown_names.warnings(chain_class.chain, event.rules))
    decisions.append(answer)
    if not is_plain or len(decisions) > 1:
        warn_of_preferences(context, decisions)
    return decisions


def quote(context: Context, event: Query, _time: float, _now: float) -> list[Decision]:
    """Returns `quoted`, with the place that the chain would get if no other gave way. It books nothing."""
    chain_class = context.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("quoted", event.id, rejection=chain_class, notes={"fits": False})]
    _, place = find_place(context, new_task(context, chain_class, event.rules), context.time_limit.deadline())
    if isinstance(place, Rejection):
        answer = Decision("quoted", event.id, rejection=place, notes={"fits": False})
    else:
        answer = Decision("quoted", event.id, placement=place, notes={"fits": True})
        answer.warn(unkept_preferences_of(context, place, event.rules, is_live=False))
    answer.warn(context.unknown_names.warnings(chain_class.chain, event.rules))
    return [answer]


def rejection_if_departed_since(context: Context, event: Arrival) -> Rejection | None:
    """Returns a rejection if this id, which is not live, has a departure that is later than the event."""
    return rejection_if_stale(event.time, context.event_times.departures.get(event.id), "a departure of this id")


def _find_or_make_a_place(context: Context, event: Arrival, chain_class: ChainClass) -> _Found:
    """Tries an idle slot, then the room that is free, and then asks other chains to give way."""
    task = new_task(context, chain_class, event.rules)
    source, place = find_place(context, task, context.time_limit.deadline())
    if source == "online":
        context.time_limit.record(place)
    if isinstance(place, Placement):
        return [], source, place
    if place.reason is Reason.NO_SLOT:
        if admission := preempt_a_slot(context, event.id, task):
            return admission.decisions, "plan", admission.placement
    elif is_kept_out_by_others(event.rules, place):
        admission = move_or_preempt(context, event.id, task, context.time_limit.deadline())
        if admission:
            return admission.decisions, "online", admission.placement
    return [], source, place


def _mean_lifetime(context: Context, chain_class: ChainClass) -> float | None:
    """Returns what was observed, or else what the scenario states."""
    name = name_of(chain_class)
    if observed := context.forecast.mean_lifetime(name):
        return observed
    stated = context.catalog.demand.get(name)
    return stated.mean_lifetime_s if stated else None


def _answer_again(context: Context, event: Arrival, live: Live) -> Decision:
    """Answers an arrival whose id is live. A retry gets the chain's present place, with any warnings about it."""
    chain_class = live.placement.chain_class
    is_same_class = (
        event.chain in (chain_class.chain.name, chain_class.chain)
        and chain_class.gateway in (None, event.gateway)
        and chain_class.egress in (None, event.egress)
    )
    if not is_same_class or event.rules != live.rules:
        advice = ", with other rules; send an update" if is_same_class else "; send its departure first"
        detail = f"this id is live as {chain_class}{advice}, or use another id"
        return Decision("rejected", event.id, rejection=Rejection(Reason.ID_IN_USE, detail))
    time = live.latest(event.time)
    if time != live.time:
        context.books.rewrite(event.id, live._replace(time=time))
    answer = Decision("placed", event.id, live.source, live.placement, notes={"repeat": True})
    answer.warn(warnings_of(context, live))
    return answer
