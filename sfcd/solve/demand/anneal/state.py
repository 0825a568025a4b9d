"""The chains as annealing holds them, and what a move would add to the price.

It tries hundreds of thousands of moves, so it keeps hosts as indexes of nodes and sums delays as it goes. That keeps
the rules about hosts, and `Delay`. A chain with any other rule goes to the verifier after each move.
"""

import math
import random
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement, verified, verified_or_none
from sfcd.model.rules import can_keep
from sfcd.model.rules.delay import Delay
from sfcd.solve.demand.anneal.routes import Route, RouteTable
from sfcd.solve.demand.anneal.spending import Spending
from sfcd.solve.limits.demand import ANNEALING
from sfcd.solve.problem import Counts, PlacementProblem

#: New hosts for some of one chain's functions: by function, a node.
Hosts: TypeAlias = dict[int, int]
#: One or two chains, each by its index, with their new hosts.
Move: TypeAlias = Sequence[tuple[int, Hosts]]


class ClassTables:
    """What the chains of one class share, in plain lists and dictionaries, which are the quickest to read."""

    def __init__(self, problem: PlacementProblem, chain_class: ChainClass) -> None:
        self.candidates = candidates = problem.substrate.candidates(chain_class)
        self.chain = chain = chain_class.chain
        self.needs_verifying = not can_keep(chain, [Delay])
        self.functions = range(len(chain.functions))
        #: By function, the links that start or end at it.
        self.links_at = [
            [k for k, link in enumerate(chain.links) if function in (link.source, link.target)]
            for function in self.functions
        ]
        #: By node, its position among the candidates, and the rows of its resources.
        self.positions = {node: position for position, node in enumerate(candidates.nodes)}
        self.rows = dict(zip(candidates.nodes, candidates.row_lists, strict=True))
        #: By function, its delay on each node that may host it.
        self.processing = [
            {node: int(delay) for node, delay in zip(candidates.nodes, delays, strict=True) if delay < math.inf}
            for delays in (candidates.processing + candidates.ruled_out).tolist()
        ]
        #: By function, the nodes that may host it.
        self.allowed = [list(nodes) for nodes in self.processing]
        #: The hosts of placements that are known to be good.
        self.known_hosts: list[Hosts] = []

    def hosts_after(self, before: list[int], moved: Hosts) -> list[int] | None:
        """Returns the hosts once these functions have moved, or None if a rule about hosts forbids that."""
        hosts = before.copy()
        for function, node in moved.items():
            if node not in self.processing[function]:
                return None
            hosts[function] = node
        candidates, positions = self.candidates, self.positions
        for function, node in moved.items():
            for other, relation in candidates.partners[function]:
                if not candidates.compatible[relation][positions[node], positions[hosts[other]]]:
                    return None
        return hosts


class PlacedChain(NamedTuple):
    tables: ClassTables
    #: By function, and then the terminals, so that the ends of a link index it.
    hosts: list[int]
    routes: list[Route]
    delay: int


