"""Paths between two nodes. A path is efficient where no other is both lighter and faster."""

import math
from collections.abc import Callable, Container, Iterator, Sequence
from heapq import heappop, heappush
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.units import UNLIMITED
from sfcd.solve.cache import Cache
from sfcd.solve.limits.chain import MEMORY
from sfcd.solve.paths.distances import Distances, as_sequence
from sfcd.solve.paths.graph import Path

#: A path in the making: (the least weight and the least delay that it could end with, a serial number, its weight,
#: its delay, its last node, its last arc, the label before). They are plain tuples, since searches make millions.
_Label: TypeAlias = tuple[float, float, int, float, int, int, int, Any]

#: A path takes about this much memory, and so much more for each hop.
_PATH_BYTES = 320
_HOP_BYTES = 24
_CLOSED_ROW_BYTES = 64


class Detours(NamedTuple):
    """What one search for paths found, the lightest first."""

    paths: list[Path]
    #: How many labels it took to find them.
    effort: int


def _bytes_of(paths: Sequence[Path]) -> int:
    return sum(_PATH_BYTES + _HOP_BYTES * len(path.arcs) for path in paths)


class PathFinder:
    """Finds paths under one set of weights. Its two tables of distances guide the searches, and bound them."""

    #: Whether there may be another path between two nodes, where the first is full or too slow.
    is_free_to_choose = True

    def __init__(self, weights: Distances, delays: Distances) -> None:
        self.graph = weights.graph
        self.weights = weights
        self.delays = delays
        self._paths: Cache[tuple[int, int, bool], list[Path]] = Cache(MEMORY.path_bytes)
        self._detours: Cache[tuple[int, int, frozenset[int], int], Detours] = Cache(MEMORY.path_bytes)
        #: The finder that this one is a surcharged copy of, and the arcs that are heavier here.
        self._base: PathFinder | None = None
        self._heavier: frozenset[int] = frozenset()

    @property
    def nbytes(self) -> int:
        """The memory that it takes, apart from the delays, which finders share."""
        return self.weights.nbytes + self._paths.nbytes + self._detours.nbytes

    def surcharged(self, forward: Floats, backward: Floats | None = None) -> "PathFinder":
        """Returns a finder on which paths also pay these, by arc, for their forward and for their return traffic."""
        surcharges = forward if backward is None else forward + backward[self.graph.opposites]
        if not surcharges.any():
            return self
        finder = PathFinder(Distances(self.graph, self.weights.weights + surcharges), self.delays)
        finder._base = self
        finder._heavier = frozenset(np.flatnonzero(surcharges).tolist())
        return finder

    def efficient(self, source: int, target: int, is_timed: bool = True) -> list[Path]:
        """Returns the efficient paths, the lightest first. Where delay does not matter, that one is enough."""
        key = source, target, is_timed
        paths = self._paths.get(key)
        if paths is None:
            paths = self._find_efficient(source, target, is_timed)
            self._paths.put(key, paths, _bytes_of(paths))
        return paths

    def _find_efficient(self, source: int, target: int, is_timed: bool) -> list[Path]:
        if self._base:
            # The base's paths are still the efficient ones, unless one of them crosses a surcharged arc.
            paths = self._base.efficient(source, target, is_timed)
            if all(self._heavier.isdisjoint(path.arcs) for path in paths):
                return paths
        return self.search(source, target, most=UNLIMITED if is_timed else 1).paths

    def detours(self, source: int, target: int, closed: frozenset[int], max_delay: int) -> Detours:
        """Returns the efficient paths that are in time and keep off the `closed` rows, and remembers them."""
        key = source, target, closed, max_delay
        detours = self._detours.get(key)
        if detours is None:
            most = UNLIMITED if max_delay < UNLIMITED else 1
            detours = self.search(source, target, max_delay=max_delay, full_rows=closed, most=most)
            self._detours.put(key, detours, _bytes_of(detours.paths) + _CLOSED_ROW_BYTES * len(closed))
        return detours

    def lightest(self, source: int, target: int) -> Path | None:
        """Returns the lightest path, or None if no working path joins the nodes."""
        paths = self.efficient(source, target, is_timed=False)
        return paths[0] if paths else None

    def search(
        self,
        source: int,
        target: int,
        *,
        below: float = math.inf,
        max_delay: float = UNLIMITED,
        full_rows: Container[int] = (),
        most: int = UNLIMITED,
        weights: Floats | None = None,
    ) -> Detours:
        """Returns up to `most` efficient paths, lighter than `below` and within `max_delay`, off the `full_rows`.

        It is A* on weight, and keeps several labels for a node where they differ in delay. Other `weights` may be
        given, if no arc is lighter under them.
        """
        outgoing = self.graph.outgoing
        arc_weights = as_sequence(self.weights.weights if weights is None else weights)
        weight_left = as_sequence(self.weights.to_node(target))
        delay_left = as_sequence(self.delays.to_node(target))
        is_timed = most > 1 or max_delay < UNLIMITED
        # By node, the delay that a new label must be under. Labels come lightest first, so others are not efficient.
        to_beat: dict[int, int] = {}
        paths: list[Path] = []
        serial = 0
        heap: list[_Label] = [(weight_left[source], delay_left[source], serial, 0.0, 0, source, -1, None)]
        while heap:
            label = heappop(heap)
            _, least_delay, _, weight, delay, node, _, _ = label
            if least_delay > max_delay or delay >= to_beat.get(node, UNLIMITED):
                continue
            if node == target:
                paths.append(self._unwound(label))
                max_delay = delay - 1
                if len(paths) == most or max_delay < delay_left[source]:
                    break
                continue
            to_beat[node] = delay if is_timed else 0
            for head, arc, arc_delay, row in outgoing[node]:
                heavier = weight + arc_weights[arc]
                lightest = heavier + weight_left[head]
                if lightest < below and row not in full_rows:
                    later = delay + arc_delay
                    soonest = later + delay_left[head]
                    if soonest <= max_delay and later < to_beat.get(head, UNLIMITED):
                        serial += 1
                        heappush(heap, (lightest, soonest, serial, heavier, later, head, arc, label))
                        if head == target and most == 1:
                            # Nothing heavier than a path that is in hand can be the first to arrive.
                            below = math.nextafter(lightest, math.inf)
        return Detours(paths, serial)

    def _unwound(self, end: _Label) -> Path:
        """Returns the path that ends in this label, by following the labels back to the source."""
        _, _, _, weight, _, node, arc, before = end
        arcs = []
        while before is not None:
            arcs.append(arc)
            _, _, _, _, _, node, arc, before = before
        return self.graph.path(node, arcs[::-1], weight)

    def every_path(
        self, source: int, target: int, below: float, max_delay: float, has_room: Callable[[int], bool]
    ) -> Iterator[Path]:
        """Yields every simple path that is lighter than `below` and in time, over rows that have room."""
        arc_weights: Sequence[float] = as_sequence(self.weights.weights)
        weight_left = as_sequence(self.weights.to_node(target))
        delay_left = as_sequence(self.delays.to_node(target))
        stack = [Path(0.0, 0, (source,), (), ())]
        while stack:
            weight, delay, nodes, arcs, rows, _ = path = stack.pop()
            if nodes[-1] == target:
                yield path
                continue
            onward = []
            for head, arc, arc_delay, row in self.graph.outgoing[nodes[-1]]:
                heavier, later = weight + arc_weights[arc], delay + arc_delay
                lightest = heavier + weight_left[head]
                if lightest < below and later + delay_left[head] <= max_delay and head not in nodes and has_room(row):
                    onward.append((lightest, Path(heavier, later, (*nodes, head), (*arcs, arc), (*rows, row))))
            stack.extend(longer for _, longer in sorted(onward, reverse=True))
