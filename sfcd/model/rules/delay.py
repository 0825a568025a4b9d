"""Limits on delay: of one function, of one link's route, and of the whole chain.

A chain's delay is the sum over all its functions and routes, even where the chain branches. `path_delay.py` has
the limits that leave branches out.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sfcd.model.arrays import Floats, Mask
from sfcd.model.chain import Chain, Function
from sfcd.model.elements import Node
from sfcd.model.network import Network
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.route import Route
from sfcd.model.rules.rule import Constraint, Rule
from sfcd.model.units import UNLIMITED, plain


def processing_delay(function: Function, server: Node) -> int:
    return function.edge_delay if server.role == "edge" else function.core_delay


def processing_delays(network: Network, chain: Chain) -> Floats:
    """Returns `processing_delay` by function and server."""
    by_role = np.array([(function.edge_delay, function.core_delay) for function in chain.functions], float)
    return np.where(network.is_edge, by_role[:, :1], by_role[:, 1:])


def chain_delay(chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> int:
    return sum(map(processing_delay, chain.functions, hosts)) + sum([route.delay for route in routes])


def processing_terms(network: Network, chain: Chain, f: int) -> list[tuple[int, int, int]]:
    """Returns the function's delay as the `hosting` terms of a constraint."""
    return [(f, s, processing_delay(chain.functions[f], server)) for s, server in enumerate(network.servers)]


def travel_terms(network: Network, k: int) -> list[tuple[int, int, int]]:
    """Returns the delay of the chain's kth link as the `routing` terms of a constraint."""
    return [(k, a, arc.link.delay) for a, arc in enumerate(network.arcs)]


def travel_limit(chain: Chain, least_processing: int = 0) -> int:
    """Returns the longest that all the chain's routes may take together."""
    by_links = min(sum([link.max_delay for link in chain.links]), UNLIMITED)
    return by_links if chain.max_delay == UNLIMITED else min(by_links, chain.max_delay - least_processing)


def route_limits(chain: Chain, least_processing: int) -> list[int]:
    """Returns the longest that each link's route may take."""
    travel = travel_limit(chain, least_processing)
    return [min(link.max_delay, travel) for link in chain.links]


def furthest_from(terminal: int, chain: Chain) -> dict[int, int]:
    """Returns the greatest delay from the terminal to each function that the chain's links join to it."""
    limits, has_changed = {terminal: 0}, True
    while has_changed:
        has_changed = False
        for link in chain.links:
            for near, far in ((link.source, link.target), (link.target, link.source)):
                if near in limits:
                    limit = min(limits[near] + link.max_delay, chain.max_delay)
                    if far not in limits or limit < limits[far]:
                        limits[far], has_changed = limit, True
    return {end: limit for end, limit in limits.items() if end >= 0}


class Delay(Rule):
    is_about_hosts_only = False

    def applies_to(self, chain: Chain) -> bool:
        # Looking for a limit would take as long as checking it.
        return True

    def breaches(self, network: Network, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> Iterator[str]:
        for function, host in zip(chain.functions, hosts, strict=True):
            if function.max_delay < UNLIMITED and processing_delay(function, host) > function.max_delay:
                yield f"{function.name} is too slow on {host.id}"
        for link, route in zip(chain.links, routes, strict=True):
            if link.max_delay < UNLIMITED and route.delay > link.max_delay:
                yield f"the route {chain.route_name(link)} is over its delay limit"
        if chain.max_delay < UNLIMITED and chain_delay(chain, hosts, routes) > chain.max_delay:
            yield "the chain is over its delay limit"

    def constraints(self, network: Network, chain: Chain) -> Iterator[Constraint]:
        """These are the paper's eq. 3, eq. 4 and eq. 2."""
        for f, function in enumerate(chain.functions):
            if function.max_delay < UNLIMITED:
                yield Constraint(hosting=processing_terms(network, chain, f), most=function.max_delay)
        for k, link in enumerate(chain.links):
            if link.max_delay < UNLIMITED:
                yield Constraint(routing=travel_terms(network, k), most=link.max_delay)
        if chain.max_delay < UNLIMITED:
            hosting = [term for f in range(len(chain.functions)) for term in processing_terms(network, chain, f)]
            routing = [term for k in range(len(chain.links)) for term in travel_terms(network, k)]
            yield Constraint(hosting, routing, most=chain.max_delay)

    def narrow(self, network: Network, chain: Chain, allowed: Mask) -> None:
        for f, function in enumerate(chain.functions):
            if function.edge_delay > function.max_delay:
                allowed[f] &= ~network.is_edge
            if function.core_delay > function.max_delay:
                allowed[f] &= network.is_edge

    def obstacle(self, network: Network, chain: Chain, allowed: Mask, predicate: str) -> Rejection | None:
        # The limits on routes depend on paths, so solvers explain those.
        fastest = processing_delays(network, chain).min(axis=1, where=allowed, initial=np.inf)
        for function, least in zip(chain.functions, fastest.tolist(), strict=True):
            if function.max_delay < least < np.inf:
                took = f"{function.name} takes {plain(int(least))} us on the fastest server that may run it"
                return Rejection(Reason.DELAY_UNREACHABLE, f"{took}; its limit is {plain(function.max_delay)}")
        return None
