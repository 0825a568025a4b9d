"""Moving one function of a placed chain while the others stay."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainLink
from sfcd.model.placement import Placement, verified_or_none
from sfcd.model.units import UNLIMITED
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.paths.graph import Graph


def shift_costs(candidates: Candidates, substrate: Substrate, placement: Placement) -> Floats:
    """Returns, by function and server, about what the move adds to the cost. It is infinite where a rule forbids it."""
    network = substrate.network
    chain = placement.chain_class.chain
    nodes = substrate.graph.server_nodes
    costs, delays = np.full((2, len(chain.functions), len(network.servers)), math.inf)
    costs[:, candidates.servers] = candidates.ruled_out + substrate.host_costs[candidates.servers]
    delays[:, candidates.servers] = candidates.processing
    for link, limit, path in zip(chain.links, candidates.route_limits, placement.paths, strict=True):
        for f, far_end in ((link.source, path[-1]), (link.target, path[0])):
            if f >= 0 and link.source != link.target:
                # A link costs as much, and takes as long, in either direction.
                costs[f] += substrate.cheapest.weights.from_node(network.node_index[far_end])[nodes]
                if limit < UNLIMITED:
                    travel = substrate.delays_to_servers(far_end)
                    costs[f, travel > limit] = math.inf
                    delays[f] += travel

    hosts = [network.server_index[host] for host in placement.hosts]
    present = range(len(hosts)), hosts
    costs -= costs[present][:, None]
    if chain.max_delay < UNLIMITED:
        costs[delays - delays[present][:, None] > chain.max_delay - placement.delay] = math.inf
    for f, partners in enumerate(candidates.partners):
        for other, relation in partners:
            costs[f, ~relation.holds(network, np.arange(len(nodes)), hosts[other])] = math.inf
    return np.asarray(costs)


def shifted(
    candidates: Candidates, substrate: Substrate, placement: Placement, f: int, server: str, free: Sequence[int]
) -> Placement | None:
    """Returns the placement with function `f` on the server, or None if that breaks a limit or a rule.

    The function's links are rerouted over what is `free` beside the chain.
    """
    hosts = (*placement.hosts[:f], server, *placement.hosts[f + 1 :])
    for takes_the_fastest in (False, True):
        paths = _rerouted(candidates, substrate, placement, f, server, free, takes_the_fastest)
        if paths is None:
            break
        if moved := verified_or_none(substrate.network, placement.chain_class, hosts, paths):
            return moved
    return None


def _rerouted(
    candidates: Candidates,
    substrate: Substrate,
    placement: Placement,
    f: int,
    server: str,
    free: Sequence[int],
    takes_the_fastest: bool,
) -> list[Sequence[str]] | None:
    """Returns all the chain's paths once function `f` is on the server, or None if one of its links has no path."""
    network = substrate.network
    graph = substrate.graph
    links = placement.chain_class.chain.links
    paths: list[Sequence[str]] = list(placement.paths)
    moving = [k for k, link in enumerate(links) if f in (link.source, link.target)]
    # This counts, by row, what the chain takes beyond what it has now.
    taken: Counter[int] = Counter()
    for k in moving:
        taken.subtract(graph.loads(graph.path_through(paths[k])._replace(split=placement.split_of(k)), links[k]))
    for k in moving:
        link = links[k]
        limit = candidates.route_limits[k]
        source = network.node_index[server if link.source == f else paths[k][0]]
        target = network.node_index[server if link.target == f else paths[k][-1]]
        options = substrate.cheapest.efficient(source, target, limit < UNLIMITED)
        options = [path for path in options if path.delay <= limit]
        full = _TooNarrow(graph, free, taken, link)
        if any(row in full for path in options for row in path.rows):
            options = substrate.cheapest.search(source, target, max_delay=limit, full_rows=full).paths
        if not options:
            return None
        # Efficient paths run from the cheapest to the fastest.
        path = options[-1] if takes_the_fastest and limit < UNLIMITED else options[0]
        loads = graph.loads(path, link)
        if substrate.igp and not full.has_room_for(loads):
            return None
        taken.update(loads)
        paths[k] = graph.ids_of(path)
    return paths


class _TooNarrow:
    """The rows that a link's route cannot take. Each is looked at only if a search comes to it."""

    def __init__(self, graph: Graph, free: Sequence[int], taken: Counter[int], link: ChainLink) -> None:
        self._graph = graph
        self._free = free
        self._taken = taken
        self._link = link

    def __contains__(self, row: object) -> bool:
        assert isinstance(row, int)
        if self._link.return_bandwidth:
            return not self.has_room_for(self._graph.loads_on((row,), self._link))
        return bool(self._link.bandwidth) and self._taken[row] + self._link.bandwidth > self._free[row]

    def has_room_for(self, loads: Mapping[int, int]) -> bool:
        return all(self._taken[row] + amount <= self._free[row] for row, amount in loads.items())
