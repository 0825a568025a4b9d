"""Where each node goes on the map: by its coordinates, or else by stress majorisation over hop distances."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sfcd.model.network import Network

Points: TypeAlias = NDArray[np.float64]
_Edges: TypeAlias = tuple[tuple[int, int], ...]

_PAGE_SHAPE = 1.5
_PIVOTS = 100
#: Stress majorisation needs all pairs. Over this many nodes, its starting point has to do.
_MOST_RELAXED = 2500
_PAIR_BUDGET = 250_000_000


def positions(network: Network) -> Points:
    """By node, within the unit square, with y down."""
    edges = tuple((network.node_index[link.a], network.node_index[link.b]) for link in network.links)
    return _positions(tuple(node.pos for node in network.nodes), edges)


@lru_cache(maxsize=2)
def _positions(given: tuple[tuple[float, float] | None, ...], edges: _Edges) -> Points:
    known = [pos for pos in given if pos]
    is_mapped = len(set(known)) > 1 and 2 * len(known) >= len(given)
    points = _projected(given, edges) if is_mapped else _widened(_by_hops(len(given), edges))
    return _fitted(_apart(_fitted(points)))


def _widened(points: Points) -> Points:
    """A layout that is no map can take the page's shape."""
    across, down = np.ptp(points, axis=0)
    return points * (max(1, _PAGE_SHAPE * down / (across or 1)), 1)


def _fitted(points: Points) -> Points:
    points = points - points.min(axis=0)
    return np.asarray(points / (points.max() or 1))


def _projected(given: tuple[tuple[float, float] | None, ...], edges: _Edges) -> Points:
    is_known = np.array([pos is not None for pos in given])
    points = np.array([pos or (0, 0) for pos in given], float)
    if (np.abs(points) <= (180, 90)).all():
        points[:, 0] *= max(math.cos(math.radians(points[is_known, 1].mean())), 0.2)
    points[:, 1] *= -1
    points[~is_known] = points[is_known].min(axis=0)
    # A node with no coordinates drifts to the middle of its neighbours.
    tails, heads = _arcs(edges)
    degrees = np.bincount(tails, minlength=len(points))
    for _ in range(100 if (drifts := ~is_known & (degrees > 0)).any() else 0):
        sums = np.zeros_like(points)
        np.add.at(sums, tails, points[heads])
        points[drifts] = sums[drifts] / degrees[drifts, None]
    return points


def _arcs(edges: _Edges) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    ends = np.array(edges, np.intp).reshape(-1, 2)
    return ends.ravel(), ends[:, ::-1].ravel()


def _hops(count: int, edges: _Edges, sources: NDArray[np.intp]) -> NDArray[np.float32]:
    """By node and source: one breadth-first search from all sources at once, on packed bits."""
    tails, heads = _arcs(edges)
    reached = np.packbits(np.arange(count)[:, None] == sources, axis=1)
    hops = np.zeros((count, len(sources)), np.float32)
    while True:
        unreached = 1 - np.unpackbits(reached, axis=1, count=len(sources))
        hops += unreached
        before = reached.copy()
        np.bitwise_or.at(reached, tails, before[heads])
        if (reached == before).all():
            # Other components stand a little way off.
            hops[unreached == 1] = hops.max() * 0.6 + 1
            return hops


def _by_hops(count: int, edges: _Edges) -> Points:
    rng = np.random.default_rng(0)
    pivots = rng.permutation(count)[:_PIVOTS]
    hops = _hops(count, edges, np.arange(count) if count <= _MOST_RELAXED else pivots)
    # Pivot MDS (Brandes and Pich) for the overall shape.
    squares = (hops[:, pivots] if count <= _MOST_RELAXED else hops).astype(float) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((count, 2))
    points[:, : len(values[:2])] = vectors[:, :2] * np.sqrt(values[:2])
    points = np.asarray(_fitted(points) * hops.max() + rng.normal(0, 0.2, points.shape))
    if not 1 < count <= _MOST_RELAXED:
        return points
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    pulls, totals, now = weights * hops, weights.sum(axis=1, keepdims=True), points.astype(np.float32)
    for _ in range(min(400, _PAIR_BUDGET // count**2)):
        x, y = now.T
        pushes = pulls / (np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) + 1e-6)
        now = (weights @ now - pushes @ now + pushes.sum(axis=1, keepdims=True) * now) / totals
    now -= now.mean(axis=0)
    # The longer axis lies across the page.
    return np.asarray(now @ np.linalg.svd(now, full_matrices=False)[2].T, float)


def _apart(points: Points) -> Points:
    """Nodes in one place fan out around it."""
    crowds: dict[tuple[float, ...], int] = {}
    radius = min(0.025, 0.2 / math.sqrt(len(points)))
    for point in points:
        place = tuple(point.round(4).tolist())
        if rank := crowds.get(place, 0):
            point += radius * math.sqrt(rank) * np.array([math.cos(2.4 * rank), math.sin(2.4 * rank)])
        crowds[place] = rank + 1
    return points
