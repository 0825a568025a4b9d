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
    """The modes of online correction."""

    AUTO = "auto"
    ILP = "ilp"
    GREEDY = "greedy"
    NONE = "none"


def has_room(substrate: Substrate, request: Request, free: Sequence[int], deadline: Deadline) -> bool:
    """Returns whether a quick search finds the chain a place. False proves nothing."""
    return quick_place(substrate, request, free, deadline).best is not None


def compacted(
    substrate: Substrate, request: Request, free: Sequence[int], placement: Placement, deadline: Deadline
) -> Placement:
    """Returns this placement, unless one in fewer of its group's domains is soon found that costs no more."""
    network = substrate.network
    spread = request.spread(network, placement)
    if spread == 1 or request.former:
        return placement
    below = request.value(substrate, placement)
    better = best_place(substrate, request, free, deadline, SEARCH.dense_steps, below).best
    if better and request.spread(network, better) < spread:
        return better
    return placement


@dataclass(frozen=True)
class Corrector:
    """Places single chains on one substrate, in one mode."""

    substrate: Substrate
    mode: Online = Online.AUTO
    exact: ExactSolver = ilp.solve_all

    def place(self, request: Request, free: Sequence[int], deadline: Deadline) -> Placement | Rejection:
        """Returns a placement that fits in what is `free`, or why none was found.

        Only the search can keep former hosts and weigh preferences, so such a request goes there whatever the mode.
        """
        correction = _Correction(self.substrate, self.exact, request, free, deadline)
        if self.mode is Online.AUTO or request.former or request.has_preferences:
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
    """The stages, for one request. Each returns a placement, a rejection, or None if it has settled nothing."""

    def __init__(
        self, substrate: Substrate, exact: ExactSolver, request: Request, free: Sequence[int], deadline: Deadline
    ) -> None:
        self._substrate = substrate
        self._exact = exact
        self._request = request
        self._free = free
        self._deadline = deadline
        #: This earlier deadline leaves time to explain a rejection.
        self._solving_deadline = deadline.share(1 - ONLINE.explaining_share)
        self._was_cut_short = False

    def search(self) -> _Answer:
        """Returns the best place that the search finds, or a rejection if it proves that there is none."""
        found = best_place(self._substrate, self._request, self._free, self._solving_deadline)
        if found.best:
            is_proven = found.floor >= found.placements[0][0]
            return found.best if is_proven else self._compacted(found.best)
        self._was_cut_short = self._solving_deadline.passed
        return self._explain() if found.floor == math.inf else None

    def find_obstacle(self) -> _Answer:
        """Returns a rejection if something rules the chain out whatever the load."""
        return obstacle(self._substrate, self._request.chain_class, self._request.barred)

    def solve_if_small(self) -> _Answer:
        """Returns the ILP's answer, if the program is small enough for the time that is left.

        One that is too large settles nothing, and only holds up the events behind it.
        """
        if self._was_cut_short:
            return None
        if is_dense(self._request.chain_class.chain):
            deadline = self._solving_deadline.share(ONLINE.dense_share)
            variables_per_second = ONLINE.dense_variables_per_second
        else:
            deadline = self._solving_deadline
            variables_per_second = ONLINE.variables_per_second
        problem = PlacementProblem(self._substrate, {self._request.chain_class: 1}, self._free)
        if ilp.variables(problem) > variables_per_second * max(deadline.remaining, ONLINE.least_seconds):
            return None
        return self._solve(deadline)

    def solve(self) -> _Answer:
        """Returns the ILP's answer, whatever the size of the program."""
        return self._solve(self._solving_deadline)

    def place_after_timeout(self) -> _Answer:
        """Returns a quick place, if the search ran out of time.

        So a chain that plainly fits is placed even where the time went on something else, such as a busy machine.
        """
        if not self._was_cut_short:
            return None
        return quick_place(self._substrate, self._request, self._free).best

    def first_fit(self) -> _Answer:
        """Returns the place that the paper's greedy method finds."""
        placement = nearest_fit(self._substrate, self._request.chain_class, self._free, self._request.barred)
        return placement and self._compacted(placement)

    def explain_greedy_failure(self) -> _Answer:
        """Returns a rejection that says whether the chain has no place, or the greedy method may have missed one."""
        found = best_place(self._substrate, self._request, self._free, self._solving_deadline, SEARCH.dense_steps)
        return self._explain() if found.least == math.inf else _GREEDY_FAILED

    def _solve(self, deadline: Deadline) -> _Answer:
        request = self._request
        chain_class = request.narrowed(self._substrate.network)
        free = [max(amount, 0) for amount in self._free]
        solution = self._exact(PlacementProblem(self._substrate, {chain_class: 1}, free), deadline)
        if solution is None:
            return self._explain()
        for placement in solution.counts:
            return self._compacted(replace(placement, chain_class=request.chain_class))
        return None

    def _compacted(self, placement: Placement) -> Placement:
        return compacted(self._substrate, self._request, self._free, placement, self._solving_deadline)

    def _explain(self) -> Rejection:
        """Returns the rejection of a chain that is proven to have no place."""
        return why_not(self._substrate, self._request.chain_class, self._free, self._deadline, self._request.barred)
