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
from sfcd.solve.chain.dense import construct, is_dense
from sfcd.solve.chain.diagnose import obstacle, why_not
from sfcd.solve.chain.layout import Layout
from sfcd.solve.chain.room import Room
from sfcd.solve.chain.search import DEFAULT_STEPS, search
from sfcd.solve.chain.tariff import Tariff
from sfcd.solve.chain.terrain import Terrain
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


def has_room(terrain: Terrain, chain_class: ChainClass, free: Sequence[int], deadline: Deadline) -> bool:
    """A quick look. False proves nothing."""
    try:
        layout, room = terrain.layout(chain_class, deadline), Room(free, len(terrain.network.links))
    except OutOfTime:
        return False
    if is_dense(chain_class.chain):
        return construct(layout, terrain, room, deadline) is not None
    return search(layout, Tariff(terrain), room, steps=_DENSE_STEPS, deadline=deadline).best is not None


@dataclass(frozen=True)
class Corrector:
    terrain: Terrain
    mode: Online = Online.AUTO
    exact: ExactSolver = ilp.solve_all

    def place(
        self, chain_class: ChainClass, free: Sequence[int], deadline: Deadline, former: Placement | None = None
    ) -> Placement | Rejection:
        """Where a `former` placement is given, keeps as many of its hosts as it can, whatever the mode."""
        terrain, solving = self.terrain, deadline.share(1 - _TO_EXPLAIN)
        answer: Placement | bool
        try:
            if former or self.mode is Online.AUTO:
                answer = self._search(chain_class, free, solving, former)
            elif self.mode is Online.ILP:
                answer = self._solve(chain_class, free, solving)
            elif placement := nearest_fit(terrain, chain_class, free):
                answer = placement
            else:
                room = Room(free, len(terrain.network.links))
                layout = terrain.layout(chain_class, solving)
                answer = search(layout, Tariff(terrain), room, steps=_DENSE_STEPS, deadline=solving).least == math.inf
                if not answer:
                    return Rejection(Reason.SEARCH_LIMIT, "the greedy method found no place; online mode auto may")
            if isinstance(answer, Placement):
                return answer
            if answer:
                return why_not(terrain, chain_class, free, deadline)
            if rejection := obstacle(terrain, chain_class, deadline):
                return rejection
        except OutOfTime:
            pass
        detail = "no place was found within the online time limit, and none is ruled out; retry, or raise the limit"
        return Rejection(Reason.SEARCH_LIMIT, detail)

    def _search(
        self, chain_class: ChainClass, free: Sequence[int], deadline: Deadline, former: Placement | None
    ) -> Placement | bool:
        """A placement, or else whether it is proven that there is none."""
        terrain = self.terrain
        layout, room = terrain.layout(chain_class, deadline), Room(free, len(terrain.network.links))
        dense = is_dense(chain_class.chain)
        start = construct(layout, terrain, room, deadline) if dense and not former else None
        if start and len(start.hosts) > _MOST_IMPROVED:
            return start
        found = search(
            layout,
            self._tariff(layout, former),
            room,
            below=start.cost if start else math.inf,
            steps=_DENSE_STEPS if dense else DEFAULT_STEPS,
            deadline=deadline,
        )
        if placement := found.best or start:
            return placement
        if found.floor == math.inf:
            return True
        if (former or not dense) and (placement := construct(layout, terrain, room, deadline)):
            return placement
        if obstacle(terrain, chain_class, deadline):
            return True
        return self._solve(chain_class, free, deadline.share(_DENSE_SHARE) if dense else deadline)

    def _solve(self, chain_class: ChainClass, free: Sequence[int], deadline: Deadline) -> Placement | bool:
        outcome = self.exact(Problem(self.terrain, {chain_class: 1}, [max(amount, 0) for amount in free]), deadline)
        return True if outcome is None else next(iter(outcome.counts), False)

    def _tariff(self, layout: Layout, former: Placement | None) -> Tariff:
        if former is None:
            return Tariff(self.terrain)
        network = self.terrain.network
        # Moving a function must outweigh any saving in cost.
        fee = former.cost + 1000 * (self.terrain.mean_hop_cost + self.terrain.host_costs.max(initial=0))
        fees = np.full((len(layout.stages), len(network.servers)), fee)
        for f, host in enumerate(former.hosts):
            if host in network.server_index:
                fees[f, network.server_index[host]] = 0
        return Tariff(self.terrain, function_fees=fees)
