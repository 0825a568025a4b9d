"""One class on one network: the order to place its functions in, and where each could ever go."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfcd.model.chain import GATEWAY, Chain, ChainClass
from sfcd.model.network import Network
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.paths import Atlas, Floats


class Tie(NamedTuple):
    """A link from a function to the gateway, or to another function."""

    link: int
    other: int


class Stage(NamedTuple):
    """A function, and the links that can be routed once it is placed."""

    function: int
    ties: tuple[Tie, ...]
    #: The tie that belongs to the chain's spanning forest. Roots have none.
    parent: Tie | None


def ties_of(chain: Chain) -> list[list[Tie]]:
    """By function."""
    ties: list[list[Tie]] = [[] for _ in chain.functions]
    for i, link in enumerate(chain.links):
        for end, other in ((link.source, link.target), (link.target, link.source)):
            if end not in (GATEWAY, other):
                ties[end].append(Tie(i, other))
    return ties


def stages_of(chain: Chain) -> list[Stage]:
    """Takes next the function most tied to those before it, so that dead ends show early."""
    ties = ties_of(chain)
    placed, waiting = {GATEWAY}, list(range(len(chain.functions)))
    stages = []
    while waiting:
        f = max(waiting, key=lambda f: (sum(tie.other in placed for tie in ties[f]), len(ties[f])))
        closed = tuple(tie for tie in ties[f] if tie.other in placed)
        inner = (tie for tie in closed if tie.other != GATEWAY)
        stages.append(Stage(f, closed, min(inner, key=lambda tie: chain.links[tie.link].max_delay, default=None)))
        placed.add(f)
        waiting.remove(f)
    return stages


def processing_delays(network: Network, chain: Chain) -> Floats:
    """By function and server; infinite where the function may not run."""
    delays = np.full((len(chain.functions), len(network.servers)), math.inf)
    is_edge = np.array([server.role == "edge" for server in network.servers], bool)
    is_up = np.array([server.id not in network.down for server in network.servers], bool)
    for f, function in enumerate(chain.functions):
        took = np.where(is_edge, function.edge_delay, function.core_delay)
        allowed = is_up & (took <= function.max_delay)
        if function.requires or function.only is not None:
            allowed &= np.array([function.may_run_on(server) for server in network.servers], bool)
        delays[f, allowed] = took[allowed]
    return delays


class Candidates:
    """Everything about a class that does not depend on load or prices.

    `sites` are the servers that some function could use. Arrays run over sites, not over all servers.
    """

    def __init__(
        self, network: Network, chain_class: ChainClass, atlas: Callable[[int, bool], Atlas], deadline: Deadline
    ) -> None:
        chain = chain_class.chain
        self.network = network
        self.chain_class = chain_class
        self.stages = stages_of(chain)
        self.gateway = network.node_index.get(chain_class.gateway or "", -1)
        self.bandwidth = sum(link.bandwidth for link in chain.links)
        #: Whether delay can rule anything out beyond what the horizons do.
        self.timed = chain.max_delay < UNLIMITED

        processing = processing_delays(network, chain)
        least_processing = processing.min(axis=1, initial=math.inf).sum()
        unusable = chain.needs_gateway and not network.is_up(chain_class.gateway or "")
        self.sites: NDArray[np.intp] = np.empty(0, np.intp)
        if unusable or least_processing > chain.max_delay or chain.resource_names - set(network.resources):
            return
        travel = chain.max_delay - int(least_processing) if self.timed else UNLIMITED
        #: The longest that each link's path may take.
        self.horizons = [min(link.max_delay, travel) for link in chain.links]
        atlases = [atlas(horizon, True) for horizon in self.horizons]

        allowed = self._within_reach(np.isfinite(processing), atlases, travel, deadline)
        if not allowed.any(axis=1).all():
            return
        self.sites = np.flatnonzero(allowed.any(axis=0))
        self.nodes = [network.node_index[network.servers[server].id] for server in self.sites.tolist()]
        self.processing = np.where(allowed, processing, math.inf)[:, self.sites]
        self.needs = np.zeros((len(chain.functions), len(network.resources)))
        for f, function in enumerate(chain.functions):
            for resource, amount in function.resources:
                self.needs[f, network.resource_index[resource]] = amount
        #: By site and resource.
        self.rows = len(network.links) + self.sites[:, None] * len(network.resources) + np.arange(self.needs.shape[1])
        self.first_rows: list[int] = (len(network.links) + self.sites * len(network.resources)).tolist()
        self.amounts = [[(network.resource_index[r], amount) for r, amount in f.resources] for f in chain.functions]
        self.barred = np.where(np.isfinite(self.processing), 0.0, math.inf)
        if self.timed:
            self._bound_delays(atlases, deadline)

    @property
    def is_void(self) -> bool:
        """Whether it is plain already that no placement exists."""
        return not len(self.sites)

    def _within_reach(
        self, allowed: NDArray[np.bool_], atlases: list[Atlas], travel: int, deadline: Deadline
    ) -> NDArray[np.bool_]:
        """Drops the servers that each function's ties cannot get to in time."""
        soonest = np.zeros(allowed.shape)
        for f, ties, _ in self.stages:
            for link, other in ties:
                atlas = atlases[link]
                if other == GATEWAY:
                    arrival = atlas.reach(self.gateway).least_delays
                elif atlas.horizon < UNLIMITED:
                    arrival = np.full(allowed.shape[1], math.inf)
                    for server in np.flatnonzero(allowed[other]).tolist():
                        deadline.check()
                        onward = atlas.reach(atlas.server_nodes[server]).least_delays
                        np.minimum(arrival, soonest[other, server] + onward, out=arrival)
                else:
                    continue
                soonest[f] = np.maximum(soonest[f], arrival)
            allowed[f] &= soonest[f] <= travel
        return allowed

    def _bound_delays(self, atlases: list[Atlas], deadline: Deadline) -> None:
        """The least delay of each subtree of the spanning forest, by where its root goes."""
        self.tie_delays = {
            link: atlases[link].reach(self.gateway).least_delays[self.sites]
            if other == GATEWAY
            else atlases[link].block("least_delays", self.sites, deadline)
            for stage in self.stages
            for link, other in stage.ties
        }
        self.subtree_delay = self.processing.copy()
        #: What a function's subtree adds at least, by its parent's site. For a root, all entries are alike.
        self.branch_delay = np.zeros(self.processing.shape)
        self.least_delay = 0.0
        for f, ties, parent in reversed(self.stages):
            own = self.subtree_delay[f] + sum(self.tie_delays[link] for link, other in ties if other == GATEWAY)
            if parent is None:
                self.branch_delay[f] = own.min()
                self.least_delay += own.min()
            else:
                self.branch_delay[f] = (self.tie_delays[parent.link] + own).min(axis=1)
                self.subtree_delay[parent.other] += self.branch_delay[f]
        self.barred[np.isinf(self.subtree_delay)] = math.inf
