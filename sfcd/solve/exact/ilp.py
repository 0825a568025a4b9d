"""The paper's integer linear program (eq. 1 to 10), with every variable copied for every chain.

For one chain it is the online correction (eq. 11), and with a market it is the elastic program of
Section V-C. It is the baseline of the benchmarks and the oracle of the tests, so it takes no short cuts.
"""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise, product
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement, verified
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.mip import Backend, Program
from sfcd.solve.problem import Outcome, Problem, whole_bound

#: Beyond this, building the model alone takes minutes and gigabytes.
MOST_VARIABLES = 2_000_000


class _Copy(NamedTuple):
    """One chain's variables."""

    chain_class: ChainClass
    #: By function and server: it runs there.
    x: list[list[int]]
    #: By link and arc: its path takes the arc.
    y: list[list[int]]
    #: It stays out. The paper has no such variable, and its model is infeasible when demand does not fit.
    out: int | None


def variables(problem: Problem) -> int:
    network = problem.substrate.network
    servers, arcs = len(network.servers), 2 * len(network.links)
    return sum(n * (len(c.chain.functions) * servers + len(c.chain.links) * arcs) for c, n in problem.wanted.items())


def solve_all(problem: Problem, deadline: Deadline, backend: Backend = "scip") -> Outcome | None:
    """The model as printed: every chain, or none. Returns None where it is proven infeasible."""
    try:
        model = _Model(problem, deadline, may_leave_out=False)
    except OutOfTime:
        return Outcome({})
    values, bound = model.program.solve(deadline, backend)
    if bound == math.inf:
        return None
    counts = model.placements(values)
    if problem.left_out(counts):
        return Outcome(counts)
    return Outcome(counts, whole_bound(bound * problem.grain, problem.grain), is_fullest=True)


def solve(problem: Problem, deadline: Deadline, backend: Backend = "scip") -> Outcome:
    """As printed where everything fits. Otherwise as many chains as can be placed, then at the least value."""
    if outcome := solve_all(problem, deadline, backend):
        return outcome
    try:
        model = _Model(problem, deadline, may_leave_out=True)
    except OutOfTime:
        return Outcome({})
    program, outs = model.program, [(copy.out, 1) for copy in model.copies if copy.out is not None]
    program.minimise(outs)
    program.start_from(dict(outs))
    values, fewest = program.solve(deadline.share(0.6), backend)
    counts = model.placements(values)
    left = problem.left_out(counts).total()
    if values is None:
        return Outcome(counts)
    program.require(outs, most=left)
    program.minimise(model.objective)
    program.start_from(dict(enumerate(values)))
    values, bound = program.solve(deadline, backend)
    counts = min(counts, model.placements(values), key=problem.score)
    is_fullest = problem.left_out(counts).total() <= max(1, whole_bound(fewest, 1))
    return Outcome(counts, whole_bound(bound * problem.grain, problem.grain), is_fullest)


