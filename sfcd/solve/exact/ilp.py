"""The paper's integer linear program (eq. 1 to 10), with every variable copied for every chain.

For one chain it is the online correction (eq. 11), and with a market it is the elastic program of
Section V-C. It is the baseline of the benchmarks, so it takes no short cuts. Each rule supplies its own rows.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from sfcd.model.chain import ChainClass, ChainLink
from sfcd.model.network import Network
from sfcd.model.placement import Placement, verified_or_none
from sfcd.model.rules import rules_of
from sfcd.model.rules.rule import Constraint
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.mip import Backend, Program
from sfcd.solve.chain.candidates import has_terminals_and_resources
from sfcd.solve.exact.routing import End, Flow, OwnRoute, RouteVariables
from sfcd.solve.problem import PlacementProblem, Solution, whole_bound
from sfcd.solve.purchase_variables import PurchaseVariables

#: Beyond this, building the model alone takes minutes and gigabytes.
MOST_VARIABLES = 2_000_000


class _Copy(NamedTuple):
    """One chain's variables."""

    chain_class: ChainClass
    #: By function and server: it runs there.
    hosting: list[list[int]]
    #: By link.
    routing: list[RouteVariables]
    #: It stays out. The paper has no such variable, and its model is infeasible when demand does not fit.
    out: int | None

    @property
    def unless_out(self) -> list[tuple[int, int]]:
        """The term that lets a row which asks for 1 be met by staying out."""
        return [] if self.out is None else [(self.out, 1)]


def variables(problem: PlacementProblem) -> int:
    """Returns how many the model would have."""
    network = problem.substrate.network
    servers = len(network.servers)

    def of_link(link: ChainLink) -> int:
        if network.igp is None:
            return len(network.arcs)
        return int(servers ** ((link.source >= 0) + (link.target >= 0)))

    return sum(
        count * (len(chain.functions) * servers + sum(map(of_link, chain.links)))
        for (chain, _, _), count in problem.wanted.items()
    )


def solve_all(problem: PlacementProblem, deadline: Deadline, backend: Backend = "scip") -> Solution | None:
    """The model as printed: every chain, or none. Returns None where it is proven infeasible."""
    try:
        model = _Model(problem, deadline, may_leave_out=False)
    except OutOfTime:
        return Solution({})
    values, bound = model.program.solve(deadline, backend)
    if bound == math.inf:
        return None
    counts = model.placements(values)
    if problem.left_out(counts):
        return Solution(counts)
    return Solution(counts, whole_bound(bound * problem.grain, problem.grain), is_fullest=True)


def solve(problem: PlacementProblem, deadline: Deadline, backend: Backend = "scip") -> Solution:
    """As printed where everything fits. Otherwise as many chains as can be placed, then at the least value."""
    if solution := solve_all(problem, deadline, backend):
        return solution
    try:
        model = _Model(problem, deadline, may_leave_out=True)
    except OutOfTime:
        return Solution({})
    program = model.program
    outs = [term for copy in model.copies for term in copy.unless_out]
    program.minimise(outs)
    program.start_from(dict(outs))
    values, fewest = program.solve(deadline.share(0.6), backend)
    counts = model.placements(values)
    left = problem.left_out(counts).total()
    if values is None:
        return Solution(counts)
    program.require(outs, most=left)
    program.minimise(model.objective)
    program.start_from(dict(enumerate(values)))
    values, bound = program.solve(deadline, backend)
    counts = min(counts, model.placements(values), key=problem.score)
    is_fullest = problem.left_out(counts).total() <= max(1, whole_bound(fewest, 1))
    return Solution(counts, whole_bound(bound * problem.grain, problem.grain), is_fullest)


