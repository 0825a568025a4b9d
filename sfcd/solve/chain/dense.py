"""A good start for chains with so many links that a proof is out of reach.

Functions are taken by their bandwidth to those already placed. Each goes to the server that is nearest,
over links with room, to its placed neighbours, with a charge for draining a server or the links around it. Its
links are routed at once, over weights that rise with load. A start that fails is made again from
another first server, on only those servers whose links could carry each function's traffic.
"""

import math
from heapq import heappop, heappush

import numpy as np

from sfcd.model.chain import Chain
from sfcd.model.placement import InvalidPlacement, Placement, verified
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates, Tie, ties_of
from sfcd.solve.chain.necessary import plain_shortage, possible_sites
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate

#: What draining a server, or the links around it, weighs against one hop.
_DRAINING = 0.3
_STARTS = 24
_HOSTS_TRIED = 6


def is_dense(chain: Chain) -> bool:
    """Whether cycles and rivalries leave the search's spanning forest a poor guide."""
    cycles = len(chain.links) - len(chain.functions) + 1 - chain.needs_gateway - chain.needs_egress
    return cycles > 2 or max(map(len, chain.rivals), default=0) > 2


def construct(candidates: Candidates, substrate: Substrate, residual: Residual, deadline: Deadline) -> Placement | None:
    """A placement that fits, or None, which proves nothing."""
    if candidates.is_void:
        return None
    barred = candidates.barred + residual.bars(len(substrate.network.servers))[candidates.sites]
    if placement := _Attempt(candidates, substrate, residual, barred, deadline).run(0):
        return placement
    if plain_shortage(candidates, substrate, residual):
        return None
    barred = np.where(possible_sites(candidates, substrate, residual), 0, math.inf)
    for start in range(_STARTS):
        if deadline.passed:
            break
        if placement := _Attempt(candidates, substrate, residual, barred, deadline).run(start):
            return placement
    return None


