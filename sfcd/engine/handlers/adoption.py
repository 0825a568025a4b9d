"""Handles `adopt`. A chain that already runs is a fact, so it is booked whatever it overfills or breaks."""

from collections.abc import Mapping, Sequence
from itertools import islice

from sfcd.engine.events import Adoption, Decision
from sfcd.engine.handlers.arrivals import rejection_if_departed_since
from sfcd.engine.placing.task import new_task
from sfcd.engine.state.breaches import warnings_of
from sfcd.engine.state.catalog import Catalog
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.sizes import is_storable, route_bytes
from sfcd.engine.state.stored import Live, unused_terminals
from sfcd.model.chain import ChainClass
from sfcd.model.names import hint, quoted
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import NO_RULES
from sfcd.solve.chain.routing import routes_for

#: Each kind of resource is a row on every server, and events must not add them without end.
_MOST_RESOURCES = 256
#: A rejection looks at no more of the stated hosts than this for those to list as unusable.
_MOST_UNUSABLE = 100
#: A remembered statement takes about this much memory, and so much more for each byte of its routes.
_STATEMENT_BYTES = 1000
_BYTES_PER_ROUTE_BYTE = 8


def adopt(context: Context, event: Adoption, since: float, _now: float) -> list[Decision]:
    """Returns `placed`, with a warning for all that the chain breaks, or `rejected` if it cannot be running there."""
    live = context.books.live.get(event.id)
    if live:
        stale = rejection_if_stale(event.time, live.time, "the live chain's latest event")
    else:
        stale = rejection_if_departed_since(context, event)
    if stale:
        return [Decision("rejected", event.id, rejection=stale)]
    chain_class = context.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]

    # An orchestrator adopts many chains on the same hosts and routes, so the catalog remembers what they came to.
    statement = chain_class, tuple(event.hosts.items()), event.routes
    known = context.catalog.adopted.get(statement)
    try:
        placement, broken_limits = known or _stated_placement(context, event, chain_class, live)
    except InvalidPlacement as fault:
        return [_rejected(context, event, fault)]

    # Reading the placement may have added a kind of resource, which replaces the books and the catalog.
    books = context.books
    catalog = context.catalog
    time = event.time
    if live:
        books.release(event.id)
        since = live.since
        time = live.latest(time)
    terminals = unused_terminals(event, chain_class)
    booking = books.admit(event.id, placement, "adopted", since, time, event.rules, terminals)
    context.shortage.waiting.remove(event.id)

    # Routes that sfcd chose depend on what was free, and an inline chain seldom comes again.
    states_every_route = len(event.routes) == len(placement.paths)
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
    hosts = islice(event.hosts.values(), _MOST_UNUSABLE)
    unusable = sorted({host for host in hosts if host not in network.server_index or host in network.down})
    rejection = Rejection(Reason.INVALID_PLACEMENT, str(fault))
    return Decision("rejected", event.id, rejection=rejection, notes={"unusable": unusable})


def _stated_placement(
    context: Context, event: Adoption, chain_class: ChainClass, live: Live | None
) -> tuple[Placement, list[str]]:
    """Returns the placement that the event states, and the limits that it breaks. Raises InvalidPlacement."""
    chain = chain_class.chain
    hosts = _stated_hosts(context.catalog, chain_class, event.hosts)
    routes = {(source, target): path for source, target, path in event.routes}
    if len(routes) < len(event.routes):
        raise InvalidPlacement("it has two routes for one of the chain's links")
    if unknown_links := sorted(routes.keys() - chain.link_names):
        source, target = unknown_links[0]
        raise InvalidPlacement(f"it has a route from {source} to {target}, and the chain has no such link")
    if len(routes) < len(chain.links):
        free = new_task(context, chain_class, NO_RULES, live).free
        chosen = _chosen_paths(context, chain_class, hosts, free)
        routes = dict(zip(chain.link_names, chosen, strict=True)) | routes
    paths = [routes[ends] for ends in chain.link_names]
    placement, broken_limits = measured(context.catalog.network, chain_class, hosts, paths)
    if not is_storable(placement):
        raise InvalidPlacement("its routes are too long to fit in a message")
    _add_resources(context, chain.resource_names)
    return placement, broken_limits


def _add_resources(context: Context, names: set[str]) -> None:
    """Gives the ledger rows for kinds of resource that no server has."""
    known = context.catalog.network.resources
    if names.issubset(known):
        return
    resources = names.union(known)
    if len(resources) > _MOST_RESOURCES:
        raise InvalidPlacement(f"it would bring the network over the limit of {_MOST_RESOURCES} kinds of resource")
    context.recount(context.catalog.scenario, resources)


def _stated_hosts(catalog: Catalog, chain_class: ChainClass, hosts: Mapping[str, str]) -> tuple[str, ...]:
    """Returns the hosts in the order of the chain's functions. Raises InvalidPlacement."""
    names = chain_class.chain.function_names
    servers = catalog.network.server_index
    for name, host in hosts.items():
        if name not in names:
            raise InvalidPlacement(f"the chain has no function {quoted(name)}{hint(name, names)}")
        if host not in servers:
            raise InvalidPlacement(f"{name} is on {quoted(host)}, which is no server{hint(host, servers)}")
        if host in catalog.down:
            raise InvalidPlacement(f"{name} is on {host}, which is down; send node_up first if it works")
    if len(hosts) < len(names):
        raise InvalidPlacement(f"it gives no host for {', '.join(name for name in names if name not in hosts)}")
    return tuple([hosts[name] for name in names])


def _chosen_paths(
    context: Context, chain_class: ChainClass, hosts: Sequence[str], free: Sequence[int]
) -> Sequence[tuple[str, ...]]:
    """Returns routes for the chain. They cross what is drained only where there is no other way."""
    catalog = context.catalog
    unavoidable = catalog.drained.intersection([*hosts, *chain_class.terminals.values()])
    for drained in dict.fromkeys([unavoidable, catalog.drained]):
        substrate = catalog.substrate_with(drained)
        paths = routes_for(substrate, chain_class, hosts, free, context.time_limit.deadline())
        if paths:
            return paths
    raise InvalidPlacement("no working paths join its hosts and gateways")
