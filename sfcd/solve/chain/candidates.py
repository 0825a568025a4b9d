"""One class on one network: the servers that each of its functions could ever use, whatever the load."""

import copy
import math

import numpy as np

from sfcd.model.arrays import Floats, Indexes, Mask
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.rules import allowed_servers, can_keep, partners_of
from sfcd.model.rules.delay import Delay, processing_delays, route_limits, travel_limit
from sfcd.model.rules.diversity import Diversity
from sfcd.model.rules.path_delay import PathDelay
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.chain.bounds import Bounds, bounds_of
from sfcd.solve.chain.path_limits import PathLimits, drop_the_late, tightened
from sfcd.solve.chain.stages import Connection, legs_of, stages_of
from sfcd.solve.paths.distances import Distances

#: Besides the rules about hosts, the solvers that work from candidates keep these.
HANDLED_RULES = frozenset([Delay, PathDelay, Diversity])
#: The small objects in one `Candidates` take about this much memory.
_OVERHEAD_BYTES = 4000


def has_terminals_and_resources(network: Network, chain_class: ChainClass) -> bool:
    """Returns whether the chain's terminals work, and the network has a row for every resource that it needs."""
    has_terminals = all(map(network.is_up, chain_class.terminals.values()))
    return has_terminals and chain_class.chain.resource_names.issubset(network.resources)


