"""Online correction: a place for one chain in the capacity that is free now.

Each mode is a list of stages, in `Corrector.place`. The first stage that places the chain, or proves that it has
no place, gives the answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeAlias

from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.construct import is_dense
from sfcd.solve.chain.diagnose import obstacle, why_not
from sfcd.solve.chain.first_fit import nearest_fit
from sfcd.solve.chain.outward import best_place, quick_place
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.exact import ilp
from sfcd.solve.limits.chain import ONLINE, SEARCH
from sfcd.solve.problem import PlacementProblem, Solution

#: Solves eq. 11, as `ilp.solve_all` does. The daemon's runs in a process that can be killed.
ExactSolver: TypeAlias = Callable[[PlacementProblem, Deadline], Solution | None]
#: What a stage returns. With None, it has settled nothing.
_Answer: TypeAlias = Placement | Rejection | None

_UNDECIDED = Rejection(
    Reason.SEARCH_LIMIT,
    "no place was found within the online time limit, and none is ruled out; retry, or raise the limit",
)
_GREEDY_FAILED = Rejection(Reason.SEARCH_LIMIT, "the greedy method found no place; online mode auto may")


class Online(StrEnum):
    AUTO = "auto"
    ILP = "ilp"
    GREEDY = "greedy"
    NONE = "none"


def has_room(substrate: Substrate, request: Request, free: Sequence[int], deadline: Deadline) -> bool:
    """Takes a quick look. False proves nothing."""
    return quick_place(substrate, request, free, deadline).best is not None


def compacted(
    substrate: Substrate, request: Request, free: Sequence[int], placement: Placement, deadline: Deadline
) -> Placement:
    """Returns this placement, unless one in fewer of its group's domains is soon found that costs no more."""
    network = substrate.network
    spread = request.spread(network, placement)
    if spread == 1 or request.former:
        return placement
    found = best_place(substrate, request, free, deadline, SEARCH.dense_steps, request.value(substrate, placement))
    return found.best if found.best and request.spread(network, found.best) < spread else placement


@dataclass(frozen=True)
class Corrector:
    substrate: Substrate
    mode: Online = Online.AUTO
    exact: ExactSolver = ilp.solve_all

    def place(self, request: Request, free: Sequence[int], deadline: Deadline) -> Placement | Rejection:
        """Only the search can keep a chain's former hosts, so a request with some goes there whatever the mode."""
        correction = _Correction(self.substrate, self.exact, request, free, deadline)
        if self.mode is Online.AUTO or request.former:
            stages = [
                correction.search,
                correction.find_obstacle,
                correction.solve_if_small,
                correction.place_after_timeout,
            ]
        elif self.mode is Online.ILP:
            stages = [correction.solve, correction.find_obstacle]
        else:
            stages = [correction.first_fit, correction.explain_greedy_failure]
        for stage in stages:
            if answer := stage():
                return answer
        return _UNDECIDED


class _Correction:
    """The stages, for one request."""

    def __init__(
        self, substrate: Substrate, exact: ExactSolver, request: Request, free: Sequence[int], deadline: Deadline
    ) -> None:
        self._substrate, self._exact, self._request, self._free = substrate, exact, request, free
        self._deadline, self._solving = deadline, deadline.share(1 - ONLINE.explaining_share)
        self._was_cut_short = False

    def search(self) -> _Answer:
        found = best_place(self._substrate, self._request, self._free, self._solving)
        if found.best:
            is_proven = found.floor >= found.placements[0][0]
            return found.best if is_proven else self._compacted(found.best)
        self._was_cut_short = self._solving.passed
        return self._explain() if found.floor == math.inf else None

    def find_obstacle(self) -> _Answer:
        return obstacle(self._substrate, self._request.chain_class, self._request.barred)

    def solve_if_small(self) -> _Answer:
        """A program that is too large for its time settles nothing, and only holds up the events behind it."""
        if self._was_cut_short:
            return None
        deadline, per_second = self._solving, ONLINE.variables_per_second
        if is_dense(self._request.chain_class.chain):
            deadline, per_second = deadline.share(ONLINE.dense_share), ONLINE.dense_variables_per_second
        variables = ilp.variables(PlacementProblem(self._substrate, {self._request.chain_class: 1}, self._free))
        return self._solve(deadline) if variables <= per_second * max(deadline.remaining, 0.5) else None

    def solve(self) -> _Answer:
        return self._solve(self._solving)

    def place_after_timeout(self) -> _Answer:
        """A chain that plainly fits is placed even where the time went on something else, such as a busy machine."""
        if not self._was_cut_short:
            return None
        return quick_place(self._substrate, self._request, self._free).best

    def first_fit(self) -> _Answer:
        placement = nearest_fit(self._substrate, self._request.chain_class, self._free, self._request.barred)
        return placement and self._compacted(placement)

    def explain_greedy_failure(self) -> _Answer:
        found = best_place(self._substrate, self._request, self._free, self._solving, SEARCH.dense_steps)
        return self._explain() if found.least == math.inf else _GREEDY_FAILED

    def _solve(self, deadline: Deadline) -> _Answer:
        request, substrate = self._request, self._substrate
        problem = PlacementProblem(
            substrate, {request.narrowed(substrate.network): 1}, [max(each, 0) for each in self._free]
        )
        solution = self._exact(problem, deadline)
        if solution is None:
            return self._explain()
        for placement in solution.counts:
            return self._compacted(replace(placement, chain_class=request.chain_class))
        return None

    def _compacted(self, placement: Placement) -> Placement:
        return compacted(self._substrate, self._request, self._free, placement, self._solving)

    def _explain(self) -> Rejection:
        """For a chain that is proven to have no place."""
        return why_not(self._substrate, self._request.chain_class, self._free, self._deadline, self._request.barred)
