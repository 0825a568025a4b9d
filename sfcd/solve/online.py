"""Online correction: a place for one chain in the capacity that is free now."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeAlias

from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.dense import construct, is_dense
from sfcd.solve.chain.diagnose import obstacle, why_not
from sfcd.solve.chain.first_fit import nearest_fit
from sfcd.solve.chain.necessary import plain_shortage
from sfcd.solve.chain.pricing import SPREAD_FEE, Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.search import DEFAULT_STEPS, search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.exact import ilp
from sfcd.solve.problem import Outcome, Problem

#: Solves eq. 11, as `ilp.solve_all` does. The daemon's runs in a process that can be killed.
ExactSolver: TypeAlias = Callable[[Problem, Deadline], Outcome | None]

_DENSE_STEPS = 1500
#: On a dense chain of more functions, the search takes five times as long as the start and seldom improves it.
_MOST_IMPROVED = 5
#: Where the start fails on such a chain, the search succeeds at once or hardly ever.
_LARGE_DENSE_STEPS = 300
#: The share of the time limit that OR-Tools gets for a dense chain. It settles one early or not at all.
_DENSE_SHARE = 0.4
#: A larger program than this for its time settles nothing, and only holds up the events behind it.
_DENSE_VARIABLES_A_SECOND = 4000
#: The share of the time limit that is kept for saying why.
_TO_EXPLAIN = 0.15


class Online(StrEnum):
    AUTO = "auto"
    ILP = "ilp"
    GREEDY = "greedy"
    NONE = "none"


def has_room(substrate: Substrate, request: Request, free: Sequence[int], deadline: Deadline) -> bool:
    """A quick look. False proves nothing."""
    try:
        candidates, residual = substrate.candidates(request.chain_class, deadline), request.residual(substrate, free)
    except OutOfTime:
        return False
    if is_dense(request.chain_class.chain):
        return construct(candidates, substrate, residual, deadline) is not None
    return search(candidates, Pricing(substrate), residual, steps=_DENSE_STEPS, deadline=deadline).best is not None


def compacted(
    substrate: Substrate, request: Request, free: Sequence[int], placement: Placement, deadline: Deadline
) -> Placement:
    """This placement, unless one in fewer domains is soon found that costs no more."""
    network = substrate.network
    if (spread := request.spread(network, placement)) > 1:
        with suppress(OutOfTime):
            candidates, residual = (
                substrate.candidates(request.chain_class, deadline),
                request.residual(substrate, free),
            )
            pricing, below = Pricing(substrate, domains=request.domains), placement.cost + SPREAD_FEE * (spread - 1)
            found = search(candidates, pricing, residual, below=below, steps=_DENSE_STEPS, deadline=deadline)
            if found.best and request.spread(network, found.best) < spread:
                return found.best
    return placement


@dataclass(frozen=True)
class Corrector:
    substrate: Substrate
    mode: Online = Online.AUTO
    exact: ExactSolver = ilp.solve_all

    def place(self, request: Request, free: Sequence[int], deadline: Deadline) -> Placement | Rejection:
        """A request with a former placement goes to the search, whatever the mode."""
        substrate, chain_class, solving = self.substrate, request.chain_class, deadline.share(1 - _TO_EXPLAIN)
        answer: Placement | bool
        try:
            if request.former or self.mode is Online.AUTO:
                answer = self._search(request, free, solving)
            elif self.mode is Online.ILP:
                answer = self._solve(request, free, solving)
            elif placement := nearest_fit(substrate, chain_class, free, barred=request.barred):
                answer = compacted(substrate, request, free, placement, solving)
            else:
                candidates, residual = substrate.candidates(chain_class, solving), request.residual(substrate, free)
                found = search(candidates, Pricing(substrate), residual, steps=_DENSE_STEPS, deadline=solving)
                if not (answer := found.least == math.inf):
                    return Rejection(Reason.SEARCH_LIMIT, "the greedy method found no place; online mode auto may")
            if isinstance(answer, Placement):
                return answer
            if answer:
                return why_not(substrate, chain_class, free, deadline, request.barred)
            if rejection := obstacle(substrate, chain_class, deadline, request.barred):
                return rejection
        except OutOfTime:
            pass
        detail = "no place was found within the online time limit, and none is ruled out; retry, or raise the limit"
        return Rejection(Reason.SEARCH_LIMIT, detail)

    def _search(self, request: Request, free: Sequence[int], deadline: Deadline) -> Placement | bool:
        """A placement, or else whether it is proven that there is none."""
        substrate, chain_class, former = self.substrate, request.chain_class, request.former
        candidates, residual = substrate.candidates(chain_class, deadline), request.residual(substrate, free)
        dense = is_dense(chain_class.chain)
        start = construct(candidates, substrate, residual, deadline) if dense and not former else None
        if start and len(start.hosts) > _MOST_IMPROVED:
            return compacted(substrate, request, free, start, deadline)
        if dense and not start and plain_shortage(candidates, substrate, residual):
            return True
        is_large = len(chain_class.chain.functions) > _MOST_IMPROVED and not former
        found = search(
            candidates,
            request.pricing(substrate),
            residual,
            below=start.cost + SPREAD_FEE * (request.spread(substrate.network, start) - 1) if start else math.inf,
            steps=DEFAULT_STEPS if not dense else _LARGE_DENSE_STEPS if is_large else _DENSE_STEPS,
            deadline=deadline,
        )
        if placement := found.best or start:
            return placement
        if found.floor == math.inf:
            return True
        if (former or not dense) and (placement := construct(candidates, substrate, residual, deadline)):
            return placement
        if obstacle(substrate, chain_class, deadline, request.barred):
            return True
        if not dense:
            return self._solve(request, free, deadline)
        deadline, size = deadline.share(_DENSE_SHARE), ilp.variables(Problem(substrate, {chain_class: 1}, free))
        return size <= _DENSE_VARIABLES_A_SECOND * max(deadline.remaining, 0.5) and self._solve(request, free, deadline)

    def _solve(self, request: Request, free: Sequence[int], deadline: Deadline) -> Placement | bool:
        substrate, wanted = self.substrate, {request.narrowed(self.substrate.network): 1}
        outcome = self.exact(Problem(substrate, wanted, [max(amount, 0) for amount in free]), deadline)
        if outcome is None or not outcome.counts:
            return outcome is None
        placement = replace(next(iter(outcome.counts)), chain_class=request.chain_class)
        return placement if request.former else compacted(substrate, request, free, placement, deadline)
