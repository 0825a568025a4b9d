"""What one failure leaves to be done: the chains that need another place, and the room that the others leave."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Contingency, LeftOut, Relocated
from sfcd.model.placement import Placement
from sfcd.planning.preferences import has_preferences, spread_out
from sfcd.planning.relocation import LiveChain, Relocation
from sfcd.planning.survival.failures import Failure
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.diagnose import why_not
from sfcd.solve.demand.left_out import left_out, out_of_time
from sfcd.solve.market import Market, Purchases, covering, remaining
from sfcd.solve.problem import Counts, PlacementProblem, Solution, by_class


class Hit(NamedTuple):
    """The chains that a failure hits."""

    #: The live ones, by id.
    live: dict[str, LiveChain]
    #: Those of the plan.
    planned: Counter[Placement]

    @property
    def chains(self) -> int:
        return len(self.live) + self.planned.total()


def within_reach(spare: int, row: int, market: Market) -> int:
    """Returns a row's spare capacity, less any shortfall that cannot be bought.

    Only live chains cause such a shortfall. They may keep what they have, and the row takes nothing new.
    """
    return max(spare, -market[row].limit if row in market else 0)


class Aftermath:
    """The state of the network once the failure's chains are lifted off it, and those that it reroutes are back."""

    def __init__(
        self, failure: Failure, hit: Hit, spare: Sequence[int], market: Market, grouped: Mapping[str, LiveChain]
    ) -> None:
        """`spare` is what all chains leave of each row before the failure. `grouped` has the members of groups."""
        self.failure = failure
        self._spare = spare
        self._market = market
        self._network = failure.substrate.network
        #: By row, how much more is spare than before. It is negative where rerouted traffic has come.
        self.change = Counter[int]()
        for placement, count in (hit.planned + Counter(chain.placement for chain in hit.live.values())).items():
            self._take(placement, -count)

        #: The chains that the network reroutes by itself, and the ids of the live ones among them.
        self._rerouted = Counter[Placement]()
        self._rerouted_live: dict[str, Placement] = {}
        moving: dict[str, LiveChain] = {}
        for chain_id, chain in hit.live.items():
            if rerouted := self._reroute(chain.placement):
                self._rerouted_live[chain_id] = rerouted
            else:
                moving[chain_id] = chain
        planned = Counter(placement for placement in hit.planned.elements() if not self._reroute(placement))

        #: What must be bought even if no chain is placed again.
        self.unavoidable = self.needs({})
        staying = (chain for chain_id, chain in grouped.items() if chain_id not in moving)
        self._relocation = Relocation(self._problem({}, {}), moving, staying)
        #: By class, the chains that need another place.
        self.wanted = by_class(planned) + self._relocation.wanted

    def _take(self, placement: Placement, count: int) -> None:
        for row, amount in placement.usage(self._network):
            self.change[row] -= amount * count

    def _reroute(self, placement: Placement) -> Placement | None:
        """Books a chain on its new routes, and returns them. One that no purchase makes room for must move instead."""
        rerouted = self.failure.rerouted(placement)
        if rerouted is None:
            return None
        for row, amount in rerouted.usage(self._network):
            left = self._spare[row] + self.change[row] - amount
            if left < within_reach(left, row, self._market):
                return None
        self._take(rerouted, 1)
        self._rerouted[rerouted] += 1
        return rerouted

    @property
    def is_exact(self) -> bool:
        """Whether what a solver proves of `problem` holds for the chains themselves."""
        return self._relocation.is_exact and not self._rerouted

    @property
    def savable(self) -> Counter[ChainClass]:
        """The wanted chains, less those that are known to be hopeless."""
        return Counter({each: count for each, count in self.wanted.items() if each not in self.failure.hopeless})

    def room(self, row: int) -> int:
        """Returns what the wanted chains can have of a row with nothing bought. It may be negative."""
        return within_reach(self._spare[row] + self.change[row], row, self._market)

    def needs(self, counts: Counts) -> dict[int, int]:
        """Returns what must be bought for the rerouted chains and for these new places."""
        load = Counter({row: 0 for row, change in self.change.items() if change < 0})
        for placement, count in counts.items():
            for row, amount in placement.usage(self._network):
                load[row] += amount * count
        return covering(self._market, {row: amount - self.room(row) for row, amount in load.items()})

    def problem(self, bought: Purchases) -> PlacementProblem:
        """Returns the problem of placing the savable chains, once `bought` and the unavoidable are added."""
        return self._problem(self.savable, bought)

    def _problem(self, wanted: Mapping[ChainClass, int], bought: Purchases) -> PlacementProblem:
        bought = Counter(bought) | Counter(self.unavoidable)
        free = [max(0, spare) for spare in self._spare]
        for row in self.change.keys() | bought.keys():
            free[row] = max(0, self.room(row) + bought[row])
        market = remaining(self._market, bought)
        return PlacementProblem(self.failure.substrate, wanted, free, costed=False, market=market)

    def contingency(self, solution: Solution, bought: Purchases, deadline: Deadline) -> Contingency:
        """Returns a solution as it is reported, with the chains' ids, and a reason for each that is lost."""
        relocation, problem = self._relocation, self.problem(bought)
        if has_preferences(problem):
            # As in a repair, soft separation is kept where there is room, and nothing is bought for it.
            solution = solution._replace(counts=spread_out(problem, solution.counts, deadline))
        moved, lost = relocation.outcome(solution.counts)
        return Contingency(
            self.failure.domain,
            relocation.restored(solution.counts) + self._rerouted,
            relocation.restored_reasons(self._losses(solution, bought, deadline)),
            Relocated({**moved, **self._rerouted_live}, lost),
        )

    def _losses(self, solution: Solution, bought: Purchases, deadline: Deadline) -> Iterable[LeftOut]:
        for chain_class, count in (self.wanted - self.savable).items():
            substrate = self.failure.substrate
            yield LeftOut(chain_class, count, why_not(substrate, chain_class, substrate.boundless.free, deadline))
        if unsaved := self.savable - by_class(solution.counts):
            yield from out_of_time(unsaved) if deadline.passed else left_out(self.problem(bought), solution, deadline)
