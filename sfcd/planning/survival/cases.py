"""A plan with a case for each server's failure: new places for just the chains that it hits."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.demand.optimise import optimise
from sfcd.solve.demand.rounding import filled
from sfcd.solve.problem import Counts, Outcome, Problem, Score, by_class

#: Networks with a server down are remembered up to this many nodes in all.
_NODES_KEPT = 25_000
_SECONDS_A_CASE = 0.6


def outages(substrate: Substrate) -> Callable[[str], Substrate]:
    """The substrate with one server down."""
    network = substrate.network

    @lru_cache(maxsize=1 + _NODES_KEPT // (len(network.nodes) or 1))
    def without(server: str) -> Substrate:
        return Substrate(network.with_down({*network.down, server}))

    return without


class Case(NamedTuple):
    outcome: Outcome
    lost: int
    #: What must be bought for it, by row.
    needs: Mapping[int, int]


@dataclass
class Survival:
    """Purchases are shared: each row needs the most that the plan or any one case does."""

    #: With its market.
    problem: Problem
    without: Callable[[str], Substrate]
    plan: Counts
    cases: dict[str, Case] = field(default_factory=dict)

    @cached_property
    def hit(self) -> dict[str, Counter[Placement]]:
        """By server, those that hit most chains first."""
        hit = {server.id: Counter[Placement]() for server in self.problem.substrate.network.servers}
        for placement, count in self.plan.items():
            for element in placement.elements():
                if isinstance(element, str) and element in hit:
                    hit[element][placement] = count
        return dict(sorted(hit.items(), key=lambda entry: -entry[1].total()))

    @cached_property
    def _load(self) -> Counter[int]:
        return self.problem.load(self.plan)

    def purchases(self, but: str | None = None) -> Counter[int]:
        bought = Counter(self.problem.purchases(self.plan))
        for server, case in self.cases.items():
            if server != but:
                bought |= Counter(case.needs)
        return bought

    @property
    def score(self) -> Score:
        """Its excess is the chains lost, summed over the cases."""
        lost = sum(self.cases[s].lost if s in self.cases else hit.total() for s, hit in self.hit.items())
        return Score(lost, sum(self.problem.market[row].price * amount for row, amount in self.purchases().items()))

    def aftermath(self, server: str, bought: Mapping[int, int]) -> Problem:
        """The chains that the failure hits, and the room beside all others."""
        problem, hit = self.problem, self.hit[server]
        free = [amount + bought.get(row, 0) - self._load[row] for row, amount in enumerate(problem.free)]
        for row, amount in problem.load(hit).items():
            free[row] += amount
        return Problem(self.without(server), by_class(hit), free, costed=False, market=problem.market)

    def cover(self, server: str, bought: Mapping[int, int], deadline: Deadline, seed: int | None = None) -> None:
        """Makes the server's case, buying little beyond `bought`. With no seed, the first that is found will do."""
        if not self.hit[server]:
            self.cases[server] = Case(Outcome({}, is_fullest=True), 0, {})
            return
        part = self.aftermath(server, bought)
        unaided = replace(part, market={})
        known = self.cases[server].outcome.counts if server in self.cases else {}
        counts: Counts = filled(unaided, unaided.fitting(known.items()), deadline)
        if seed is not None and part.left_out(counts):
            counts = optimise(
                unaided, counts, deadline.share(0.4, _SECONDS_A_CASE), 0, seed, all_or_nothing=True
            ).counts
        outcome = Outcome(min(filled(part, counts, deadline), known, key=part.score))
        if seed is not None and any(part.score(outcome.counts)):
            outcome = optimise(part, outcome.counts, deadline.share(1, _SECONDS_A_CASE), seed=seed)
        if part.salvaged(outcome.counts) != outcome.counts:
            raise AssertionError(f"the case for {server} fails verification")
        needs = self.problem.purchases(Counter(self.plan) - self.hit[server] + Counter(outcome.counts))
        self.cases[server] = Case(outcome, part.left_out(outcome.counts).total(), needs)
