"""A good placement, built greedily, for chains with so many links that a proof is out of reach.

Functions are taken by their bandwidth to those already placed. Each goes to the server that is nearest, over links
with room, to its placed neighbours, with a charge for draining a server or the links around it. Its links are routed
at once, over weights that rise with load. A start that fails is made again from another first server, on only those
servers whose links could carry each function's traffic.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from sfcd.model.arrays import Floats, Mask
from sfcd.model.chain import Chain, ChainLink
from sfcd.model.placement import Placement, verified_or_none
from sfcd.model.rules import kept_apart, partners_of
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.diverse import diverse_from
from sfcd.solve.chain.necessary import plain_shortage, possible_servers
from sfcd.solve.chain.residual import Residual, lacks_room
from sfcd.solve.chain.spreading import Spreading
from sfcd.solve.chain.stages import Connection, connections_of
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import CONSTRUCTION
from sfcd.solve.paths.distances import distances_from
from sfcd.solve.paths.graph import Path

_Amount = TypeVar("_Amount", float, Floats)


def is_dense(chain: Chain) -> bool:
    """Whether cycles, or functions that must be apart, leave the search's spanning forest a poor guide."""
    ends = len(chain.functions) + chain.needs_gateway + chain.needs_egress
    cycles = len(chain.links) - ends + 1
    if cycles > CONSTRUCTION.most_cycles:
        return True
    return any(len(kept_apart(partners)) > CONSTRUCTION.most_kept_apart for partners in partners_of(chain) if partners)


def construct(
    candidates: Candidates, substrate: Substrate, residual: Residual, deadline: Deadline, compared: int = 1
) -> Placement | None:
    """Returns a placement that fits, or None, which proves nothing.

    Of the first so many starts that succeed, it is the one that takes least of the links that are scarce.
    """
    if candidates.is_void or not candidates.is_handled:
        return None
    placements = islice(_placements(candidates, substrate, residual, deadline), compared)
    return min(placements, key=lambda placement: _bandwidth_taken(candidates, placement, residual), default=None)


def _placements(
    candidates: Candidates, substrate: Substrate, residual: Residual, deadline: Deadline
) -> Iterator[Placement]:
    """Yields one for each start that succeeds."""
    allowed = np.isfinite(candidates.ruled_out + residual.bars()[candidates.servers])
    first = _Construction(candidates, substrate, residual, allowed).run(0, deadline)
    if first:
        yield first
    elif plain_shortage(candidates, substrate, residual):
        return
    allowed = possible_servers(candidates, substrate, residual)
    for start in range(1 if first else 0, CONSTRUCTION.starts_after_a_success if first else CONSTRUCTION.starts):
        if deadline.passed:
            return
        if placement := _Construction(candidates, substrate, residual, allowed).run(start, deadline):
            yield placement


def _bandwidth_taken(candidates: Candidates, placement: Placement, residual: Residual) -> float:
    network = candidates.network
    taken = ((row, amount) for row, amount in placement.usage(network) if network.rows.is_bandwidth(row))
    return sum(amount * (1 + _scarcity(candidates, residual.free[row])) for row, amount in taken)


def _scarcity(candidates: Candidates, free: _Amount) -> _Amount:
    """Returns the share of a link's free capacity that one of the chain's links would take, on average."""
    mean_bandwidth = candidates.bandwidth / max(len(candidates.route_limits), 1)
    return mean_bandwidth / (free + 1)


