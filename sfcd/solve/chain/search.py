"""The exact search for one chain.

Functions are placed depth first, in the layout's order, and each link is routed as soon as both of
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

from sfcd.model.chain import GATEWAY
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import NEVER, Deadline, OutOfTime
from sfcd.solve.chain.layout import Layout
from sfcd.solve.chain.paths import Floats, Path
from sfcd.solve.chain.room import Room
from sfcd.solve.chain.tariff import Tariff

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
    layout: Layout,
    tariff: Tariff,
    room: Room,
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
    if layout.is_void:
        return Found([], math.inf)
    try:
        state = _Search(layout, tariff, room, deadline)
    except OutOfTime:
        return Found([], 0.0)
    return state.run(below, most, every_path, steps)


class _Search:
    def __init__(self, layout: Layout, tariff: Tariff, room: Room, deadline: Deadline) -> None:
        self.layout = layout
        self.chain = chain = layout.chain_class.chain
        self.room = room
        self.deadline = deadline
        self.atlases = [tariff.atlas(h, link.bandwidth) for h, link in zip(layout.horizons, chain.links, strict=True)]
        self.links_are_roomy = room.narrowest >= layout.bandwidth

        self.sites = [-1] * len(chain.functions)
        self.routes: list[Path | None] = [None] * len(chain.links)
        self.taken: dict[int, int] = {}
        self._rankings: dict[tuple[int, ...], _Ranking] = {}
        self._options: dict[tuple[int, int, int], list[Path]] = {}
        self._detours: set[tuple[int, int]] = set()
        self.branch: list[list[float]] = []
        self._bound_values(tariff)

    def _bound_values(self, tariff: Tariff) -> None:
        """The dynamic programme, leaves first. Its arrays mirror the layout's for delay."""
        layout, size = self.layout, len(self.layout.sites)
        spare = self.room.array[layout.rows] - layout.needs[:, None, :]
        self.subtree = hosting = np.where((spare >= 0).all(axis=2), tariff.hosting(layout), math.inf)
        branch = np.zeros(hosting.shape)
        self.tie_values: dict[int, Floats] = {}
        #: For each function, the least that its ties outside the forest can weigh.
        self.cross = [0.0] * len(hosting)
        self.least = 0.0
        for f, ties, parent in reversed(layout.stages):
            own = self.subtree[f]
            for tie in ties:
                atlas = self.atlases[tie.link]
                if tie.other == GATEWAY:
                    values = atlas.reach(layout.gateway).least_weights[layout.sites]
                    own = own + values
                else:
                    values = atlas.block("least_weights", layout.sites, self.deadline).copy()
                    together = (spare[f] >= layout.needs[tie.other]).all(axis=1)
                    apart = tie.other in self.chain.rivals[f]
                    values.flat[:: size + 1] = math.inf if apart else np.where(together, 0.0, math.inf)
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
        least_delay = self.layout.least_delay if self.layout.timed else 0.0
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
        layout, sites = self.layout, self.sites
        if depth == len(sites):
            self._keep(value)
            return
        f, _, parent = layout.stages[depth]
        above = sites[parent.other] if parent else 0
        value -= self.branch[f][above] + self.cross[f]
        if layout.timed:
            delay -= layout.branch_delay[f, above]
        barred = [sites[rival] for rival in self.chain.rivals[f]]
        amounts, free, taken = layout.amounts[f], self.room.free, self.taken
        for more_value, more_delay, site in self._ranking(depth):
            if value + more_value >= self.cutoff:
                break
            if delay + more_delay > self.chain.max_delay or site in barred:
                continue
            self._step()
            first = layout.first_rows[site]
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
        layout = self.layout
        f, ties, _ = layout.stages[depth]
        key = (depth, *(self.sites[other] for _, other in ties if other != GATEWAY))
        if key not in self._rankings:
            self._step(len(ties))
            values = self.subtree[f]
            delays = layout.subtree_delay[f] if layout.timed else np.zeros(len(values))
            for link, other in ties:
                at = ... if other == GATEWAY else self.sites[other]
                values = values + self.tie_values[link][at]
                if layout.timed:
                    delays = delays + layout.tie_delays[link][at]
            order = np.flatnonzero(values < self.cutoff)
            self._rankings[key] = sorted(
                zip(values[order].tolist(), delays[order].tolist(), order.tolist(), strict=True)
            )
        return self._rankings[key]

    def _route(self, depth: int, nth: int, value: float, delay: float) -> None:
        """Tries each path for the stage's nth tie. `value` and `delay` assume its best."""
        layout = self.layout
        f, ties, _ = layout.stages[depth]
        if nth == len(ties):
            self._place(depth + 1, value, delay)
            return
        link, other = ties[nth]
        site = self.sites[f]
        at = site if other == GATEWAY else (self.sites[other], site)
        value -= self.tie_values[link].item(at)
        if layout.timed:
            delay -= layout.tie_delays[link].item(at)
        source = layout.gateway if other == GATEWAY else layout.nodes[self.sites[other]]
        bandwidth = 0 if self.links_are_roomy else self.chain.links[link].bandwidth
        free, taken = self.room.free, self.taken
        for path in self._paths(link, source, layout.nodes[site], value, delay):
            if value + path.weight >= self.cutoff or delay + path.delay > self.chain.max_delay:
                continue
            hops = path.links if bandwidth else ()
            if any(taken.get(hop, 0) + bandwidth > free[hop] for hop in hops):
                self.contested = min(self.contested, value + path.weight)
                continue
            for hop in hops:
                taken[hop] = taken.get(hop, 0) + bandwidth
            self.routes[link] = path
            self._route(depth, nth + 1, value + path.weight, delay + path.delay if layout.timed else 0.0)
            for hop in hops:
                taken[hop] -= bandwidth

    def _paths(self, link: int, source: int, target: int, value: float, delay: float) -> Iterable[Path]:
        atlas, bandwidth = self.atlases[link], self.chain.links[link].bandwidth
        if self.every_path:

            def usable(hop: int) -> bool:
                self._step()
                return not bandwidth or self.taken.get(hop, 0) + bandwidth <= self.room.free[hop]

            time_left = min(atlas.horizon, self.chain.max_delay - int(delay))
            return atlas.every_path(source, target, self.cutoff - value, time_left, usable)
        if self.room.narrowest >= bandwidth:
            return atlas.reach(source).to(target)
        key = link, source, target
        if key not in self._options:
            paths, blocked = atlas.reach(source).to(target), self.room.blocked(bandwidth)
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
        layout, network = self.layout, self.layout.network
        nodes = [*(layout.nodes[site] for site in sites), layout.gateway]
        servers = [network.nodes[node] for node in nodes[:-1]]
        cost = sum(server.cost for server in servers)
        delay = sum(f.delay_on(server) for f, server in zip(self.chain.functions, servers, strict=True))
        paths = []
        for link, route in zip(self.chain.links, routes, strict=True):
            route = route or Path(0.0, 0, (nodes[link.source],), ())
            steps = route.nodes if route.nodes[0] == nodes[link.source] else route.nodes[::-1]
            paths.append(tuple([network.nodes[node].id for node in steps]))
            cost += sum([network.links[hop].cost for hop in route.links])
            delay += route.delay
        return Placement(layout.chain_class, tuple(server.id for server in servers), tuple(paths), cost, delay)


def _just_under(value: float) -> float:
    return value - _TOLERANCE * (1 + abs(value)) if value < math.inf else value
