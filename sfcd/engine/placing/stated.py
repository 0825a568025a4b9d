"""Turns the hosts and routes that an event states into a placement. Nothing here changes the books."""

from collections.abc import Mapping, Sequence

from sfcd.engine.events import StatedPlace
from sfcd.engine.placing.task import new_task
from sfcd.engine.state.catalog import Catalog
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Live
from sfcd.model.chain import ChainClass
from sfcd.model.names import hint, quoted
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.rules.request import NO_RULES
from sfcd.solve.chain.completing import completed
from sfcd.solve.chain.routing import routes_for


def stated_placement(
    context: Context, place: StatedPlace, chain_class: ChainClass, live: Live | None
) -> tuple[Placement, list[str]]:
    """Returns the placement, and the limits that it breaks. It chooses the routes that are left out.

    Where the network routes by itself, the routes are its own, whatever is stated. Raises InvalidPlacement.
    """
    chain = chain_class.chain
    hosts = _stated_hosts(context.catalog, chain_class, place.hosts)
    routes = {(source, target): path for source, target, path in place.routes}
    if len(routes) < len(place.routes):
        raise InvalidPlacement("it has two routes for one of the chain's links")
    if unknown_links := sorted(routes.keys() - chain.link_names):
        source, target = unknown_links[0]
        raise InvalidPlacement(f"it has a route from {source} to {target}, and the chain has no such link")
    network = context.catalog.network
    given = {link: routes[ends] for link, ends in enumerate(chain.link_names) if ends in routes}
    paths: Sequence[tuple[str, ...]] = list(given.values())
    if len(given) < len(chain.links) and network.igp is None:
        paths = _chosen_paths(context, chain_class, hosts, given, new_task(context, chain_class, NO_RULES, live).free)
    placement, broken_limits = measured(network, chain_class, hosts, paths)
    if not is_storable(placement):
        raise InvalidPlacement("its routes are too long to fit in a message")
    return placement, broken_limits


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
    context: Context,
    chain_class: ChainClass,
    hosts: Sequence[str],
    given: Mapping[int, tuple[str, ...]],
    free: Sequence[int],
) -> Sequence[tuple[str, ...]]:
    """Returns the `given` routes and the others, which cross what is drained only where there is no other way."""
    catalog = context.catalog
    unavoidable = catalog.drained.intersection([*hosts, *chain_class.terminals.values()])
    for drained in dict.fromkeys([unavoidable, catalog.drained]):
        substrate = catalog.substrate_with(drained)
        paths = routes_for(substrate, chain_class, hosts, free, context.time_limit.deadline())
        if paths:
            return completed(substrate, chain_class, hosts, given, paths, free) if given else paths
    raise InvalidPlacement("no working paths join its hosts and gateways")