class _Construction:
    """One start. Servers are given by their positions among the candidates."""

    def __init__(self, candidates: Candidates, substrate: Substrate, residual: Residual, allowed: Mask) -> None:
        self._candidates, self._substrate, self._allowed = candidates, substrate, allowed
        self._chain, self._graph = candidates.chain_class.chain, substrate.graph
        self._connections = connections_of(self._chain)
        self._server_nodes = self._graph.server_nodes[candidates.servers]
        self._server_links = substrate.server_links[candidates.servers]
        #: By row, with a last entry of 0 for the gaps in `server_links`.
        self._free = np.append(residual.array, 0)
        #: The delay that the routes may still take, once every function has its least.
        self._slack: float = self._chain.max_delay - candidates.processing.min(axis=1).sum()
        #: By arc, its weight. It is None from a change of load until it is next needed.
        self._loaded: Floats | None = None
        #: By function, its host or -1, and by link, its path or None.
        self._hosts = [-1] * len(self._chain.functions)
        self._paths: list[Path | None] = [None] * len(self._chain.links)
        self._spreading = Spreading(candidates, allowed) if self._chain.soft_apart else None

    def run(self, start: int, deadline: Deadline) -> Placement | None:
        """The first function passes over so many of its best servers."""
        waiting = list(range(len(self._chain.functions)))
        while waiting:
            f = max(waiting, key=self._urgency)
            scores = self._scores(f)
            ranked = np.argsort(scores, kind="stable")[: int(np.isfinite(scores).sum())].tolist()
            tried = ranked[start if len(waiting) == len(self._hosts) else 0 :][: CONSTRUCTION.servers_tried]
            if deadline.passed or not any(self._place(f, host) for host in tried):
                return None
            waiting.remove(f)
        return self._placement()

    def _urgency(self, f: int) -> tuple[int, int]:
        return self._traffic(self._routable(f)), self._traffic(self._connections[f])

    def _routable(self, f: int) -> list[Connection]:
        """Returns its connections whose other ends stand."""
        return [each for each in self._connections[f] if each.peer < 0 or self._hosts[each.peer] >= 0]

    def _traffic(self, connections: Sequence[Connection]) -> int:
        # A link of no bandwidth still draws its ends together.
        return sum([self._chain.links[link].traffic + 1 for link, _ in connections])

    def _node(self, end: int) -> int:
        return self._candidates.terminals[end] if end < 0 else self._candidates.nodes[self._hosts[end]]

    def _scores(self, f: int) -> Floats:
        """Returns each server's score, in units of one mean hop of all the function's traffic. Lower is better."""
        candidates, substrate = self._candidates, self._substrate
        traffic = self._traffic(self._connections[f]) or 1
        scores = substrate.host_costs[candidates.servers] / substrate.mean_hop_cost / (len(self._connections[f]) or 1)
        for connection in self._routable(f):
            link = self._chain.links[connection.link]
            if f in (link.source, link.target):
                scores += self._distances(connection) / substrate.mean_hop_cost * (link.traffic + 1) / traffic

        spare = self._free[candidates.rows]
        links_spare = self._free[self._server_links].sum(axis=1)
        scores += np.minimum(traffic / (links_spare + 1), 10) * CONSTRUCTION.draining
        scores += (candidates.needs[f] / (spare + 1)).max(axis=1, initial=0) * CONSTRUCTION.draining
        if self._spreading:
            scores += self._spreading.added(f, self._hosts) * CONSTRUCTION.sharing

        is_open = self._allowed[f] & (spare >= candidates.needs[f]).all(axis=1)
        for other, relation in candidates.partners[f]:
            if self._hosts[other] >= 0:
                is_open &= candidates.compatible[relation][self._hosts[other]]
        return np.where(is_open, scores, math.inf)

    def _distances(self, connection: Connection) -> Floats:
        """Returns each server's distance from the peer under load. It is infinite where there is no way in time."""
        link, peer = self._chain.links[connection.link], self._node(connection.peer)
        weights = self._weights(link)
        if link.source != connection.peer:
            weights = weights[self._graph.opposites]
        nodes = self._server_nodes
        if igp := self._substrate.igp:
            # A full link may carry only a share of a split route, so it is not ruled out here.
            charges = np.minimum(weights, CONSTRUCTION.full_link * self._substrate.mean_hop_cost)
            distances = igp.means_to([peer], charges[self._graph.opposites])[0, nodes]
            distances[np.isinf(self._substrate.route_delays.from_node(peer)[nodes])] = math.inf
        else:
            distances = distances_from(self._graph, weights, [peer])[0, nodes]
        if (limit := self._candidates.route_limits[connection.link]) < UNLIMITED:
            distances[self._substrate.route_delays.from_node(peer)[nodes] > min(limit, self._slack)] = math.inf
        return np.asarray(distances)

    def _weights(self, link: ChainLink) -> Floats:
        """Returns each arc's cost, plus a charge for its scarcity. Those without room for the link are closed."""
        if self._loaded is None:
            charge = self._substrate.mean_hop_cost * _scarcity(self._candidates, self._free[self._graph.rows])
            self._loaded = self._substrate.cheapest.weights.weights + charge
        is_full = lacks_room(self._candidates.network.rows, self._free, link)
        return np.where(is_full[self._graph.rows], math.inf, self._loaded)

    def _place(self, f: int, host: int) -> bool:
        """Places the function and routes its links, or changes nothing."""
        candidates, links, limits = self._candidates, self._chain.links, self._candidates.path_limits
        before = self._free.copy(), self._slack, self._paths.copy()
        self._hosts[f] = host
        self._free[candidates.rows[host]] -= candidates.needs[f]
        self._slack -= candidates.processing[f, host] - candidates.processing[f].min()
        is_in_time = self._slack >= 0 and (not limits or limits.allow_host(f, self._hosts, self._paths))
        widest_first = sorted(self._routable(f), key=lambda connection: -links[connection.link].traffic)
        if is_in_time and all(self._route(link) for link, _ in widest_first):
            return True
        self._free, self._slack, self._paths = before
        self._loaded = None
        self._hosts[f] = -1
        return False

    def _route(self, k: int) -> bool:
        link, risks = self._chain.links[k], self._substrate.risks
        ends = self._node(link.source), self._node(link.target)
        others = [(path, by) for other, by in diverse_from(self._chain, k) if (path := self._paths[other])]
        closed = frozenset[int]().union(*[risks.rows_beside(path, by, ends) for path, by in others])
        paths, _ = self._substrate.cheapest.search(
            *ends, max_delay=self._time_left(k), full_rows=closed, most=1, weights=self._weights(link)
        )
        if not paths or any(risks.shared(paths[0], path, by) for path, by in others):
            return False
        self._paths[k] = path = paths[0]
        self._loaded = None
        self._slack -= path.delay
        for row, amount in self._graph.loads(path, link).items():
            self._free[row] -= amount
            # The network's own route takes no heed of the weights.
            if self._free[row] < 0:
                return False
        return True

    def _time_left(self, k: int) -> float:
        if self._candidates.route_limits[k] == UNLIMITED:
            return UNLIMITED
        left = min(self._chain.links[k].max_delay, self._slack)
        limits = self._candidates.path_limits
        return min(left, limits.time_left(k, self._hosts, self._paths)) if limits else left

    def _placement(self) -> Placement | None:
        graph = self._graph
        hosts = [graph.node_ids[self._node(f)] for f in range(len(self._chain.functions))]
        # A link from a function to itself is never routed.
        paths = [
            graph.ids_of(path) if path else (hosts[link.source],)
            for link, path in zip(self._chain.links, self._paths, strict=True)
        ]
        return verified_or_none(self._candidates.network, self._candidates.chain_class, hosts, paths)