class State:
    """A solution that changes one move at a time."""

    def __init__(
        self,
        problem: PlacementProblem,
        start: Counts,
        columns: Iterable[Placement],
        routes: RouteTable,
        rng: random.Random,
    ) -> None:
        """`columns` suggest whole placements and routes."""
        self._substrate, self._routes, self._rng = problem.substrate, routes, rng
        self._tables = {placement.chain_class: ClassTables(problem, placement.chain_class) for placement in start}
        for placement in (*start, *columns):
            if placement.chain_class in self._tables:
                tables, hosts, _, _ = self._placed(placement)
                tables.known_hosts.append({function: hosts[function] for function in tables.functions})
        self.chains = [self._placed(placement) for placement in Counter(start).elements()]
        self.price = problem.score(start).value
        self._purchases = Spending(problem, start)
        #: The mean price of one function, which is the scale of the temperature.
        self.function_price = _mean_function_price(problem, start)

    def _placed(self, placement: Placement) -> PlacedChain:
        tables, node_index = self._tables[placement.chain_class], self._substrate.network.node_index
        hosts = [*(node_index[host] for host in placement.hosts), *tables.candidates.terminals]
        return PlacedChain(tables, hosts, self._routes.of(placement), placement.delay)

    def try_move(self, move: Move, most_extra: float) -> bool:
        """Makes the move if it keeps every rule and adds at most `most_extra` to the price. Returns whether it did."""
        purchases = self._purchases
        purchases.drop()
        unrouted = []
        for index, moved in move:
            tables, before, routes, delay = self.chains[index]
            hosts = tables.hosts_after(before, moved)
            if hosts is None:
                return False
            delay += self._move_functions(tables, before, moved)
            links = {k for function in moved for k in tables.links_at[function]}
            for k in links:
                delay -= routes[k].delay
                for row, amount in routes[k].scarce:
                    purchases.take(row, -amount)
            unrouted.append((index, PlacedChain(tables, hosts, routes, delay), links))
        # Routes can only add to the price, so most moves are refused before any is chosen.
        if purchases.extra > most_extra:
            return False

        routed = []
        for index, chain, links in unrouted:
            complete = self._with_routes(chain, links, most_extra)
            if complete is None:
                return False
            routed.append((index, complete))
        for index, chain in routed:
            self.chains[index] = chain
        purchases.keep()
        self.price += purchases.extra
        return True

    def _move_functions(self, tables: ClassTables, before: list[int], moved: Hosts) -> int:
        """Books the functions' resources on their new hosts. Returns what that adds to the chain's delay."""
        take, added_delay = self._purchases.take, 0
        for function, node in moved.items():
            former = before[function]
            if node != former:
                added_delay += tables.processing[function][node] - tables.processing[function][former]
                old_rows, new_rows = tables.rows[former], tables.rows[node]
                for resource, amount in tables.candidates.amounts[function]:
                    take(old_rows[resource], -amount)
                    take(new_rows[resource], amount)
        return added_delay

    def _with_routes(self, chain: PlacedChain, links: Iterable[int], most_extra: float) -> PlacedChain | None:
        """Books a route for each of these links. Returns the chain, or None if it breaks a rule or costs too much."""
        tables, hosts, routes, delay = chain
        purchases, routes = self._purchases, routes.copy()
        for k in links:
            link = tables.chain.links[k]
            limit = tables.candidates.route_limits[k]
            options = self._routes.between(hosts[link.source], hosts[link.target], limit, link)
            if not options:
                return None
            routes[k] = route = options[0] if len(options) == 1 else self._cheapest(options)
            for row, amount in route.scarce:
                purchases.take(row, amount)
            delay += route.delay
            if purchases.extra > most_extra:
                return None
        if delay > tables.chain.max_delay:
            return None
        chain = PlacedChain(tables, hosts, routes, delay)
        if tables.needs_verifying and not verified_or_none(self._substrate.network, *self._spelt_out(chain)):
            return None
        return chain

    def _cheapest(self, options: list[Route]) -> Route:
        # A little noise breaks ties, so that routes which cost nothing take turns.
        noise = ANNEALING.route_noise * self.function_price
        best, least = options[0], math.inf
        for route in options:
            price = self._rng.random() * noise
            if price < least:
                price += self._purchases.quote(route.scarce)
                if price < least:
                    best, least = route, price
        return best

    def _spelt_out(self, chain: PlacedChain) -> tuple[ChainClass, list[str], list[list[str]]]:
        """Returns the chain's class, hosts and paths, as the verifier takes them."""
        ids = self._substrate.graph.node_ids
        hosts = [ids[chain.hosts[function]] for function in chain.tables.functions]
        paths = [[ids[node] for node in route.nodes] for route in chain.routes]
        return chain.tables.candidates.chain_class, hosts, paths

    def counts(self, chains: Iterable[PlacedChain]) -> Counter[Placement]:
        """Returns these chains as verified placements."""
        return Counter(verified(self._substrate.network, *self._spelt_out(chain)) for chain in chains)


def _mean_function_price(problem: PlacementProblem, counts: Counts) -> float:
    """Returns the mean price of what a function needs or, where functions come free, of a link's bandwidth."""
    rows = problem.substrate.network.rows
    prices = Counter({rows[row].resource: offer.price for row, offer in problem.market.items()})
    chains = [placement.chain_class.chain for placement in Counter(counts).elements()]
    functions = (function for chain in chains for function in chain.functions)
    amounts = [sum(prices[resource] * amount for resource, amount in function.resources) for function in functions]
    if not any(amounts):
        amounts = [prices[resource] * amount for chain in chains for resource, amount in chain.amounts()]
    return sum(amounts) / max(len(amounts), 1)
