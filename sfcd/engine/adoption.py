"""`adopt`: a chain that already runs. It is a fact, so it is booked whatever it overfills or breaks."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from sfcd.engine.arrivals import overtaken
from sfcd.engine.catalog import Catalog, is_storable
from sfcd.engine.chronology import stale
from sfcd.engine.core import Core
from sfcd.engine.events import Adoption, Decision
from sfcd.engine.placing import claim_of, time_limit
from sfcd.engine.state import Live, unused_ends
from sfcd.model.chain import ChainClass
from sfcd.model.names import hint, quoted
from sfcd.model.network import describe
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.rules import NO_RULES
from sfcd.model.units import plain
from sfcd.solve.chain.routing import routes_for

#: Each kind of resource is a row on every server, and events must not add them without end.
_MOST_RESOURCES = 256
_MOST_WARNINGS = 100
_STATEMENTS_KEPT = 8192


def adopt(core: Core, event: Adoption, since: float, _now: float) -> list[Decision]:
    live = core.books.live.get(event.id)
    late = stale(event.time, live.time, "the live chain's latest event") if live else overtaken(core, event)
    chain_class = late or core.catalog.class_of(event.chain, event.gateway, event.egress)
    if isinstance(chain_class, Rejection):
        return [Decision("rejected", event.id, rejection=chain_class)]
    statement = chain_class, tuple(event.hosts.items()), event.routes
    try:
        placement, breaches = core.catalog.adopted.get(statement) or _stated(core, event, chain_class, live)
    except InvalidPlacement as fault:
        network, rejection = core.catalog.network, Rejection(Reason.INVALID_PLACEMENT, str(fault))
        hosts = islice(event.hosts.values(), _MOST_WARNINGS)
        unusable = sorted({host for host in hosts if host not in network.server_index or host in network.down})
        return [Decision("rejected", event.id, rejection=rejection, notes={"unusable": unusable})]
    books, catalog, time = core.books, core.catalog, event.time
    if live:
        since, time = books.release(event.id).since, live.latest(time)
    may_clash = event.rules is not NO_RULES or catalog.drained
    warnings = [*breaches, *(_broken_rules(core, event, placement) if may_clash else ())]
    booking = books.admit(event.id, placement, "adopted", since, time, event.rules, unused_ends(event, chain_class))
    for row, excess in books.ledger.overfull(booking.usage).items():
        warnings.append(f"{catalog.network.rows[row]} is overfull by {plain(excess)}")
    is_whole = chain_class.chain.name and len(event.routes) == len(placement.paths)
    if is_whole and len(catalog.adopted) < _STATEMENTS_KEPT:
        catalog.adopted[statement] = booking.placement, breaches
    core.shortage.forget(event.id)
    notes = {"warnings": warnings[:_MOST_WARNINGS]} if warnings else None
    return [Decision("placed", event.id, "adopted", booking.placement, notes=notes)]


def _stated(core: Core, event: Adoption, chain_class: ChainClass, live: Live | None) -> tuple[Placement, list[str]]:
    chain, catalog = chain_class.chain, core.catalog
    hosts, routes = _hosts(catalog, chain_class, event.hosts), {(a, b): path for a, b, path in event.routes}
    if len(routes) < len(event.routes):
        raise InvalidPlacement("it has two routes for one of the chain's links")
    if strays := sorted(routes.keys() - chain.link_names):
        raise InvalidPlacement(f"it has a route from {strays[0][0]} to {strays[0][1]}, and the chain has no such link")
    if len(routes) < len(chain.links):
        chosen = _chosen_paths(core, chain_class, hosts, claim_of(core, chain_class, NO_RULES, live).free)
        routes = dict(zip(chain.link_names, chosen, strict=True)) | routes
    placement, breaches = measured(catalog.network, chain_class, hosts, [routes[ends] for ends in chain.link_names])
    if not is_storable(placement):
        raise InvalidPlacement("its routes are too long to fit in a message")
    if not chain.resource_names.issubset(known := catalog.network.resources):
        if len(chain.resource_names.union(known)) > _MOST_RESOURCES:
            raise InvalidPlacement(f"it would bring the network over the limit of {_MOST_RESOURCES} kinds of resource")
        core.recount(catalog.scenario, {*known, *chain.resource_names})
    return placement, breaches


def _hosts(catalog: Catalog, chain_class: ChainClass, hosts: Mapping[str, str]) -> tuple[str, ...]:
    names, servers = chain_class.chain.function_names, catalog.network.server_index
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
    core: Core, chain_class: ChainClass, hosts: Sequence[str], free: Sequence[int]
) -> Sequence[tuple[str, ...]]:
    """Over what is drained only where there is no other way."""
    catalog = core.catalog
    for drained in dict.fromkeys([catalog.drained.intersection([*hosts, *chain_class[1:]]), catalog.drained]):
        if paths := routes_for(catalog.substrate_with(drained), chain_class, hosts, free, time_limit(core)):
            return paths
    raise InvalidPlacement("no working paths join its hosts and gateways")


def _broken_rules(core: Core, event: Adoption, placement: Placement) -> Iterator[str]:
    avoid, group, _, _ = rules = event.rules
    if avoid or group:
        network = core.catalog.network
        shared = core.books.roster.groups.barred(network, rules._replace(avoid=frozenset()))
        for host in dict.fromkeys(placement.hosts):
            if host in avoid:
                yield f"it runs on {host}, which it should avoid"
            if group and network.server_index[host] in shared:
                yield f"on {host} it shares a domain with another chain of group {quoted(group.name)}"
    if core.catalog.drained:
        for element in sorted(core.catalog.drained & placement.elements(), key=str):
            yield f"it uses {describe(element)}, which is drained"
