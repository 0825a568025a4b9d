"""The paper's integer linear program (eq. 1 to 10) for small cases: the oracle that every solver is held to.

It also has the rules that the paper lacks. It reads only the plain fields of a network and its chains. It shares no
code with sfcd's rules, verifier or solvers, so that a mistake there cannot hide by being made on both sides.
"""

from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

from ortools.linear_solver import pywraplp

from sfcd.model.chain import EGRESS, GATEWAY
from sfcd.model.units import UNLIMITED
from tests.support.literal_routes import Router

#: On programs this small, preparing for the search would take longer than the search.
_PARAMETERS = (
    "num_workers:1 catch_sigint_signal:false linearization_level:2 "
    "cp_model_presolve:false cp_model_probing_level:0 symmetry_level:0"
)


class Optimum(NamedTuple):
    #: The most chains that fit together.
    placed: int
    #: The least that so many can pay, for their placements and for the capacity that they buy.
    value: int
    #: For each chain that is placed, the hosts of its functions.
    hosts: list[list[str]]
    #: The fewest pairs of functions that share a domain against a soft rule. `value` is the least with so few.
    soft_pairs: int


def solve(network, wanted, free, costed=True, market=None, barred=()):
    """Returns the optimum for so many chains of each class in `wanted`.

    `free` gives the capacity by row. With a `market`, which gives a price and a step by row, this is the elastic
    program of Section V-C. No function may run on the servers whose ids are `barred`.
    """
    program = _Program(network, costed, barred)
    for chain_class, count in wanted.items():
        for _ in range(count):
            program.add_chain(chain_class)
    program.limit_capacities(free, market or {})
    return program.optimum()


def solve_problem(problem):
    """Returns the optimum of a `PlacementProblem`, from its fields alone."""
    return solve(problem.substrate.network, problem.wanted, problem.free, problem.costed, problem.market)


