"""Conditions that any placement must meet, which are cheap to test where a search would be long."""

import numpy as np
from numpy.typing import NDArray

from sfcd.model.chain import Chain
from sfcd.model.units import plain
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate


def possible_sites(candidates: Candidates, substrate: Substrate, residual: Residual) -> NDArray[np.bool_]:
    """By function and site: whether the server has room for it, and its links for the traffic that must leave."""
    network, chain = substrate.network, candidates.chain_class.chain
    possible = np.isfinite(candidates.barred + residual.bars(len(network.servers))[candidates.sites])
    possible &= (residual.array[candidates.rows] >= candidates.needs[:, None, :]).all(axis=2)
    # By site, what is free on each of its links.
    around = np.append(residual.array[: len(network.links)], 0)[substrate.server_links[candidates.sites]]
    for f, leaving in enumerate(_leaving(chain)):
        # The k widest need k shares of the kth's width, and their sum, on links that can carry the kth.
        if len(widths := np.array(leaving, float)):
            shares = np.floor(around / widths[:, None, None])
            possible[f] &= (shares.sum(axis=2) > np.arange(len(widths))[:, None]).all(axis=0)
            possible[f] &= ((around * (shares > 0)).sum(axis=2) >= widths.cumsum()[:, None]).all(axis=0)
    return np.asarray(possible)


def _leaving(chain: Chain) -> list[list[int]]:
    """By function, the bandwidths of its links that can't stay on its server, widest first."""
    widths: list[list[int]] = [[] for _ in chain.functions]
    for source, target, bandwidth, _ in sorted(chain.links, key=lambda link: -link.bandwidth):
        for f, other in ((source, target), (target, source)):
            if bandwidth and f >= 0 and (other < 0 or other in chain.rivals[f]):
                widths[f].append(bandwidth)
    return widths


def plain_shortage(candidates: Candidates, substrate: Substrate, residual: Residual) -> str | None:
    """What proves at a glance that the chain does not fit in what is free, if anything does."""
    if candidates.is_void:
        return None
    chain, possible = candidates.chain_class.chain, possible_sites(candidates, substrate, residual)
    for f, function in enumerate(chain.functions):
        if not possible[f].any():
            traffic = sum(_leaving(chain)[f])
            links = f" and for the {plain(traffic)} Mbps of its links" if traffic else ""
            return f"no server that may run {function.name} has room for it{links}"
    needed, free = candidates.needs.sum(axis=0), residual.array[candidates.rows][possible.any(axis=0)].sum(axis=0)
    for resource, need, have in zip(substrate.network.resources, needed.tolist(), free.tolist(), strict=True):
        if need > have:
            amounts = plain(int(need)), resource, plain(int(have))
            return "it needs {} {}, and the servers that could take part of it have {} free".format(*amounts)
    for group in chain.apart:
        domains = np.array(substrate.network.domains(group.by))[candidates.sites]
        if not can_part([np.unique(domains[possible[f]]).tolist() for f in group.functions]):
            return f"{chain.rule_name(group, 'apart')}, and too few servers have room for them and their links"
    return None


def can_part(options: list[list[int]]) -> bool:
    """Whether each function can have a domain to itself: a matching, by augmenting paths."""
    owners: dict[int, int] = {}

    def seat(f: int, tried: set[int]) -> bool:
        for server in options[f]:
            if server not in tried:
                tried.add(server)
                if server not in owners or seat(owners[server], tried):
                    owners[server] = f
                    return True
        return False

    return all(seat(f, set()) for f in range(len(options)) if len(options[f]) < len(options))