class _Attempt:
    def __init__(
        self, candidates: Candidates, substrate: Substrate, residual: Residual, barred: Floats, deadline: Deadline
    ) -> None:
        self.candidates, self.substrate, self.deadline = candidates, substrate, deadline
        self.network, self.chain = candidates.network, candidates.chain_class.chain
        self.spare = residual.array[candidates.rows]
        self.free: list[float] = residual.array[: len(self.network.links)].tolist()
        self.barred = barred
        self.sites: dict[int, int] = {}
        self.paths: dict[int, list[int]] = {}
        self.hops = substrate.atlas(UNLIMITED, True)
        #: Delay that the paths may still take, once every function has its least.
        self.slack = self.chain.max_delay - candidates.processing.min(axis=1).sum()
        self.ties = ties_of(self.chain)

    def run(self, start: int) -> Placement | None:
        waiting = list(range(len(self.chain.functions)))
        while waiting:
            f = max(waiting, key=lambda f: (self._bandwidth(self._closed(f)), self._bandwidth(self.ties[f])))
            scores = self._scores(f)
            ranked = np.argsort(scores, kind="stable")[: int(np.isfinite(scores).sum())].tolist()
            if not self.sites:
                ranked = ranked[start:]
            if self.deadline.passed or not any(self._settle(f, site) for site in ranked[:_HOSTS_TRIED]):
                return None
            waiting.remove(f)
        return self._placement()

    def _closed(self, f: int) -> list[Tie]:
        return [tie for tie in self.ties[f] if tie.other < 0 or tie.other in self.sites]

    def _bandwidth(self, ties: list[Tie]) -> int:
        # A link of no bandwidth still ties.
        return sum(self.chain.links[tie.link].bandwidth + 1 for tie in ties)

    def _node(self, end: int) -> int:
        return self.candidates.terminals[end] if end < 0 else self.candidates.nodes[self.sites[end]]

    def _scores(self, f: int) -> Floats:
        """By site, in units of one mean hop of all the function's bandwidth."""
        candidates, substrate = self.candidates, self.substrate
        width = self._bandwidth(self.ties[f]) or 1
        scores: Floats = self.barred[f] + substrate.host_costs[candidates.sites] / substrate.mean_hop_cost / (
            len(self.ties[f]) or 1
        )
        free = np.array(self.free)
        for link, other in self._closed(f):
            if link in candidates.bypasses:
                continue
            source = self._node(other)
            distance = self._distances(source, self.chain.links[link].bandwidth, free) / substrate.mean_hop_cost
            scores += distance * (self.chain.links[link].bandwidth + 1) / width
            if candidates.horizons[link] < UNLIMITED:
                soonest = substrate.atlas(candidates.horizons[link], True).reach(source).least_delays[candidates.sites]
                scores[soonest > self.slack] = math.inf
        ends = substrate.link_ends
        around = np.bincount(ends.ravel(), np.repeat(free, 2), len(self.network.nodes))[candidates.nodes]
        scores += np.minimum(width / (around + 1), 10) * _DRAINING
        scores += (candidates.needs[f] / (self.spare + 1)).max(axis=1, initial=0) * _DRAINING
        scores[(self.spare < candidates.needs[f]).any(axis=1)] = math.inf
        scores[[self.sites[rival] for rival in self.chain.rivals[f] if rival in self.sites]] = math.inf
        for bond in self.chain.bonds[f]:
            if bond.other in self.sites:
                scores[~candidates.bound_to(bond, self.sites[bond.other])] = math.inf
        return scores

    def _distances(self, source: int, bandwidth: int, free: Floats) -> Floats:
        """To each site, over the links that have room and by their weights under load. Bellman-Ford, in arrays."""
        substrate = self.substrate
        weights = substrate.link_costs + substrate.mean_hop_cost * bandwidth / (free + 1)
        weights[free < bandwidth] = math.inf
        ends = substrate.link_ends
        tails, heads, weights = ends.ravel(), ends[:, ::-1].ravel(), np.repeat(weights, 2)
        distances = np.full(len(self.network.nodes), math.inf)
        distances[source] = 0
        while (better := (through := distances[tails] + weights) < distances[heads]).any():
            np.minimum.at(distances, heads[better], through[better])
        return distances[self.candidates.nodes]

    def _settle(self, f: int, site: int) -> bool:
        """Places the function and routes its links, or changes nothing."""
        candidates, links = self.candidates, self.chain.links
        free = self.free.copy()
        slack = self.slack - (candidates.processing[f, site] - candidates.processing[f].min())
        paths = {}
        for link, other in sorted(self._closed(f), key=lambda tie: -links[tie.link].bandwidth):
            target = candidates.bypasses.get(link, candidates.nodes[site])
            route = (
                self._node(other),
                target,
                links[link].bandwidth,
                min(links[link].max_delay, slack),
            )
            found = self._path(*route, free, fastest=False) or (
                route[3] < UNLIMITED / 2 and self._path(*route, free, fastest=True)
            )
            if not found:
                return False
            nodes, hops, delay = found
            for hop in hops:
                free[hop] -= links[link].bandwidth
            slack -= delay
            paths[link] = nodes if links[link].source == f else nodes[::-1]
        if slack < 0:
            return False
        self.free, self.slack, self.sites[f] = free, slack, site
        self.spare[site] -= candidates.needs[f]
        self.paths.update(paths)
        return True

    def _path(
        self, source: int, target: int, bandwidth: int, limit: float, free: list[float], fastest: bool
    ) -> tuple[list[int], list[int], int] | None:
        """Nodes from target back to source, links and delay. A*, since load only adds to a link's cost."""
        neighbours, costs, delays = self.network.neighbours, self.hops.weights, self.hops.delays
        onward, hop_cost = self.hops.reach(target).labels, self.substrate.mean_hop_cost
        came: dict[int, tuple[int, int]] = {}
        heap = [(0.0, 0.0, 0, source, -1, -1)] if source in onward else []
        while heap:
            _, weight, delay, node, before, via = heappop(heap)
            if node in came:
                continue
            came[node] = before, via
            if node == target:
                nodes, hops = [node], []
                while nodes[-1] != source:
                    before, via = came[nodes[-1]]
                    nodes.append(before)
                    hops.append(via)
                return nodes, hops, delay
            for neighbour, link in neighbours[node]:
                later = delay + delays[link]
                if neighbour not in came and free[link] >= bandwidth and later <= limit:
                    heavier = later if fastest else weight + costs[link] + hop_cost * bandwidth / (free[link] + 1)
                    guess = heavier if fastest else heavier + onward[neighbour][0][0]
                    heappush(heap, (guess, heavier, later, neighbour, node, link))
        return None

    def _placement(self) -> Placement | None:
        ids = [node.id for node in self.network.nodes]
        hosts = [ids[self._node(f)] for f in range(len(self.chain.functions))]
        routes = [self.paths.get(i) or [self._node(link.source)] for i, link in enumerate(self.chain.links)]
        try:
            return verified(
                self.network, self.candidates.chain_class, hosts, [[ids[n] for n in path] for path in routes]
            )
        except InvalidPlacement:
            return None
