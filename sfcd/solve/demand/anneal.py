"""Simulated annealing on the price of the capacity that must be bought.

Where every server is small, the relaxation spreads chains thinly and says little about whole ones. Moving
and swapping single functions does far better there, as it does for bin packing.
"""

import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement, verified
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.stages import connections_of
from sfcd.solve.paths.graph import Path
from sfcd.solve.problem import Counts, Problem

#: The temperature falls between these shares of a function's mean price.
_HOT, _COLD = 0.2, 0.03
_ROUTES_KEPT = 6
_LONGEST_DETOUR = 14
#: The price of a row that is not for sale.
_PROHIBITIVE = 10**30

#: New hosts, as node indexes, by function.
_Move: TypeAlias = dict[int, int]


class _Route(NamedTuple):
    delay: int
    #: Only the links that could ever run short.
    scarce: tuple[int, ...]
    nodes: tuple[int, ...]


class _Kind:
    """What the chains of one class share."""

    def __init__(self, problem: Problem, chain_class: ChainClass) -> None:
        self.candidates = candidates = problem.substrate.candidates(chain_class)
        self.chain = chain_class.chain
        self.links = [[link for link, _ in connections] for connections in connections_of(self.chain)]
        #: By node: its rows, and its position among the candidates.
        self.rows = dict(zip(candidates.nodes, candidates.row_lists, strict=True))
        self.positions = {node: position for position, node in enumerate(candidates.nodes)}
        #: By function: its delay on each node that may host it.
        self.processing = [
            {node: int(delay) for node, delay in zip(candidates.nodes, delays, strict=True) if delay < math.inf}
            for delays in (candidates.processing + candidates.ruled_out).tolist()
        ]
        self.options = [list(nodes) for nodes in self.processing]
        self.patterns: list[_Move] = []


class _Chain(NamedTuple):
    kind: _Kind
    #: By function, then the terminals, so that a link's ends index it.
    hosts: list[int]
    routes: list[_Route]
    delay: int


def anneal(
    problem: Problem, start: Counts, columns: Iterable[Placement], moves: int, rng: random.Random, deadline: Deadline
) -> Counts:
    """The same chains, placed no worse. `columns` suggest whole placements and routes."""
    return min(start, _Annealer(problem, start, columns, rng).run(moves, deadline), key=problem.score)