class _Model:
    def __init__(self, problem: Problem, deadline: Deadline, may_leave_out: bool) -> None:
        if variables(problem) > MOST_VARIABLES:
            raise OutOfTime
        self.problem, self.deadline = problem, deadline
        self.network: Network = problem.substrate.network
        self.program = Program()
        #: (tail, head, link)
        self.arcs = [(u, v, link) for u, onward in enumerate(self.network.neighbours) for v, link in onward]
        self.objective: list[tuple[int, float]] = []
        self.loads: dict[int, list[tuple[int, int]]] = {}
        self.copies = [self._copy(c, may_leave_out) for c, count in problem.wanted.items() for _ in range(count)]
        for row, terms in self.loads.items():  # eq. 5 and 6
            deadline.check()
            if row in problem.market:
                size = problem.purchase_grain(row)
                elastic = self.program.variable(sum(amount for _, amount in terms) // size + 1)
                self.objective.append((elastic, problem.market[row].price * size / problem.grain))
                terms.append((elastic, -size))
            if problem.free[row] < UNLIMITED:
                self.program.limit(terms, problem.free[row])
        self.program.minimise(self.objective)

    def _copy(self, chain_class: ChainClass, may_leave_out: bool) -> _Copy:
        program, network, chain = self.program, self.network, chain_class.chain
        weight = self.problem.costed / self.problem.grain
        copy = _Copy(chain_class, [], [], program.variable() if may_leave_out else None)
        unless_out = [] if copy.out is None else [(copy.out, 1)]
        delays: list[tuple[int, int]] = []
        for function in chain.functions:
            self.deadline.check()
            is_known = all(resource in network.resource_index for resource, _ in function.resources)
            x = [program.variable(is_known and network.is_up(s.id) and function.may_run_on(s)) for s in network.servers]
            copy.x.append(x)
            hosted = list(zip(x, network.servers, strict=True))
            self.objective += ((variable, server.cost * weight) for variable, server in hosted)  # eq. 1
            program.require([*((variable, 1) for variable in x), *unless_out], 1, 1)  # eq. 8 to 10
            delays += self._within(
                [(v, function.delay_on(server)) for v, server in hosted], function.max_delay
            )  # eq. 3
            for resource, amount in function.resources if is_known else ():
                for variable, server in hosted:
                    self.loads.setdefault(network.row(server.id, resource), []).append((variable, amount))
        self._keep_to_domains(copy)
        if not all(map(network.is_up, chain_class.terminals.values())):
            program.require(unless_out, least=1)
        for link in chain.links:
            self.deadline.check()
            y = [program.variable() for _ in self.arcs]
            copy.y.append(y)
            taken = [(variable, row) for variable, (_, _, row) in zip(y, self.arcs, strict=True)]
            self.objective += ((variable, network.links[row].cost * weight) for variable, row in taken)  # eq. 1
            delays += self._within([(v, network.links[row].delay) for v, row in taken], link.max_delay)  # eq. 4
            for variable, row in taken if link.bandwidth else ():
                self.loads.setdefault(row, []).append((variable, link.bandwidth))
            self._conserve_flow(copy, y, link.source, link.target)
        self._within(delays, chain.max_delay)  # eq. 2
        return copy

    def _keep_to_domains(self, copy: _Copy) -> None:
        """`apart` and `together`, which the paper does not have."""

        def inside(f: int, servers: list[int], sign: int = 1) -> list[tuple[int, int]]:
            return [(copy.x[f][s], sign) for s in servers]

        def domains(by: str | None) -> Iterable[list[int]]:
            servers: dict[int, list[int]] = {}
            for s, domain in enumerate(self.network.domains(by)):
                servers.setdefault(domain, []).append(s)
            return servers.values()

        for functions, by in copy.chain_class.chain.apart:
            for servers in domains(by):
                self.program.require([term for f in functions for term in inside(f, servers)], most=1)
        for functions, by in copy.chain_class.chain.together:
            for servers, (f, g) in product(domains(by), pairwise(functions)):
                self.program.require([*inside(f, servers), *inside(g, servers, -1)], 0, 0)

    def _within(self, delays: list[tuple[int, int]], limit: int) -> list[tuple[int, int]]:
        if limit < UNLIMITED:
            self.program.limit(delays, limit)
        return delays

    def _conserve_flow(self, copy: _Copy, y: list[int], source: int, target: int) -> None:
        """Eq. 7: at each node, what leaves less what enters is 1 at the link's source and -1 at its target."""
        network = self.network
        terms: list[list[tuple[int, float]]] = [[] for _ in network.nodes]
        supply = [0] * len(network.nodes)
        for variable, (tail, head, _) in zip(y, self.arcs, strict=True):
            terms[tail].append((variable, 1))
            terms[head].append((variable, -1))
        for end, sign in ((source, 1), (target, -1)) if source != target else ():
            if end >= 0:
                for variable, server in zip(copy.x[end], network.servers, strict=True):
                    terms[network.node_index[server.id]].append((variable, -sign))
            elif (gateway := network.node_index.get(copy.chain_class.terminals[end])) is not None:
                supply[gateway] += sign
        for node_terms, amount in zip(terms, supply, strict=True):
            unless_out = [(copy.out, amount)] if amount and copy.out is not None else []
            self.program.require([*node_terms, *unless_out], amount, amount)

    def placements(self, values: list[int] | None) -> Counter[Placement]:
        if values is None:
            return Counter()
        found = []
        for copy in self.copies:
            if copy.out is None or not values[copy.out]:
                # Within its tolerances a solver may pass a limit by a hair. The verifier has the last word.
                try:
                    found.append((self._placement(copy, values), 1))
                except InvalidPlacement:
                    continue
        return self.problem.fitting(found)

    def _placement(self, copy: _Copy, values: list[int]) -> Placement:
        network = self.network
        hosts = [network.servers[[values[variable] for variable in x].index(1)].id for x in copy.x]
        ends = [*hosts, copy.chain_class.egress or "", copy.chain_class.gateway or ""]
        paths = []
        for link, y in zip(copy.chain_class.chain.links, copy.y, strict=True):
            onward: dict[str, list[str]] = {}
            for variable, (tail, head, _) in zip(y, self.arcs, strict=True):
                if values[variable]:
                    onward.setdefault(network.nodes[tail].id, []).append(network.nodes[head].id)
            path = [ends[link.source]]
            while path[-1] != ends[link.target] and onward.get(path[-1]):
                node = onward[path[-1]].pop()
                # A flow may hold loops, which only waste.
                path = path[: path.index(node) + 1] if node in path else [*path, node]
            paths.append(path)
        return verified(network, copy.chain_class, hosts, paths)
