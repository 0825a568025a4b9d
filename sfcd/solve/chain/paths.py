"""Paths that are efficient in weight and delay: no other is both lighter and faster."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from heapq import heappop, heappush
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sfcd.model.network import Network
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline

Floats: TypeAlias = NDArray[np.float64]
#: The end of a path: (weight, delay, serial number, node, the link that led here, the label before).
_Label: TypeAlias = tuple[float, int, int, int, int, Any]

_BLOCKS_KEPT = 256


def padded(rows: Sequence[Sequence[int]], filler: int, least: int = 1) -> NDArray[np.intp]:
    """Rows of any lengths as an array, at least so wide."""
    width = max(least, max(map(len, rows), default=0))
    return np.array([[*row, *[filler] * (width - len(row))] for row in rows], np.intp).reshape(-1, width)


class Path(NamedTuple):
    weight: float
    delay: int
    nodes: tuple[int, ...]
    links: tuple[int, ...]


class Reach:
    """The efficient paths from one node to all others within an atlas's horizon, found no further than is asked."""

    def __init__(self, atlas: "Atlas", source: int) -> None:
        self._server_nodes, self._timed = atlas.server_nodes, atlas.horizon < UNLIMITED
        self._paths: dict[int, list[Path]] = {}
        self._labels: dict[int, list[_Label]] = {}
        self._settling = _settle(atlas.network, atlas.weights, atlas.delays, atlas.horizon, source, self._labels)

    @cached_property
    def labels(self) -> dict[int, list[_Label]]:
        """For each node, lightest first and so slowest first."""
        deque(self._settling, maxlen=0)
        return self._labels

    @cached_property
    def effort(self) -> int:
        return max(label[2] for labels in self.labels.values() for label in labels)

    def to(self, target: int) -> list[Path]:
        """Lightest first."""
        if target not in self._paths:
            # With no horizon a node has one label, so the search can pause at the target.
            is_known = not self._timed and (target in self._labels or target in self._settling)
            labels = self._labels if is_known else self.labels
            self._paths[target] = [_unwind(label) for label in labels.get(target, ())]
        return self._paths[target]

    @cached_property
    def least_weights(self) -> Floats:
        """By server."""
        labels = self.labels
        return np.array([labels[node][0][0] if node in labels else math.inf for node in self._server_nodes])

    @cached_property
    def least_delays(self) -> Floats:
        """By server. True only under a horizon; with none, it is the delay of the lightest path."""
        labels = self.labels
        return np.array([labels[node][-1][1] if node in labels else math.inf for node in self._server_nodes], float)

    @cached_property
    def links(self) -> frozenset[int]:
        return frozenset(label[4] for labels in self.labels.values() for label in labels)


def _settle(
    network: Network,
    weights: Sequence[float],
    delays: Sequence[int],
    horizon: int,
    source: int,
    labels: dict[int, list[_Label]],
) -> Iterator[int]:
    """Fills `labels`, lightest first, and yields the node of each."""
    neighbours, timed, serial = network.neighbours, horizon < UNLIMITED, 0
    # A new label must be faster than the node's last. Where delay has no limit, one label is enough.
    to_beat = [horizon + 1] * len(neighbours)
    heap: list[_Label] = [(0.0, 0, 0, source, -1, None)]
    while heap:
        label = heappop(heap)
        weight, delay, _, node, _, _ = label
        if delay >= to_beat[node]:
            continue
        to_beat[node] = delay if timed else 0
        labels.setdefault(node, []).append(label)
        for neighbour, link in neighbours[node]:
            later = delay + delays[link]
            if later < to_beat[neighbour] and weights[link] < math.inf:
                serial += 1
                heappush(heap, (weight + weights[link], later, serial, neighbour, link, label))
        yield node


def _unwind(end: _Label) -> Path:
    nodes, links, label = [end[3]], [], end
    while label[5] is not None:
        links.append(label[4])
        label = label[5]
        nodes.append(label[3])
    return Path(end[0], end[1], tuple(reversed(nodes)), tuple(reversed(links)))


