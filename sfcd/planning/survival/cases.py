"""A plan with a case for each failure: new places for just the chains that the failure hits."""

import copy
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, Self

from sfcd.model.failures import describe_domain
from sfcd.model.outcome import Contingency
from sfcd.planning.starting_point import StartingPoint
from sfcd.planning.survival.aftermath import Aftermath, Hit, within_reach
from sfcd.planning.survival.failures import Failure, Failures
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.planner import optimise
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import Market, Purchases, covering, price_of
from sfcd.solve.problem import Counts, PlacementProblem, Score, Solution


class Case(NamedTuple):
    """What is done in one failure."""

    #: The new places of the chains that need one.
    solution: Solution
    #: How many of them have none, apart from those that are hopeless.
    lost: int
    #: What must be bought for those places, and for the traffic that the network reroutes.
    needs: Counter[int]


class Effort(NamedTuple):
    """How hard to look for a cheap case, beyond the first that a greedy pass finds."""

    seconds: float
    seed: int


class ProtectedPlan:
    """A plan beside the live chains, and its cases.

    One failure is survived at a time, so they share purchases: each row needs the most that any one of them does.
    """

    def __init__(self, start: StartingPoint, market: Market, failures: Failures, plan: Counts) -> None:
        self.start = start
        self.market = market
        self.failures = failures
        self.plan = plan
        #: A failure that hits chains and has no case yet loses them all.
        self.cases: dict[Failure, Case] = {}
        #: No purchase that protects this plan costs less.
        self.bound = 0

        #: What the live chains and the plan leave of each row. It is negative where something must be bought.
        self.spare = list(start.spare)
        for placement, count in plan.items():
            for row, amount in placement.usage(start.scenario.network):
                self.spare[row] -= amount * count
        shortfalls = {row: -within_reach(spare, row, market) for row, spare in enumerate(self.spare) if spare < 0}
        #: What must be bought with no failure.
        self.unprotected = Counter(covering(market, shortfalls))

        #: The failures that hit any chain, with those that hit most first.
        self.hit = self._hit_by_failure()
        self._grouped = {chain_id: chain for chain_id, chain in start.live.items() if chain.rules.group}
        self._aftermaths: dict[Failure, Aftermath] = {}

    def _hit_by_failure(self) -> dict[Failure, Hit]:
        hit = {failure: Hit({}, Counter()) for failure in self.failures}
        for chain_id, chain in self.start.live.items():
            for failure in self.failures.hitting(chain.placement):
                hit[failure].live[chain_id] = chain
        for placement, count in self.plan.items():
            for failure in self.failures.hitting(placement):
                hit[failure].planned[placement] = count
        worst_first = sorted(hit, key=lambda failure: -hit[failure].chains)
        return {failure: hit[failure] for failure in worst_first if hit[failure].chains}

    def with_plan(self, plan: Counts) -> "ProtectedPlan":
        """Returns another plan beside the same live chains, with no cases yet."""
        return ProtectedPlan(self.start, self.market, self.failures, plan)

    def copy(self) -> Self:
        """Returns the same plan, whose cases can be made again without changing these."""
        twin = copy.copy(self)
        twin.cases = dict(self.cases)
        return twin

    def aftermath(self, failure: Failure) -> Aftermath:
        if failure not in self._aftermaths:
            hit = self.hit.get(failure, Hit({}, Counter()))
            self._aftermaths[failure] = Aftermath(failure, hit, self.spare, self.market, self._grouped)
        return self._aftermaths[failure]

    def purchases(self, but: Collection[Failure] = ()) -> Counter[int]:
        """Returns what must be bought for the plan and its cases, leaving out the cases of some failures."""
        bought = self.unprotected.copy()
        for failure, case in self.cases.items():
            if case.needs and failure not in but:
                bought |= case.needs
        return bought

    @property
    def critical(self) -> list[Failure]:
        """The failures whose case is missing, loses chains, or needs more than the plan itself does."""
        return [failure for failure in self.hit if not self.is_covered(failure, self.unprotected)]

    def is_covered(self, failure: Failure, bought: Counter[int]) -> bool:
        """Returns whether the failure's case saves all that can be saved, within these purchases."""
        case = self.cases.get(failure)
        return case is not None and not case.lost and case.needs <= bought

    @property
    def score(self) -> Score:
        """The chains that are lost and may be saved, summed over the cases, and the price of the purchases."""
        lost = sum(self.cases[each].lost if each in self.cases else hit.chains for each, hit in self.hit.items())
        return Score(lost, price_of(self.market, self.purchases()))

    def cover(
        self, failure: Failure, bought: Purchases, deadline: Deadline, effort: Effort | None, hint: Counts | None = None
    ) -> Case:
        """Makes the failure's case, buying little beyond `bought`. The places in `hint` are tried first."""
        aftermath = self.aftermath(failure)
        known = self.cases[failure].solution.counts if failure in self.cases else {}

        buying_nothing = replace(aftermath.problem(bought), market={})
        counts = filled(buying_nothing, buying_nothing.fitting([*(hint or {}).items(), *known.items()]), deadline)
        failure.examine(buying_nothing.left_out(counts), deadline)
        problem = aftermath.problem(bought)
        solution = _completed(problem, counts, known, deadline, effort)
        if problem.salvaged(solution.counts) != solution.counts:
            raise AssertionError(f"the case for {describe_domain(failure.domain)} fails verification")

        case = Case(solution, problem.left_out(solution.counts).total(), Counter(aftermath.needs(solution.counts)))
        if solution.bound and not case.lost and aftermath.is_exact and bought == self.unprotected:
            self.bound = max(self.bound, price_of(self.market, bought) + solution.bound)
        self.cases[failure] = case
        return case

    def contingencies(self, deadline: Deadline) -> tuple[Contingency, ...]:
        """Returns every failure's case as it is reported."""
        bought = self.purchases()
        contingencies = []
        for failure in self.failures:
            if failure in self.hit:
                contingencies.append(
                    self.aftermath(failure).contingency(self.cases[failure].solution, bought, deadline)
                )
            else:
                contingencies.append(Contingency(failure.domain, {}))
        return tuple(contingencies)

    def give_up_on_the_rest(self) -> None:
        """Gives each failure that has no case one that places nothing again."""
        for failure in self.hit:
            if failure not in self.cases:
                aftermath = self.aftermath(failure)
                self.cases[failure] = Case(Solution({}), aftermath.savable.total(), Counter(aftermath.unavoidable))


def _completed(
    problem: PlacementProblem, counts: Counts, known: Counts, deadline: Deadline, effort: Effort | None
) -> Solution:
    """Adds the chains that found no room to `counts`, which buy nothing. The result is no worse than `known`."""
    if not problem.left_out(counts):
        return Solution(counts, is_fullest=True)
    if effort is None:
        return Solution(min(filled(problem, counts, deadline), known, key=problem.score))

    solving = deadline.share(1, effort.seconds)
    trying = solving.share(SURVIVAL.no_purchase_time_share)
    counts = optimise(replace(problem, market={}), counts, trying, seed=effort.seed, all_or_nothing=True).counts
    counts = min(filled(problem, counts, deadline), known, key=problem.score)
    if problem.score(counts) == Score(0, 0):
        return Solution(counts, is_fullest=True)
    return optimise(problem, counts, solving, seed=effort.seed)
