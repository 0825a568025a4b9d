"""What a search for one chain of each class tells, before any chain is placed."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.problem import PlacementProblem, whole_bound


class Presolved(NamedTuple):
    """A problem, and what is known of each of its classes when no other chain competes."""

    #: It lacks the classes of which not even one chain fits.
    problem: PlacementProblem
    #: Each class's cheapest placement.
    cheapest: list[Placement]
    #: By class, a cost that no placement is below.
    least_costs: Mapping[ChainClass, float]

    def bound(self, chains: int) -> int:
        """Returns a lower bound on the value of any solution that places so many chains."""
        wanted = self.problem.wanted
        costs = {chain_class: self.least_costs.get(chain_class, 0) for chain_class in wanted}
        total = 0.0
        for chain_class in sorted(costs, key=costs.__getitem__):
            taken = min(wanted[chain_class], chains)
            total += costs[chain_class] * taken
            chains -= taken
        return whole_bound(total, self.problem.grain)


def presolve(problem: PlacementProblem, deadline: Deadline) -> Presolved:
    """Searches once for each class. Those that it has no time for stay in the problem, and nothing is known of them."""
    wanted = dict(problem.wanted)
    cheapest: list[Placement] = []
    least_costs: dict[ChainClass, float] = {}
    pricing = Pricing(problem.substrate)
    with suppress(OutOfTime):
        for chain_class in problem.wanted:
            deadline.check()
            candidates = problem.substrate.candidates(chain_class, deadline)
            found = search(candidates, pricing, problem.residual, deadline=deadline)
            if found.least == math.inf:
                del wanted[chain_class]
                continue
            least_costs[chain_class] = found.least if problem.costed else 0
            if found.best:
                cheapest.append(found.best)
    return Presolved(replace(problem, wanted=wanted), cheapest, least_costs)
