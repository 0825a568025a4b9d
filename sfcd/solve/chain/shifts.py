"""Moving one function of a placed chain while the others stay."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sfcd.model.placement import InvalidPlacement, Placement, verified
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate


def shift_costs(substrate: Substrate, placement: Placement) -> Floats:
    """By function and server: about what the move adds to the chain's cost. Infinite where a rule forbids it."""
    network, chain = substrate.network, placement.chain_class.chain
    candidates = substrate.candidates(placement.chain_class)
    costs, delays = np.full((2, len(chain.functions), len(network.servers)), math.inf)
    costs[:, candidates.sites] = candidates.barred + substrate.host_costs[candidates.sites]
    delays[:, candidates.sites] = candidates.processing
    for link, horizon, path in zip(chain.links, candidates.horizons, placement.paths, strict=True):
        for f, far in ((link.source, path[-1]), (link.target, path[0])):
            if f >= 0 and link.source != link.target:
                reach = substrate.atlas(horizon, True).reach(network.node_index[far])
                costs[f] += reach.least_weights
                delays[f] += reach.least_delays
    hosts = [network.server_index[host] for host in placement.hosts]
    now = range(len(hosts)), hosts
    costs -= costs[now][:, None]
    if candidates.timed:
        costs[delays - delays[now][:, None] > chain.max_delay - placement.delay] = math.inf
    for f, rivals in enumerate(chain.rivals):
        for rival in rivals:
            costs[f, hosts[rival]] = math.inf
        for other, by, is_together in chain.bonds[f]:
            domains = np.array(network.domains(by))
            costs[f, (domains == domains[hosts[other]]) != is_together] = math.inf
    return np.asarray(costs)


def shifted(substrate: Substrate, placement: Placement, f: int, server: str, free: Sequence[int]) -> Placement | None:
    """The chain with the function there, and its links rerouted over what is `free` beside the chain."""
    hosts = (*placement.hosts[:f], server, *placement.hosts[f + 1 :])
    for in_a_hurry in (False, True):
        paths = _rerouted(substrate, placement, f, server, free, in_a_hurry)
        if paths is None:
            break
        try:
            return verified(substrate.network, placement.chain_class, hosts, paths)
        except InvalidPlacement:
            continue
    return None


def _rerouted(
    substrate: Substrate, placement: Placement, f: int, server: str, free: Sequence[int], in_a_hurry: bool
) -> list[Sequence[str]] | None:
    network, links = substrate.network, placement.chain_class.chain.links
    horizons = substrate.candidates(placement.chain_class).horizons
    paths: list[Sequence[str]] = list(placement.paths)
    moving = [k for k, link in enumerate(links) if f in (link.source, link.target)]
    taken: Counter[int] = Counter()
    for k in moving:
        for hop in pairwise(paths[k]):
            taken[network.link_index[hop]] -= links[k].bandwidth
    for k in moving:
        link, atlas = links[k], substrate.atlas(horizons[k], True)
        source = network.node_index[server if link.source == f else paths[k][0]]
        target = network.node_index[server if link.target == f else paths[k][-1]]
        options = atlas.reach(source).to(target)
        if any(taken[hop] + link.bandwidth > free[hop] for path in options for hop in path.links):
            left = [free[hop] - taken[hop] for hop in range(len(network.links))]
            options = atlas.avoiding(Residual(left, len(left)).blocked(link.bandwidth)).reach(source).to(target)
        if not options:
            return None
        path = options[-1 if in_a_hurry else 0]
        taken.update(dict.fromkeys(path.links, link.bandwidth))
        paths[k] = [network.nodes[node].id for node in path.nodes]
    return paths
