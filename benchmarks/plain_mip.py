"""The baseline for purchases: a plain integer program on HiGHS, which counts chains link by link over short paths.

It knows what the carrier's chains need: `requires`, `apart` by a label, and a delay limit on a single link. It takes
every link to be full duplex, and every resource to have a step.
"""

from collections import defaultdict
from functools import cache
from itertools import islice, pairwise, product
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

_PATHS = 8
_BANDWIDTH = "bandwidth_mbps"
_TERMINALS = ("gateway", "egress")


class Result(NamedTuple):
    """Both are infinite where HiGHS found nothing."""

    price: float
    left_out: float


def solve(scenario, seconds, budget=None):
    """Returns the cheapest purchases found in that time or, with a budget, those that leave the fewest chains out."""
    model = _Model(scenario, may_leave_out=budget is not None)
    if budget is not None:
        model.require(model.payments, most=budget)
    values = model.minimise(model.payments if budget is None else model.left_out, seconds)
    if values is None:
        return Result(np.inf, np.inf)
    return Result(*(sum(round(values[v]) * weight for v, weight in each) for each in (model.payments, model.left_out)))


class _Model:
    """Every sum in it is a list of (variable, weight)."""

    def __init__(self, scenario, may_leave_out):
        self.scenario, network = scenario, scenario["network"]
        self.graph = nx.Graph((link["a"], link["b"], link) for link in network["links"])
        self.servers = {node["id"]: node for node in network["nodes"] if "resources" in node}
        self.paths = cache(lambda a, b: list(islice(nx.shortest_simple_paths(self.graph, a, b), _PATHS)))
        self.variables, self.rows = 0, []
        self.payments, self.left_out = [], []
        #: By a server or a hop, and a resource.
        self.loads = defaultdict(list)

        for name, chain in scenario["chains"].items():
            rows = [row for row in scenario["demand"] if row["chain"] == name]
            hostings = [self.add_class(chain, row, may_leave_out) for row in rows]
            # Between two functions, it no longer matters which gateway a chain came from.
            for link in chain["links"]:
                if link["from"] not in _TERMINALS and link["to"] not in _TERMINALS:
                    self.add_routes(chain, link, hostings)
        for server in self.servers.values():
            self.buy(server, {resource: ([server["id"]], size) for resource, size in server["resources"].items()})
        for link in network["links"]:
            self.buy(link, {_BANDWIDTH: ([(link["a"], link["b"]), (link["b"], link["a"])], link[_BANDWIDTH])})

    def variable(self):
        self.variables += 1
        return self.variables - 1

    def require(self, terms, least=-np.inf, most=np.inf):
        self.rows.append((terms, least, most))

    def add_class(self, chain, row, may_leave_out):
        """Returns, by each end of a link and by node, the variable that counts the chains that have it there."""
        placed, out = self.variable(), self.variable()
        self.require([(placed, 1), (out, int(may_leave_out))], row["count"], row["count"])
        self.left_out.append((out, int(may_leave_out)))
        hosting = {end: {row[end]: placed} for end in _TERMINALS if end in row}
        for name, function in chain["functions"].items():
            labels = function.get("requires", {}).items()
            eligible = [server for server, node in self.servers.items() if labels <= node["labels"].items()]
            hosting[name] = {server: self.variable() for server in eligible}
            self.require([*((variable, 1) for variable in hosting[name].values()), (placed, -1)], 0, 0)
            for (server, variable), (resource, size) in product(hosting[name].items(), function["resources"].items()):
                self.loads[server, resource].append((variable, size))
        for group in chain.get("apart", ()):
            domains = defaultdict(list)
            for server, variable in (each for name in group["functions"] for each in hosting[name].items()):
                domains[self.servers[server]["labels"][group["by"]]].append((variable, 1))
            for terms in domains.values():
                self.require([*terms, (placed, -1)], most=0)
        for link in chain["links"]:
            if link["from"] in _TERMINALS or link["to"] in _TERMINALS:
                self.add_routes(chain, link, [hosting])
        return hosting

    def add_routes(self, chain, link, hostings):
        """As many routes leave each node as have their source there, and as many reach it as have their target."""
        leaving, reaching = defaultdict(list), defaultdict(list)
        for hosting in hostings:
            for balances, end in ((leaving, link["from"]), (reaching, link["to"])):
                for node, variable in hosting[end].items():
                    balances[node].append((variable, -1))
        for source, target in product(list(leaving), list(reaching)):
            for path in self.paths(source, target):
                if nx.path_weight(self.graph, path, "delay_us") <= _most_delay(chain, link):
                    variable = self.variable()
                    leaving[source].append((variable, 1))
                    reaching[target].append((variable, 1))
                    for a, b in pairwise(path):
                        self.loads[(a, b), _BANDWIDTH].append((variable, link[_BANDWIDTH]))
                        self.loads[(b, a), _BANDWIDTH].append((variable, link.get("return_mbps", 0)))
        for terms in (*leaving.values(), *reaching.values()):
            self.require(terms, 0, 0)

    def buy(self, element, capacities):
        """`capacities` has by resource the places that one addition enlarges, and what each has now."""
        own = element.get("expansion", {})
        prices, steps = (self.scenario[key] | own.get(key, {}) for key in ("prices", "steps"))
        is_enlarged = self.variable()
        self.payments.append((is_enlarged, own.get("fixed_price", 0)))
        for resource, (places, size) in capacities.items():
            bought = self.variable()
            self.payments.append((bought, prices[resource] * steps[resource]))
            if resource in own.get("limits", {}):
                self.require([(is_enlarged, 1)], most=1)
                self.require([(bought, steps[resource]), (is_enlarged, -own["limits"][resource])], most=0)
            for place in places:
                self.require([*self.loads[place, resource], (bought, -steps[resource])], most=size)

    def minimise(self, terms, seconds):
        """Returns the value of each variable in the best solution found, or None."""
        costs = np.zeros(self.variables)
        for variable, weight in terms:
            costs[variable] += weight
        cells = [(weight, row, variable) for row, (sum_, _, _) in enumerate(self.rows) for variable, weight in sum_]
        weights, rows, columns = zip(*cells, strict=True)
        matrix = coo_array((weights, (rows, columns)), (len(self.rows), self.variables))
        _, least, most = zip(*self.rows, strict=True)
        constraint, options = LinearConstraint(matrix, least, most), {"time_limit": seconds}
        return milp(costs, integrality=1, bounds=Bounds(0), constraints=constraint, options=options).x


def _most_delay(chain, link):
    """Returns the link's own limit, or what a limit along just that link leaves it."""
    most = link.get("max_delay_us", np.inf)
    for limit in chain.get("delay_limits", ()):
        assert len(limit["along"]) == 2, "only limits along one link are known here"
        if limit["along"] == [link["from"], link["to"]]:
            processing = sum(chain["functions"].get(end, {}).get("delay_us", 0) for end in limit["along"])
            most = min(most, limit["max_delay_us"] - processing)
    return most
