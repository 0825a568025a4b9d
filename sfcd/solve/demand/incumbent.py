"""The best solution and the best bound so far, which the steps in `improvement.py` bring together."""

import random
from collections.abc import Iterable

from sfcd.model.placement import Placement
from sfcd.solve.demand.relaxation import Relaxation, penalty_for
from sfcd.solve.problem import Counts, PlacementProblem


class Incumbent:
    """Its value and its bound both count the relaxation's penalty for each chain left out beyond the allowance."""

    def __init__(
        self, problem: PlacementProblem, columns: Iterable[Placement], start: Counts, gap: float = 0.0, seed: int = 0
    ) -> None:
        """`start` must fit. A solution within `gap` of the bound, as a share of its value, is good enough."""
        self.problem = problem
        self.rng = random.Random(seed)
        self.counts = start
        self.score = problem.score(start)
        self._gap = gap
        self._bound = 0
        self._columns = dict.fromkeys((*columns, *start))
        self.relaxation = Relaxation(problem, self._columns, penalty_for(problem, self._columns))

    @property
    def columns(self) -> list[Placement]:
        """Every placement that any step has considered."""
        return list(self._columns | self.relaxation.seen)

    @property
    def value(self) -> int:
        return self.score.value + self.score.excess * self.relaxation.penalty

    @property
    def bound(self) -> int:
        return max(self._bound, self.relaxation.bound)

    @property
    def allowed_gap(self) -> float:
        """How far the value may stay above the bound."""
        return self._gap * self.score.value

    @property
    def is_good_enough(self) -> bool:
        return self.value - self.bound <= self.allowed_gap

    def offer(self, counts: Counts) -> bool:
        """Keeps a solution that is no worse. Returns whether it was better."""
        before, score = self.score, self.problem.score(counts)
        if score <= before:
            self.counts, self.score = counts, score
        return score < before

    def raise_bound(self, bound: int) -> None:
        """Keeps a proven bound, if it is the best."""
        self._bound = max(self._bound, bound)

    def remember(self, columns: Iterable[Placement]) -> None:
        """Keeps placements for later steps, without adding them to the relaxation."""
        self._columns.update(dict.fromkeys(columns))
