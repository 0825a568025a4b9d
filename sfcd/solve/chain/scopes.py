"""Where to look for one chain's place: ever larger regions around it, and last the whole network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sfcd.model.chain import Chain, Function
from sfcd.model.rules.delay import furthest_from, travel_limit
from sfcd.model.rules.eligibility import may_run
from sfcd.solve.chain.regions import Region, has_regions, regions_around
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate


@dataclass(frozen=True, slots=True)
class Scope:
    """A region or the whole network, with the request and the free capacity in its numbering."""

    substrate: Substrate
    request: Request
    free: Sequence[int]
    #: A placement that is not wholly inside it is worth at least this. It is None where nothing is known of those.
    beyond: float | None


def scopes_for(substrate: Substrate, request: Request, free: Sequence[int]) -> Iterator[Scope]:
    """Yields the scopes to search, the smallest first. The last is the whole network."""
    if has_regions(substrate):
        yield from _regional_scopes(substrate, request, free)
    yield Scope(substrate, request, free, math.inf)


def least_value(substrate: Substrate, request: Request) -> float:
    """Returns what any placement is worth at least, before its routes are counted."""
    value = len(request.chain_class.chain.functions) * substrate.cheapest_host
    if request.former:
        moves = sum(host is not None and not _can_stay(substrate, request, host) for host in request.former_hosts)
        value += moves * request.moving_fee(substrate)
    return value


def _can_stay(substrate: Substrate, request: Request, host: str) -> bool:
    network = substrate.network
    return host in network.server_index and network.is_up(host) and network.server_index[host] not in request.barred


def _regional_scopes(substrate: Substrate, request: Request, free: Sequence[int]) -> Iterator[Scope]:
    chain = request.chain_class.chain
    terminals = request.chain_class.terminals
    centres = list(dict.fromkeys(terminals.values())) or _first_host(substrate, request, free)
    if not centres or not all(centre in substrate.network.node_index for centre in centres):
        return
    # Leaving a region surely costs the way out from a centre only if links join every function to a terminal.
    joined = {f for end in terminals for f in furthest_from(end, chain)}
    is_anchored = len(joined) == len(chain.functions)
    staying = {host for host in request.former_hosts if host and _can_stay(substrate, request, host)}
    least = least_value(substrate, request)
    for region in regions_around(substrate, centres):
        if staying <= region.elements:
            leaving = _cost_of_leaving(substrate, region, chain) if is_anchored else None
            beyond = None if leaving is None else least + leaving
            free_within = [free[row] for row in region.rows]
            yield Scope(region.substrate, request_within(region, request), free_within, beyond)


def _cost_of_leaving(substrate: Substrate, region: Region, chain: Chain) -> float | None:
    """Returns the least that a route out of the region costs. It is infinite if the chain has no time for one."""
    if substrate.igp:
        # The network's own routes may leave the region, or seem to, between two nodes that are inside.
        return None if region.substrate.network.avoided else region.exit_metric * substrate.least_cost_per_metric
    return math.inf if region.exit_delay > travel_limit(chain) else region.exit_cost


def request_within(region: Region, request: Request) -> Request:
    """Returns the request with its barred and shunned servers in the region's numbering."""
    if not request.barred and not request.shunned:
        return request
    barred = frozenset([i for i, server in enumerate(region.servers) if server in request.barred])
    members = dict(request.shunned)
    shunned = frozenset([(i, members[server]) for i, server in enumerate(region.servers) if server in members])
    return request._replace(barred=barred, shunned=shunned)


def _first_host(substrate: Substrate, request: Request, free: Sequence[int]) -> list[str]:
    """Returns a centre for a chain with no terminals, in a list that is empty if there is none.

    It is a former host, or else the cheapest server for the function that the fewest servers may run.
    """
    network = substrate.network
    if hosts := [host for host in request.former_hosts if host in network.server_index]:
        return [min(hosts, key=lambda host: not _can_stay(substrate, request, host))]
    function = min(request.chain_class.chain.functions, key=_fewest_servers_first)
    if not request.chain_class.chain.resource_names.issubset(network.resources):
        return []
    for index in np.argsort(substrate.host_costs, kind="stable").tolist():
        server = network.servers[index]
        has_room = all(free[network.row(server.id, resource)] >= amount for resource, amount in function.resources)
        if has_room and may_run(function, server) and _can_stay(substrate, request, server.id):
            return [server.id]
    return []


def _fewest_servers_first(function: Function) -> tuple[float, int]:
    """Returns a key that sorts first the function that the fewest servers may run, as far as its definition tells."""
    servers = math.inf if function.only is None else len(function.only)
    return servers, -len(function.requires)
