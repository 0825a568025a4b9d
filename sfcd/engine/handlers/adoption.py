"""Handles `adopt`. A chain that already runs is a fact, so it is booked whatever it overfills or breaks."""

from itertools import islice

from sfcd.engine.events import Adoption, Decision
from sfcd.engine.handlers.arrivals import rejection_if_departed_since
from sfcd.engine.placing.stated import stated_placement
from sfcd.engine.state.breaches import warnings_of
from sfcd.engine.state.capacities import MOST_RESOURCES
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.sizes import route_bytes
from sfcd.engine.state.stored import unused_terminals
from sfcd.model.placement import InvalidPlacement
from sfcd.model.rejection import Reason, Rejection

#: A rejection looks at no more of the stated hosts than this for those to list as unusable.
_MOST_UNUSABLE = 100
#: A remembered statement takes about this much memory, and so much more for each byte of its routes.
_STATEMENT_BYTES = 1000
_BYTES_PER_ROUTE_BYTE = 8


def adopt(context: Context, event: Adoption, since: float, _now: float) -> list[Decision]:
    """Returns `placed`, with a warning for all that the chain breaks, or `rejected` if it cannot be running there."""
    live = context.books.live.get(event.id)
    if live:
        stale = rejection_if_stale(event.time, live.placed_at, "the live chain's latest event")
    else:
        stale = rejection_if_departed_since(context, event)
    if stale:
        return [Decision("rejected", event.id, rejection=stale)]
    chain_class = context.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]

    # An orchestrator adopts many chains on the same hosts and routes, so the catalog remembers what they came to.
    statement = chain_class, tuple(event.place.hosts.items()), event.place.routes
    known = context.catalog.adopted.get(statement)
    try:
        placement, broken_limits = known or stated_placement(context, event.place, chain_class, live)
        if not known:
            _add_resources(context, chain_class.chain.resource_names)
    except InvalidPlacement as fault:
        return [_rejected(context, event, fault)]

    # Reading the placement may have added a kind of resource, which replaces the books and the catalog.
    books = context.books
    catalog = context.catalog
    time = event.time
    move_time = None
    if live:
        books.release(event.id)
        since = live.since
        time = live.latest(time)
        move_time = live.move_time
    terminals = unused_terminals(event, chain_class)
    booking = books.admit(event.id, placement, "adopted", since, time, event.rules, terminals, move_time)
    context.shortage.placed(event.id)

    # Routes that sfcd chose depend on what was free, and an inline chain seldom comes again.
    states_every_route = len(event.place.routes) == len(placement.paths)
    if chain_class.chain.name and states_every_route and not known:
        size = _STATEMENT_BYTES + _BYTES_PER_ROUTE_BYTE * route_bytes(placement)
        catalog.adopted.put(statement, (booking.placement, broken_limits), size)

    answer = Decision("placed", event.id, "adopted", booking.placement)
    if warnings := warnings_of(context, books.live[event.id], broken_limits):
        answer.warn(warnings)
        context.breach_suspects.add(event.id, books)
    return [answer]


def _rejected(context: Context, event: Adoption, fault: InvalidPlacement) -> Decision:
    network = context.catalog.network
    hosts = islice(event.place.hosts.values(), _MOST_UNUSABLE)
    unusable = sorted({host for host in hosts if host not in network.server_index or host in network.down})
    rejection = Rejection(Reason.INVALID_PLACEMENT, str(fault))
    return Decision("rejected", event.id, rejection=rejection, notes={"unusable": unusable})


def _add_resources(context: Context, names: set[str]) -> None:
    """Gives the ledger rows for kinds of resource that no server has."""
    known = context.catalog.network.resources
    if names.issubset(known):
        return
    resources = names.union(known)
    if len(resources) > MOST_RESOURCES:
        raise InvalidPlacement(f"it would bring the network over the limit of {MOST_RESOURCES} kinds of resource")
    context.recount(context.catalog.scenario, resources)
