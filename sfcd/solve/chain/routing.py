"""Routes for a chain whose hosts are given."""

from collections.abc import Sequence
from dataclasses import replace

from sfcd.model.chain import ChainClass
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.outward import best_place
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate


def routes_for(
    substrate: Substrate, chain_class: ChainClass, hosts: Sequence[str], free: Sequence[int], deadline: Deadline
) -> Sequence[tuple[str, ...]] | None:
    """Returns a path for each of the chain's links, or None if no working paths join its hosts and terminals.

    They are the cheapest that keep its limits and fit. Failing that they are the cheapest that keep its limits, and
    failing that the fastest.
    """
    if not all(map(substrate.network.is_up, chain_class.terminals.values())):
        return None
    request = Request(_pinned(chain_class, hosts))
    for room in (free, substrate.boundless.free):
        if placement := best_place(substrate, request, room, deadline).best:
            return placement.paths
    return _fastest_paths(substrate, chain_class, hosts)


def _pinned(chain_class: ChainClass, hosts: Sequence[str]) -> ChainClass:
    """Returns the class with its functions held to these hosts, and with nothing else asked of the hosts."""
    functions = tuple(
        function._replace(resources=(), max_delay=UNLIMITED, requires=(), only=(host,))
        for function, host in zip(chain_class.chain.functions, hosts, strict=True)
    )
    return chain_class._replace(chain=replace(chain_class.chain.without_host_rules(), name=None, functions=functions))


def _fastest_paths(substrate: Substrate, chain_class: ChainClass, hosts: Sequence[str]) -> list[tuple[str, ...]] | None:
    index = substrate.network.node_index
    # The terminals come last, in such an order that a link's ends index this list.
    nodes = [index.get(node or "", -1) for node in (*hosts, chain_class.egress, chain_class.gateway)]
    paths = []
    for link in chain_class.chain.links:
        path = substrate.fastest.lightest(nodes[link.source], nodes[link.target])
        if path is None:
            return None
        paths.append(substrate.graph.ids_of(path))
    return paths