class _Model:
    def __init__(self, problem: PlacementProblem, deadline: Deadline, may_leave_out: bool) -> None:
        if variables(problem) > MOST_VARIABLES:
            raise OutOfTime
        self.program = Program()
        self.objective: list[tuple[int, float]] = []
        self._problem, self._deadline = problem, deadline
        self._network: Network = problem.substrate.network
        self._arc_costs = {a: arc.link.cost for a, arc in enumerate(self._network.arcs)}
        #: By row, each (variable, amount) that takes of it.
        self._loads: dict[int, list[tuple[int, int]]] = {}
        self.copies: list[_Copy] = []
        for chain_class, count in problem.wanted.items():
            chain = chain_class.chain
            constraints = [row for rule in rules_of(chain) for row in rule.constraints(self._network, chain)]
            self.copies += [self._copy(chain_class, constraints, may_leave_out) for _ in range(count)]
        self._limit_capacities()
        self.program.minimise(self.objective)

    def _copy(self, chain_class: ChainClass, constraints: Iterable[Constraint], may_leave_out: bool) -> _Copy:
        copy = _Copy(chain_class, [], [], self.program.variable() if may_leave_out else None)
        if not has_terminals_and_resources(self._network, chain_class):
            self.program.require(copy.unless_out, least=1)
        for function in chain_class.chain.functions:
            self._deadline.check()
            self._add_function(copy, function.resources)
        for link in chain_class.chain.links:
            self._deadline.check()
            self._add_link(copy, link)
        for constraint in constraints:
            self._require(copy, constraint)
        return copy

    def _add_function(self, copy: _Copy, resources: Iterable[tuple[str, int]]) -> None:
        network = self._network
        hosting = [self.program.variable() for _ in network.servers]
        copy.hosting.append(hosting)
        # By eq. 8 to 10, it runs on exactly one server.
        self.program.require([*((variable, 1) for variable in hosting), *copy.unless_out], 1, 1)
        for variable, server in zip(hosting, network.servers, strict=True):
            self._charge(variable, server.cost)
            for resource, amount in resources:
                if resource in network.resource_index:
                    self._loads.setdefault(network.row(server.id, resource), []).append((variable, amount))

    def _add_link(self, copy: _Copy, link: ChainLink) -> None:
        kind = OwnRoute if self._network.igp else Flow
        ends = [self._end(copy, link.source), self._end(copy, link.target)]
        route = kind(self.program, self._problem.substrate, link, ends, copy.unless_out)
        copy.routing.append(route)
        for variable, cost in route.along_the_path(self._arc_costs):
            self._charge(variable, cost)
        for row, variable, amount in route.loads():
            self._loads.setdefault(row, []).append((variable, amount))

    def _end(self, copy: _Copy, end: int) -> End:
        if end < 0:
            return End({}, self._network.node_index.get(copy.chain_class.terminals[end]))
        nodes = self._problem.substrate.graph.server_nodes.tolist()
        return End(dict(zip(nodes, copy.hosting[end], strict=True)))

    def _charge(self, variable: int, cost: int) -> None:
        """Adds a term to eq. 1."""
        self.objective.append((variable, cost * self._problem.costed / self._problem.grain))

    def _require(self, copy: _Copy, constraint: Constraint) -> None:
        terms = [(copy.hosting[f][server], weight) for f, server, weight in constraint.hosting]
        weights: dict[int, Counter[int]] = {}
        for k, arc, weight in constraint.routing:
            weights.setdefault(k, Counter())[arc] += weight
        for k, by_arc in weights.items():
            terms += copy.routing[k].along_the_path(by_arc)
        for k, arcs in constraint.crossing:
            terms += copy.routing[k].crossing(arcs)
        # A solver takes each variable once in a row.
        summed = Counter[int]()
        for variable, weight in terms:
            summed[variable] += weight
        terms = list(summed.items())
        if constraint.least == -math.inf:
            self.program.limit(terms, int(constraint.most))
        else:
            self.program.require(terms, constraint.least, constraint.most)

    def _limit_capacities(self) -> None:
        """These are eq. 5 and 6. A row that is for sale gets a variable for how much of it is bought."""
        problem = self._problem
        greatest_loads = {row: sum(amount for _, amount in terms) for row, terms in self._loads.items()}
        purchases = PurchaseVariables(self.program, problem, greatest_loads)
        self.objective += purchases.payments
        for row, terms in self._loads.items():
            self._deadline.check()
            if problem.free[row] < UNLIMITED:
                self.program.limit([*terms, *purchases.relief(row)], problem.free[row])

    def placements(self, values: list[int] | None) -> Counter[Placement]:
        """Within its tolerances a solver may pass a limit by a hair, so the verifier and the ledger decide."""
        if values is None:
            return Counter()
        placed = (copy for copy in self.copies if copy.out is None or not values[copy.out])
        placements = (self._placement(copy, values) for copy in placed)
        return self._problem.fitting((placement, 1) for placement in placements if placement)

    def _placement(self, copy: _Copy, values: list[int]) -> Placement | None:
        network, chain_class = self._network, copy.chain_class
        hosts = [network.servers[[values[variable] for variable in each].index(1)].id for each in copy.hosting]
        ends = [network.node_index.get(node or "", -1) for node in (*hosts, chain_class.egress, chain_class.gateway)]
        paths = [
            route.path(values, ends[link.source], ends[link.target])
            for link, route in zip(chain_class.chain.links, copy.routing, strict=True)
        ]
        return verified_or_none(network, chain_class, hosts, paths)
