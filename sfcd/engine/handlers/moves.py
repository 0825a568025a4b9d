"""Handles `move`: the sender has chosen the places, and sfcd makes all the moves or none.

Each is held to the rules of a move that sfcd chooses, once those before it are made. But a chain that is not movable
moves too, since that rule is there to keep sfcd from moving it unasked.
"""

from sfcd.engine.events import Decision, MoveRequest, RequestedMove, StatedPlace, moved
from sfcd.engine.placing.stated import stated_placement
from sfcd.engine.placing.task import PlacementTask, new_task
from sfcd.engine.state.breaches import warn_of_preferences
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.stored import Live
from sfcd.model.elements import describe
from sfcd.model.names import quoted
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.route import crossed
from sfcd.model.units import plain


def move(context: Context, event: MoveRequest, _time: float, _now: float) -> list[Decision]:
    """Returns `moved` for each move and then `applied`, or else just `rejected`, which names the first that fails."""
    decisions = []
    with context.books.trial() as undo:
        for index, requested in enumerate(event.moves):
            outcome = _make(context, requested, event.time)
            if isinstance(outcome, Rejection):
                undo()
                detail = f"{quoted(requested.id)} cannot move, so none did: {outcome.detail}"
                notes = {"event": "move", "index": index}
                return [Decision("rejected", event.id, rejection=Rejection(outcome.reason, detail), notes=notes)]
            decisions.append(outcome)
    warn_of_preferences(context, decisions)
    return [*decisions, Decision("applied", event.id, notes={"event": "move", "moves": len(decisions)})]


def _make(context: Context, requested: RequestedMove, time: float | None) -> Decision | Rejection:
    """Books one move and returns its `moved`, or else returns why it cannot be made."""
    books = context.books
    live = books.live.get(requested.id)
    if live is None:
        return Rejection(Reason.UNKNOWN_ID, "no live chain has this id")
    if stale := rejection_if_stale(time, live.placed_at, "the live chain's latest event"):
        return stale
    if requested.former and not _is_at(context.catalog.network, live.placement, requested.former):
        return Rejection(Reason.STALE, "it is no longer where 'from' says")
    try:
        placement, task = _allowed_placement(context, live, requested.place)
    except InvalidPlacement as fault:
        return Rejection(Reason.INVALID_PLACEMENT, str(fault))

    lack = _lack_of_room(context, task, placement)
    # What an idle slot holds is not free, but a chain may take that very slot.
    if lack and not books.slot_index.is_held_idle(placement):
        return lack
    books.move(requested.id, placement, with_slot=not lack)
    if time is not None:
        books.rewrite(requested.id, books.live[requested.id]._replace(move_time=time))
    decision = moved(requested.id, live.placement, placement, "request")
    decision.warn(_routes_not_taken(placement, requested.place))
    return decision


def _routes_not_taken(placement: Placement, place: StatedPlace) -> list[str]:
    """Returns a sentence for each stated route that is none of the paths which a network under `igp` takes."""
    links = placement.chain_class.chain.link_names
    taken = {ends: crossed(placement.paths[k], placement.split_of(k)) for k, ends in enumerate(links)}
    return [
        f"the network does not take the route from {source} to {target} as stated"
        for source, target, path in place.routes
        if not crossed(path, None) <= taken[source, target]
    ]


def _is_at(network: Network, placement: Placement, place: StatedPlace) -> bool:
    """Returns whether the placement has just these hosts, and each of the routes that are stated.

    Under `igp` the hosts are enough, since the network changes the routes by itself, as when a drain ends.
    """
    chain = placement.chain_class.chain
    paths = dict(zip(chain.link_names, placement.paths, strict=True))
    has_the_hosts = place.hosts == dict(zip(chain.function_names, placement.hosts, strict=True))
    has_the_routes = all(paths.get((source, target)) == path for source, target, path in place.routes)
    return has_the_hosts and (has_the_routes or network.igp is not None)


def _allowed_placement(context: Context, live: Live, place: StatedPlace) -> tuple[Placement, PlacementTask]:
    """Returns the placement and the chain's task. Raises InvalidPlacement if it breaks a limit, a rule or a drain."""
    chain_class = live.placement.chain_class
    placement, broken_limits = stated_placement(context, place, chain_class, live)
    if broken_limits:
        raise InvalidPlacement(broken_limits[0])
    if drained := (context.catalog.drained & placement.elements()) - live.placement.elements():
        raise InvalidPlacement(f"{min(map(describe, drained))} is drained or cordoned; send undrain first")

    task = new_task(context, chain_class, live.rules, live)
    servers = context.catalog.network.server_index
    for host in placement.hosts:
        if host in live.rules.avoid:
            raise InvalidPlacement(f"it should avoid {host}")
        if servers[host] in task.request.barred:
            raise InvalidPlacement(f"on {host} it would share a domain with another chain of its group")
    return placement, task


def _lack_of_room(context: Context, task: PlacementTask, placement: Placement) -> Rejection | None:
    """Returns a rejection that names the first capacity which is short, or None if the placement fits."""
    network = context.catalog.network
    for row, amount in placement.usage(network):
        if amount <= task.free[row]:
            continue
        detail = f"{network.rows[row]} is short by {plain(amount - task.free[row])}"
        if row in task.pending.closed:
            detail += ", since what is drained or cordoned takes nothing new"
        elif held := context.books.ledger.held[row]:
            detail += f", while idle slots hold {plain(held)}"
        return Rejection(Reason.NO_CAPACITY, detail)
    return None
