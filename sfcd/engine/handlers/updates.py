"""Handles `update`. A live chain gets another size, other gateways or other rules, or stays exactly as it was."""

from dataclasses import replace

from sfcd.engine.events import Decision, Update
from sfcd.engine.placing.finding import Claim, claim_of, correct, holds, is_kept_out_by_others, note_strain, time_limit
from sfcd.engine.placing.giving_way import Way, make_way
from sfcd.engine.placing.pinning import Pins, pinned, pins_for_update
from sfcd.engine.state.breaches import warnings_of
from sfcd.engine.state.context import Core
from sfcd.engine.state.event_times import stale
from sfcd.engine.state.stored import Live, unused_ends
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement, former_hosts, reverified
from sfcd.model.rules import Rules

_NOT_LIVE = Rejection(Reason.UNKNOWN_ID, "no live chain has this id; send an arrival, or adopt it if it runs")
_IS_PINNED = "it is not movable, so its functions keep their hosts"


def update(core: Core, event: Update, _time: float, _now: float) -> list[Decision]:
    live = core.books.live.get(event.id)
    if live is None:
        return [Decision("rejected", event.id, rejection=_NOT_LIVE)]
    if late := stale(event.time, live.time, "the live chain's latest event"):
        return [Decision("rejected", event.id, rejection=late)]

    former = live.placement.chain_class
    gateway, egress = live.ends or (former.gateway, former.egress)
    event = replace(event, gateway=event.gateway or gateway, egress=event.egress or egress)
    chain = former.chain if event.chain is None else event.chain
    chain_class = core.catalog.class_of(chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]
    rules = live.rules if event.rules is None else event.rules

    claim = claim_of(core, chain_class, rules, live)
    way = _find_a_way(core, event.id, claim, live, pins_for_update(core, event, claim, live))
    if isinstance(way, Rejection):
        answer = Decision("rejected", event.id, rejection=way)
        answer.warn(core.unknown_names.warnings(chain_class.chain, rules))
        return [answer]
    _rebook(core, event, chain_class, rules, way.placement)
    answer = Decision("updated", event.id, placement=way.placement)
    answer.warn(warnings_of(core, core.books.live[event.id], broken_limits=()))
    return [*way.decisions, answer]


def _rebook(core: Core, event: Update, chain_class: ChainClass, rules: Rules, placement: Placement) -> None:
    books = core.books
    former = books.bookings[books.live[event.id].placement]
    live = books.release(event.id)
    ends = unused_ends(event, chain_class)
    books.admit(event.id, placement, live.source, live.since, live.latest(event.time), rules, ends)
    has_left_a_guarantee = placement != former.placement and former.in_slots < former.slots.guaranteed
    if has_left_a_guarantee and books.ledger.owes(former.usage):
        # The chain took the slot's capacity along, so the guarantee needs another place.
        core.request_replan()


def _find_a_way(core: Core, chain_id: str, claim: Claim, live: Live, pins: Pins) -> Way | Rejection:
    """Tries the same place, then the room that is free, and then asks other chains to give way."""
    if unmoved := _unmoved(claim, live.placement):
        return Way([], unmoved)
    chain_class = claim.request.chain_class
    narrowed = pinned(claim, pins)
    if isinstance(narrowed, Rejection):
        return _explained(narrowed, pins)

    found = correct(core, narrowed, time_limit(core))
    note_strain(core, found)
    places = [replace(found, chain_class=chain_class)] if isinstance(found, Placement) else []
    if slot := _idle_slot(core, chain_id, claim, pins):
        places.append(slot)
    if places:
        return Way([], max(places, key=lambda place: _hosts_kept(place, live.placement)))

    assert isinstance(found, Rejection)
    if is_kept_out_by_others(claim.rules, found) and (way := make_way(core, chain_id, narrowed, time_limit(core))):
        return way._replace(placement=replace(way.placement, chain_class=chain_class))
    return _explained(found, pins)


def _explained(rejection: Rejection, pins: Pins) -> Rejection:
    return Rejection(rejection.reason, f"{_IS_PINNED}, and {rejection.detail}") if pins else rejection


def _hosts_kept(placement: Placement, former: Placement) -> int:
    homes = former_hosts(placement.chain_class.chain, former)
    return sum(home == host for home, host in zip(homes, placement.hosts, strict=True))


def _idle_slot(core: Core, chain_id: str, claim: Claim, pins: Pins) -> Placement | None:
    """A search does not see the capacity that slots hold, and the chain's own may be part of that."""
    request = claim.request
    if len(pins) == len(request.chain_class.chain.functions):
        request = claim.pending.confined_to(pins.values()).request
    with core.books.trial() as undo:
        core.books.release(chain_id)
        slot = core.books.idle_slot(request.chain_class, request)
        undo()
    return slot if slot and all(slot.hosts[function] == host for function, host in pins.items()) else None


def _unmoved(claim: Claim, former: Placement) -> Placement | None:
    """Returns the same hosts and routes, if they still do. A search might change the routes for nothing."""
    chain_class, network = claim.request.chain_class, claim.substrate.network
    if chain_class.chain.function_names != former.chain_class.chain.function_names:
        return None
    if not chain_class.chain.resource_names.issubset(network.resources):
        return None
    placement = reverified(network, replace(former, chain_class=chain_class))
    return placement if placement and holds(claim, placement) else None
