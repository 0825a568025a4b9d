"""A quick place for one chain: each function takes the first server that works."""

from collections.abc import Collection, Sequence

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, former_hosts, verified
from sfcd.model.units import SCALE
from sfcd.solve.chain.candidates import pinned_servers
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.substrate import Substrate

#: The paper's scaling factor in Z. Its priority weights are both 1.
_SIGMA = 10


def unit_of(resource: str) -> int:
    """Resources that the paper does not know count like cores."""
    return 100 if resource == "storage_gb" else 1


def spare_of(network: Network, free: Sequence[int]) -> Floats:
    """By server and resource."""
    return np.array(free[len(network.links) :], float).reshape(len(network.servers), len(network.resources))


def crowding(network: Network, spare: Floats) -> Floats:
    """By server, the part of Z that comes from the paper's R_av."""
    sizes = np.ceil((spare / [unit_of(name) for name in network.resources]).sum(axis=1) / (3 * SCALE))
    return np.asarray(np.ceil(_SIGMA / np.maximum(sizes, 0.5)))


def nearest_fit(
    substrate: Substrate,
    chain_class: ChainClass,
    free: Sequence[int],
    former: Placement | None = None,
    barred: Collection[int] = (),
) -> Placement | None:
    """SeqBiased for one chain: each function takes the first server that works, in ascending order of Z.

    A function's host in a `former` placement comes before all. `barred` servers, by index, are passed over.
    """
    network, chain = substrate.network, chain_class.chain
    if chain.resource_names - set(network.resources):
        return None
    if (pins := pinned_servers(network, chain)) and not barred:
        return first_fit(substrate, chain_class, free, [[server] for server in pins])
    z = crowding(network, spare := spare_of(network, free))
    if chain.needs_gateway and chain_class.gateway in network.node_index:
        z += substrate.fastest.reach(network.node_index[chain_class.gateway]).least_weights / SCALE
    order = np.argsort(z, kind="stable")
    order = order[~np.isin(order, list(barred))] if barred else order
    choices = []
    for function, host in zip(chain.functions, former_hosts(chain, former), strict=True):
        roomy, home = order, network.server_index.get(host or "")
        for resource, amount in function.resources:
            roomy = roomy[spare[roomy, network.resource_index[resource]] >= amount]
        choices.append(roomy.tolist() if home is None or home in barred else [home, *roomy.tolist()])
    return first_fit(substrate, chain_class, free, choices)


def first_fit(
    substrate: Substrate, chain_class: ChainClass, free: Sequence[int], choices: Sequence[Sequence[int]]
) -> Placement | None:
    """Gives each function the first of its choices of server that works, over fastest paths. It never goes back."""
    network, chain, terminals = substrate.network, chain_class.chain, chain_class.terminals
    if not all(map(network.is_up, terminals.values())) or chain.resource_names - set(network.resources):
        return None
    at = {end: network.node_index[gateway] for end, gateway in terminals.items()}
    hosts: list[str] = []
    taken: dict[int, int] = {}
    paths: dict[int, tuple[int, ...]] = {}
    delay = 0
    for f, function in enumerate(chain.functions):
        ties = [(i, link) for i, link in enumerate(chain.links) if max(link.source, link.target, 0) == f]
        for s in choices[f]:
            server = network.servers[s]
            at[f], took = network.node_index[server.id], function.delay_on(server)
            if took > function.max_delay or not function.may_run_on(server) or server.id in network.down:
                continue
            if any(at.get(rival) == at[f] for rival in chain.rivals[f]):
                continue
            bonds = (bond for bond in chain.bonds[f] if bond.other < f)
            if any((network.domain(hosts[g], by) == network.domain(server.id, by)) != joins for g, by, joins in bonds):
                continue
            more = {network.row(server.id, resource): amount for resource, amount in function.resources}
            if any(taken.get(row, 0) + amount > free[row] for row, amount in more.items()):
                continue
            for i, link in ties:
                fastest = substrate.fastest.reach(at[link.source]).to(at[link.target])
                if not fastest or fastest[0].delay > link.max_delay:
                    break
                paths[i], took = fastest[0].nodes, took + fastest[0].delay
                more |= {hop: more.get(hop, 0) + link.bandwidth for hop in fastest[0].links if link.bandwidth}
            else:
                if delay + took <= chain.max_delay and all(taken.get(r, 0) + a <= free[r] for r, a in more.items()):
                    taken |= {row: taken.get(row, 0) + amount for row, amount in more.items()}
                    delay += took
                    hosts.append(server.id)
                    break
        else:
            return None
    routes = [[network.nodes[node].id for node in paths[i]] for i in range(len(chain.links))]
    return verified(network, chain_class, hosts, routes)
