"""The exact search for one chain.

Functions are placed depth first, in the order of their stages, and each link is routed as soon as both of
its ends stand. A dynamic programme over the chain's spanning forest gives the least that the rest can
add, to the value and to the delay; a branch is cut when either is too much.

Efficient paths are enough unless the chain's own links compete for bandwidth. Where that stopped a
branch which might have won, the search runs again over every simple path.

Work is counted in steps, never in seconds, so the same question gets the same answer. The deadline is
a backstop.
"""

import math
from collections.abc import Iterable, Sequence
from heapq import heappush, heappushpop
from typing import NamedTuple, TypeAlias

import numpy as np

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import NEVER, Deadline, OutOfTime
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.paths import Floats, Path
from sfcd.solve.chain.pricing import SPREAD_FEE, Pricing
from sfcd.solve.chain.residual import Residual

DEFAULT_STEPS = 20_000

#: Values closer than this, in proportion, are the same value.
_TOLERANCE = 1e-10
#: How many of a path search's labels take as long as one step here.
_LABELS_A_STEP = 8

#: Sites for a function, best first: (least value, least delay, site).
_Ranking: TypeAlias = list[tuple[float, float, int]]


class Found(NamedTuple):
    #: (value, placement), best first.
    placements: list[tuple[float, Placement]]
    #: Every placement of a lower value is in the list. Infinite with an empty list proves that none exists.
    floor: float

    @property
    def best(self) -> Placement | None:
        return self.placements[0][1] if self.placements else None

    @property
    def least(self) -> float:
        """A lower bound on the value of any placement."""
        return min(self.floor, self.placements[0][0]) if self.placements else self.floor


def search(
    candidates: Candidates,
    pricing: Pricing,
    residual: Residual,
    *,
    below: float = math.inf,
    most: int = 1,
    every_path: bool = False,
    steps: int = DEFAULT_STEPS,
    deadline: Deadline = NEVER,
) -> Found:
    """The `most` best placements that fit the room and are worth less than `below`.

    Without `every_path` the best is still exact, but the runners-up use efficient paths only, and the
    floor speaks only of the best.
    """
    if candidates.is_void:
        return Found([], math.inf)
    try:
        state = _Search(candidates, pricing, residual, deadline)
    except OutOfTime:
        return Found([], 0.0)
    return state.run(below, most, every_path, steps)


