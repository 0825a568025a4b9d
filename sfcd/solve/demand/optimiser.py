"""The steps that raise a bound and lower a solution, from the relaxation of the class model."""

import math
import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.anneal import anneal
from sfcd.solve.demand.greedy import topped_up
from sfcd.solve.demand.neighbourhood import related, reworked
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.demand.rounding import choose, dive, filled, near_best
from sfcd.solve.exact import ilp
from sfcd.solve.problem import Counts, Problem, whole_bound

_MIXED_COLUMNS = 600
_FEW_CHAINS = 80
_SECONDS_TO_BRANCH = 4
_PROOF_COLUMNS = 4000
#: The literal program is the last resort for a proof, up to this many variables.
_SMALL = 1500
_NEIGHBOURHOODS = (12, 24)
_MOST_ANNEALED = 300
_MOVES_A_CHAIN = (1000, 16_000, 16_000)


class Optimiser:
    """The best solution and bound so far. Both count a penalty for each chain left out beyond the allowance."""

    def __init__(
        self, problem: Problem, columns: Iterable[Placement], start: Counts, tolerance: float = 0.0, seed: int = 0
    ) -> None:
        self.problem, self.tolerance, self.rng = problem, tolerance, random.Random(seed)
        self._columns = dict.fromkeys((*columns, *start))
        self.relaxation = Relaxation(problem, self._columns, _penalty(problem, self._columns))
        self.best, self.score = start, problem.score(start)
        self._bound = 0

    @property
    def columns(self) -> list[Placement]:
        return list(self._columns | self.relaxation.columns)

    @property
    def bound(self) -> int:
        return max(self._bound, self.relaxation.bound)

    @property
    def total(self) -> int:
        return self.score.value + self.score.excess * self.relaxation.penalty

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.total

    @property
    def is_done(self) -> bool:
        return self.total - self.bound <= self.tolerance * self.score.value

    def offer(self, counts: Counts) -> bool:
        """Keeps a solution that is no worse. Returns whether it was better."""
        before, score = self.score, self.problem.score(counts)
        if score <= before:
            self.best, self.score = counts, score
        return score < before

    def open(self, deadline: Deadline) -> None:
        self.relaxation.converge(deadline.share(0.55), enough=self.total if not self.score.excess else math.inf)
        if not self.is_done:
            counts = dive(self.relaxation, deadline.share(0.9), self._columns)
            fewest = whole_bound(self.relaxation.excess, 1)
            self.offer(topped_up(self.problem, counts, fewest, self.rng, deadline.share(0.3)))
        if self.score.excess and self.best:
            self.offer(filled(self.problem, self.best, deadline))

    def settle(self, deadline: Deadline) -> None:
        """Like `open` and `close`, where it is enough to know whether every chain fits."""
        self.offer(dive(self.relaxation, deadline, self._columns))
        for step in (self.mix, self.tighten, self.prove, self.prove_literally, self.rework):
            if self.bound or not self.score.excess or deadline.passed:
                return
            step(deadline)

    def close(self, deadline: Deadline) -> None:
        for step in (self.mix, self.tighten, self.anneal, self.branch, self.prove, self.rework, self.prove_literally):
            if self.is_done or deadline.passed:
                return
            step(deadline)

    def mix(self, deadline: Deadline) -> None:
        """The integer program over each class's near-best columns."""
        self._choose(50, deadline.share(0.1 if self.problem.market else 0.4))

    def branch(self, deadline: Deadline) -> None:
        """The same program solved to its end, which is all or nothing. Neighbourhoods do as well on few chains."""
        if not self.problem.market and sum(self.problem.wanted.values()) > _FEW_CHAINS:
            self._choose(None, deadline.share(0.5, _SECONDS_TO_BRANCH))

    def _choose(self, nodes: int | None, deadline: Deadline) -> None:
        relaxation, most = self.relaxation, max(4, _MIXED_COLUMNS // len(self.problem.wanted))
        columns, _ = near_best(relaxation, self.total - relaxation.proof.bound, most, deadline.share(0.5))
        self._columns.update(dict.fromkeys(columns))
        gap = self.tolerance * self.score.value
        self.offer(choose(relaxation, (*relaxation.shares(), *columns), self.best, nodes, deadline, gap)[0])

    def tighten(self, deadline: Deadline) -> None:
        """Rounds of packing cuts, while they close a fair part of the gap."""
        relaxation, stage = self.relaxation, deadline.share(0.3)
        bounds = [relaxation.proof.bound]
        while not self.is_done and relaxation.tighten(stage, enough=self.total):
            bounds.append(relaxation.proof.bound)
            if len(bounds) > 3 and bounds[-1] - bounds[-4] < 0.1 * (self.total - bounds[-4]):
                return

    def prove(self, deadline: Deadline) -> None:
        """Lists every placement that a better solution could use, if they are few, and solves over them."""
        relaxation, stage, grain = self.relaxation, deadline.share(0.3), self.problem.grain
        within = self.total - grain - relaxation.proof.bound + 0.01 * grain
        most = max(8, _PROOF_COLUMNS // len(self.problem.wanted))
        columns, margin = near_best(relaxation, within, most, stage.share(0.5), every_path=True)
        outside = whole_bound(min(relaxation.proof.bound + margin, self.total), grain)
        if outside > self.bound:
            counts, inside = choose(relaxation, columns, self.best, 1000, stage)
            self.offer(counts)
            self._bound = max(self._bound, min(outside, whole_bound(inside, grain)))

    def anneal(self, deadline: Deadline) -> None:
        for moves in _MOVES_A_CHAIN if self.problem.market else ():
            freed = Counter(self.best)
            if freed.total() > _MOST_ANNEALED:
                freed = related(self.problem, self.best, _MOST_ANNEALED, self.rng)
            kept = Counter(self.best) - freed
            part, stage = self.problem.after(kept), deadline.share(0.9)
            moved = anneal(part, freed, self.columns, moves * min(freed.total(), 60), self.rng, stage)
            if not self.offer(kept + Counter(moved)) or self.is_done or stage.passed:
                return

    def rework(self, deadline: Deadline) -> None:
        chains = sum(self.problem.wanted.values())
        for size in _NEIGHBOURHOODS[: 1 if chains < 60 else None]:
            failures, patience = 0, 1 if chains <= size else max(8, min(2 * chains // size, 40))
            while failures < patience and not self.is_done and not deadline.passed:
                counts = reworked(self.relaxation, self.best, size, self.rng, deadline)
                failures = 0 if self.offer(counts) else failures + 1

    def prove_literally(self, deadline: Deadline) -> None:
        if ilp.variables(self.problem) > _SMALL:
            return
        outcome = ilp.solve(replace(self.problem, allowance=0), deadline.share(1, at_most=5))
        self.offer(outcome.counts)
        left = self.problem.left_out(outcome.counts).total()
        if outcome.is_fullest and self.problem.is_a_count:
            self._bound = max(self._bound, left * self.relaxation.penalty)
        elif outcome.bound is not None and left >= self.problem.allowance and not self.score.excess:
            self._bound = max(self._bound, outcome.bound)


def _penalty(problem: Problem, columns: Iterable[Placement]) -> int:
    """Enough that the relaxation places whatever it can. The bound is true at any size."""
    if problem.is_a_count:
        return problem.grain
    market = problem.market
    dearest = max(
        (
            placement.cost * problem.costed
            + sum(market[row].price * amount for row, amount in problem.usage(placement) if row in market)
            for placement in columns
        ),
        default=0,
    )
    network = problem.substrate.network
    dearest += problem.costed * max(network.costs(), default=0)
    return (dearest // problem.grain + 1) * problem.grain * 100
