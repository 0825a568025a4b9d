"""Says why a chain has no place, in a sentence that an operator can act on.

The reason is `no_capacity` exactly when more capacity would help.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sfcd.model.chain import Chain, ChainClass, Function, Group
from sfcd.model.network import Network, Node
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED, plain
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.candidates import processing_delays
from sfcd.solve.chain.dense import is_dense
from sfcd.solve.chain.nearest import near_fit
from sfcd.solve.chain.necessary import can_part, plain_shortage
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate

_STEPS = 2000
_DENSE_STEPS = 500
_SHORTAGES_NAMED = 3

FULL = Rejection(Reason.NO_CAPACITY, "no placement within its limits fits in the capacity that is free")
#: The caller knows which rule barred the servers, and goes on from these words.
RULED_OUT = Rejection(
    Reason.NO_ELIGIBLE_SERVER, "no placement within its limits keeps off the servers that are ruled out"
)


def why_not(
    substrate: Substrate, chain_class: ChainClass, free: Sequence[int], deadline: Deadline, barred: Collection[int] = ()
) -> Rejection:
    """For a chain that is proven not to fit in what is free, on the servers that are not `barred`."""
    network, chain = substrate.network, chain_class.chain
    try:
        if rejection := obstacle(substrate, chain_class, deadline, barred):
            return rejection
        candidates = substrate.candidates(chain_class, deadline)
        if not candidates.is_void:
            residual, dense = Residual(free, len(network.links), barred), is_dense(chain)
            fit = near_fit(candidates, substrate, residual, _DENSE_STEPS if dense else _STEPS, deadline)
            if fit.placement and dense and (shortage := plain_shortage(candidates, substrate, residual)):
                return Rejection(Reason.NO_CAPACITY, shortage)
            if fit.placement:
                shortage = _shortage(network, fit.placement.usage(network), free, fit.is_proven)
                return Rejection(Reason.NO_CAPACITY, shortage + _while(chain))
            if not fit.is_proven:
                return FULL
            pricing, boundless = Pricing(substrate), substrate.boundless
            if barred and search(candidates, pricing, boundless, steps=_STEPS, deadline=deadline).least < math.inf:
                return RULED_OUT
        return _too_slow(substrate, chain_class, deadline)
    except OutOfTime:
        return FULL


def obstacle(
    substrate: Substrate, chain_class: ChainClass, deadline: Deadline, barred: Collection[int] = ()
) -> Rejection | None:
    """What rules the chain out at a glance, whatever the load."""
    network, chain = substrate.network, chain_class.chain
    for gateway in chain_class.terminals.values():
        if not network.is_up(gateway):
            return Rejection(Reason.DELAY_UNREACHABLE, f"gateway {gateway} is {_outage(network, [gateway])}")
    allowed = np.isfinite(processing_delays(network, chain))
    for function, servers in zip(chain.functions, allowed, strict=True):
        if not servers.any():
            return _no_host(network, function)
    if rejection := _broken_rule(network, chain, allowed):
        return rejection
    deadline.check()
    for end, gateway in chain_class.terminals.items():
        if rejection := _too_far(substrate, chain, end, gateway, allowed):
            return rejection
    if barred:
        allowed[:, list(barred)] = False
        if not allowed.any(axis=1).all() or _broken_rule(network, chain, allowed):
            return RULED_OUT
    if lacking := sorted(chain.resource_names - set(network.resources)):
        return Rejection(Reason.NO_CAPACITY, f"no server has any {' or '.join(lacking[:_SHORTAGES_NAMED])}")
    return None


def _outage(network: Network, nodes: Iterable[str]) -> str:
    return " or ".join(sorted({"drained" if node in network.drained else "down" for node in nodes}))


def _broken_rule(network: Network, chain: Chain, allowed: NDArray[np.bool_]) -> Rejection | None:
    def options(group: Group) -> list[list[int]]:
        domains = np.array(network.domains(group.by))
        return [np.unique(domains[allowed[f]]).tolist() for f in group.functions]

    for group in chain.apart:
        if not can_part(options(group)):
            few = f"too few values of {group.by} have a server that" if group.by else "too few servers"
            return Rejection(Reason.NO_ELIGIBLE_SERVER, f"{chain.rule_name(group, 'apart')}, and {few} may run them")
    for group in chain.together:
        if not set.intersection(*map(set, options(group))):
            none = f"no one {group.by} has servers that" if group.by else "no one server"
            return Rejection(Reason.NO_ELIGIBLE_SERVER, f"{chain.rule_name(group, 'together')}, and {none} may run all")
    return None


def _rules(chain: Chain) -> str:
    """Those that go beyond keeping functions on different servers."""
    rules = [chain.rule_name(group, "apart") for group in chain.apart if group.by]
    return " and ".join([*rules, *(chain.rule_name(group, "together") for group in chain.together)][:_SHORTAGES_NAMED])


def _while(chain: Chain) -> str:
    return f", since {rules}" if (rules := _rules(chain)) else ""


def _too_far(
    substrate: Substrate, chain: Chain, end: int, gateway: str, allowed: NDArray[np.bool_]
) -> Rejection | None:
    network = substrate.network
    for f, limit in _limits_from(end, chain).items():
        delays = substrate.fastest.reach(network.node_index[gateway]).least_weights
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
    return None


def _no_host(network: Network, function: Function) -> Rejection:
    permitted = [server for server in network.servers if function.may_run_on(server)]
    if working := [server for server in permitted if network.is_up(server.id)]:
        least, limit = plain(min(map(function.delay_on, working))), plain(function.max_delay)
        detail = f"{function.name} takes {least} us on the fastest server that may run it; its limit is {limit}"
        return Rejection(Reason.DELAY_UNREACHABLE, detail)
    if permitted:
        outage = _outage(network, (server.id for server in permitted))
        return Rejection(Reason.NO_ELIGIBLE_SERVER, f"every server that may run {function.name} is {outage}")
    rules = [f"has {label}={value}" for label, value in function.requires]
    rules += [] if function.only is None else [f"is one of [{', '.join(function.only[:8])}]"]
    detail = f"no server {' and '.join(rules)}, as {function.name} asks" if rules else "the network has no servers"
    return Rejection(Reason.NO_ELIGIBLE_SERVER, detail)


def _limits_from(terminal: int, chain: Chain) -> dict[int, int]:
    """How far from the terminal each function that is tied to it can be."""
    limits, changed = {terminal: 0}, True
    while changed:
        changed = False
        for link in chain.links:
            for near, far in ((link.source, link.target), (link.target, link.source)):
                if near in limits:
                    limit = min(limits[near] + link.max_delay, chain.max_delay)
                    if limit < limits.get(far, math.inf):
                        limits[far], changed = limit, True
    return {end: limit for end, limit in limits.items() if end >= 0}


def _too_slow(substrate: Substrate, chain_class: ChainClass, deadline: Deadline) -> Rejection:
    """Finds the fastest placement, as the cheapest on a network whose costs are its delays."""
    network, chain = substrate.network, chain_class.chain
    links = [replace(link, cost=link.delay) for link in network.links]
    nodes: list[Node] = [replace(node, cost=0) for node in network.nodes]
    twin = Substrate(Network(nodes, links, network.resources, network.down))
    pricing = Pricing(twin, function_fees=processing_delays(network, chain))

    def fastest_of(relaxed: Chain) -> Placement | None:
        candidates = twin.candidates(chain_class._replace(chain=relaxed), deadline)
        return search(candidates, pricing, twin.boundless, steps=_STEPS, deadline=deadline).best

    def over(took: int, limit: int, route: str = "") -> Rejection:
        detail = f"its fastest placement takes {plain(took)} us{route}{_while(chain)}; the limit is {plain(limit)}"
        return Rejection(Reason.DELAY_UNREACHABLE, detail)

    unhurried = replace(chain, max_delay=UNLIMITED)
    if fastest := fastest_of(unhurried):
        return over(fastest.delay, chain.max_delay)
    unbound = replace(unhurried, links=tuple(link._replace(max_delay=UNLIMITED) for link in chain.links))
    if fastest := fastest_of(unbound):
        for link, path in zip(chain.links, fastest.paths, strict=True):
            took = sum(network.links[network.link_index[hop]].delay for hop in pairwise(path))
            if took > link.max_delay:
                return over(took, link.max_delay, f" {chain.route_name(link)}")
    elif _rules(chain) and fastest_of(replace(unbound, apart=(), together=())):
        return Rejection(Reason.NO_ELIGIBLE_SERVER, f"no servers keep all of its rules at once: {_rules(chain)}")
    return Rejection(
        Reason.DELAY_UNREACHABLE, "no working paths join servers that may run its functions within its limits"
    )


def _shortage(network: Network, usage: Sequence[tuple[int, int]], free: Sequence[int], is_least: bool) -> str:
    short = [(row, amount - free[row]) for row, amount in usage if amount > free[row]]
    named = [
        f"{plain(amount)} {network.rows[row]}" + ("" if network.is_expandable(row) else " (not expandable)")
        for row, amount in short[:_SHORTAGES_NAMED]
    ]
    named += [f"{len(short) - len(named)} more"] if len(short) > len(named) else []
    fit = "the nearest fit" if is_least else "the best fit found"
    return f"nothing within its limits has room; {fit} is short of {', '.join(named)}"
