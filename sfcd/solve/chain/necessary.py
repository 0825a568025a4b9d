"""Conditions that any placement must meet, which are cheap to test where a search would be long."""

import numpy as np

from sfcd.model.arrays import Mask
from sfcd.model.rules import first_obstacle, kept_apart
from sfcd.model.units import plain
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate


def possible_servers(candidates: Candidates, substrate: Substrate, residual: Residual) -> Mask:
    """Returns, by function and candidate, whether it has room there, for itself and the traffic that must leave."""
    possible = np.isfinite(candidates.ruled_out + residual.bars()[candidates.servers])
    possible &= (residual.array[candidates.rows] >= candidates.needs[:, None, :]).all(axis=2)
    # Each candidate has a row here, with what is free on each of its links.
    links_free = np.append(residual.array, 0)[substrate.server_links[candidates.servers]]
    for f, bandwidths in enumerate(_outside_traffic(candidates)):
        if bandwidths:
            # The k widest routes each need a share as wide as the kth, and their sum, on links that can carry the kth.
            widths = np.array(bandwidths, float)
            shares = np.floor(links_free / widths[:, None, None])
            has_shares = shares.sum(axis=2) > np.arange(len(widths))[:, None]
            has_sum = (links_free * (shares > 0)).sum(axis=2) >= widths.cumsum()[:, None]
            possible[f] &= (has_shares & has_sum).all(axis=0)
    return np.asarray(possible)


def _outside_traffic(candidates: Candidates) -> list[list[int]]:
    """Returns, by function, the bandwidths of its links that cannot stay on its server, the widest first."""
    chain = candidates.chain_class.chain
    apart = [kept_apart(partners) for partners in candidates.partners]
    bandwidths: list[list[int]] = [[] for _ in chain.functions]
    for link in sorted(chain.links, key=lambda link: -link.bandwidth):
        for f, peer in ((link.source, link.target), (link.target, link.source)):
            if link.bandwidth and f >= 0 and (peer < 0 or peer in apart[f]):
                bandwidths[f].append(link.bandwidth)
    return bandwidths


def plain_shortage(candidates: Candidates, substrate: Substrate, residual: Residual) -> str | None:
    """Returns a sentence, if something proves at a glance that the chain does not fit in what is free."""
    if candidates.is_void or not candidates.is_complete:
        return None
    network = substrate.network
    chain = candidates.chain_class.chain
    possible = possible_servers(candidates, substrate, residual)
    for f, function in enumerate(chain.functions):
        if not possible[f].any():
            traffic = sum(_outside_traffic(candidates)[f])
            links = f" and for the {plain(traffic)} Mbps of its links" if traffic else ""
            return f"no server that may run {function.name} has room for it{links}"

    needed = candidates.needs.sum(axis=0).tolist()
    free = residual.array[candidates.rows][possible.any(axis=0)].sum(axis=0).tolist()
    for resource, need, have in zip(network.resources, needed, free, strict=True):
        if need > have:
            servers = f"the servers that could take part of it have {plain(int(have))} free"
            return f"it needs {plain(int(need))} {resource}, and {servers}"

    with_room = np.zeros((len(chain.functions), len(network.servers)), bool)
    with_room[:, candidates.servers] = possible
    obstacle = first_obstacle(network, chain, with_room, "have room for them and their links")
    return obstacle.detail if obstacle else None
