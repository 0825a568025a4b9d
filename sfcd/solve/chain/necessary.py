"""Conditions that any placement must meet, which are cheap to test where a search would be long."""

from collections.abc import Sequence

import numpy as np

from sfcd.model.arrays import Floats, Mask
from sfcd.model.rules import first_obstacle, kept_apart
from sfcd.model.units import plain
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate


def possible_servers(candidates: Candidates, substrate: Substrate, residual: Residual) -> Mask:
    """Returns, by function and candidate, whether it has room there, for itself and the traffic that must leave."""
    possible = np.isfinite(candidates.ruled_out + residual.bars()[candidates.servers])
    possible &= (residual.array[candidates.rows] >= candidates.needs[:, None, :]).all(axis=2)
    if substrate.igp:
        # The network may split a route over several of a server's links.
        return np.asarray(possible)
    rows = substrate.network.rows
    free = np.append(residual.array, 0)
    # Each candidate has a row in these, with the capacity of each of its links.
    outward = substrate.server_links[candidates.servers]
    is_all_shared = rows.is_shared.all()
    for f, traffic in enumerate(_outside_traffic(candidates)):
        if is_all_shared:
            possible[f] &= _can_carry(free[outward], [sent + received for sent, received in traffic])
        else:
            back = np.append(residual.array[rows.opposites], 0)[np.minimum(outward, len(rows.opposites))]
            possible[f] &= _can_carry(free[outward], [sent for sent, _ in traffic])
            possible[f] &= _can_carry(back, [received for _, received in traffic])
    return np.asarray(possible)


def _can_carry(links_free: Floats, amounts: Sequence[int]) -> Mask | bool:
    """Returns, by server, whether its links might carry routes of these widths."""
    widths = np.array(sorted(filter(None, amounts), reverse=True), float)
    if not len(widths):
        return True
    # The k widest routes each need a share as wide as the kth, and their sum, on links that can carry the kth.
    shares = np.floor(links_free / widths[:, None, None])
    has_shares = shares.sum(axis=2) > np.arange(len(widths))[:, None]
    has_sum = (links_free * (shares > 0)).sum(axis=2) >= widths.cumsum()[:, None]
    return np.asarray((has_shares & has_sum).all(axis=0))


def _outside_traffic(candidates: Candidates) -> list[list[tuple[int, int]]]:
    """Returns, by function, what it sends and receives on each of its links that cannot stay on its server."""
    chain = candidates.chain_class.chain
    apart = [kept_apart(partners) for partners in candidates.partners]
    traffic: list[list[tuple[int, int]]] = [[] for _ in chain.functions]
    for source, target, forward, _, back in chain.links:
        for f, peer, amounts in ((source, target, (forward, back)), (target, source, (back, forward))):
            if f >= 0 and (peer < 0 or peer in apart[f]):
                traffic[f].append(amounts)
    return traffic


def plain_shortage(candidates: Candidates, substrate: Substrate, residual: Residual) -> str | None:
    """Returns a sentence, if something proves at a glance that the chain does not fit in what is free."""
    if candidates.is_void or not candidates.is_complete:
        return None
    network = substrate.network
    chain = candidates.chain_class.chain
    possible = possible_servers(candidates, substrate, residual)
    for f, function in enumerate(chain.functions):
        if not possible[f].any():
            traffic = 0 if substrate.igp else sum(map(sum, _outside_traffic(candidates)[f]))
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
