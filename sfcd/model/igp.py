"""Routing by the network itself, as OSPF and IS-IS do it.

Traffic takes the working paths of least metric. Where several are equal, each node splits it evenly among its next
hops. What is `avoided` is as if its metric were raised to the most, which is how an operator drains a link or a router.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from heapq import heappop, heappush
from itertools import pairwise
from typing import TypeAlias

from sfcd.model.elements import Element, Link, link_key
from sfcd.model.route import Route, Shares, Split

#: By node, each neighbour and the link to it.
Neighbours: TypeAlias = Mapping[str, Sequence[tuple[str, Link]]]
#: By node, its next hops towards one target. The nodes come in order, the furthest from the target first.
_NextHops: TypeAlias = dict[str, list[tuple[str, Link]]]

#: The metric of what is avoided. It is above that of any real path, and sums of it are still exact as floats.
MAX_METRIC = 2**44
#: All that is remembered is forgotten once it comes to this many nodes and hops, which take about 100 MB.
_MOST_REMEMBERED = 1_000_000


class Igp:
    """The routes of one network, for one set of failed and avoided elements. Each is found when it is first needed."""

    def __init__(self, neighbours: Neighbours, failed: frozenset[Element], avoided: frozenset[Element]) -> None:
        self._neighbours = neighbours
        self.failed = failed
        self.avoided = avoided
        self._searches: dict[str, tuple[dict[str, int], Iterator[tuple[str, int]]]] = {}
        self._routes: dict[tuple[str, str], Route | None] = {}
        self._remembered = 0

    def metric(self, link: Link) -> int:
        """Returns the link's metric. An avoided node raises that of its links, and a path through it takes two."""
        avoided = self.avoided
        if not avoided:
            return link.metric
        halves = (link.a in avoided) + (link.b in avoided) + 2 * (link_key(link.a, link.b) in avoided)
        return link.metric + halves * MAX_METRIC // 2

    def route(self, source: str, target: str) -> Route | None:
        """Returns the route from one node to another, or None if nothing that works joins them."""
        ends = source, target
        if ends not in self._routes:
            if self._remembered > _MOST_REMEMBERED:
                self._forget()
            self._routes[ends] = self._find(source, target)
        return self._routes[ends]

    def nearest_first(self, targets: Iterable[str]) -> Iterator[tuple[str, int]]:
        """Yields each node with its least metric to any of the targets. It goes only as far as it is asked."""
        return _dijkstra(Igp(self._neighbours, self.failed, self.avoided), targets)

    def working_links(self, node: str) -> Sequence[tuple[str, Link]]:
        """Returns each working neighbour that a working link leads to, with that link."""
        failed = self.failed
        if not failed:
            return self._neighbours[node]
        return [
            (peer, link) for peer, link in self._neighbours[node] if failed.isdisjoint((peer, link_key(node, peer)))
        ]

    def _forget(self) -> None:
        self._searches.clear()
        self._routes.clear()
        self._remembered = 0

    def _find(self, source: str, target: str) -> Route | None:
        if any(node in self.failed or node not in self._neighbours for node in (source, target)):
            return None
        next_hops = self._next_hops(source, target)
        if next_hops is None:
            return None
        path, links = _slowest_path(next_hops, source, target)
        self._remembered += 3 * len(next_hops) + 3
        if all(len(hops) == 1 for hops in next_hops.values()):
            return Route(path, links)
        return Route(path, links, Split(_shares(next_hops, source), _shares(_reversed(next_hops, target), target)))

    def _next_hops(self, source: str, target: str) -> _NextHops | None:
        """Returns the next hops of each node that traffic from the source comes to, or None if it cannot arrive."""
        metrics = self._metrics_to(target, as_far_as=source)
        if source not in metrics:
            return None
        found: _NextHops = {}
        waiting = [source]
        while waiting:
            node = waiting.pop()
            if node != target and node not in found:
                found[node] = [
                    (peer, link)
                    for peer, link in self.working_links(node)
                    if metrics.get(peer, math.inf) + self.metric(link) == metrics[node]
                ]
                waiting += [peer for peer, _ in found[node]]
        return {node: found[node] for node in sorted(found, key=metrics.__getitem__, reverse=True)}

    def _metrics_to(self, target: str, as_far_as: str) -> Mapping[str, int]:
        """Returns the least metric to the target from that node, and from all that are nearer."""
        if target not in self._searches:
            self._searches[target] = {}, self.nearest_first([target])
        metrics, search = self._searches[target]
        while as_far_as not in metrics and (settled := next(search, None)):
            node, metrics[node] = settled
            self._remembered += 1
        return metrics


def _dijkstra(igp: Igp, targets: Iterable[str]) -> Iterator[tuple[str, int]]:
    """A search that waits keeps its `igp` alive, so it gets a copy. The one that keeps the search is in no cycle."""
    best = dict.fromkeys(targets, 0)
    heap = [(0, target) for target in sorted(best)]
    while heap:
        metric, node = heappop(heap)
        if metric > best[node]:
            continue
        yield node, metric
        for peer, link in igp.working_links(node):
            further = metric + igp.metric(link)
            if further < best.get(peer, math.inf):
                best[peer] = further
                heappush(heap, (further, peer))


def _slowest_path(next_hops: _NextHops, source: str, target: str) -> tuple[tuple[str, ...], list[Link]]:
    """Returns the nodes and links of the slowest path. Of those that are as slow, it is the cheapest."""
    # By node: minus the delay from there on, the cost from there on, and the next node.
    onward = {target: (0, 0, target)}
    for node, hops in reversed(next_hops.items()):
        onward[node] = min((onward[peer][0] - link.delay, onward[peer][1] + link.cost, peer) for peer, link in hops)
    path = [source]
    while path[-1] != target:
        path.append(onward[path[-1]][2])
    return tuple(path), [dict(next_hops[tail])[head] for tail, head in pairwise(path)]


def _reversed(next_hops: _NextHops, target: str) -> _NextHops:
    """Returns the next hops of the traffic that comes back. Metrics are the same both ways, so its links are too."""
    back: _NextHops = {node: [] for node in (target, *reversed(next_hops))}
    for node, hops in next_hops.items():
        for peer, link in hops:
            back[peer].append((node, link))
    return back


def _shares(next_hops: _NextHops, source: str) -> Shares:
    """Returns the fraction of the traffic on each hop. It sums exactly, so equal routes always compare as equal."""
    arriving = {source: Fraction(1)}
    shares = []
    for node, hops in next_hops.items():
        for peer, _ in hops:
            share = arriving[node] / len(hops)
            arriving[peer] = arriving.get(peer, 0) + share
            shares.append((node, peer, float(share)))
    return tuple(sorted(shares))
