"""The exact search for one chain.

Functions are placed depth first, in the order of their stages, and each link is routed as soon as both of its ends
stand. The bounds give the least that the rest can add, to the value and to the delay. A branch is cut when either
is too much.

Efficient paths are enough unless the chain's own links compete for bandwidth. Where that stopped a branch which
might have won, the search runs again over every simple path.

Links that must be diverse are routed together, by `diverse.py`, once all of their ends stand.
"""

import math
from collections.abc import Iterable, Sequence
from heapq import heappush, heappushpop
from typing import NamedTuple, TypeAlias

import numpy as np

from sfcd.model.placement import Placement, placed_on
from sfcd.solve.backends.deadline import NEVER, Deadline, OutOfTime
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.diverse import ConflictSearch
from sfcd.solve.chain.effort import Effort
from sfcd.solve.chain.path_options import NO_ROWS, PathOptions
from sfcd.solve.chain.pricing import SPREAD_FEE, Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.spreading import Spreading
from sfcd.solve.chain.stages import Leg
from sfcd.solve.chain.value_bounds import value_bounds
from sfcd.solve.limits.chain import SEARCH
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
        self._effort = Effort(steps, deadline)
        self._spend = self._effort.spend
        self._chain = chain = candidates.chain_class.chain
        self._graph = pricing.substrate.graph
        self._risks = pricing.substrate.risks
        finders = [pricing.finder(link) for link in chain.links]
        self._options = PathOptions(candidates, finders, residual, self._effort)
        self._can_choose_paths = candidates.network.igp is None
        self._values = value_bounds(candidates, pricing, residual, finders, deadline)
        self._sharing_fee = pricing.sharing_fee
        self._spreading = None
        if chain.soft_apart and pricing.sharing_fee:
            self._spreading = Spreading(candidates, np.isfinite(self._values.subtrees))
        self._least = self._values.least + (self._spreading.least * self._sharing_fee if self._spreading else 0)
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

    def run(self, below: float, every_path: bool) -> Found:
        """Returns the best placements under `below`, or those that it had when its steps or its time ran out."""
        try:
            self._explore(below, every_path)
            best = -max(self._solutions).negative_value if self._solutions else below
            if self._contested < just_under(best) and self._can_choose_paths:
                self._explore(best, every_path=True)
            floor = self._below
        except OutOfTime:
            floor = min(self._least, self._below)
        ranked = sorted(self._solutions, reverse=True)
        return Found([(-solution.negative_value, self._placement(solution)) for solution in ranked], floor)

    def _explore(self, below: float, every_path: bool) -> None:
        self._every_path = every_path
        self._look_below(below)
        least_delay = self._delays.least if self._delays else 0.0
        if self._least < self._cutoff and least_delay <= self._chain.max_delay:
            self._place(0, self._least, least_delay)

    def _look_below(self, value: float) -> None:
        self._below, self._cutoff = value, just_under(value)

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
        limits = candidates.path_limits
        entered = {domains[host] for host in hosts if host >= 0} if domains else ()

        for more_value, more_delay, host in self._spread_ranking(depth) if self._spreading else self._ranking(depth):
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
            if not limits or limits.allow_host(f, hosts, self._routes):
                self._route(depth, candidates.legs[depth], 0, value + more_value, delay + more_delay, None)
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

    def _spread_ranking(self, depth: int) -> _Ranking:
        """Returns the ranking with the fees for the pairs that would then have to share a domain."""
        assert self._spreading is not None
        fees = self._spreading.added(self._candidates.stages[depth].function, self._hosts) * self._sharing_fee
        self._spend(SEARCH.steps_per_spreading)
        return sorted([(value + fees.item(host), delay, host) for value, delay, host in self._ranking(depth)])

    def _route(
        self, depth: int, legs: Sequence[Leg], nth: int, value: float, delay: float, diverse: ConflictSearch | None
    ) -> None:
        """Tries each path for the nth of this stage's plain legs or, with their search, of its diverse ones."""
        candidates = self._candidates
        if nth == len(legs):
            if diverse or not candidates.diverse_legs[depth]:
                self._place(depth + 1, value, delay)
            else:
                self._route_diversely(depth, value, delay)
            return
        f, k, peer = legs[nth]
        at = self._hosts[f] if peer < 0 else (self._hosts[peer], self._hosts[f])
        value -= self._values.links[k].item(at)
        time_left: float = candidates.route_limits[k]
        if self._delays:
            delay -= self._delays.links[k].item(at)
            time_left = min(time_left, self._chain.max_delay - delay)
        if candidates.path_limits:
            time_left = min(time_left, candidates.path_limits.time_left(k, self._hosts, self._routes))
        link, free, taken = self._chain.links[k], self._residual.free, self._taken
        source, target = self._nodes[link.source], self._nodes[link.target]
        paths: Iterable[Path]
        if self._every_path:
            paths = self._options.every(k, source, target, self._cutoff - value, time_left, taken)
        else:
            closed = diverse.closed[k] if diverse else NO_ROWS
            paths = self._options.efficient(k, source, target, self._cutoff - value, closed)

        for path in paths:
            if value + path.weight >= self._cutoff or path.delay > time_left:
                continue
            if diverse and not diverse.allows(k, path, self._routes, value + path.weight):
                continue
            loads = self._graph.loads(path, link).items() if self._may_fill_links and path.arcs else ()
            if loads and any(taken.get(row, 0) + amount > free[row] for row, amount in loads):
                self._contested = min(self._contested, value + path.weight)
                continue
            for row, amount in loads:
                taken[row] = taken.get(row, 0) + amount
            self._routes[k] = path
            self._route(depth, legs, nth + 1, value + path.weight, delay + path.delay if self._delays else 0.0, diverse)
            self._routes[k] = None
            for row, amount in loads:
                taken[row] -= amount

    def _route_diversely(self, depth: int, value: float, delay: float) -> None:
        legs = self._candidates.diverse_legs[depth]
        # Where every path is tried anyway, or there is only one, a conflict has no more to show.
        may_branch = self._can_choose_paths and not self._every_path
        diverse = ConflictSearch(self._chain, [leg.link for leg in legs], self._risks, self._options, may_branch)
        self._route(depth, legs, 0, value, delay, diverse)
        while diverse.next_round(self._cutoff):
            self._route(depth, legs, 0, value, delay, diverse)

    def _keep(self, value: float) -> None:
        solution = _Solution(-value, self._effort.steps_left, self._nodes.copy(), self._routes.copy())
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
