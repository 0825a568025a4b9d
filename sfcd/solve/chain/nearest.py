"""The placement that lacks least of what is free, for a chain that does not fit.

A shortfall is measured at the default prices. The search charges each function what it would lack alone, which is a
lower bound, since functions on one server only lack more together. Single moves then spread them out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.scenario import DEFAULT_PRICES
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shifts import shift_costs, shifted
from sfcd.solve.chain.substrate import Substrate


class NearFit(NamedTuple):
    """The placement that lacks least of those that were found."""

    placement: Placement | None
    #: Whether it is proven that no placement lacks less or, with no placement, that there is none.
    is_proven: bool


def near_fit(
    candidates: Candidates, substrate: Substrate, residual: Residual, steps: int, deadline: Deadline
) -> NearFit:
    """Returns the placement that lacks least of the residual capacity, as far as these steps can find."""
    network = substrate.network
    chain = candidates.chain_class.chain
    fees = lacking(candidates, residual.free)
    # No placement costs this much, so cost only breaks ties, and keeps the routes short.
    weight = 1 + len(chain.links) * substrate.graph.costs.sum() / 2 + len(chain.functions) * substrate.dearest_host
    pricing = Pricing(substrate, function_fees=fees * weight)
    found = search(candidates, pricing, substrate.boundless_but(residual.barred), steps=steps, deadline=deadline)
    placement = found.best
    if placement is None:
        return NearFit(None, found.floor == math.inf)

    is_best = found.floor >= found.placements[0][0]
    # No placement lacks less than this.
    least = 0
    if is_best:
        least = sum(fees[f, network.server_index[host]] for f, host in enumerate(placement.hosts))
    for _ in range(2 * len(chain.functions)):
        if _shortfall(network, placement, residual.free) <= least or deadline.passed:
            break
        moved = _with_a_function_moved(candidates, substrate, placement, residual)
        if moved is None:
            break
        placement = moved
    return NearFit(placement, bool(_shortfall(network, placement, residual.free) <= least))


def lacking(candidates: Candidates, free: Sequence[int]) -> Floats:
    """Returns, by function and server, the price of what the function would lack there."""
    network = candidates.network
    spare = np.maximum(np.array(free, float)[network.rows.of_servers], 0)
    return np.asarray(np.maximum(candidates.needs[:, None, :] - spare, 0) @ _prices(network))


def _prices(network: Network) -> Floats:
    return np.array([DEFAULT_PRICES.get(resource, SCALE) for resource in network.resources], float)


def _shortfall(network: Network, placement: Placement, free: Sequence[int]) -> int:
    """Returns the price of all that the placement lacks."""
    return sum(
        max(amount - free[row], 0) * DEFAULT_PRICES.get(network.rows[row].resource, SCALE)
        for row, amount in placement.usage(network)
    )


def _with_a_function_moved(
    candidates: Candidates, substrate: Substrate, placement: Placement, residual: Residual
) -> Placement | None:
    """Returns the placement after the one move that helps the servers most, if the whole then lacks less."""
    network = substrate.network
    needs = candidates.needs
    prices = _prices(substrate.network)
    hosts = [network.server_index[host] for host in placement.hosts]
    # The overload goes by server and resource. It is negative where there is room.
    overload = -residual.array[network.rows.of_servers]
    np.add.at(overload, hosts, needs)
    relieved = np.clip(overload[hosts], 0, needs) @ prices
    burdened = np.clip(overload + needs[:, None, :], 0, needs[:, None, :]) @ prices
    gains = relieved[:, None] - burdened
    if gains.max() <= 0:
        return None
    costs = shift_costs(candidates, substrate, placement) + residual.bars()
    # The greatest gain wins, and cost only breaks ties.
    values = np.where(gains > 0, costs * 1e-6 - gains, math.inf)
    if values.min() == math.inf:
        return None
    f, server = divmod(int(values.argmin()), len(network.servers))
    moved = shifted(candidates, substrate, placement, f, network.servers[server].id, substrate.boundless.free)
    if moved and _shortfall(network, moved, residual.free) < _shortfall(network, placement, residual.free):
        return moved
    return None
