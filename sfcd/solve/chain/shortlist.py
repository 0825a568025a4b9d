"""Candidates on a network with too many servers to weigh every pair of them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sfcd.model.arrays import Floats, Indexes, Mask
from sfcd.model.chain import Chain, ChainClass, ChainLink
from sfcd.model.rules import Partner, allowed_servers, partners_of
from sfcd.model.rules.delay import furthest_from
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates, has_terminals_and_resources
from sfcd.solve.chain.residual import Residual, lacks_room
from sfcd.solve.chain.stages import Connection, connections_of
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import REGIONS
from sfcd.solve.paths.distances import distances_from


def needs_shortlist(substrate: Substrate, chain: Chain) -> bool:
    """Returns whether the network has too many servers to weigh every pair of them for this chain."""
    return len(chain.functions) > 1 and len(substrate.network.servers) > REGIONS.most_servers


def shortlists(
    substrate: Substrate,
    chain_class: ChainClass,
    residual: Residual,
    deadline: Deadline,
    former_hosts: Sequence[str | None] = (),
) -> Iterator[Candidates]:
    """Yields candidates that are few enough to search, and then more of them, in case the first hold no placement.

    They may hold for this residual capacity only. Raises OutOfTime.
    """
    network = substrate.network
    if not needs_shortlist(substrate, chain_class.chain) or not has_terminals_and_resources(network, chain_class):
        yield substrate.candidates(chain_class, deadline)
        return
    ranking = _Ranking(substrate, chain_class, residual, former_hosts)
    usable = ranking.usable
    for size in REGIONS.shortlist_sizes:
        are_few_enough = usable.any(axis=0).sum() <= max(size, REGIONS.most_servers)
        each_function_has_one = usable.any(axis=1).all()
        if are_few_enough or not each_function_has_one:
            yield Candidates(network, substrate.route_delays, chain_class, deadline, usable)
            return
        chosen = usable & ranking.best(size)
        yield Candidates(network, substrate.route_delays, chain_class, deadline, chosen, is_complete=False)


def shortlisted(
    substrate: Substrate,
    chain_class: ChainClass,
    residual: Residual,
    deadline: Deadline,
    former_hosts: Sequence[str | None] = (),
) -> Candidates:
    """Returns the first of the `shortlists`."""
    return next(shortlists(substrate, chain_class, residual, deadline, former_hosts))


class _Ranking:
    """Finds the servers that look best for each function, with one search of the network for each link."""

    def __init__(
        self, substrate: Substrate, chain_class: ChainClass, residual: Residual, former_hosts: Sequence[str | None]
    ) -> None:
        network = substrate.network
        self._substrate = substrate
        self._chain = chain_class.chain
        self._residual = residual
        self._terminals = {end: network.node_index[node] for end, node in chain_class.terminals.items()}
        self._former = {f: network.server_index[h] for f, h in enumerate(former_hosts) if h in network.server_index}
        #: By function and server: whether it is allowed there, has room, and can be reached from the terminals.
        self.usable = self._with_room()
        for end, gateway in chain_class.terminals.items():
            self._drop_the_unreachable(end, gateway)

    def _with_room(self) -> Mask:
        network = self._substrate.network
        usable = allowed_servers(network, self._chain)
        usable[:, self._residual.barred] = False
        spare = self._residual.array[network.rows.of_servers]
        for f, function in enumerate(self._chain.functions):
            for resource, amount in function.resources:
                usable[f] &= spare[:, network.resource_index[resource]] >= amount
        return usable

    def _drop_the_unreachable(self, end: int, gateway: str) -> None:
        delays = self._substrate.delays_to_servers(gateway)
        for f, limit in furthest_from(end, self._chain).items():
            self.usable[f] &= delays <= limit
        for link in self._chain.links:
            f = link.target if link.source == end else link.source
            if end in (link.source, link.target) and f >= 0:
                self.usable[f] &= np.isfinite(self._costs(link, end, self._terminals[end]))

    def _costs(self, link: ChainLink, end: int, node: int) -> Floats:
        """Returns, by server, the least cost of the link's route over links with room, with this end on this node."""
        graph = self._substrate.graph
        distances = self._substrate.cheapest.weights
        is_outgoing = link.source == end
        if self._residual.narrowest >= link.traffic or self._substrate.igp:
            costs = distances.from_node(node) if is_outgoing else distances.to_node(node)
        else:
            is_full = lacks_room(self._substrate.network.rows, self._residual.array, link)
            weights = np.where(is_full[graph.rows], np.inf, distances.weights)
            (costs,) = distances_from(graph, weights if is_outgoing else weights[graph.opposites], [node])
        return np.asarray(costs[graph.server_nodes])

    def best(self, size: int) -> Mask:
        """Returns, by server, whether it is one of about so many that look best.

        The functions are placed greedily, the one with fewest servers first. Each lists the servers that are best
        beside those already placed.
        """
        functions = len(self._chain.functions)
        # Functions that must be apart need as many servers as there are of them.
        per_function = max(size // functions, functions)
        partners = partners_of(self._chain)
        connections = connections_of(self._chain)
        options = self.usable.sum(axis=1)
        chosen = np.zeros(len(self._substrate.network.servers), bool)
        hosts = {f: server for f, server in self._former.items() if self.usable[f, server]}
        chosen[list(hosts.values())] = True

        def urgency(f: int) -> tuple[bool, bool, int]:
            is_joined = any(peer < 0 or peer in hosts for _, peer in connections[f])
            return options[f] > per_function, not is_joined, options[f]

        waiting = list(range(functions))
        while waiting:
            f = min(waiting, key=urgency)
            waiting.remove(f)
            ranked = self._ranked(f, connections[f], partners[f], hosts)
            chosen[ranked[:per_function]] = True
            hosts.setdefault(f, int(ranked[0]))
        return chosen

    def _ranked(
        self, f: int, connections: Sequence[Connection], partners: Sequence[Partner], hosts: Mapping[int, int]
    ) -> Indexes:
        """Returns the function's usable servers, the best first. Those that clash with the `hosts` come last."""
        substrate = self._substrate
        servers = np.flatnonzero(self.usable[f])
        costs = substrate.host_costs.copy()
        for k, peer in connections:
            link = self._chain.links[k]
            if f in (link.source, link.target) and (peer < 0 or peer in hosts):
                node = self._terminals[peer] if peer < 0 else substrate.graph.server_nodes.item(hosts[peer])
                costs += self._costs(link, peer, node)
                costs[substrate.route_delays.from_node(node)[substrate.graph.server_nodes] > link.max_delay] = np.inf
        costs = costs[servers]
        for other, relation in partners:
            if other in hosts:
                costs[~relation.holds(substrate.network, servers, hosts[other])] = np.inf
        return np.asarray(servers[np.argsort(costs, kind="stable")])