class Candidates:
    """The `servers` that some function could use. All arrays here run over those, by their positions among them."""

    def __init__(
        self,
        network: Network,
        delays: Distances,
        chain_class: ChainClass,
        deadline: Deadline = NEVER,
        shortlist: Mask | None = None,
        is_complete: bool = True,
    ) -> None:
        """A `shortlist` narrows each function's servers. It `is_complete` if no placement that fits is left out."""
        chain = chain_class.chain
        self.network = network
        self._delays = delays
        self.is_complete = is_complete
        self._take_amounts(chain_class)
        #: With False, only the integer program can place the chain.
        self.is_handled = can_keep(chain, HANDLED_RULES)
        self.partners = partners_of(chain)
        self.stages = stages_of(chain, self.partners)
        #: By stage, the links that are routed one by one, and those that are then routed together to be diverse.
        self.legs, self.diverse_legs = legs_of(chain, self.stages)
        #: The terminals' nodes, in such an order that EGRESS and GATEWAY index this list.
        self.terminals = [network.node_index.get(node or "", -1) for node in (chain_class.egress, chain_class.gateway)]
        self.servers: Indexes = np.empty(0, np.intp)
        self.nbytes = _OVERHEAD_BYTES

        if not has_terminals_and_resources(network, chain_class):
            return
        allowed = allowed_servers(network, chain)
        if shortlist is not None:
            allowed &= shortlist
        processing = processing_delays(network, chain)
        least_by_function = processing.min(axis=1, where=allowed, initial=math.inf)
        least_processing = least_by_function.sum()
        if least_processing > chain.max_delay:
            return
        #: By link, the longest that its route may take.
        self.route_limits = route_limits(chain, int(least_processing))
        if chain.delay_limits:
            self.route_limits = tightened(self.route_limits, chain, least_by_function)
        self._drop_the_distant(allowed, travel_limit(chain, int(least_processing)), deadline)
        for limit in chain.delay_limits:
            drop_the_late(limit, allowed, processing, self.terminals, delays, deadline)
        if allowed.any(axis=1).all():
            self._keep(allowed, processing, deadline)

    @property
    def is_void(self) -> bool:
        """Whether it is plain already that no placement exists on these servers."""
        return not len(self.servers)

    def resized(self, chain_class: ChainClass) -> "Candidates":
        """Returns the candidates of another class that is the same `without_amounts`."""
        twin = copy.copy(self)
        twin._take_amounts(chain_class)
        return twin

    def link_distances(self, distances: Distances, connection: Connection, deadline: Deadline = NEVER) -> Floats:
        """Returns the least distance that the connection's route can have, in the form of `Bounds.links`."""
        if connection.peer < 0:
            return self._from_terminal(distances, connection, self._node_array)
        table = distances.among(self._node_array, deadline)
        link = self.chain_class.chain.links[connection.link]
        return table if link.source == connection.peer else table.T

    def _take_amounts(self, chain_class: ChainClass) -> None:
        """Sets all that depends on the chain's amounts, which is all that `resized` must change."""
        chain = chain_class.chain
        index = self.network.resource_index
        self.chain_class = chain_class
        #: The bandwidth of all the chain's links together, both ways.
        self.bandwidth = sum([link.traffic for link in chain.links])
        #: By function, each (resource's index, amount) that it needs.
        self.amounts = [[(index[r], amount) for r, amount in f.resources if r in index] for f in chain.functions]
        #: The same, by function and resource.
        self.needs = np.zeros((len(chain.functions), len(index)))
        for f, amounts in enumerate(self.amounts):
            for resource, amount in amounts:
                self.needs[f, resource] = amount

    def _from_terminal(self, distances: Distances, connection: Connection, nodes: Indexes) -> Floats:
        """Returns the least distance of the route, with the function on each of these nodes."""
        link = self.chain_class.chain.links[connection.link]
        terminal = self.terminals[connection.peer]
        if link.source != connection.peer:
            return distances.to_node_from(terminal, nodes)
        if link.target < 0:
            # A link from terminal to terminal is as long wherever the function is.
            nodes = np.full(len(nodes), self.terminals[link.target])
        return distances.from_node_to(terminal, nodes)

    def _drop_the_distant(self, allowed: Mask, travel: int, deadline: Deadline) -> None:
        """Clears the servers that a function's links cannot get to in time."""
        nodes = self._delays.graph.server_nodes
        # By function and server, the least time that the routes which lead there take together.
        soonest = np.zeros(allowed.shape)
        for f, connections, _ in self.stages:
            for connection in connections:
                link, peer = connection
                limit = self.route_limits[link]
                if peer < 0:
                    arrival = self._from_terminal(self._delays, connection, nodes)
                    allowed[f] &= arrival <= limit
                elif limit < UNLIMITED:
                    # A link takes as long in either direction.
                    servers = np.flatnonzero(allowed[peer])
                    onward = self._delays.between(nodes[servers], nodes, deadline)
                    through = soonest[peer, servers, None] + onward
                    arrival = through.min(axis=0, where=onward <= limit, initial=math.inf)
                else:
                    continue
                np.maximum(soonest[f], arrival, out=soonest[f])
            allowed[f] &= soonest[f] <= travel

    def _keep(self, allowed: Mask, processing: Floats, deadline: Deadline) -> None:
        """Keeps the servers that some function is allowed on, and builds the search's tables over them."""
        network = self.network
        chain = self.chain_class.chain
        servers = np.flatnonzero(allowed.any(axis=0))
        self.servers = servers
        self._node_array = self._delays.graph.server_nodes[servers]
        self.nodes: list[int] = self._node_array.tolist()
        #: By server and resource, the row of that capacity.
        self.rows = network.rows.of_servers[servers]
        self.row_lists: list[list[int]] = self.rows.tolist()
        #: By function and server, the processing delay. It is infinite where the function may not go.
        self.processing = np.where(allowed, processing, math.inf)[:, servers]
        relations = {relation for partners in self.partners for _, relation in partners}
        #: By relation, whether it holds between each two servers.
        self.compatible = {relation: relation.holds(network, servers[:, None], servers) for relation in relations}
        #: For a link between two functions, where not every pair of servers will do: the pairs that may.
        self.joinable = self._joinable(deadline)
        #: The bounds on delay. They are None where the chain as a whole has no limit.
        self.delay_bounds = self._delay_bounds(deadline) if chain.max_delay < UNLIMITED else None
        self.path_limits = PathLimits(chain, self.processing) if chain.delay_limits else None
        #: By function and server: 0 where it may go, and else infinite.
        lower = self.delay_bounds.subtrees if self.delay_bounds else self.processing
        self.ruled_out = np.where(np.isfinite(lower), 0.0, math.inf)

        tables = [*self.compatible.values(), *self.joinable.values()]
        self.nbytes += 4 * self.processing.nbytes + 20 * self.rows.nbytes + sum(table.nbytes for table in tables)
        if self.delay_bounds:
            # The bounds keep one table of delays alive.
            self.nbytes += 8 * len(servers) ** 2

    def _joinable(self, deadline: Deadline) -> dict[int, Mask]:
        joinable = {}
        for f, connections, _ in self.stages:
            for connection in connections:
                link, peer = connection
                conditions = [self.compatible[relation] for other, relation in self.partners[f] if other == peer]
                if peer >= 0 and self.route_limits[link] < UNLIMITED:
                    delays = self.link_distances(self._delays, connection, deadline)
                    conditions.append(delays <= self.route_limits[link])
                if conditions:
                    joinable[link] = conditions[0] if len(conditions) == 1 else np.logical_and.reduce(conditions)
        return joinable

    def _delay_bounds(self, deadline: Deadline) -> Bounds:
        links = {
            connection.link: self.link_distances(self._delays, connection, deadline)
            for stage in self.stages
            for connection in stage.connections
        }
        within_limits = links | {k: np.where(mask, links[k], math.inf) for k, mask in self.joinable.items()}
        # The tables that are kept are the shared ones. Values are infinite wherever these differ from them.
        return bounds_of(self.stages, self.processing.copy(), within_limits)._replace(links=links)
