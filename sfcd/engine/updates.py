"""`update`: a live chain with another size, other gateways or other rules, or else exactly as it was."""

from dataclasses import replace
from operator import eq

from sfcd.engine.chronology import stale
from sfcd.engine.core import Core
from sfcd.engine.events import Decision, Update
from sfcd.engine.giving_way import Way, make_way
from sfcd.engine.placing import SHORT_OF_ROOM, Claim, claim_of, correct, holds, note_strain, time_limit
from sfcd.engine.state import Live, unused_ends
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement, former_hosts, reverified

_NOT_LIVE = Rejection(Reason.UNKNOWN_ID, "no live chain has this id; send an arrival, or adopt it if it runs")


def update(core: Core, event: Update, _time: float, _now: float) -> list[Decision]:
    if (live := core.books.live.get(event.id)) is None:
        return [Decision("rejected", event.id, rejection=_NOT_LIVE)]
    chain, *ends = live.placement.chain_class
    gateway, egress = live.ends or ends
    event = replace(event, gateway=event.gateway or gateway, egress=event.egress or egress)
    late = stale(event.time, live.time, "the live chain's latest event")
    chain_class = late or core.catalog.class_of(
        chain if event.chain is None else event.chain, event.gateway, event.egress
    )
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]
    rules = live.rules if event.rules is None else event.rules
    way = _way(core, event.id, claim_of(core, chain_class, rules, live), live)
    if isinstance(way, Rejection):
        return [Decision("rejected", event.id, rejection=way)]
    books, time, ends_given = core.books, live.latest(event.time), unused_ends(event, chain_class)
    former = books.bookings[live.placement]
    books.release(event.id)
    books.admit(event.id, way.placement, live.source, live.since, time, rules, ends_given)
    has_left_a_guarantee = way.placement != former.placement and former.seated < former.slots.guaranteed
    if has_left_a_guarantee and books.ledger.owes(former.usage):
        # It took the slot's capacity along, so the guarantee needs another place.
        core.request_replan()
    return [*way.decisions, Decision("updated", event.id, placement=way.placement)]


def _way(core: Core, chain_id: str, claim: Claim, live: Live) -> Way | Rejection:
    if unmoved := _unmoved(claim, live.placement):
        return Way([], unmoved)
    note_strain(core, answer := correct(core, claim, time_limit(core)))
    if places := [each for each in (answer, _idle_slot(core, chain_id, claim)) if isinstance(each, Placement)]:
        homes = former_hosts(claim.request.chain_class.chain, live.placement)
        return Way([], max(places, key=lambda place: sum(map(eq, homes, place.hosts))))
    assert isinstance(answer, Rejection)
    return (answer.reason in SHORT_OF_ROOM and make_way(core, chain_id, claim, time_limit(core))) or answer


def _idle_slot(core: Core, chain_id: str, claim: Claim) -> Placement | None:
    """A search does not see the capacity that slots hold, and the chain's own may be part of that."""
    with core.books.trial() as undo:
        core.books.release(chain_id)
        slot = core.books.idle_slot(claim.request.chain_class, claim.request)
        undo()
    return slot


def _unmoved(claim: Claim, former: Placement) -> Placement | None:
    """The same hosts and routes, if they still do. A search might change routes for nothing."""
    chain_class = claim.request.chain_class
    chain, network = chain_class.chain, claim.substrate.network
    is_alike = chain.function_names == former.chain_class.chain.function_names
    if not is_alike or not chain.resource_names.issubset(network.resources):
        return None
    placement = reverified(network, replace(former, chain_class=chain_class))
    return placement if placement and holds(claim, placement) else None
