"""A plan with a case for each server's failure: new places for just the chains that the failure hits."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.planner import optimise
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.problem import Counts, PlacementProblem, Score, Solution, by_class


def outages(substrate: Substrate) -> Callable[[str], Substrate]:
    """Returns a function that gives the substrate with one server down, and remembers the latest."""
    network = substrate.network

    @lru_cache(maxsize=1 + SURVIVAL.nodes_kept // (len(network.nodes) or 1))
    def without(server: str) -> Substrate:
        return Substrate(network.with_down({*network.down, server}))

    return without


def servers_under(network: Network, placement: Placement) -> list[str]:
    """Returns the servers that the placement runs on or is routed through, sorted."""
    nodes = (element for element in placement.elements() if isinstance(element, str))
    return sorted(node for node in nodes if node in network.server_index)


class Case(NamedTuple):
    """What is done when one server fails."""

    #: The new places of the chains that are hit.
    solution: Solution
    #: How many of them have none.
    lost: int
    #: By row, what must be bought for the network to hold all the chains then.
    needs: Mapping[int, int]


@dataclass
class ProtectedPlan:
    """A plan and its cases. They share purchases, so each row needs the most that the plan or any one case does."""

    #: It has a market.
    problem: PlacementProblem
    #: Returns the substrate with one server down.
    without: Callable[[str], Substrate]
    plan: Counts
    #: By server. One that has no case yet loses every chain that it hits.
    cases: dict[str, Case] = field(default_factory=dict)

    @cached_property
    def hit(self) -> dict[str, Counter[Placement]]:
        """By server, the chains that its failure hits. The servers that hit most come first."""
        network = self.problem.substrate.network
        hit = {server.id: Counter[Placement]() for server in network.servers}
        for placement, count in self.plan.items():
            for server in servers_under(network, placement):
                hit[server][placement] = count
        return dict(sorted(hit.items(), key=lambda entry: -entry[1].total()))

    @cached_property
    def _load(self) -> Counter[int]:
        return self.problem.load(self.plan)

    def purchases(self, but: str | None = None) -> Counter[int]:
        """Returns by row what must be bought for the plan and its cases, leaving out the case of the server `but`."""
        bought = Counter(self.problem.purchases(self.plan))
        for server, case in self.cases.items():
            if server != but:
                bought |= Counter(case.needs)
        return bought

    @property
    def score(self) -> Score:
        """The chains that are lost, summed over the cases, and the price of the purchases."""
        lost = 0
        for server, chains in self.hit.items():
            lost += self.cases[server].lost if server in self.cases else chains.total()
        return Score(lost, self.problem.price(self.purchases()))

    def after_failure(self, server: str, bought: Mapping[int, int]) -> PlacementProblem:
        """Returns the problem of placing the chains that the failure hits beside all others, once `bought` is added."""
        problem, hit = self.problem, self.hit[server]
        free = [amount + bought.get(row, 0) - self._load[row] for row, amount in enumerate(problem.free)]
        for row, amount in problem.load(hit).items():
            free[row] += amount
        return PlacementProblem(self.without(server), by_class(hit), free, costed=False, market=problem.market)

    def cover(self, server: str, bought: Mapping[int, int], deadline: Deadline, seed: int | None = None) -> None:
        """Makes the server's case, buying little beyond `bought`. With no seed, the first that is found will do."""
        if not self.hit[server]:
            self.cases[server] = Case(Solution({}, is_fullest=True), 0, {})
            return
        problem = self.after_failure(server, bought)
        known = self.cases[server].solution.counts if server in self.cases else {}
        solution = _solve_case(problem, known, deadline, seed)
        if problem.salvaged(solution.counts) != solution.counts:
            raise AssertionError(f"the case for {server} fails verification")
        running = Counter(self.plan) - self.hit[server] + Counter(solution.counts)
        lost = problem.left_out(solution.counts).total()
        self.cases[server] = Case(solution, lost, self.problem.purchases(running))


def _solve_case(problem: PlacementProblem, known: Counts, deadline: Deadline, seed: int | None) -> Solution:
    """Places what it can with no purchase, and then the rest. The result is no worse than `known`."""
    buying_nothing = replace(problem, market={})
    counts: Counts = filled(buying_nothing, buying_nothing.fitting(known.items()), deadline)
    if seed is not None and problem.left_out(counts):
        trying = deadline.share(SURVIVAL.no_purchase_time_share, SURVIVAL.case_seconds)
        counts = optimise(buying_nothing, counts, trying, seed=seed, all_or_nothing=True).counts
    counts = min(filled(problem, counts, deadline), known, key=problem.score)
    if seed is None or problem.score(counts) == Score(0, 0):
        return Solution(counts)
    return optimise(problem, counts, deadline.share(1, SURVIVAL.case_seconds), seed=seed)
