"""A bound that needs no search: the chains take no more of a resource than all the servers have free between them."""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.planning.headroom.multiples import Multiples
from sfcd.planning.headroom.relaxation import largest_affordable
from sfcd.solve.problem import PlacementProblem


class Pool(NamedTuple):
    """One resource of all the working servers."""

    #: No larger factor fits in it.
    bound: Fraction
    #: Those that have some free, the roomiest first.
    rows: list[int]


def scarcest_pool(room: PlacementProblem, multiples: Multiples) -> Pool | None:
    """Returns the pool with the lowest bound, or None if the chains need nothing of any server."""
    needs = defaultdict[str, Counter[ChainClass]](Counter)
    for chain_class in multiples.demand:
        for function in chain_class.chain.functions:
            for resource, amount in function.resources:
                needs[resource][chain_class] += amount

    network, free = room.substrate.network, room.free
    servers = [rows for server, rows in network.rows.by_server.items() if network.is_up(server)]
    pools = []
    for resource, need in needs.items():
        rows = [server[resource] for server in servers if resource in server and free[server[resource]]]
        bound = largest_affordable(multiples, need, sum(free[row] for row in rows))
        if bound is not None:
            pools.append(Pool(bound, sorted(rows, key=lambda row: -free[row])))
    return min(pools, default=None)
