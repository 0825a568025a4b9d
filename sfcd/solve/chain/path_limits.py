"""A chain's `delay_limits`, as the solvers that work from candidates keep them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sfcd.model.arrays import Floats, Indexes, Mask
from sfcd.model.chain import Chain, DelayLimit
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.paths.distances import Distances
from sfcd.solve.paths.graph import Path


def tightened(route_limits: Sequence[int], chain: Chain, least_processing: Floats) -> list[int]:
    """Returns the longest that each link's route may take, given the least that each function takes."""
    limits = list(route_limits)
    for limit in chain.delay_limits:
        travel = limit.max_delay - int(least_processing[limit.functions].sum())
        for k in limit.links:
            limits[k] = min(limits[k], travel)
    return limits


def drop_the_late(
    limit: DelayLimit,
    allowed: Mask,
    processing: Floats,
    terminals: Sequence[int],
    delays: Distances,
    deadline: Deadline,
) -> None:
    """Clears each server through which even the fastest way along the path is over the limit."""
    server_nodes = delays.graph.server_nodes
    # For each function or terminal in turn: the nodes that it may be on, and its delay on each.
    stops: list[tuple[Indexes, Floats]] = [
        (np.array([terminals[end]]), np.zeros(1))
        if end < 0
        else (server_nodes[allowed[end]], processing[end, allowed[end]])
        for end in limit.along
    ]
    arrivals = _soonest(stops, delays, deadline)
    # A route takes as long in either direction.
    remainders = reversed(_soonest(stops[::-1], delays, deadline))
    servers = [np.flatnonzero(allowed[end]) if end >= 0 else None for end in limit.along]
    for end, among, (_, own), before, after in zip(limit.along, servers, stops, arrivals, remainders, strict=True):
        is_late = before + own + after > limit.max_delay
        if among is not None:
            allowed[end, among[is_late]] = False
        elif is_late.any():
            allowed[:] = False


def _soonest(stops: Sequence[tuple[Indexes, Floats]], delays: Distances, deadline: Deadline) -> list[Floats]:
    """Returns, for each stop and each of its nodes, the least delay of all that comes before."""
    arrivals = [np.zeros(len(stops[0][0]))]
    for (nodes, own), (next_nodes, _) in pairwise(stops):
        if len(nodes) <= len(next_nodes):
            onward = delays.between(nodes, next_nodes, deadline)
        else:
            onward = delays.between(next_nodes, nodes, deadline).T
        arrivals.append(((arrivals[-1] + own)[:, None] + onward).min(axis=0, initial=math.inf))
    return arrivals


class PathLimits:
    """Tells what the limits leave to a partial placement.

    Its `hosts` are positions among the candidates, or -1. Its `routes` are None where a link has no path yet.
    """

    def __init__(self, chain: Chain, processing: Floats) -> None:
        """`processing` goes by function and candidate."""
        # A function that has no host yet counts its least, which is last in its list so that -1 finds it.
        self._processing = np.column_stack([processing, processing.min(axis=1)]).tolist()
        limits = [(limit.functions, limit.links, limit.max_delay) for limit in chain.delay_limits]
        self._of_function = [[each for each in limits if f in each[0]] for f in range(len(chain.functions))]
        self._of_link = [[each for each in limits if k in each[1]] for k in range(len(chain.links))]

    def allow_host(self, f: int, hosts: Sequence[int], routes: Sequence[Path | None]) -> bool:
        """Returns whether the paths through a function that was just placed can still be in time."""
        return all(
            self._spent(functions, links, hosts, routes) <= most for functions, links, most in self._of_function[f]
        )

    def time_left(self, link: int, hosts: Sequence[int], routes: Sequence[Path | None]) -> float:
        """Returns the longest that the route of a link that has none yet may take."""
        left = math.inf
        for functions, links, most in self._of_link[link]:
            left = min(left, (most - self._spent(functions, links, hosts, routes)) / links.count(link))
        return left

    def _spent(
        self, functions: Sequence[int], links: Sequence[int], hosts: Sequence[int], routes: Sequence[Path | None]
    ) -> float:
        processing: float = sum([self._processing[f][hosts[f]] for f in functions])
        return processing + sum([path.delay for k in links if (path := routes[k])])