class _Program:
    """Every sum in it is a list of (variable, weight)."""

    def __init__(self, network, costed, barred):
        assert not network.down, "the paper's network has no failures"
        self.network, self.costed, self.barred = network, costed, barred
        self.servers = [node for node in network.nodes if node.role in ("edge", "core")]
        self.router = Router(self)
        # CP-SAT works in whole numbers, so no tolerance lets a limit be passed.
        self.solver = pywraplp.Solver.CreateSolver("SAT")
        self.solver.SetSolverSpecificParametersAsString(_PARAMETERS)
        #: For each chain: whether it is placed, and by function and server whether it runs there.
        self.chains = []
        #: By (element, resource), the sum of what is taken.
        self.loads = defaultdict(list)
        self.payments = []
        #: By each node or link that has a fixed price, whether anything is added to it.
        self.is_enlarged = {}
        #: For each pair of functions in a soft rule, whether they share a domain.
        self.soft_pairs = []

    def pay(self, variable, cost):
        self.payments.append((variable, cost * self.costed))

    def require(self, terms, least=-float("inf"), most=float("inf")):
        row = self.solver.Constraint(least, most)
        for variable, weight in terms:
            row.SetCoefficient(variable, row.GetCoefficient(variable) + weight)

    def limit(self, terms, most):
        if most < UNLIMITED:
            self.require(terms, most=most)

    def add_chain(self, chain_class):
        chain = chain_class.chain
        # The paper has no such variable. Without it, the program is infeasible where not every chain fits.
        is_placed = self.solver.BoolVar("")
        hosting = [self.add_function(function, is_placed) for function in chain.functions]
        self.chains.append((is_placed, hosting))

        # By each end of a link and by node, whether the end is there.
        ends = dict(enumerate(hosting))
        ends[GATEWAY] = {chain_class.gateway: is_placed}
        ends[EGRESS] = {chain_class.egress: is_placed}
        routes = [self.router.add(link, ends[link.source], ends[link.target]) for link in chain.links]

        self.limit_delays(chain, hosting, routes)
        self.keep_apart_and_together(chain, hosting)
        self.count_soft_pairs(chain, hosting)
        for links, by in chain.diverse:
            self.router.keep_diverse([routes[link] for link in links], by)

    def add_function(self, function, is_placed):
        """By eq. 8 to 10, it runs on exactly one of the servers that may have it."""
        runs_on = {}
        for server in self.servers:
            is_listed = function.only is None or server.id in function.only
            has_labels = set(function.requires) <= set(server.labels.items())
            has_resources = all(resource in self.network.resources for resource, _ in function.resources)
            is_allowed = is_listed and has_labels and has_resources and server.id not in self.barred
            variable = runs_on[server.id] = self.solver.IntVar(0, int(is_allowed), "")
            self.pay(variable, server.cost)
            for resource, amount in function.resources:
                self.loads[server.id, resource].append((variable, amount))
        self.require([*((variable, 1) for variable in runs_on.values()), (is_placed, -1)], 0, 0)
        return runs_on

    def limit_delays(self, chain, hosting, routes):
        """Limits each function's delay by eq. 3, each route's by eq. 4, their total by eq. 2, and each path's."""
        # By a function's index, or by a link's two ends.
        delays = defaultdict(list)
        for index, (function, runs_on) in enumerate(zip(chain.functions, hosting, strict=True)):
            by_role = {"edge": function.edge_delay, "core": function.core_delay}
            delay = [(runs_on[server.id], by_role[server.role]) for server in self.servers]
            self.limit(delay, function.max_delay)
            delays[index] += delay
        for link, route in zip(chain.links, routes, strict=True):
            self.limit(route.delay, link.max_delay)
            delays[link.source, link.target] += route.delay
        self.limit([term for delay in delays.values() for term in delay], chain.max_delay)
        for limit in chain.delay_limits:
            parts = [*limit.along, *pairwise(limit.along)]
            self.limit([term for part in parts for term in delays[part]], limit.max_delay)

    def keep_apart_and_together(self, chain, hosting):
        for functions, by in chain.apart:
            for domain in self.domains(by):
                self.require([(hosting[f][server], 1) for f in functions for server in domain], most=1)
        for functions, by in chain.together:
            for domain in self.domains(by):
                for one, other in combinations(functions, 2):
                    one_is_in = [(hosting[one][server], 1) for server in domain]
                    other_is_in = [(hosting[other][server], -1) for server in domain]
                    self.require(one_is_in + other_is_in, 0, 0)

    def count_soft_pairs(self, chain, hosting):
        for functions, by in chain.soft_apart:
            for pair in combinations(functions, 2):
                shares = self.solver.BoolVar("")
                self.soft_pairs.append(shares)
                for domain in self.domains(by):
                    self.require([*((hosting[f][server], 1) for f in pair for server in domain), (shares, -1)], most=1)

    def domains(self, label):
        """Returns the servers' ids, divided by the label's value. A server without the label is alone."""
        domains = defaultdict(list)
        for server in self.servers:
            key = ("value", server.labels[label]) if label in server.labels else ("server", server.id)
            domains[key].append(server.id)
        return domains.values()

    def limit_capacities(self, free, market):
        """These are eq. 5 and 6. Where a capacity is for sale, whole steps of it may be added."""
        # One purchase enlarges both directions of a link.
        bought_together = defaultdict(dict)
        for row, (element, resource) in enumerate(self.network.rows):
            owner = element if isinstance(element, str) else frozenset(element)
            bought_together[owner, resource][row] = self.loads[element, resource]
        for loads in bought_together.values():
            offer = next((market[row] for row in loads if row in market), None)
            added = self.buy(offer, sum(amount for load in loads.values() for _, amount in load)) if offer else []
            for row, load in loads.items():
                self.limit([*load, *((variable, -amount) for variable, amount in added)], free[row])

    def buy(self, offer, most_needed):
        """Returns the sum that is added to one capacity."""
        most = min(most_needed // offer.step + 1, offer.limit // offer.step)
        steps = self.solver.IntVar(0, most, "")
        self.payments.append((steps, offer.price * offer.step))
        if offer.fixed_price:
            if offer.element not in self.is_enlarged:
                self.is_enlarged[offer.element] = self.solver.BoolVar("")
                self.payments.append((self.is_enlarged[offer.element], offer.fixed_price))
            self.require([(steps, 1), (self.is_enlarged[offer.element], -most)], most=0)
        return [(steps, offer.step)]

    def optimum(self):
        """Minimises eq. 1. Each soft pair outweighs all that could ever be paid, and each chain outweighs both."""
        penalty = 1 + sum(weight * int(variable.ub()) for variable, weight in self.payments)
        reward = penalty * (1 + len(self.soft_pairs))
        objective = self.solver.Objective()
        for variable, weight in self.payments:
            objective.SetCoefficient(variable, weight)
        for shares in self.soft_pairs:
            objective.SetCoefficient(shares, penalty)
        for is_placed, _ in self.chains:
            objective.SetCoefficient(is_placed, -reward)
        parameters = pywraplp.MPSolverParameters()
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
        assert self.solver.Solve(parameters) == self.solver.OPTIMAL

        placed = [hosting for is_placed, hosting in self.chains if _value(is_placed)]
        hosts = [[max(runs_on, key=lambda id_: _value(runs_on[id_])) for runs_on in hosting] for hosting in placed]
        value = sum(weight * _value(variable) for variable, weight in self.payments)
        return Optimum(len(placed), value, hosts, sum(map(_value, self.soft_pairs)))


def _value(variable):
    return round(variable.solution_value())