class _Search:
    def __init__(self, candidates: Candidates, pricing: Pricing, residual: Residual, deadline: Deadline) -> None:
        self.candidates = candidates
        self.chain = chain = candidates.chain_class.chain
        self.residual = residual
        self.deadline = deadline
        self.atlases = [
            pricing.atlas(h, link.bandwidth) for h, link in zip(candidates.horizons, chain.links, strict=True)
        ]
        self.links_are_roomy = residual.narrowest >= candidates.bandwidth

        self.domains = pricing.domains and [pricing.domains[server] for server in candidates.sites.tolist()]

        self.sites = [-1] * len(chain.functions)
        self.routes: list[Path | None] = [None] * len(chain.links)
        self.taken: dict[int, int] = {}
        self._rankings: dict[tuple[int, ...], _Ranking] = {}
        self._options: dict[tuple[int, int, int], list[Path]] = {}
        self._detours: set[tuple[int, int]] = set()
        self.branch: list[list[float]] = []
        self._bound_values(pricing)

    def _bound_values(self, pricing: Pricing) -> None:
        """The dynamic programme, leaves first. Its arrays mirror the candidates' for delay."""
        candidates, size = self.candidates, len(self.candidates.sites)
        spare = self.residual.array[candidates.rows] - candidates.needs[:, None, :]
        self.subtree = hosting = np.where((spare >= 0).all(axis=2), pricing.hosting(candidates), math.inf)
        if self.residual.barred:
            hosting += self.residual.bars(len(candidates.network.servers))[candidates.sites]
        branch = np.zeros(hosting.shape)
        self.tie_values: dict[int, Floats] = {}
        #: For each function, the least that its ties outside the forest can weigh.
        self.cross = [0.0] * len(hosting)
        self.least = 0.0
        for f, ties, parent in reversed(candidates.stages):
            own = self.subtree[f]
            for tie in ties:
                atlas = self.atlases[tie.link]
                if tie.other < 0:
                    values = candidates.from_terminal(atlas, tie, "least_weights")[candidates.sites]
                    own = own + values
                else:
                    values = atlas.block("least_weights", candidates.sites, self.deadline).copy()
                    together = (spare[f] >= candidates.needs[tie.other]).all(axis=1)
                    apart = tie.other in self.chain.rivals[f]
                    values.flat[:: size + 1] = math.inf if apart else np.where(together, 0.0, math.inf)
                    for bond in self.chain.bonds[f]:
                        if bond.other == tie.other:
                            values[~candidates.bound_to(bond, np.arange(size)[:, None])] = math.inf
                    if tie != parent:
                        self.cross[f] += float(values.min())
                self.tie_values[tie.link] = values
            if parent is None:
                branch[f] = own.min()
                self.least += float(branch[f, 0])
            else:
                branch[f] = (self.tie_values[parent.link] + own).min(axis=1)
                self.subtree[parent.other] += branch[f]
        self.least += sum(self.cross)
        self.branch = [row.tolist() for row in branch]

    def run(self, below: float, most: int, every_path: bool, steps: int) -> Found:
        self.most, self.steps, self.every_path = most, steps, every_path
        self.kept: list[tuple[float, int, list[int], list[Path | None]]] = []
        self._set_cutoff(below)
        #: The least value of a branch that the chain's own bandwidth stopped.
        self.contested = math.inf
        least_delay = self.candidates.least_delay if self.candidates.timed else 0.0
        try:
            if self.least < self.cutoff and least_delay <= self.chain.max_delay:
                self._place(0, self.least, least_delay)
            best = -max(self.kept)[0] if self.kept else below
            if self.contested < _just_under(best):
                self.every_path = True
                self._set_cutoff(best)
                self._place(0, self.least, least_delay)
            floor = self.below
        except OutOfTime:
            floor = min(self.least, self.below)
        ranked = sorted(self.kept, reverse=True)
        return Found([(-value, self._placement(sites, routes)) for value, _, sites, routes in ranked], floor)

    def _set_cutoff(self, below: float) -> None:
        self.below, self.cutoff = below, _just_under(below)

    def _step(self, count: int = 1) -> None:
        self.steps -= count
        if self.steps < 0 or ((count > 1 or not self.steps & 63) and self.deadline.passed):
            raise OutOfTime

    def _place(self, depth: int, value: float, delay: float) -> None:
        """Tries each site for the next function. `value` and `delay` include the least that the rest adds."""
        candidates, sites = self.candidates, self.sites
        if depth == len(sites):
            self._keep(value)
            return
        f, _, parent = candidates.stages[depth]
        above = sites[parent.other] if parent else 0
        value -= self.branch[f][above] + self.cross[f]
        if candidates.timed:
            delay -= candidates.branch_delay[f, above]
        barred = [sites[rival] for rival in self.chain.rivals[f]]
        amounts, free, taken = candidates.amounts[f], self.residual.free, self.taken
        domains = self.domains
        entered = {domains[site] for site in sites if site >= 0} if domains else ()
        for more_value, more_delay, site in self._ranking(depth):
            if value + more_value >= self.cutoff:
                break
            if delay + more_delay > self.chain.max_delay or site in barred:
                continue
            if entered and domains and domains[site] not in entered:
                more_value += SPREAD_FEE
                if value + more_value >= self.cutoff:
                    continue
            self._step()
            first = candidates.first_rows[site]
            if site in sites and any(taken.get(first + r, 0) + amount > free[first + r] for r, amount in amounts):
                continue
            sites[f] = site
            for r, amount in amounts:
                taken[first + r] = taken.get(first + r, 0) + amount
            self._route(depth, 0, value + more_value, delay + more_delay)
            for r, amount in amounts:
                taken[first + r] -= amount
            sites[f] = -1

    def _ranking(self, depth: int) -> _Ranking:
        candidates = self.candidates
        f, ties, _ = candidates.stages[depth]
        key = (depth, *(self.sites[other] for _, other in ties if other >= 0))
        if bonds := self.chain.bonds[f]:
            key += tuple(self.sites[bond.other] for bond in bonds)
        if key not in self._rankings:
            self._step(len(ties))
            values = self.subtree[f]
            delays = candidates.subtree_delay[f] if candidates.timed else np.zeros(len(values))
            for link, other in ties:
                at = ... if other < 0 else self.sites[other]
                values = values + self.tie_values[link][at]
                if candidates.timed:
                    delays = delays + candidates.tie_delays[link][at]
            for bond in bonds:
                if self.sites[bond.other] >= 0:
                    values = np.where(candidates.bound_to(bond, self.sites[bond.other]), values, math.inf)
            order = np.flatnonzero(values < self.cutoff)
            self._rankings[key] = sorted(
                zip(values[order].tolist(), delays[order].tolist(), order.tolist(), strict=True)
            )
        return self._rankings[key]

    def _route(self, depth: int, nth: int, value: float, delay: float) -> None:
        """Tries each path for the stage's nth tie. `value` and `delay` assume its best."""
        candidates = self.candidates
        f, ties, _ = candidates.stages[depth]
        if nth == len(ties):
            self._place(depth + 1, value, delay)
            return
        link, other = ties[nth]
        site = self.sites[f]
        at = site if other < 0 else (self.sites[other], site)
        value -= self.tie_values[link].item(at)
        if candidates.timed:
            delay -= candidates.tie_delays[link].item(at)
        source = candidates.terminals[other] if other < 0 else candidates.nodes[self.sites[other]]
        bandwidth = 0 if self.links_are_roomy else self.chain.links[link].bandwidth
        free, taken = self.residual.free, self.taken
        for path in self._paths(link, source, candidates.bypasses.get(link, candidates.nodes[site]), value, delay):
            if value + path.weight >= self.cutoff or delay + path.delay > self.chain.max_delay:
                continue
            hops = path.links if bandwidth else ()
            if any(taken.get(hop, 0) + bandwidth > free[hop] for hop in hops):
                self.contested = min(self.contested, value + path.weight)
                continue
            for hop in hops:
                taken[hop] = taken.get(hop, 0) + bandwidth
            self.routes[link] = path
            self._route(depth, nth + 1, value + path.weight, delay + path.delay if candidates.timed else 0.0)
            for hop in hops:
                taken[hop] -= bandwidth

    def _paths(self, link: int, source: int, target: int, value: float, delay: float) -> Iterable[Path]:
        atlas, bandwidth = self.atlases[link], self.chain.links[link].bandwidth
        if self.every_path:

            def usable(hop: int) -> bool:
                self._step()
                return not bandwidth or self.taken.get(hop, 0) + bandwidth <= self.residual.free[hop]

            time_left = min(atlas.horizon, self.chain.max_delay - int(delay))
            return atlas.every_path(source, target, self.cutoff - value, time_left, usable)
        if self.residual.narrowest >= bandwidth:
            return atlas.reach(source).to(target)
        key = link, source, target
        if key not in self._options:
            paths, blocked = atlas.reach(source).to(target), self.residual.blocked(bandwidth)
            if any(not blocked.isdisjoint(path.links) for path in paths):
                detour = atlas.avoiding(blocked).reach(source)
                paths = detour.to(target)
                # Charged whether or not it was cached, so that the answer does not depend on history.
                if (link, source) not in self._detours:
                    self._detours.add((link, source))
                    self._step(2 + detour.effort // _LABELS_A_STEP)
            self._options[key] = paths
        return self._options[key]

    def _keep(self, value: float) -> None:
        entry = (-value, self.steps, self.sites.copy(), self.routes.copy())
        self._step()
        (heappush if len(self.kept) < self.most else heappushpop)(self.kept, entry)
        if len(self.kept) == self.most:
            self._set_cutoff(min(self.below, -self.kept[0][0]))

    def _placement(self, sites: Sequence[int], routes: Sequence[Path | None]) -> Placement:
        candidates, network = self.candidates, self.candidates.network
        nodes = [*(candidates.nodes[site] for site in sites), *candidates.terminals]
        servers = [network.nodes[node] for node in nodes[:-2]]
        cost = sum(server.cost for server in servers)
        delay = sum(f.delay_on(server) for f, server in zip(self.chain.functions, servers, strict=True))
        paths = []
        for link, route in zip(self.chain.links, routes, strict=True):
            route = route or Path(0.0, 0, (nodes[link.source],), ())
            steps = route.nodes if route.nodes[0] == nodes[link.source] else route.nodes[::-1]
            paths.append(tuple([network.nodes[node].id for node in steps]))
            cost += sum([network.links[hop].cost for hop in route.links])
            delay += route.delay
        return Placement(candidates.chain_class, tuple(server.id for server in servers), tuple(paths), cost, delay)


def _just_under(value: float) -> float:
    return value - _TOLERANCE * (1 + abs(value)) if value < math.inf else value
