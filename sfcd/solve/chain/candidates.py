"""One class on one network: the order to place its functions in, and where each could ever go."""

import copy
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfcd.model.chain import EGRESS, GATEWAY, Bond, Chain, ChainClass
from sfcd.model.network import Network
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.paths import Atlas, Floats


class Tie(NamedTuple):
    """A link from a function to a terminal, or to another function."""

    link: int
    other: int


class Stage(NamedTuple):
    """A function, and the links that can be routed once it is placed."""

    function: int
    ties: tuple[Tie, ...]
    #: The tie that belongs to the chain's spanning forest. Roots have none.
    parent: Tie | None


def ties_of(chain: Chain) -> list[list[Tie]]:
    """By function. A link from terminal to terminal has none, and is routed with the first."""
    ties: list[list[Tie]] = [[] for _ in chain.functions]
    for i, link in enumerate(chain.links):
        if link.source < 0 and link.target < 0:
            ties[0].append(Tie(i, link.source))
        for end, other in ((link.source, link.target), (link.target, link.source)):
            if 0 <= end != other:
                ties[end].append(Tie(i, other))
    return ties


def stages_of(chain: Chain) -> list[Stage]:
    """Takes next the function most tied to those before it, so that dead ends show early."""
    ties = ties_of(chain)
    others = [[tie.other for tie in ties[f]] + [bond.other for bond in bonds] for f, bonds in enumerate(chain.bonds)]
    placed, waiting = {GATEWAY, EGRESS}, list(range(len(chain.functions)))
    stages = []
    while waiting:
        f = max(waiting, key=lambda f: (sum(other in placed for other in others[f]), len(ties[f])))
        closed = tuple(tie for tie in ties[f] if tie.other in placed)
        inner = (tie for tie in closed if tie.other >= 0)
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


def pinned_servers(network: Network, chain: Chain) -> list[int] | None:
    """By function, where `only` leaves each just one server."""
    pins = [network.server_index.get(f.only[0], -1) if f.only and len(f.only) == 1 else -1 for f in chain.functions]
    return None if -1 in pins else pins


def shape_of(chain_class: ChainClass) -> Hashable:
    """All of a class but its names and amounts."""
    chain = chain_class.chain
    functions = tuple([(f.edge_delay, f.core_delay, f.max_delay, f.requires, f.only) for f in chain.functions])
    links = tuple([(link.source, link.target, link.max_delay) for link in chain.links])
    rules = chain.apart, chain.together, chain.max_delay
    return functions, links, rules, frozenset(chain.resource_names), chain_class.gateway, chain_class.egress