class Atlas:
    """Efficient paths under one set of link weights, no slower than `horizon`, found as they are asked for."""

    def __init__(self, network: Network, weights: Sequence[float], horizon: int, base: "Atlas | None" = None) -> None:
        self.network = network
        self.weights = weights
        self.horizon = horizon
        self.delays: list[int] = base.delays if base else [link.delay for link in network.links]
        self.server_nodes: list[int] = (
            base.server_nodes if base else [network.node_index[server.id] for server in network.servers]
        )
        self._base = base
        self._dearer: frozenset[int] = frozenset()
        self._reaches: dict[int, Reach] = {}
        self._tables: dict[str, tuple[Floats, NDArray[np.bool_]]] = {}
        self._blocks: dict[tuple[str, bytes], Floats] = {}
        self.avoiding: Callable[[frozenset[int]], Atlas] = lru_cache(maxsize=16)(self._avoiding)

    def surcharged(self, surcharges: Mapping[int, float]) -> "Atlas":
        """This atlas with some links made heavier. It shares every reach that uses none of them."""
        if not surcharges:
            return self
        weights = list(self.weights)
        for link, surcharge in surcharges.items():
            weights[link] += surcharge
        atlas = Atlas(self.network, weights, self.horizon, self)
        atlas._dearer = frozenset(surcharges)
        return atlas

    def _avoiding(self, links: frozenset[int]) -> "Atlas":
        return self.surcharged(dict.fromkeys(links, math.inf))

    def reach(self, source: int) -> Reach:
        reach = self._reaches.get(source)
        if reach is None:
            reach = self._base.reach(source) if self._base else None
            if reach is None or not self._dearer.isdisjoint(reach.links):
                reach = Reach(self, source)
            self._reaches[source] = reach
        return reach

    def block(self, figure: str, servers: NDArray[np.intp], deadline: Deadline) -> Floats:
        """`least_weights` or `least_delays` between each pair of these servers."""
        key = figure, servers.tobytes()
        if key not in self._blocks:
            if len(self._blocks) >= _BLOCKS_KEPT:
                self._blocks.clear()
            self._blocks[key] = self.rows(figure, servers, deadline)[:, servers]
        return self._blocks[key]

    def rows(self, figure: str, servers: NDArray[np.intp], deadline: Deadline) -> Floats:
        """`least_weights` or `least_delays` from each of these servers to every server."""
        if figure not in self._tables:
            size = len(self.server_nodes)
            self._tables[figure] = np.empty((size, size)), np.zeros(size, bool)
        table, is_filled = self._tables[figure]
        for server in servers[~is_filled[servers]].tolist():
            deadline.check()
            table[server], is_filled[server] = getattr(self.reach(self.server_nodes[server]), figure), True
        return table[servers]

    def every_path(
        self, source: int, target: int, weight: float, delay: int, usable: Callable[[int], bool]
    ) -> Iterator[Path]:
        """All simple paths under `weight` and within `delay` over usable links, efficient or not."""
        onward = self.reach(target).labels
        timed = self.horizon < UNLIMITED
        stack = [Path(0.0, 0, (source,), ())]
        while stack:
            path = stack.pop()
            if path.nodes[-1] == target:
                yield path
                continue
            steps = []
            for node, link in self.network.neighbours[path.nodes[-1]]:
                if node not in onward or node in path.nodes:
                    continue
                heavier, later = path.weight + self.weights[link], path.delay + self.delays[link]
                lightest, soonest = heavier + onward[node][0][0], later + (onward[node][-1][1] if timed else 0)
                if lightest < weight and soonest <= delay and usable(link):
                    steps.append((lightest, Path(heavier, later, (*path.nodes, node), (*path.links, link))))
            stack.extend(step for _, step in sorted(steps, reverse=True))