class _Annealer:
    def __init__(self, problem: Problem, start: Counts, columns: Iterable[Placement], rng: random.Random) -> None:
        self.problem, self.network, self.rng = problem, problem.substrate.network, rng
        self.free = list(problem.free)
        offers = [problem.market.get(row) for row in range(len(self.free))]
        self.steps = [offer.step if offer else 1 for offer in offers]
        self.step_prices = [offer.price * offer.step if offer else _PROHIBITIVE for offer in offers]
        self.kinds = {placement.chain_class: _Kind(problem, placement.chain_class) for placement in start}
        self.most_traffic = sum(self.kinds[p.chain_class].candidates.bandwidth * count for p, count in start.items())
        self._routes: dict[tuple[int, int, int], list[_Route]] = {}
        self._suggested: dict[tuple[int, int], set[_Route]] = {}
        for placement in (*start, *columns):
            if placement.chain_class in self.kinds:
                kind, hosts, routes, _ = self._chain(placement)
                kind.patterns.append(dict(enumerate(hosts[:-2])))
                for route in routes:
                    self._suggested.setdefault((route.nodes[0], route.nodes[-1]), set()).add(route)
        self.chains = [self._chain(placement) for placement, count in start.items() for _ in range(count)]
        for row, load in problem.load(start).items():
            self.free[row] -= load
        self.item_price = self._function_price()

    def _function_price(self) -> float:
        """The mean price of what a function needs, or of a link's hop where functions come free."""
        prices = {self.network.rows[row].resource: offer.price for row, offer in self.problem.market.items()}
        chains = [chain.kind.chain for chain in self.chains]
        needs = [sum(prices.get(name, 0) * amount for name, amount in f.resources) for c in chains for f in c.functions]
        if not any(needs):
            needs = [prices.get(name, 0) * amount for chain in chains for name, amount in chain.amounts()]
        return sum(needs) / max(len(needs), 1)

    def _chain(self, placement: Placement) -> _Chain:
        kind, index = self.kinds[placement.chain_class], self.network.node_index
        paths = map(self.problem.substrate.graph.path_through, placement.paths)
        hosts = [*(index[host] for host in placement.hosts), *kind.candidates.terminals]
        return _Chain(kind, hosts, [self._route(path) for path in paths], placement.delay)

    def _route(self, path: Path) -> _Route:
        scarce = tuple(row for row in path.rows if self.problem.free[row] < self.most_traffic)
        return _Route(path.delay, scarce, path.nodes)

    def _find_routes(self, source: int, target: int, horizon: int) -> list[_Route]:
        """A few routes, none of which is both slower than another and over all of its scarce links."""
        substrate = self.problem.substrate
        finder, budget = substrate.cheapest, iter(range(600, 0, -1))
        efficient = [path for path in finder.efficient(source, target, horizon < UNLIMITED) if path.delay <= horizon]
        if not efficient:
            return []
        heaviest = efficient[0].weight + _LONGEST_DETOUR * substrate.mean_hop_cost
        others = islice(finder.every_path(source, target, heaviest, horizon, lambda _: next(budget, 0) > 0), 24)
        suggested = {route for route in self._suggested.get((source, target), ()) if route.delay <= horizon}
        found = suggested | {self._route(path) for path in (*efficient, *others)}
        kept: list[_Route] = []
        for route in sorted(found, key=lambda route: (len(route.scarce), route)):
            is_beaten = any(other.delay <= route.delay and set(other.scarce) <= set(route.scarce) for other in kept)
            if not is_beaten and (len(kept) < _ROUTES_KEPT or route in suggested):
                kept.append(route)
        return kept

    def run(self, moves: int, deadline: Deadline) -> Counter[Placement]:
        chains, chance = self.chains, self.rng.random
        best, least, spent = chains.copy(), 0, 0
        seconds, temperature = deadline.remaining, 0.0
        for made in range(moves if chains else 0):
            if not made & 63:
                progress = max(made / moves, 1 - deadline.remaining / seconds if 0 < seconds < math.inf else 0)
                if deadline.passed:
                    break
                temperature = self.item_price * _HOT * (_COLD / _HOT) ** progress
            free = self.free.copy()
            moved: list[tuple[int, _Chain]] = []
            change = 0
            for i, move in self._proposal():
                chain, more = self._moved(chains[i], move)
                moved.append((i, chain))
                change += more
            if change <= 0 or change < -temperature * math.log(1 - chance()):
                for i, chain in moved:
                    chains[i] = chain
                spent += change
                if spent < least:
                    best, least = chains.copy(), spent
            else:
                self.free = free
        return Counter(map(self._placement, best))

    def _proposal(self) -> Iterator[tuple[int, _Move]]:
        chance, chains = self.rng.random, self.chains
        i = int(chance() * len(chains))
        kind, hosts, _, _ = chains[i]
        functions = range(len(hosts) - 2)
        f, roll = int(chance() * len(functions)), chance()
        if roll < 0.35:
            j = int(chance() * len(chains))
            theirs = chains[j].hosts
            g = int(chance() * (len(theirs) - 2))
            here, there = hosts[f], theirs[g]
            if here == there or there not in kind.processing[f] or here not in chains[j].kind.processing[g]:
                return
            if i == j:
                yield i, {f: there, g: here}
            elif chance() < 0.5:
                yield i, {f: there}
                yield j, {g: here}
            else:
                yield i, {mate: there for mate in functions if hosts[mate] == here}
                yield j, {mate: here for mate in range(len(theirs) - 2) if theirs[mate] == there}
        elif roll < 0.5:
            yield i, {f: hosts[int(chance() * len(functions))]}
        elif roll < 0.87:
            there = kind.options[f][int(chance() * len(kind.options[f]))]
            mates = [f] if roll < 0.75 else [m for m in functions if hosts[m] == hosts[f] or (m > f and roll < 0.8)]
            yield i, dict.fromkeys(mates, there)
        else:
            yield i, kind.patterns[int(chance() * len(kind.patterns))]

    def _moved(self, chain: _Chain, move: _Move) -> tuple[_Chain, int]:
        """The chain after the move, with its links rerouted, and the change in what must be bought."""
        kind, before, routes, delay = chain
        hosts, links = before.copy(), kind.chain.links
        for f, node in move.items():
            if node not in kind.processing[f]:
                return chain, _PROHIBITIVE
            hosts[f] = node
            delay += kind.processing[f][node] - kind.processing[f][before[f]]
        for f in move:
            for other, relation in kind.candidates.partners[f]:
                if not kind.candidates.compatible[relation][kind.positions[hosts[f]], kind.positions[hosts[other]]]:
                    return chain, _PROHIBITIVE
        choices = {}
        for k in {k for f in move for k in kind.links[f]}:
            key = hosts[links[k].source], hosts[links[k].target], kind.candidates.route_limits[k]
            if key not in self._routes:
                self._routes[key] = self._find_routes(*key)
            choices[k] = self._routes[key]
            if not choices[k]:
                return chain, _PROHIBITIVE

        change, routes, take = 0, routes.copy(), self._take
        for f, node in move.items():
            if node != before[f]:
                old, new = kind.rows[before[f]], kind.rows[node]
                for r, amount in kind.candidates.amounts[f]:
                    change += take((old[r],), -amount) + take((new[r],), amount)
        for k in choices:
            change += take(routes[k].scarce, -links[k].bandwidth)
        for k, options in choices.items():
            route = options[0] if len(options) == 1 else self._cheapest(options, links[k].bandwidth)
            change += take(route.scarce, links[k].bandwidth)
            delay += route.delay - routes[k].delay
            routes[k] = route
        return _Chain(kind, hosts, routes, delay), change if delay <= kind.chain.max_delay else change + _PROHIBITIVE

    def _take(self, rows: Iterable[int], amount: int) -> int:
        free, change = self.free, 0
        for row in rows:
            before = free[row]
            free[row] = after = before - amount
            if after < 0 or before < 0:
                step = self.steps[row]
                more = (before // step if before < 0 else 0) - (after // step if after < 0 else 0)
                change += more * self.step_prices[row]
        return change

    def _cheapest(self, options: list[_Route], bandwidth: int) -> _Route:
        free, prices, steps = self.free, self.step_prices, self.steps
        best, least = options[0], math.inf
        for route in options:
            # A little noise breaks ties, so that free routes take turns.
            price = self.rng.random() * self.item_price * 0.05
            for link in route.scarce:
                spare = free[link]
                if spare < bandwidth:
                    step = steps[link]
                    price += ((spare // step if spare < 0 else 0) - (spare - bandwidth) // step) * prices[link]
            if price < least:
                best, least = route, price
        return best

    def _placement(self, chain: _Chain) -> Placement:
        nodes = self.network.nodes
        paths = [[nodes[node].id for node in route.nodes] for route in chain.routes]
        return verified(self.network, chain.kind.candidates.chain_class, [nodes[n].id for n in chain.hosts[:-2]], paths)
