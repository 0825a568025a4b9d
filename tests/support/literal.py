"""The paper's integer linear program (eq. 1 to 10) for small cases: the oracle that every solver is held to.

It reads only the plain fields of a network and its chains. It shares no code with sfcd's rules, verifier or solvers,
so that a mistake there cannot hide by being made on both sides.
"""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

from ortools.linear_solver import pywraplp

from sfcd.model.capacity import BANDWIDTH
from sfcd.model.chain import EGRESS, GATEWAY
from sfcd.model.units import UNLIMITED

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
        self.arcs = [(tail, head, k) for k in network.links for tail, head in ((k.a, k.b), (k.b, k.a))]
        # CP-SAT works in whole numbers, so no tolerance lets a limit be passed.
        self.solver = pywraplp.Solver.CreateSolver("SAT")
        self.solver.SetSolverSpecificParametersAsString(_PARAMETERS)
        #: For each chain: whether it is placed, and by function and server whether it runs there.
        self.chains = []
        #: By (element, resource), the sum of what is taken.
        self.loads = defaultdict(list)
        self.payments = []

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
        routing = [self.add_link(link, ends[link.source], ends[link.target]) for link in chain.links]

        self.limit_delays(chain, hosting, routing)
        self.keep_apart_and_together(chain, hosting)

    def add_function(self, function, is_placed):
        """By eq. 8 to 10, it runs on exactly one of the servers that may have it."""
        runs_on = {}
        for server in self.servers:
            is_listed = function.only is None or server.id in function.only
            has_labels = set(function.requires) <= set(server.labels.items())
            has_resources = all(resource in self.network.resources for resource, _ in function.resources)
            is_allowed = is_listed and has_labels and has_resources and server.id not in self.barred
            variable = runs_on[server.id] = self.solver.IntVar(0, int(is_allowed), "")
            self.payments.append((variable, server.cost * self.costed))
            for resource, amount in function.resources:
                self.loads[server.id, resource].append((variable, amount))
        self.require([*((variable, 1) for variable in runs_on.values()), (is_placed, -1)], 0, 0)
        return runs_on

    def add_link(self, link, source_at, target_at):
        """By eq. 7, one unit flows from its source to its target. Returns, by arc, whether the flow takes it."""
        takes = [self.solver.BoolVar("") for _ in self.arcs]
        balances = defaultdict(list)
        for variable, (tail, head, physical) in zip(takes, self.arcs, strict=True):
            balances[tail].append((variable, 1))
            balances[head].append((variable, -1))
            self.payments.append((variable, physical.cost * self.costed))
            self.loads[(physical.a, physical.b), BANDWIDTH].append((variable, link.bandwidth))
        for node, variable in source_at.items():
            balances[node].append((variable, -1))
        for node, variable in target_at.items():
            balances[node].append((variable, 1))
        for balance in balances.values():
            self.require(balance, 0, 0)
        return takes

    def limit_delays(self, chain, hosting, routing):
        """Limits each function's delay by eq. 3, each route's by eq. 4, and their total by eq. 2."""
        total = []
        for function, runs_on in zip(chain.functions, hosting, strict=True):
            by_role = {"edge": function.edge_delay, "core": function.core_delay}
            delay = [(runs_on[server.id], by_role[server.role]) for server in self.servers]
            self.limit(delay, function.max_delay)
            total += delay
        for link, takes in zip(chain.links, routing, strict=True):
            delay = [(variable, physical.delay) for variable, (_, _, physical) in zip(takes, self.arcs, strict=True)]
            self.limit(delay, link.max_delay)
            total += delay
        self.limit(total, chain.max_delay)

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

    def domains(self, label):
        """Returns the servers' ids, divided by the label's value. A server without the label is alone."""
        domains = defaultdict(list)
        for server in self.servers:
            key = ("value", server.labels[label]) if label in server.labels else ("server", server.id)
            domains[key].append(server.id)
        return domains.values()

    def limit_capacities(self, free, market):
        """These are eq. 5 and 6. Where a capacity is for sale, whole steps of it may be added."""
        for row, capacity in enumerate(self.network.rows):
            load = self.loads[capacity]
            if row in market:
                price, step = market[row].price, market[row].step
                steps = self.solver.IntVar(0, sum(amount for _, amount in load) // step + 1, "")
                self.payments.append((steps, price * step))
                load = [*load, (steps, -step)]
            self.limit(load, free[row])

    def optimum(self):
        """Minimises eq. 1, with a reward for each chain that outweighs all that could ever be paid."""
        reward = 1 + sum(weight * int(variable.ub()) for variable, weight in self.payments)
        objective = self.solver.Objective()
        for variable, weight in self.payments:
            objective.SetCoefficient(variable, weight)
        for is_placed, _ in self.chains:
            objective.SetCoefficient(is_placed, -reward)
        parameters = pywraplp.MPSolverParameters()
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
        assert self.solver.Solve(parameters) == self.solver.OPTIMAL

        placed = [hosting for is_placed, hosting in self.chains if _value(is_placed)]
        hosts = [[max(runs_on, key=lambda id_: _value(runs_on[id_])) for runs_on in hosting] for hosting in placed]
        return Optimum(len(placed), sum(weight * _value(variable) for variable, weight in self.payments), hosts)


def _value(variable):
    return round(variable.solution_value())
