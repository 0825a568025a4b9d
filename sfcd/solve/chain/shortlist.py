"""Candidates on a network with too many servers to weigh every pair of them."""

from collections.abc import Sequence

import numpy as np

from sfcd.model.arrays import Floats, Indexes, Mask
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.rules import allowed_servers
from sfcd.model.rules.delay import furthest_from
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates, has_its_means
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.stages import connections_of
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits import REGIONS


def needs_shortlist(substrate: Substrate, chain: Chain) -> bool:
    return len(chain.functions) > 1 and len(substrate.network.servers) > REGIONS.most_servers


def shortlisted(
    substrate: Substrate,
    chain_class: ChainClass,
    residual: Residual,
    deadline: Deadline,
    former_hosts: Sequence[str | None] = (),
) -> Candidates:
    """Returns candidates that are few enough to search. They may hold for this residual capacity only.

    Raises OutOfTime.
    """
    network, chain = substrate.network, chain_class.chain
    if not needs_shortlist(substrate, chain) or not has_its_means(network, chain_class):
        return substrate.candidates(chain_class, deadline)
    usable = _usable(substrate, chain_class, residual)
    if usable.any(axis=0).sum() <= REGIONS.most_servers or not usable.any(axis=1).all():
        return Candidates(network, substrate.delays, chain_class, deadline, usable)
    chosen = _nearest(substrate, chain_class, usable)
    chosen[[network.server_index[host] for host in former_hosts if host in network.server_index]] = True
    return Candidates(network, substrate.delays, chain_class, deadline, usable & chosen, is_complete=False)


def _usable(substrate: Substrate, chain_class: ChainClass, residual: Residual) -> Mask:
    """Returns, by function and server, whether it is allowed there, has room, and is near enough to the terminals."""
    network, chain = substrate.network, chain_class.chain
    usable = allowed_servers(network, chain)
    usable[:, residual.barred] = False
    spare = residual.array[network.rows.of_servers]
    for f, function in enumerate(chain.functions):
        for resource, amount in function.resources:
            usable[f] &= spare[:, network.resource_index[resource]] >= amount
    for end, gateway in chain_class.terminals.items():
        delays = substrate.delays_to_servers(gateway)
        for f, limit in furthest_from(end, chain).items():
            usable[f] &= delays <= limit
    return usable


def _nearest(substrate: Substrate, chain_class: ChainClass, usable: Mask) -> Mask:
    """Returns, by server, whether it is among some function's nearest to the terminals or to a function beside it."""
    network, nodes = substrate.network, substrate.graph.server_nodes
    functions = len(usable)
    each = max(REGIONS.shortlisted_servers // (3 * functions), 2)

    def costs_from(node: int) -> Floats:
        return np.asarray(substrate.cheapest.weights.from_node(node)[nodes] + substrate.host_costs)

    def best(f: int, costs: Floats, most: int) -> Indexes:
        servers = np.flatnonzero(usable[f])
        return servers[np.argsort(costs[servers], kind="stable")[:most]]

    centres = [network.node_index[gateway] for gateway in chain_class.terminals.values()]
    if not centres:
        scarcest = int(usable.sum(axis=1).argmin())
        centres = [nodes.item(best(scarcest, substrate.host_costs, 1)[0])]
    from_centres = np.sum([costs_from(node) for node in centres], axis=0)

    chosen = np.zeros(len(nodes), bool)
    for f, connections in enumerate(connections_of(chain_class.chain)):
        # Functions that must be apart need as many servers as there are of them.
        nearest = best(f, from_centres, max(each, functions))
        chosen[nearest] = True
        beside = costs_from(nodes.item(nearest[0]))
        for _, peer in connections:
            if peer >= 0:
                chosen[best(peer, beside, each)] = True
    return chosen