class Candidates:
    """Everything about a class that does not depend on load or prices.

    `sites` are the servers that some function could use. Arrays run over sites, not over all servers.
    """

    def __init__(
        self, network: Network, chain_class: ChainClass, atlas: Callable[[int, bool], Atlas], deadline: Deadline
    ) -> None:
        chain = chain_class.chain
        self.network = network
        self._size(chain_class)
        self.stages = stages_of(chain)
        #: Their nodes' indexes, such that EGRESS and GATEWAY index this.
        self.terminals = [network.node_index.get(node or "", -1) for node in (chain_class.egress, chain_class.gateway)]
        #: For each link from terminal to terminal, the node where it ends.
        self.bypasses = {i: self.terminals[k.target] for i, k in enumerate(chain.links) if max(k.source, k.target) < 0}
        #: Whether delay can rule anything out beyond what the horizons do.
        self.timed = chain.max_delay < UNLIMITED

        processing = processing_delays(network, chain)
        least_processing = processing.min(axis=1, initial=math.inf).sum()
        unusable = not all(map(network.is_up, chain_class.terminals.values()))
        self.sites: NDArray[np.intp] = np.empty(0, np.intp)
        if unusable or least_processing > chain.max_delay or chain.resource_names - set(network.resources):
            return
        travel = chain.max_delay - int(least_processing) if self.timed else UNLIMITED
        #: The longest that each link's path may take.
        self.horizons = [min(link.max_delay, travel) for link in chain.links]
        atlases = [atlas(horizon, True) for horizon in self.horizons]

        allowed = self._within_reach(np.isfinite(processing), atlases, travel, deadline)
        for functions, by in chain.together:
            domains = np.array(network.domains(by))
            shared = set.intersection(*(set(domains[allowed[f]].tolist()) for f in functions))
            allowed[list(functions)] &= np.isin(domains, list(shared))
        if not allowed.any(axis=1).all():
            return
        self.sites = np.flatnonzero(allowed.any(axis=0))
        self.nodes = [network.node_index[network.servers[server].id] for server in self.sites.tolist()]
        self.processing = np.where(allowed, processing, math.inf)[:, self.sites]
        #: By site and resource.
        self.rows = len(network.links) + self.sites[:, None] * len(network.resources) + np.arange(self.needs.shape[1])
        self.first_rows: list[int] = (len(network.links) + self.sites * len(network.resources)).tolist()
        self.barred = np.where(np.isfinite(self.processing), 0.0, math.inf)
        #: By each label that a bond names: the domain of each site.
        self.domains = {by: np.array(network.domains(by))[self.sites] for bonds in chain.bonds for _, by, _ in bonds}
        if self.timed:
            self._bound_delays(atlases, deadline)

    def _size(self, chain_class: ChainClass) -> None:
        """All that depends on amounts."""
        chain, index = chain_class.chain, self.network.resource_index
        self.chain_class, self.bandwidth = chain_class, sum(link.bandwidth for link in chain.links)
        self.amounts = [[(index[r], amount) for r, amount in f.resources if r in index] for f in chain.functions]
        self.needs = np.zeros((len(chain.functions), len(index)))
        for f, amounts in enumerate(self.amounts):
            for r, amount in amounts:
                self.needs[f, r] = amount

    def resized(self, chain_class: ChainClass) -> "Candidates":
        """For a class of the same `shape_of`."""
        twin = copy.copy(self)
        twin._size(chain_class)
        return twin

    @property
    def is_void(self) -> bool:
        """Whether it is plain already that no placement exists."""
        return not len(self.sites)

    def from_terminal(self, atlas: Atlas, tie: Tie, figure: str) -> Floats:
        """`least_weights` or `least_delays` of a tie to a terminal, by the server of its function."""
        reach = atlas.reach(self.terminals[tie.other])
        if tie.link not in self.bypasses:
            return np.asarray(getattr(reach, figure))
        paths = reach.to(self.bypasses[tie.link])
        least = min((path.weight if figure == "least_weights" else path.delay for path in paths), default=math.inf)
        return np.full(len(self.network.servers), float(least))

    def bound_to(self, bond: Bond, site: int | NDArray[np.intp]) -> NDArray[np.bool_]:
        """By site, whether a function may go there while the bond's other function is on this one."""
        domains = self.domains[bond.by]
        return np.asarray((domains == domains[site]) == bond.is_together)

    def _within_reach(
        self, allowed: NDArray[np.bool_], atlases: list[Atlas], travel: int, deadline: Deadline
    ) -> NDArray[np.bool_]:
        """Drops the servers that each function's ties cannot get to in time."""
        soonest = np.zeros(allowed.shape)
        for f, ties, _ in self.stages:
            for link, other in ties:
                atlas = atlases[link]
                if other < 0:
                    arrival = self.from_terminal(atlas, Tie(link, other), "least_delays")
                elif atlas.horizon < UNLIMITED:
                    servers = np.flatnonzero(allowed[other])
                    onward = atlas.rows("least_delays", servers, deadline)
                    arrival = (soonest[other, servers, None] + onward).min(axis=0, initial=math.inf)
                else:
                    continue
                soonest[f] = np.maximum(soonest[f], arrival)
            allowed[f] &= soonest[f] <= travel
        return allowed

    def _bound_delays(self, atlases: list[Atlas], deadline: Deadline) -> None:
        """The least delay of each subtree of the spanning forest, by where its root goes."""
        self.tie_delays = {
            link: self.from_terminal(atlases[link], Tie(link, other), "least_delays")[self.sites]
            if other < 0
            else atlases[link].block("least_delays", self.sites, deadline)
            for stage in self.stages
            for link, other in stage.ties
        }
        self.subtree_delay = self.processing.copy()
        #: What a function's subtree adds at least, by its parent's site. For a root, all entries are alike.
        self.branch_delay = np.zeros(self.processing.shape)
        self.least_delay = 0.0
        for f, ties, parent in reversed(self.stages):
            own = self.subtree_delay[f] + sum(self.tie_delays[link] for link, other in ties if other < 0)
            if parent is None:
                self.branch_delay[f] = own.min()
                self.least_delay += own.min()
            else:
                self.branch_delay[f] = (self.tie_delays[parent.link] + own).min(axis=1)
                self.subtree_delay[parent.other] += self.branch_delay[f]
        self.barred[np.isinf(self.subtree_delay)] = math.inf
