"""The few routes between two nodes that annealing chooses from."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sfcd.model.chain import ChainLink
from sfcd.model.placement import Placement, Usage
from sfcd.model.units import UNLIMITED
from sfcd.solve.limits.demand import ANNEALING
from sfcd.solve.paths.graph import Path
from sfcd.solve.problem import PlacementProblem


class Route(NamedTuple):
    """A path for one of a chain's links, with just what decides its price."""

    delay: int
    #: Each (row, amount) that it takes, of those rows that could ever run short.
    scarce: Usage
    nodes: tuple[int, ...]


class RouteTable:
    """Finding routes takes far longer than a move does, so one table serves every run on a problem."""

    def __init__(self, problem: PlacementProblem) -> None:
        self._substrate, self._free = problem.substrate, problem.free
        self._all_traffic = 0
        for chain_class, count in problem.wanted.items():
            self._all_traffic += count * sum(link.traffic for link in chain_class.chain.links)
        self._paths: dict[tuple[int, int, int], list[Path]] = {}
        self._routes: dict[tuple[int, int, int, int, int], list[Route]] = {}
        #: By their two ends, paths that some known placement takes.
        self._known: dict[tuple[int, int], dict[Path, None]] = defaultdict(dict)

    def of(self, placement: Placement) -> list[Route]:
        """Returns the placement's routes, and remembers their paths as worth trying."""
        routes = []
        for k, link in enumerate(placement.chain_class.chain.links):
            path = self._substrate.graph.path_through(placement.paths[k])._replace(split=placement.split_of(k))
            self._known[path.nodes[0], path.nodes[-1]][path] = None
            routes.append(self._route(path, link))
        return routes

    def between(self, source: int, target: int, max_delay: int, link: ChainLink) -> list[Route]:
        """Returns a few routes that are in time, those over the fewest scarce rows first. It may be none."""
        key = source, target, max_delay, link.bandwidth, link.return_bandwidth
        routes = self._routes.get(key)
        if routes is None:
            if (source, target, max_delay) not in self._paths:
                self._paths[source, target, max_delay] = self._short_paths(source, target, max_delay)
            known = {self._route(path, link) for path in self._known[source, target] if path.delay <= max_delay}
            found = [self._route(path, link) for path in self._paths[source, target, max_delay]]
            routes = self._routes[key] = _undominated(known.union(found), known)
        return routes

    def _route(self, path: Path, link: ChainLink) -> Route:
        loads = self._substrate.graph.loads(path, link).items()
        return Route(path.delay, tuple([(row, amount) for row, amount in loads if self._is_scarce(row)]), path.nodes)

    def _is_scarce(self, row: int) -> bool:
        return self._free[row] < self._all_traffic

    def _short_paths(self, source: int, target: int, max_delay: int) -> list[Path]:
        """Returns the efficient paths that are in time, and some detours."""
        substrate = self._substrate
        if substrate.delays.from_node(source)[target] > max_delay:
            return []
        efficient = substrate.cheapest.efficient(source, target, is_timed=max_delay < UNLIMITED)
        efficient = [path for path in efficient if path.delay <= max_delay]
        if not efficient or not any(self._is_scarce(row) for path in efficient for row in path.rows):
            return efficient
        steps = itertools.count()

        def may_go_on(_row: int) -> bool:
            return next(steps) < ANNEALING.detour_steps

        heaviest = efficient[0].weight + ANNEALING.longest_detour * substrate.mean_hop_cost
        detours = substrate.cheapest.every_path(source, target, heaviest, max_delay, may_go_on)
        return [*efficient, *itertools.islice(detours, ANNEALING.detours_found)]


def _undominated(routes: Iterable[Route], known: set[Route]) -> list[Route]:
    """Returns a few of the routes, and all `known` ones, but none that another matches in delay and in rows."""
    kept: list[Route] = []
    for route in sorted(routes, key=lambda route: (len(route.scarce), route)):
        if len(kept) < ANNEALING.routes_kept or route in known:
            rows = set(route.scarce)
            if not any(other.delay <= route.delay and rows.issuperset(other.scarce) for other in kept):
                kept.append(route)
    return kept
