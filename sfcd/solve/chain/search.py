"""The exact search for one chain.

Functions are placed depth first, in the order of their stages, and each link is routed as soon as both of its ends
stand. The bounds give the least that the rest can add, to the value and to the delay. A branch is cut when either
is too much.

Efficient paths are enough unless the chain's own links compete for bandwidth. Where that stopped a branch which
might have won, the search runs again over every simple path.

Work is counted in steps, never in seconds, so the same question gets the same answer. The deadline is a backstop.
"""

import math
from collections.abc import Iterable, Sequence
from heapq import heappush, heappushpop
from typing import NamedTuple, TypeAlias

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.placement import Placement, placed_on
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import NEVER, Deadline, OutOfTime
from sfcd.solve.chain.bounds import Bounds, bounds_of
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.pricing import SPREAD_FEE, Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.limits.chain import SEARCH
from sfcd.solve.paths.finder import PathFinder
from sfcd.solve.paths.graph import Path

#: Values closer than this, in proportion, are the same value.
_TOLERANCE = 1e-10

#: The servers for a function, the best first: (least value, least delay, position among the candidates).
_Ranking: TypeAlias = list[tuple[float, float, int]]


class Found(NamedTuple):
    """What a search found, and what it proved."""

    #: Each is a value and its placement, the best first.
    placements: list[tuple[float, Placement]]
    #: Every placement of a lower value is in the list. Infinite with an empty list proves that none exists.
    floor: float

    @property
    def best(self) -> Placement | None:
        """The placement of the lowest value, or None if none was found."""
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
    steps: int = SEARCH.steps,
    deadline: Deadline = NEVER,
) -> Found:
    """Returns the `most` best placements that fit in the residual capacity and are worth less than `below`.

    Without `every_path` the best is still exact, but the runners-up use efficient paths only, and the
    floor speaks only of the best.
    """
    if candidates.is_void:
        found = Found([], math.inf)
    elif not candidates.is_handled:
        found = Found([], 0.0)
    else:
        try:
            found = _Search(candidates, pricing, residual, most, steps, deadline).run(below, every_path)
        except OutOfTime:
            found = Found([], 0.0)
    return found if candidates.is_complete else found._replace(floor=0.0)


def just_under(value: float) -> float:
    """Returns what a placement must be worth less than, to count as better than one of this value."""
    return value - _TOLERANCE * (1 + abs(value)) if value < math.inf else value


def _value_bounds(
    candidates: Candidates, pricing: Pricing, residual: Residual, finders: Sequence[PathFinder], deadline: Deadline
) -> Bounds:
    # By function, server and resource: what the function would leave there.
    spare = residual.array[candidates.rows] - candidates.needs[:, None, :]
    hosting = np.where((spare >= 0).all(axis=2), pricing.hosting(candidates), math.inf)
    if residual.barred:
        hosting += residual.bars()[candidates.servers]
    links: dict[int, Floats] = {}
    for f, connections, _ in candidates.stages:
        for connection in connections:
            link, peer = connection
            values = candidates.link_distances(finders[link].weights, connection, deadline)
            if peer >= 0:
                joinable = candidates.joinable.get(link)
                values = values.copy() if joinable is None else np.where(joinable, values, math.inf)
                too_small_for_both, _ = (spare[f] < candidates.needs[peer]).nonzero()
                values[too_small_for_both, too_small_for_both] = math.inf
            links[link] = values
    return bounds_of(candidates.stages, hosting, links)


class _Solution(NamedTuple):
    """A complete placement. The fields are so ordered that a heap keeps the worst on top, and of equals the latest."""

    negative_value: float
    steps_left: int
    nodes: list[int]
    routes: list[Path | None]


