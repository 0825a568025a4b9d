"""Handles `update`. A live chain gets another size, other gateways or other rules, or stays exactly as it was."""

from dataclasses import replace

from sfcd.engine.events import Decision, Update
from sfcd.engine.placing.finding import correct_online, idle_slot, is_kept_out_by_others
from sfcd.engine.placing.giving_way import Admission, move_or_preempt
from sfcd.engine.placing.pinning import Pins, pinned, pins_for_update, reaching_pinned_hosts
from sfcd.engine.placing.task import PlacementTask, new_task
from sfcd.engine.state.breaches import warn_of_preferences, warnings_of
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.stored import Live, unused_terminals
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement, former_hosts, reverified
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import Rules

_NOT_LIVE = Rejection(Reason.UNKNOWN_ID, "no live chain has this id; send an arrival, or adopt it if it runs")


def update(context: Context, event: Update, _time: float, _now: float) -> list[Decision]:
    """Returns the decisions about any chains that gave way and then `updated`, or else just `rejected`."""
    live = context.books.live.get(event.id)
    if live is None:
        return [Decision("rejected", event.id, rejection=_NOT_LIVE)]
    if stale := rejection_if_stale(event.time, live.time, "the live chain's latest event"):
        return [Decision("rejected", event.id, rejection=stale)]

    # What the event leaves out stays as it was.
    former = live.placement.chain_class
    gateway, egress = live.terminals or (former.gateway, former.egress)
    event = replace(event, gateway=event.gateway or gateway, egress=event.egress or egress)
    chain = former.chain if event.chain is None else event.chain
    chain_class = context.catalog.class_of(chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]
    rules = live.rules if event.rules is None else event.rules

    task = new_task(context, chain_class, rules, live)
    pins = pins_for_update(context, event, task, live)
    if isinstance(pins, Rejection):
        return [Decision("rejected", event.id, rejection=pins)]
    if event.pin and task.pending.closed:
        task = reaching_pinned_hosts(context, task, live, pins)
    admission = _find_or_make_a_place(context, event.id, task, live, pins)
    if isinstance(admission, Rejection):
        answer = Decision("rejected", event.id, rejection=_explained(admission, task, pins))
        answer.warn(context.unknown_names.warnings(chain_class.chain, rules))
        return [answer]
    _rebook(context, event, chain_class, rules, admission.placement)
    answer = Decision("updated", event.id, placement=admission.placement)
    if warnings := warnings_of(context, context.books.live[event.id], broken_limits=()):
        answer.warn(warnings)
        context.breach_suspects.add(event.id, context.books)
    warn_of_preferences(context, admission.decisions)
    return [*admission.decisions, answer]


def _rebook(context: Context, event: Update, chain_class: ChainClass, rules: Rules, placement: Placement) -> None:
    """Books the chain in its new place. It keeps its age and its source."""
    books = context.books
    former = books.bookings[books.live[event.id].placement]
    live = books.release(event.id)
    ends = unused_terminals(event, chain_class)
    books.admit(event.id, placement, live.source, live.since, live.latest(event.time), rules, ends, live.move_time)
    has_left_a_guarantee = placement != former.placement and former.in_slots < former.slots.guaranteed
    if has_left_a_guarantee and books.ledger.owes(former.usage):
        # The chain took the slot's capacity along, so the guarantee needs another place.
        context.request_replan()


def _find_or_make_a_place(
    context: Context, chain_id: str, task: PlacementTask, live: Live, pins: Pins
) -> Admission | Rejection:
    """Tries the same place, then the room that is free, and then asks other chains to give way."""
    unmoved = _unmoved(task, live.placement)

    def sharing(place: Placement) -> int:
        return task.request.sharing(task.substrate.network, place)

    if unmoved and not sharing(unmoved):
        return Admission([], unmoved)
    chain_class = task.request.chain_class
    pinned_task = pinned(task, pins)
    if isinstance(pinned_task, Rejection):
        return Admission([], unmoved) if unmoved else pinned_task

    found = correct_online(context, pinned_task, context.time_limit.deadline())
    context.time_limit.record(found)
    places = [unmoved] if unmoved else []
    if isinstance(found, Placement):
        places.append(replace(found, chain_class=chain_class))
    if slot := _slot_for(context, chain_id, task, pins):
        places.append(slot)
    if places:
        return Admission([], max(places, key=lambda place: (-sharing(place), _hosts_kept(place, live.placement))))

    assert isinstance(found, Rejection)
    if is_kept_out_by_others(task.rules, found):
        admission = move_or_preempt(context, chain_id, pinned_task, context.time_limit.deadline())
        if admission:
            return admission._replace(placement=replace(admission.placement, chain_class=chain_class))
    return found


def _explained(rejection: Rejection, task: PlacementTask, pins: Pins) -> Rejection:
    """Returns the rejection, which also says what is pinned if anything is."""
    if not pins:
        return rejection
    if task.rules.movable:
        names = task.request.chain_class.chain.function_names
        cause = "it pins " + ", ".join(f"{names[function]} to {host}" for function, host in pins.items())
    else:
        cause = "it is not movable, so its functions keep their hosts"
    return Rejection(rejection.reason, f"{cause}, and {rejection.detail}")


def _hosts_kept(placement: Placement, former: Placement) -> int:
    hosts_before = former_hosts(placement.chain_class.chain, former)
    return sum(before == host for before, host in zip(hosts_before, placement.hosts, strict=True))


def _slot_for(context: Context, chain_id: str, task: PlacementTask, pins: Pins) -> Placement | None:
    """Returns a slot that keeps the pins and would be idle without the chain, or None.

    A search would miss it, since it does not see the capacity that slots hold, and the chain's own may be part of that.
    """
    request = task.request
    if len(pins) == len(request.chain_class.chain.functions):
        request = task.pending.confined_to(pins.values()).request
    with context.books.trial() as undo:
        context.books.release(chain_id)
        slot = idle_slot(context, request)
        undo()
    if slot is None:
        return None
    keeps_the_pins = all(slot.hosts[function] == host for function, host in pins.items())
    return slot if keeps_the_pins else None


def _unmoved(task: PlacementTask, former: Placement) -> Placement | None:
    """Returns the same hosts and routes, if they still do. A search might change the routes for nothing."""
    chain_class = task.request.chain_class
    network = task.substrate.network
    if chain_class.chain.function_names != former.chain_class.chain.function_names:
        return None
    if not chain_class.chain.resource_names.issubset(network.resources):
        return None
    placement = reverified(network, replace(former, chain_class=chain_class))
    return placement if placement and task.accepts(placement) else None
