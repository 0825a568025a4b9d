"""The path layer, held to NetworkX's list of every simple path."""

import math
import random
from itertools import pairwise

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd.model.elements import Link, Node
from sfcd.model.network import Network
from sfcd.solve.cache import Cache
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.paths import distances
from tests.support.examples import examples

seeds = st.integers(0, 10**6)


def random_finder(seed):
    """Its weights differ by direction, and something is down."""
    rng = random.Random(seed)
    nodes = [Node(f"n{i}", "core") for i in range(7)]
    pairs = rng.sample([(a.id, b.id) for i, a in enumerate(nodes) for b in nodes[:i]], 12)
    links = [Link(a, b, 1, delay=rng.randint(0, 9), cost=rng.randint(0, 4)) for a, b in pairs]
    down = rng.choice([rng.choice(nodes[2:]).id, tuple(sorted(rng.choice(pairs)))])
    substrate = Substrate(Network(nodes, links)).with_down([down])
    surcharges = np.array([rng.choice([0, 0, 3]) for _ in substrate.graph.arcs], float)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(nodes)))
    for arc, surcharge in zip(substrate.network.arcs, surcharges, strict=True):
        if substrate.network.connects(arc.link.a, arc.link.b):
            graph.add_edge(arc.tail, arc.head, weight=arc.link.cost + surcharge, delay=arc.link.delay, row=arc.row)
    return substrate.cheapest.surcharged(surcharges), graph


def figures(graph, nodes):
    return tuple(sum(graph.edges[hop][figure] for hop in pairwise(nodes)) for figure in ("weight", "delay"))


def efficient(all_figures):
    def is_beaten(weight, delay):
        return any(w <= weight and d <= delay and (w, d) != (weight, delay) for w, d in all_figures)

    return sorted({each for each in all_figures if not is_beaten(*each)})


@settings(max_examples=examples(150))
@given(seeds)
def test_efficient_paths_are_those_that_no_other_beats(seed):
    finder, graph = random_finder(seed)
    every = {tuple(nodes): figures(graph, nodes) for nodes in nx.all_simple_paths(graph, 0, 1)}
    found = finder.efficient(0, 1)
    assert [(path.weight, path.delay) for path in found] == efficient(every.values())
    assert all(every[path.nodes] == (path.weight, path.delay) for path in found)

    full = {seed % 12}
    open_and_in_time = [
        (weight, delay)
        for nodes, (weight, delay) in every.items()
        if delay <= 12 and all(graph.edges[hop]["row"] not in full for hop in pairwise(nodes))
    ]
    detours = finder.search(0, 1, max_delay=12, full_rows=full).paths
    assert [(path.weight, path.delay) for path in detours] == efficient(open_and_in_time)

    listed = {path.nodes for path in finder.every_path(0, 1, 9, 15, lambda _: True)}
    assert listed == {nodes for nodes, (weight, delay) in every.items() if weight < 9 and delay <= 15}


@settings(max_examples=examples(50))
@given(seeds)
def test_numpy_and_scipy_find_the_same_distances_in_either_direction(seed):
    finder, graph = random_finder(seed)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    expected = [[lengths[source].get(target, math.inf) for target in graph] for source in graph]
    for method in (distances._in_numpy, distances._in_scipy):
        assert method(finder.graph, finder.weights.weights, list(graph)).tolist() == expected
    assert finder.weights.to_node(1).tolist() == [row[1] for row in expected]


def test_a_cache_keeps_to_its_bytes_and_forgets_the_oldest():
    cache = Cache(10_000)
    for key in "abcab":
        cache.put(key, key.upper(), 3000)
    cache.put("d", "D", 3000)
    assert [cache.get(key) for key in "abcd"] == ["A", "B", None, "D"]
    assert cache.nbytes <= 10_000
    cache.put("huge", "H", 10**6)
    assert [cache.get(key) for key in ("a", "b", "d", "huge")] == [None, None, None, "H"]
