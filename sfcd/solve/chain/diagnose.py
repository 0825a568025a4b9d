"""Says why a chain has no place, in a sentence that an operator can act on.

The reason is `no_capacity` exactly when more capacity would help.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sfcd.model.chain import GATEWAY, Chain, ChainClass, Function
from sfcd.model.network import Network, Node
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.units import UNLIMITED, plain
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.candidates import processing_delays
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate

_STEPS = 2000
_SHORTAGES_NAMED = 3


def why_not(substrate: Substrate, chain_class: ChainClass, free: Sequence[int], deadline: Deadline) -> Rejection:
    """For a chain that is proven not to fit in what is free."""
    try:
        if rejection := obstacle(substrate, chain_class, deadline):
            return rejection
        candidates = substrate.candidates(chain_class, deadline)
        if not candidates.is_void:
            shortfalls = np.maximum(candidates.needs[:, None, :] - np.array(free, float)[candidates.rows], 0)
            fees = np.zeros((len(candidates.needs), len(substrate.network.servers)))
            shares = (shortfalls / np.maximum(candidates.needs, 1)[:, None, :]).sum(axis=2)
            fees[:, candidates.sites] = shares * 100 * substrate.mean_hop_cost
            pricing = Pricing(substrate, function_fees=fees)
            found = search(candidates, pricing, substrate.boundless, steps=_STEPS, deadline=deadline)
            if found.best:
                return Rejection(
                    Reason.NO_CAPACITY, _shortage(substrate.network, found.best.usage(substrate.network), free)
                )
            if found.floor < math.inf:
                return Rejection(Reason.NO_CAPACITY, "no placement within its limits fits in the capacity that is free")
        return Rejection(Reason.DELAY_UNREACHABLE, _too_slow(substrate, chain_class, deadline))
    except OutOfTime:
        return Rejection(Reason.NO_CAPACITY, "no placement within its limits fits in the capacity that is free")


def obstacle(substrate: Substrate, chain_class: ChainClass, deadline: Deadline) -> Rejection | None:
    """What rules the chain out at a glance, whatever the load."""
    network, (chain, gateway) = substrate.network, chain_class
    if chain.needs_gateway and not network.is_up(gateway or ""):
        return Rejection(Reason.DELAY_UNREACHABLE, f"gateway {gateway} is down")
    allowed = np.isfinite(processing_delays(network, chain))
    for function, servers in zip(chain.functions, allowed, strict=True):
        if not servers.any():
            return _no_host(network, function)
    for group in chain.apart:
        if not _can_part([np.flatnonzero(allowed[f]).tolist() for f in group]):
            names = ", ".join(map(chain.end_name, group))
            return Rejection(Reason.NO_ELIGIBLE_SERVER, f"{names} must be apart, and too few servers may run them")
    deadline.check()
    for f, limit in _limits_from_gateway(chain).items():
        delays = substrate.fastest.reach(network.node_index[gateway or ""]).least_weights
        nearest = delays[allowed[f]].min()
        if nearest > limit:
            roles = {network.servers[s].role for s in np.flatnonzero(allowed[f]).tolist()}
            server = f"{roles.pop()} server" if len(roles) == 1 else "server"
            if nearest == math.inf:
                detail = f"no working path joins {gateway} to any {server} that can run {chain.end_name(f)}"
            else:
                detail = f"the nearest {server} is {plain(int(nearest))} us from {gateway}; "
                detail += f"the limit is {plain(limit)} on the way to {chain.end_name(f)}"
            return Rejection(Reason.DELAY_UNREACHABLE, detail)
    if lacking := sorted(chain.resource_names - set(network.resources)):
        return Rejection(Reason.NO_CAPACITY, f"no server has any {' or '.join(lacking[:_SHORTAGES_NAMED])}")
    return None


def _no_host(network: Network, function: Function) -> Rejection:
    permitted = [server for server in network.servers if function.may_run_on(server)]
    if working := [server for server in permitted if network.is_up(server.id)]:
        least, limit = plain(min(map(function.delay_on, working))), plain(function.max_delay)
        detail = f"{function.name} takes {least} us on the fastest server that may run it; its limit is {limit}"
        return Rejection(Reason.DELAY_UNREACHABLE, detail)
    if permitted:
        return Rejection(Reason.NO_ELIGIBLE_SERVER, f"every server that may run {function.name} is down")
    rules = [f"has {label}={value}" for label, value in function.requires]
    rules += [] if function.only is None else [f"is one of [{', '.join(function.only[:8])}]"]
    detail = f"no server {' and '.join(rules)}, as {function.name} asks" if rules else "the network has no servers"
    return Rejection(Reason.NO_ELIGIBLE_SERVER, detail)


def _can_part(options: list[list[int]]) -> bool:
    """Whether each function can have a server to itself: a matching, by augmenting paths."""
    owners: dict[int, int] = {}

    def seat(f: int, tried: set[int]) -> bool:
        for server in options[f]:
            if server not in tried:
                tried.add(server)
                if server not in owners or seat(owners[server], tried):
                    owners[server] = f
                    return True
        return False

    return all(seat(f, set()) for f in range(len(options)) if len(options[f]) < len(options))


def _limits_from_gateway(chain: Chain) -> dict[int, int]:
    """How far from the gateway each function that is tied to it can be."""
    limits, changed = {GATEWAY: 0}, True
    while changed:
        changed = False
        for link in chain.links:
            for near, far in ((link.source, link.target), (link.target, link.source)):
                if near in limits:
                    limit = min(limits[near] + link.max_delay, chain.max_delay)
                    if limit < limits.get(far, math.inf):
                        limits[far], changed = limit, True
    del limits[GATEWAY]
    return limits


def _too_slow(substrate: Substrate, chain_class: ChainClass, deadline: Deadline) -> str:
    """Finds the fastest placement, as the cheapest on a network whose costs are its delays."""
    network, chain = substrate.network, chain_class.chain
    links = [replace(link, cost=link.delay) for link in network.links]
    nodes: list[Node] = [replace(node, cost=0) for node in network.nodes]
    twin = Substrate(Network(nodes, links, network.resources, network.down))
    pricing = Pricing(twin, function_fees=processing_delays(network, chain))
    unhurried = replace(chain, max_delay=UNLIMITED)
    unbound = replace(unhurried, links=tuple(link._replace(max_delay=UNLIMITED) for link in chain.links))
    for relaxed in (unhurried, unbound):
        candidates = twin.candidates(ChainClass(relaxed, chain_class.gateway), deadline)
        if fastest := search(candidates, pricing, twin.boundless, steps=_STEPS, deadline=deadline).best:
            if relaxed is unhurried:
                return f"its fastest placement takes {plain(fastest.delay)} us; the limit is {plain(chain.max_delay)}"
            for link, path in zip(chain.links, fastest.paths, strict=True):
                took = sum(network.links[network.link_index[hop]].delay for hop in pairwise(path))
                if took > link.max_delay:
                    route = f"from {chain.end_name(link.source)} to {chain.end_name(link.target)}"
                    return f"its fastest placement takes {plain(took)} us {route}; the limit is {plain(link.max_delay)}"
    return "no working paths join servers that may run its functions within its limits"


def _shortage(network: Network, usage: Sequence[tuple[int, int]], free: Sequence[int]) -> str:
    short = [(row, amount - free[row]) for row, amount in usage if amount > free[row]]
    named = [
        f"{plain(amount)} {network.rows[row]}" + ("" if network.is_expandable(row) else " (not expandable)")
        for row, amount in short[:_SHORTAGES_NAMED]
    ]
    named += [f"{len(short) - len(named)} more"] if len(short) > len(named) else []
    return f"nothing within its limits has room; the nearest fit is short of {', '.join(named)}"
