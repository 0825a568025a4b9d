"""A quick place for one chain, as in the paper's SeqBiased: each function takes the first server that works."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, verified_or_none
from sfcd.model.rules import partners_of
from sfcd.model.rules.delay import processing_delay
from sfcd.model.rules.eligibility import may_run, pinned_servers
from sfcd.model.units import SCALE
from sfcd.solve.chain.candidates import has_terminals_and_resources
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.paths.graph import Path

#: The paper's scaling factor in Z. Its priority weights are both 1.
_SIGMA = 10


def unit_of(resource: str) -> int:
    """Returns how much of the resource the paper counts as one. Those that it does not know count like cores."""
    return 100 if resource == "storage_gb" else 1


def spare_of(network: Network, free: Sequence[int]) -> Floats:
    """Returns what is free by server and resource."""
    return np.array(free, float)[network.rows.of_servers]


def crowding(network: Network, spare: Floats) -> Floats:
    """Returns, by server, the part of Z that comes from the paper's R_av."""
    units = [unit_of(name) for name in network.resources]
    sizes = np.ceil((spare / units).sum(axis=1) / (3 * SCALE))
    return np.asarray(np.ceil(_SIGMA / np.maximum(sizes, 0.5)))


def nearest_fit(
    substrate: Substrate, chain_class: ChainClass, free: Sequence[int], barred: Collection[int] = ()
) -> Placement | None:
    """Returns the `first_fit` with the servers in ascending order of Z, or None.

    Z is the paper's score of a server, which grows with its `crowding` and its delay from the gateway.
    The `barred` servers, by index, are passed over.
    """
    network = substrate.network
    chain = chain_class.chain
    if not has_terminals_and_resources(network, chain_class):
        return None
    pinned = None if barred else pinned_servers(network, chain)
    if pinned:
        return first_fit(substrate, chain_class, free, [[server] for server in pinned])
    spare = spare_of(network, free)
    z = crowding(network, spare)
    if chain.needs_gateway and chain_class.gateway:
        z += substrate.delays_to_servers(chain_class.gateway) / SCALE
    order = np.argsort(z, kind="stable")
    if barred:
        order = order[~np.isin(order, list(barred))]
    choices = []
    for function in chain.functions:
        roomy = order
        for resource, amount in function.resources:
            roomy = roomy[spare[roomy, network.resource_index[resource]] >= amount]
        choices.append(roomy.tolist())
    return first_fit(substrate, chain_class, free, choices)


def first_fit(
    substrate: Substrate, chain_class: ChainClass, free: Sequence[int], choices: Sequence[Sequence[int]]
) -> Placement | None:
    """Returns a placement in which each function has the first of its choices of server that works, or None.

    It takes fastest paths, and never goes back. The verifier has the last word, so a rule that is not heeded on the
    way makes it return None.
    """
    network = substrate.network
    chain = chain_class.chain
    if not has_terminals_and_resources(network, chain_class):
        return None
    partial = _PartialPlacement(substrate, chain_class, free)
    for servers in choices:
        if not any(partial.extend(server) for server in servers):
            return None
    hosts = [network.servers[server].id for server in partial.servers]
    paths = [substrate.graph.ids_of(partial.paths[k]) for k in range(len(chain.links))]
    return verified_or_none(network, chain_class, hosts, paths)


class _PartialPlacement:
    """The chain's first functions, with the links among them."""

    def __init__(self, substrate: Substrate, chain_class: ChainClass, free: Sequence[int]) -> None:
        self._substrate = substrate
        self._chain = chain_class.chain
        self._free = free
        self._partners = partners_of(self._chain)
        #: The node of each terminal, and of each function that is placed.
        self._nodes = {end: substrate.network.node_index[node] for end, node in chain_class.terminals.items()}
        self._taken = Counter[int]()
        self._delay = 0
        self.servers: list[int] = []
        self.paths: dict[int, Path] = {}

    def extend(self, index: int) -> bool:
        """Puts the next function on this server if that works, and returns whether it did."""
        network = self._substrate.network
        chain = self._chain
        f = len(self.servers)
        function = chain.functions[f]
        server = network.servers[index]
        delay = processing_delay(function, server)
        if delay > function.max_delay or not may_run(function, server) or server.id in network.down:
            return False
        for other, relation in self._partners[f]:
            if other < f and not relation.holds(network, index, self.servers[other]):
                return False
        needs = {network.row(server.id, resource): amount for resource, amount in function.resources}
        if not self._has_room(needs):
            return False

        self._nodes[f] = network.node_index[server.id]
        for k, link in enumerate(chain.links):
            # A link is routed with the later of its ends. One between terminals goes with the first function.
            if max(link.source, link.target, 0) == f:
                time_left = min(link.max_delay, chain.max_delay - self._delay - delay)
                path = self._fastest(link.source, link.target, time_left)
                if path is None:
                    return False
                self.paths[k] = path
                delay += path.delay
                for row, amount in self._substrate.graph.loads(path, link).items():
                    needs[row] = needs.get(row, 0) + amount
        if self._delay + delay > chain.max_delay or not self._has_room(needs):
            return False
        self._taken.update(needs)
        self._delay += delay
        self.servers.append(index)
        return True

    def _fastest(self, source_end: int, target_end: int, limit: int) -> Path | None:
        """Returns the fastest path between two ends of a link, or None if none is within the limit."""
        source, target = self._nodes[source_end], self._nodes[target_end]
        # Most servers are too far, and one row of delays tells that of all of them.
        settled, new = (source, target) if source_end < target_end else (target, source)
        if self._substrate.delays.from_node(settled).item(new) > limit:
            return None
        return self._substrate.fastest.lightest(source, target)

    def _has_room(self, needs: dict[int, int]) -> bool:
        return all(self._taken[row] + amount <= self._free[row] for row, amount in needs.items())
