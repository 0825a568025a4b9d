"""Online correction: a place for one chain in the capacity that is free now."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.baselines import ilp
from sfcd.solve.baselines.sequential import nearest_fit
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.dense import construct, is_dense
from sfcd.solve.chain.diagnose import obstacle, why_not
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import DEFAULT_STEPS, search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.problem import Outcome, Problem

#: Solves eq. 11, as `ilp.solve_all` does. The daemon's runs in a process that can be killed.
ExactSolver: TypeAlias = Callable[[Problem, Deadline], Outcome | None]

_DENSE_STEPS = 1500
#: On a dense chain of more functions, the search takes five times as long as the start and seldom improves it.
_MOST_IMPROVED = 5
#: The share of the time limit that OR-Tools gets for a dense chain. It settles one early or not at all.
_DENSE_SHARE = 0.4
#: The share of the time limit that is kept for saying why.
_TO_EXPLAIN = 0.15


class Online(StrEnum):
    AUTO = "auto"
    ILP = "ilp"
    GREEDY = "greedy"
    NONE = "none"


def has_room(substrate: Substrate, chain_class: ChainClass, free: Sequence[int], deadline: Deadline) -> bool:
    """A quick look. False proves nothing."""
    try:
        candidates, residual = substrate.candidates(chain_class, deadline), Residual(free, len(substrate.network.links))
    except OutOfTime:
        return False
    if is_dense(chain_class.chain):
        return construct(candidates, substrate, residual, deadline) is not None
    return search(candidates, Pricing(substrate), residual, steps=_DENSE_STEPS, deadline=deadline).best is not None


@dataclass(frozen=True)
class Corrector:
    substrate: Substrate
    mode: Online = Online.AUTO
    exact: ExactSolver = ilp.solve_all

    def place(
        self, chain_class: ChainClass, free: Sequence[int], deadline: Deadline, former: Placement | None = None
    ) -> Placement | Rejection:
        """Where a `former` placement is given, keeps as many of its hosts as it can, whatever the mode."""
        substrate, solving = self.substrate, deadline.share(1 - _TO_EXPLAIN)
        answer: Placement | bool
        try:
            if former or self.mode is Online.AUTO:
                answer = self._search(chain_class, free, solving, former)
            elif self.mode is Online.ILP:
                answer = self._solve(chain_class, free, solving)
            elif placement := nearest_fit(substrate, chain_class, free):
                answer = placement
            else:
                residual = Residual(free, len(substrate.network.links))
                candidates = substrate.candidates(chain_class, solving)
                answer = (
                    search(candidates, Pricing(substrate), residual, steps=_DENSE_STEPS, deadline=solving).least
                    == math.inf
                )
                if not answer:
                    return Rejection(Reason.SEARCH_LIMIT, "the greedy method found no place; online mode auto may")
            if isinstance(answer, Placement):
                return answer
            if answer:
                return why_not(substrate, chain_class, free, deadline)
            if rejection := obstacle(substrate, chain_class, deadline):
                return rejection
        except OutOfTime:
            pass
        detail = "no place was found within the online time limit, and none is ruled out; retry, or raise the limit"
        return Rejection(Reason.SEARCH_LIMIT, detail)

    def _search(
        self, chain_class: ChainClass, free: Sequence[int], deadline: Deadline, former: Placement | None
    ) -> Placement | bool:
        """A placement, or else whether it is proven that there is none."""
        substrate = self.substrate
        candidates, residual = substrate.candidates(chain_class, deadline), Residual(free, len(substrate.network.links))
        dense = is_dense(chain_class.chain)
        start = construct(candidates, substrate, residual, deadline) if dense and not former else None
        if start and len(start.hosts) > _MOST_IMPROVED:
            return start
        found = search(
            candidates,
            self._pricing(candidates, former),
            residual,
            below=start.cost if start else math.inf,
            steps=_DENSE_STEPS if dense else DEFAULT_STEPS,
            deadline=deadline,
        )
        if placement := found.best or start:
            return placement
        if found.floor == math.inf:
            return True
        if (former or not dense) and (placement := construct(candidates, substrate, residual, deadline)):
            return placement
        if obstacle(substrate, chain_class, deadline):
            return True
        return self._solve(chain_class, free, deadline.share(_DENSE_SHARE) if dense else deadline)

    def _solve(self, chain_class: ChainClass, free: Sequence[int], deadline: Deadline) -> Placement | bool:
        outcome = self.exact(Problem(self.substrate, {chain_class: 1}, [max(amount, 0) for amount in free]), deadline)
        return True if outcome is None else next(iter(outcome.counts), False)

    def _pricing(self, candidates: Candidates, former: Placement | None) -> Pricing:
        if former is None:
            return Pricing(self.substrate)
        network = self.substrate.network
        # Moving a function must outweigh any saving in cost.
        fee = former.cost + 1000 * (self.substrate.mean_hop_cost + self.substrate.host_costs.max(initial=0))
        fees = np.full((len(candidates.stages), len(network.servers)), fee)
        for f, host in enumerate(former.hosts):
            if host in network.server_index:
                fees[f, network.server_index[host]] = 0
        return Pricing(self.substrate, function_fees=fees)
