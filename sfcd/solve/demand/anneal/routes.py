"""The few routes between two nodes that annealing chooses from."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sfcd.model.units import UNLIMITED
from sfcd.solve.limits.demand import ANNEALING
from sfcd.solve.paths.graph import Path
from sfcd.solve.problem import PlacementProblem


class Route(NamedTuple):
    """A path, with just what decides its price."""

    delay: int
    #: Of the rows that it takes, those that could ever run short.
    scarce_rows: tuple[int, ...]
    nodes: tuple[int, ...]


class RouteTable:
    """Finding routes takes far longer than a move does, so one table serves every run on a problem."""

    def __init__(self, problem: PlacementProblem) -> None:
        self._substrate, self._free = problem.substrate, problem.free
        self._all_traffic = 0
        for chain_class, count in problem.wanted.items():
            self._all_traffic += count * sum(link.bandwidth for link in chain_class.chain.links)
        self._routes: dict[tuple[int, int, int], list[Route]] = {}
        #: By their two ends, routes that some known placement takes.
        self._known: dict[tuple[int, int], set[Route]] = defaultdict(set)

    def through(self, node_ids: Sequence[str]) -> Route:
        """Returns the route that passes these nodes, and remembers it as one worth trying."""
        route = self._route(self._substrate.graph.path_through(node_ids))
        self._known[route.nodes[0], route.nodes[-1]].add(route)
        return route

    def between(self, source: int, target: int, max_delay: int) -> list[Route]:
        """Returns a few routes that are in time, those over the fewest scarce rows first. It may be none."""
        key = source, target, max_delay
        routes = self._routes.get(key)
        if routes is None:
            known = {route for route in self._known.get((source, target), ()) if route.delay <= max_delay}
            found = map(self._route, self._short_paths(source, target, max_delay))
            routes = self._routes[key] = _undominated(known.union(found), known)
        return routes

    def _route(self, path: Path) -> Route:
        return Route(path.delay, tuple([row for row in path.rows if self._free[row] < self._all_traffic]), path.nodes)

    def _short_paths(self, source: int, target: int, max_delay: int) -> list[Path]:
        """Returns the efficient paths that are in time, and some detours."""
        substrate = self._substrate
        if substrate.delays.from_node(source)[target] > max_delay:
            return []
        efficient = substrate.cheapest.efficient(source, target, is_timed=max_delay < UNLIMITED)
        efficient = [path for path in efficient if path.delay <= max_delay]
        if not efficient or not any(self._route(path).scarce_rows for path in efficient):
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
    for route in sorted(routes, key=lambda route: (len(route.scarce_rows), route)):
        if len(kept) < ANNEALING.routes_kept or route in known:
            rows = set(route.scarce_rows)
            if not any(other.delay <= route.delay and rows.issuperset(other.scarce_rows) for other in kept):
                kept.append(route)
    return kept
