"""The routes of the literal ILP: flows that it chooses, or the network's own, and diversity between them.

Like the rest of that program, this reads only plain fields. Every sum is a list of (variable, weight).
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise, product

from sfcd.model.capacity import BANDWIDTH
from tests.support.igp import Igp


class Route:
    """The variables of one of a chain's links. `source_at` and `target_at` say, by node, whether that end is there."""

    def __init__(self, source_at, target_at):
        self.source_at, self.target_at = source_at, target_at
        self.delay = []
        #: By node or by link's ends, the variables of which any one puts traffic on it.
        self.crossings = defaultdict(list)
        for node, variable in (*source_at.items(), *target_at.items()):
            self.crossings[node].append(variable)

    def cross(self, variable, link):
        for element in (link.a, link.b, (link.a, link.b)):
            self.crossings[element].append(variable)

    def ends_at(self, node):
        return [at[node] for at in (self.source_at, self.target_at) if node in at]


class Router:
    """Adds routes to a program."""

    def __init__(self, program):
        self.program, network = program, program.network
        self.links = {hop: link for link in network.links for hop in ((link.a, link.b), (link.b, link.a))}
        self.protected = {node.id for node in network.nodes if node.protected}
        self.protected |= {(link.a, link.b) for link in network.links if link.protected}
        self.igp = None
        if network.routing == "igp":
            metrics = {tuple(sorted((link.a, link.b))): link.stated_metric or link.cost for link in network.links}
            self.igp = Igp([node.id for node in network.nodes], metrics)

    def add(self, link, source_at, target_at):
        route = Route(source_at, target_at)
        if self.igp:
            self._follow_the_network(link, route)
        else:
            self._choose_a_flow(link, route)
        return route

    def _load(self, variable, tail, head, amount):
        link = self.links[tail, head]
        capacity = (tail, head) if link.is_full_duplex else (link.a, link.b)
        self.program.loads[capacity, BANDWIDTH].append((variable, amount))

    def _choose_a_flow(self, link, route):
        """By eq. 7, one unit flows from the source to the target."""
        balances = defaultdict(list)
        for (tail, head), physical in self.links.items():
            takes = self.program.solver.BoolVar("")
            balances[tail].append((takes, 1))
            balances[head].append((takes, -1))
            self.program.pay(takes, physical.cost)
            self._load(takes, tail, head, link.bandwidth)
            self._load(takes, head, tail, link.return_bandwidth)
            route.delay.append((takes, physical.delay))
            route.cross(takes, physical)
        for node, variable in route.source_at.items():
            balances[node].append((variable, -1))
        for node, variable in route.target_at.items():
            balances[node].append((variable, 1))
        for balance in balances.values():
            self.program.require(balance, 0, 0)

    def _follow_the_network(self, link, route):
        """There is a variable for each two places that the ends could have, and the route follows from those."""
        leaving, arriving = defaultdict(list), defaultdict(list)
        for source, target in product(route.source_at, route.target_at):
            if not (routed := self.igp.between(source, target)):
                continue
            is_so = self.program.solver.BoolVar("")
            leaving[source].append((is_so, 1))
            arriving[target].append((is_so, 1))
            delay, cost = self._slowest(routed.paths)
            route.delay.append((is_so, delay))
            self.program.pay(is_so, cost)
            for hop, share in routed.shares.items():
                self._load(is_so, *hop, math.ceil(link.bandwidth * share))
                route.cross(is_so, self.links[hop])
            for hop, share in self.igp.between(target, source).shares.items():
                self._load(is_so, *hop, math.ceil(link.return_bandwidth * share))
        for pairs, end_at in ((leaving, route.source_at), (arriving, route.target_at)):
            for node, variable in end_at.items():
                self.program.require([*pairs[node], (variable, -1)], 0, 0)

    def _slowest(self, paths):
        """Returns the delay and cost of the slowest path. Of several that are as slow, the cheapest counts."""
        crossed = [[self.links[hop] for hop in pairwise(path)] for path in paths]
        figures = [(sum(link.delay for link in links), sum(link.cost for link in links)) for links in crossed]
        return min(figures, key=lambda each: (-each[0], each[1]))

    def keep_diverse(self, routes, by):
        exposures = [self._exposures(route, by) for route in routes]
        for (one, its_risks), (other, their_risks) in combinations(zip(routes, exposures, strict=True), 2):
            for risk in its_risks:
                if risk in their_risks:
                    excuses = [(self._is_an_end_of_both(risk, one, other), -1)] if isinstance(risk, str) else []
                    self.program.require([(its_risks[risk], 1), (their_risks[risk], 1), *excuses], most=1)

    def _exposures(self, route, by):
        """Returns, for each node, link or label's value that counts, a variable that is 1 if the route meets it."""
        exposures = defaultdict(lambda: self.program.solver.BoolVar(""))
        for element, variables in route.crossings.items():
            for risk, variable in product(self._risks(element, by), variables):
                self.program.require([(variable, 1), (exposures[risk], -1)], most=0)
        return dict(exposures)

    def _risks(self, element, by):
        if element in self.protected:
            return []
        if by == "node":
            return [element]
        if isinstance(element, str):
            return []
        return [element, *((value,) for value in self.links[element].labels.get(by, ()))]

    def _is_an_end_of_both(self, node, one, other):
        is_so = self.program.solver.BoolVar("")
        for route in (one, other):
            self.program.require([(is_so, 1), *((variable, -1) for variable in route.ends_at(node))], most=0)
        return is_so