class _Search:
    """The `value` and the `delay` that are passed down always include the least that the rest must add."""

    def __init__(
        self, candidates: Candidates, pricing: Pricing, residual: Residual, most: int, steps: int, deadline: Deadline
    ) -> None:
        self._candidates = candidates
        self._residual = residual
        self._most = most
        self._steps_left = steps
        self._deadline = deadline
        self._chain = chain = candidates.chain_class.chain
        self._graph = pricing.substrate.graph
        self._finders = [pricing.finder(link.bandwidth) for link in chain.links]
        self._values = _value_bounds(candidates, pricing, residual, self._finders, deadline)
        self._delays = candidates.delay_bounds
        self._domains = None if pricing.domains is None else pricing.domains[candidates.servers].tolist()
        self._may_fill_links = residual.narrowest < candidates.bandwidth

        #: By function, its position among the candidates, or -1.
        self._hosts = [-1] * len(chain.functions)
        #: By function and then terminal, so that a link's ends index it.
        self._nodes = [*self._hosts, *candidates.terminals]
        self._routes: list[Path | None] = [None] * len(chain.links)
        #: By row, what the functions and routes that stand take.
        self._taken: dict[int, int] = {}

        self._solutions: list[_Solution] = []
        #: The least value of a branch that was stopped by the chain's own use of a link.
        self._contested = math.inf
        self._rankings: dict[tuple[int, ...], _Ranking] = {}
        #: By a link and its two nodes: a weight, and all the efficient paths with room that are lighter than that.
        self._roomy_paths: dict[tuple[int, int, int], tuple[float, list[Path]]] = {}

    def run(self, below: float, every_path: bool) -> Found:
        """Returns the best placements under `below`, or those that it had when its steps or its time ran out."""
        try:
            self._explore(below, every_path)
            best = -max(self._solutions).negative_value if self._solutions else below
            if self._contested < just_under(best):
                self._explore(best, every_path=True)
            floor = self._below
        except OutOfTime:
            floor = min(self._values.least, self._below)
        ranked = sorted(self._solutions, reverse=True)
        return Found([(-solution.negative_value, self._placement(solution)) for solution in ranked], floor)

    def _explore(self, below: float, every_path: bool) -> None:
        self._every_path = every_path
        self._look_below(below)
        least_delay = self._delays.least if self._delays else 0.0
        if self._values.least < self._cutoff and least_delay <= self._chain.max_delay:
            self._place(0, self._values.least, least_delay)

    def _look_below(self, value: float) -> None:
        self._below, self._cutoff = value, just_under(value)

    def _spend(self, steps: int = 1) -> None:
        self._steps_left -= steps
        # Reading the clock at every step would be a large part of the work.
        should_read_clock = steps > 1 or not self._steps_left % 64
        if self._steps_left < 0 or (should_read_clock and self._deadline.passed):
            raise OutOfTime

    def _place(self, depth: int, value: float, delay: float) -> None:
        """Tries each server for the function of this stage."""
        candidates, hosts, taken, free = self._candidates, self._hosts, self._taken, self._residual.free
        if depth == len(hosts):
            self._keep(value)
            return
        f, _, parent = candidates.stages[depth]
        parents_host = hosts[parent.peer] if parent else 0
        value -= self._values.branches.item(f, parents_host) + self._values.chords[f]
        if self._delays:
            delay -= self._delays.branches.item(f, parents_host) + self._delays.chords[f]
        is_compatible = self._compatible_servers(f)
        domains, amounts = self._domains, candidates.amounts[f]
        entered = {domains[host] for host in hosts if host >= 0} if domains else ()

        for more_value, more_delay, host in self._ranking(depth):
            if value + more_value >= self._cutoff:
                break
            if delay + more_delay > self._chain.max_delay or (is_compatible and not is_compatible[host]):
                continue
            if entered and domains and domains[host] not in entered:
                more_value += SPREAD_FEE
                if value + more_value >= self._cutoff:
                    continue
            self._spend()
            rows = candidates.row_lists[host]
            if host in hosts and any(taken.get(rows[r], 0) + amount > free[rows[r]] for r, amount in amounts):
                continue
            hosts[f], self._nodes[f] = host, candidates.nodes[host]
            for r, amount in amounts:
                taken[rows[r]] = taken.get(rows[r], 0) + amount
            self._route(depth, 0, value + more_value, delay + more_delay)
            for r, amount in amounts:
                taken[rows[r]] -= amount
            hosts[f] = -1

    def _compatible_servers(self, f: int) -> list[bool] | None:
        """Returns where the function's partners that stand let it go, or None if there are none."""
        mask = None
        for other, relation in self._candidates.partners[f]:
            if self._hosts[other] >= 0:
                row = self._candidates.compatible[relation][self._hosts[other]]
                mask = row if mask is None else mask & row
        return None if mask is None else mask.tolist()

    def _ranking(self, depth: int) -> _Ranking:
        f, connections, _ = self._candidates.stages[depth]
        key = (depth, *[self._hosts[peer] for _, peer in connections if peer >= 0])
        if key not in self._rankings:
            self._spend(len(connections))
            values = self._values.subtrees[f]
            delays = self._delays.subtrees[f] if self._delays else np.zeros(len(values))
            for link, peer in connections:
                at = ... if peer < 0 else self._hosts[peer]
                values = values + self._values.links[link][at]
                if self._delays:
                    delays = delays + self._delays.links[link][at]
            (hosts,) = (values < self._cutoff).nonzero()
            entries = zip(values[hosts].tolist(), delays[hosts].tolist(), hosts.tolist(), strict=True)
            self._rankings[key] = sorted(entries)
        return self._rankings[key]

    def _route(self, depth: int, nth: int, value: float, delay: float) -> None:
        """Tries each path for the nth connection of this stage."""
        f, connections, _ = self._candidates.stages[depth]
        if nth == len(connections):
            self._place(depth + 1, value, delay)
            return
        link, peer = connections[nth]
        at = self._hosts[f] if peer < 0 else (self._hosts[peer], self._hosts[f])
        value -= self._values.links[link].item(at)
        time_left: float = self._candidates.route_limits[link]
        if self._delays:
            delay -= self._delays.links[link].item(at)
            time_left = min(time_left, self._chain.max_delay - delay)
        bandwidth = self._chain.links[link].bandwidth if self._may_fill_links else 0
        free, taken = self._residual.free, self._taken

        for path in self._paths(link, value, time_left):
            if value + path.weight >= self._cutoff or path.delay > time_left:
                continue
            rows = path.rows if bandwidth else ()
            if rows and any(taken.get(row, 0) + bandwidth > free[row] for row in rows):
                self._contested = min(self._contested, value + path.weight)
                continue
            for row in rows:
                taken[row] = taken.get(row, 0) + bandwidth
            self._routes[link] = path
            self._route(depth, nth + 1, value + path.weight, delay + path.delay if self._delays else 0.0)
            for row in rows:
                taken[row] -= bandwidth

    def _paths(self, link: int, value: float, time_left: float) -> Iterable[Path]:
        source_end, target_end, bandwidth, _, _ = self._chain.links[link]
        source, target = self._nodes[source_end], self._nodes[target_end]
        finder, limit = self._finders[link], self._candidates.route_limits[link]
        if self._every_path:

            def has_room(row: int) -> bool:
                self._spend()
                return not bandwidth or self._taken.get(row, 0) + bandwidth <= self._residual.free[row]

            return finder.every_path(source, target, self._cutoff - value, time_left, has_room)
        if self._residual.narrowest >= bandwidth:
            return finder.efficient(source, target, limit < UNLIMITED)
        return self._paths_with_room(link, source, target, self._cutoff - value)

    def _paths_with_room(self, link: int, source: int, target: int, below: float) -> list[Path]:
        """Returns the paths that are efficient among those that avoid full links. Some may not be under `below`."""
        known_below, paths = self._roomy_paths.get((link, source, target), (-math.inf, []))
        if below <= known_below:
            return paths
        finder, limit = self._finders[link], self._candidates.route_limits[link]
        is_timed, full = limit < UNLIMITED, self._residual.too_narrow(self._chain.links[link].bandwidth)
        paths = finder.efficient(source, target, is_timed)
        if all(full.isdisjoint(path.rows) for path in paths if path.delay <= limit):
            below = math.inf
        else:
            most = UNLIMITED if is_timed else 1
            paths, effort = finder.search(source, target, below=below, max_delay=limit, full_rows=full, most=most)
            self._spend(1 + effort // SEARCH.labels_per_step)
            below = math.inf if len(paths) == most else below
        self._roomy_paths[link, source, target] = below, paths
        return paths

    def _keep(self, value: float) -> None:
        solution = _Solution(-value, self._steps_left, self._nodes.copy(), self._routes.copy())
        if len(self._solutions) < self._most:
            heappush(self._solutions, solution)
        else:
            heappushpop(self._solutions, solution)
        if len(self._solutions) == self._most:
            self._look_below(min(self._below, -self._solutions[0].negative_value))
        self._spend()

    def _placement(self, solution: _Solution) -> Placement:
        graph, network = self._graph, self._candidates.network
        hosts = [network.nodes[node] for node in solution.nodes[: len(self._hosts)]]
        # A link from a function to itself is never routed.
        paths = [
            route or graph.path(solution.nodes[link.source], ())
            for link, route in zip(self._chain.links, solution.routes, strict=True)
        ]
        return placed_on(self._candidates.chain_class, hosts, [graph.route_of(path) for path in paths])
