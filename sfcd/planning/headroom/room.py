"""What a search for a single chain tells about the capacity that is free."""

import math
from contextlib import suppress
from functools import cached_property

from sfcd.model.chain import ChainClass
from sfcd.model.headroom import Limit
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.diagnose import why_not
from sfcd.solve.chain.nearest import near_fit
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import Found, search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import SEARCH


class Room:
    """The part of a network that takes new chains, and what is free there."""

    def __init__(self, substrate: Substrate, free: list[int]) -> None:
        self.substrate = substrate
        self.free = free
        self._residual = Residual(substrate.network, self.free)
        self._pricing = Pricing(substrate)

    def free_place(self, chain_class: ChainClass, deadline: Deadline) -> Placement | None:
        """Returns a placement that takes no capacity, so that any number of chains fit on it, if one is found."""
        if any(amount for function in chain_class.chain.functions for _, amount in function.resources):
            return None
        return self._search(chain_class, self._nothing, deadline).best

    def is_full_for(self, chain_class: ChainClass, deadline: Deadline) -> bool:
        """Returns whether it is proven that not one chain of the class fits."""
        return self._search(chain_class, self._residual, deadline).least == math.inf

    def limit_of(self, chain_class: ChainClass, deadline: Deadline) -> Limit:
        """Returns why not one chain of the class fits, with what its nearest fit lacks."""
        substrate, network = self.substrate, self.substrate.network
        rejection = why_not(substrate, chain_class, self.free, deadline)
        nearest = None
        if rejection.reason is Reason.NO_CAPACITY:
            with suppress(OutOfTime):
                deadline.check()
                candidates = substrate.candidates(chain_class, deadline)
                if not candidates.is_void:
                    nearest, _ = near_fit(candidates, substrate, self._residual, SEARCH.explaining_steps, deadline)
        usage = nearest.usage(network) if nearest else ()
        return Limit(tuple(network.rows[row] for row, amount in usage if amount > self.free[row]), rejection)

    @cached_property
    def _nothing(self) -> Residual:
        return Residual(self.substrate.network, [0] * len(self.free))

    def _search(self, chain_class: ChainClass, residual: Residual, deadline: Deadline) -> Found:
        try:
            deadline.check()
            candidates = self.substrate.candidates(chain_class, deadline)
        except OutOfTime:
            return Found([], 0.0)
        return search(candidates, self._pricing, residual, deadline=deadline)
