"""How a network routes by itself, for the tests' oracles. It uses none of sfcd's code, and lists every path."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import networkx as nx


class Routed(NamedTuple):
    #: Every path of least metric.
    paths: list[tuple[str, ...]]
    #: By (tail, head), the fraction of the traffic that goes that way.
    shares: dict[tuple[str, str], Fraction]


class Igp:
    def __init__(self, nodes, metrics, down=frozenset(), drained=frozenset()):
        """`metrics` holds an exact number by each link's sorted ends, which is how `down` and `drained` name a link."""
        self._graph = nx.Graph()
        self._graph.add_nodes_from(node for node in nodes if node not in down)
        # One drained element outweighs any path, so a route crosses as few as it can. Two links touch a node.
        heavy = 1 + sum(metrics.values())
        for (a, b), metric in metrics.items():
            if not {a, b, (a, b)} & set(down):
                touches = 2 * ((a, b) in drained) + (a in drained) + (b in drained)
                self._graph.add_edge(a, b, weight=metric + touches * heavy)
        self._known = {}

    def between(self, source, target):
        """Returns None where nothing connects the two."""
        if (source, target) not in self._known:
            paths = self._paths(source, target)
            self._known[source, target] = Routed(paths, _split(paths)) if paths else None
        return self._known[source, target]

    def _paths(self, source, target):
        graph = self._graph
        if source not in graph or target not in graph or not nx.has_path(graph, source, target):
            return []
        return [tuple(path) for path in nx.all_shortest_paths(graph, source, target, weight="weight")]


def _split(paths):
    """Each node divides what reaches it evenly, so a path carries the product of its nodes' fractions."""
    next_hops = defaultdict(set)
    for path in paths:
        for tail, head in pairwise(path):
            next_hops[tail].add(head)
    shares = Counter()
    for path in paths:
        carried = Fraction(1, math.prod(len(next_hops[node]) for node in path[:-1]))
        shares.update(dict.fromkeys(pairwise(path), carried))
    return dict(shares)
