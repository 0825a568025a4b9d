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
from sfcd.solve.problem import PlacementProblem, Solution, whole_bound
from sfcd.solve.purchase_variables import PurchaseVariables

#: Beyond this, building the model alone takes minutes and gigabytes.
MOST_VARIABLES = 2_000_000


class _Copy(NamedTuple):
    """One chain's variables."""

    chain_class: ChainClass
    #: By function and server: it runs there.
    hosting: list[list[int]]
    #: By link, and by each arc that works: its route takes the arc.
    routing: list[dict[int, int]]
    #: It stays out. The paper has no such variable, and its model is infeasible when demand does not fit.
    out: int | None

    @property
    def unless_out(self) -> list[tuple[int, int]]:
        """The term that lets a row which asks for 1 be met by staying out."""
        return [] if self.out is None else [(self.out, 1)]


def variables(problem: PlacementProblem) -> int:
    """Returns how many the model would have."""
    network = problem.substrate.network
    servers, arcs = len(network.servers), len(network.arcs)
    return sum(n * (len(c.chain.functions) * servers + len(c.chain.links) * arcs) for c, n in problem.wanted.items())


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
        closed = set(problem.substrate.graph.arcs_of(self._network.down))
        self._arcs = {a: arc for a, arc in enumerate(self._network.arcs) if a not in closed}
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
        routing = {a: self.program.variable() for a in self._arcs}
        copy.routing.append(routing)
        for a, arc in self._arcs.items():
            self._charge(routing[a], arc.link.cost)
            if link.bandwidth:
                self._loads.setdefault(arc.row, []).append((routing[a], link.bandwidth))
        self._conserve_flow(copy, routing, link)

    def _charge(self, variable: int, cost: int) -> None:
        """Adds a term to eq. 1."""
        self.objective.append((variable, cost * self._problem.costed / self._problem.grain))

    def _conserve_flow(self, copy: _Copy, routing: dict[int, int], link: ChainLink) -> None:
        """By eq. 7, what leaves a node less what enters it is 1 at the link's source and -1 at its target."""
        network = self._network
        terms: list[list[tuple[int, float]]] = [[] for _ in network.nodes]
        supply = [0] * len(network.nodes)
        for a, arc in self._arcs.items():
            terms[arc.tail].append((routing[a], 1))
            terms[arc.head].append((routing[a], -1))
        ends = [(link.source, 1), (link.target, -1)] if link.source != link.target else []
        for end, sign in ends:
            if end >= 0:
                for variable, server in zip(copy.hosting[end], network.servers, strict=True):
                    terms[network.node_index[server.id]].append((variable, -sign))
            elif (gateway := network.node_index.get(copy.chain_class.terminals[end])) is not None:
                supply[gateway] += sign
        for node_terms, amount in zip(terms, supply, strict=True):
            unless_out = [(variable, amount) for variable, _ in copy.unless_out if amount]
            self.program.require([*node_terms, *unless_out], amount, amount)

    def _require(self, copy: _Copy, constraint: Constraint) -> None:
        terms = [(copy.hosting[f][server], weight) for f, server, weight in constraint.hosting]
        terms += [(copy.routing[k][arc], weight) for k, arc, weight in constraint.routing if arc in self._arcs]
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
        ends = [*hosts, chain_class.egress or "", chain_class.gateway or ""]
        paths = [
            self._path([a for a, variable in routing.items() if values[variable]], ends[link.source], ends[link.target])
            for link, routing in zip(chain_class.chain.links, copy.routing, strict=True)
        ]
        return verified_or_none(network, chain_class, hosts, paths)

    def _path(self, arcs: Iterable[int], source: str, target: str) -> list[str]:
        """Follows a flow over these arcs. It may hold loops, which only waste, and are cut out."""
        nodes = self._network.nodes
        onward: dict[str, list[str]] = {}
        for a in arcs:
            onward.setdefault(nodes[self._arcs[a].tail].id, []).append(nodes[self._arcs[a].head].id)
        path = [source]
        while path[-1] != target and onward.get(path[-1]):
            node = onward[path[-1]].pop()
            path = path[: path.index(node) + 1] if node in path else [*path, node]
        return path
