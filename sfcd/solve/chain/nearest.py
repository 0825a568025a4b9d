"""The placement that lacks least of what is free, for a chain that does not fit.

A shortfall is measured at the default prices. The search charges each function what it would lack alone, which is a
lower bound, since functions on one server only lack more together. Single moves then spread them out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.scenario import DEFAULT_PRICES
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shifts import shift_costs, shifted
from sfcd.solve.chain.substrate import Substrate


class NearFit(NamedTuple):
    placement: Placement | None
    #: Whether it is proven that no placement lacks less or, with no placement, that there is none.
    is_proven: bool


def near_fit(
    candidates: Candidates, substrate: Substrate, residual: Residual, steps: int, deadline: Deadline
) -> NearFit:
    network = substrate.network
    fees = lacking(candidates, residual.free)
    # Cost only breaks ties, and keeps the routes short.
    weight = 1 + len(candidates.horizons) * substrate.link_costs.sum() + len(fees) * substrate.host_costs.max()
    boundless = substrate.boundless
    anywhere = Residual(boundless.free, len(network.links), residual.barred) if residual.barred else boundless
    found = search(
        candidates, Pricing(substrate, function_fees=fees * weight), anywhere, steps=steps, deadline=deadline
    )
    if (placement := found.best) is None:
        return NearFit(None, found.floor == math.inf)
    least = fees[range(len(fees)), [network.server_index[host] for host in placement.hosts]].sum()
    if found.floor < found.placements[0][0]:
        least = 0
    for _ in placement.hosts * 2:
        if _shortfall(substrate, placement, residual.free) <= least or deadline.passed:
            break
        if (moved := _spread(candidates, substrate, placement, residual)) is None:
            break
        placement = moved
    return NearFit(placement, _shortfall(substrate, placement, residual.free) <= least)


def lacking(candidates: Candidates, free: Sequence[int]) -> Floats:
    """By function and server, the price of what the function would lack there."""
    network = candidates.network
    spare = np.array(free[len(network.links) :], float).reshape(len(network.servers), len(network.resources))
    return np.asarray(np.maximum(candidates.needs[:, None, :] - np.maximum(spare, 0), 0) @ _prices(network))


def _prices(network: Network) -> Floats:
    return np.array([DEFAULT_PRICES.get(resource, SCALE) for resource in network.resources], float)


def _shortfall(substrate: Substrate, placement: Placement, free: Sequence[int]) -> int:
    rows, usage = substrate.network.rows, placement.usage(substrate.network)
    return sum(max(amount - free[row], 0) * DEFAULT_PRICES.get(rows[row].resource, SCALE) for row, amount in usage)


def _spread(candidates: Candidates, substrate: Substrate, placement: Placement, residual: Residual) -> Placement | None:
    """After the one move of a function that helps the servers most, if the whole then lacks less."""
    network, needs, prices = substrate.network, candidates.needs, _prices(substrate.network)
    hosts = [network.server_index[host] for host in placement.hosts]
    over = -residual.array[len(network.links) :].reshape(len(network.servers), -1)
    np.add.at(over, hosts, needs)
    gains = (np.clip(over[hosts], 0, needs) @ prices)[:, None]
    gains = gains - np.clip(over + needs[:, None, :], 0, needs[:, None, :]) @ prices
    if gains.max() <= 0:
        return None
    costs = shift_costs(substrate, placement) + residual.bars(len(network.servers))
    f, server = divmod(int(np.where(gains > 0, costs * 1e-6 - gains, math.inf).argmin()), len(network.servers))
    if gains[f, server] <= 0 or costs[f, server] == math.inf:
        return None
    moved = shifted(substrate, placement, f, network.servers[server].id, substrate.boundless.free)
    before = _shortfall(substrate, placement, residual.free)
    return moved if moved and _shortfall(substrate, moved, residual.free) < before else None
