"""The bounds on a placement's value, for one search."""

import math
from collections.abc import Sequence

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.bounds import Bounds, bounds_of
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.paths.finder import PathFinder


def value_bounds(
    candidates: Candidates, pricing: Pricing, residual: Residual, finders: Sequence[PathFinder], deadline: Deadline
) -> Bounds:
    """Returns them under this pricing, with each link's finder. A server that lacks room is worth infinity."""
    # By function, server and resource: what the function would leave there.
    spare = residual.array[candidates.rows] - candidates.needs[:, None, :]
    hosting = np.where((spare >= 0).all(axis=2), pricing.hosting(candidates), math.inf)
    if residual.barred:
        hosting += residual.bars()[candidates.servers]
    links: dict[int, Floats] = {}
    for f, connections, _ in candidates.stages:
        for connection in connections:
            link, peer = connection
            values = candidates.link_distances(finders[link].weights, connection, deadline)
            if peer >= 0:
                joinable = candidates.joinable.get(link)
                values = values.copy() if joinable is None else np.where(joinable, values, math.inf)
                too_small_for_both, _ = (spare[f] < candidates.needs[peer]).nonzero()
                values[too_small_for_both, too_small_for_both] = math.inf
            links[link] = values
    return bounds_of(candidates.stages, hosting, links)
