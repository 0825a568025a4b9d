"""The paths that one search tries for each of a chain's links."""

import math
from collections.abc import Iterator, Mapping, Sequence

from sfcd.model.units import UNLIMITED
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.effort import Effort
from sfcd.solve.chain.residual import Residual
from sfcd.solve.limits.chain import SEARCH
from sfcd.solve.paths.finder import PathFinder
from sfcd.solve.paths.graph import Path

NO_ROWS = frozenset[int]()


class PathOptions:
    """A link is given by its index in the chain, and its two ends by their nodes."""

    def __init__(
        self, candidates: Candidates, finders: Sequence[PathFinder], residual: Residual, effort: Effort
    ) -> None:
        self._links = candidates.chain_class.chain.links
        self._limits = candidates.route_limits
        self._finders = finders
        self._residual = residual
        self._effort = effort
        #: For each question to `efficient`: a weight, and all the efficient paths with room that are lighter.
        self._roomy_paths: dict[tuple[int, int, int, frozenset[int]], tuple[float, list[Path]]] = {}

    def efficient(self, link: int, source: int, target: int, below: float, closed: frozenset[int]) -> list[Path]:
        """Returns the paths that are efficient among those that keep off full links and the `closed` rows.

        Some may be late, or not under `below`.
        """
        finder, limit = self._finders[link], self._limits[link]
        if self._residual.narrowest >= self._links[link].traffic or not finder.is_free_to_choose:
            if closed:
                return self.off(link, source, target, closed)
            return finder.efficient(source, target, limit < UNLIMITED)
        known_below, paths = self._roomy_paths.get((link, source, target, closed), (-math.inf, []))
        if below <= known_below:
            return paths
        is_timed, full = limit < UNLIMITED, self._residual.too_narrow(self._links[link])
        paths = self.off(link, source, target, closed) if closed else finder.efficient(source, target, is_timed)
        if all(full.isdisjoint(path.rows) for path in paths if path.delay <= limit):
            below = math.inf
        else:
            most = UNLIMITED if is_timed else 1
            shut = full | closed if closed else full
            paths, labels = finder.search(source, target, below=below, max_delay=limit, full_rows=shut, most=most)
            self._effort.spend(1 + labels // SEARCH.labels_per_step)
            below = math.inf if len(paths) == most else below
        self._roomy_paths[link, source, target, closed] = below, paths
        return paths

    def off(self, link: int, source: int, target: int, closed: frozenset[int]) -> list[Path]:
        """Returns the efficient paths that are in time and keep off the `closed` rows, whatever the load."""
        paths, labels = self._finders[link].detours(source, target, closed, self._limits[link])
        self._effort.spend(1 + labels // SEARCH.labels_per_step)
        return paths

    def every(
        self, link: int, source: int, target: int, below: float, time_left: float, taken: Mapping[int, int]
    ) -> Iterator[Path]:
        """Yields every simple path that is under `below`, is in time, and has room beside what is `taken`."""
        finder, free = self._finders[link], self._residual.free

        def has_room(row: int) -> bool:
            self._effort.spend()
            loads = finder.graph.loads_on((row,), self._links[link])
            return all(taken.get(each, 0) + amount <= free[each] for each, amount in loads.items())

        return finder.every_path(source, target, below, time_left, has_room)
