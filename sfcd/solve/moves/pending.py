"""A chain that waits for a place: where it fits now, and where it would if others gave way."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfcd.model.placement import Placement, Usage
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.construct import construct, is_dense
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.shortfall import shortfall

_STEPS = 1500
#: A server or link that is short weighs this many hops, and as much again for the share that it lacks.
_SHORT = 50


class PendingChain(NamedTuple):
    """A chain that wants a place. A live one may keep what it is `allocated`, even on an overfull or `closed` row."""

    request: Request
    substrate: Substrate
    allocated: Usage = ()
    closed: Sequence[int] = ()

    def usable(self, free: Sequence[int]) -> Sequence[int]:
        """Returns how much of each row the chain may take in all."""
        if not self.allocated and not self.closed:
            return free
        free = list(free)
        for row in self.closed:
            free[row] = min(free[row], 0)
        for row, amount in self.allocated:
            free[row] = max(free[row], 0) + amount
        return free

    def kept_off(self, servers: frozenset[int]) -> "PendingChain":
        """Returns the same chain with these servers barred as well."""
        return self._replace(request=self.request._replace(barred=self.request.barred | servers))

    def confined_to(self, hosts: Iterable[str]) -> "PendingChain":
        """Returns the same chain with every other server barred."""
        index = self.substrate.network.server_index
        return self.kept_off(frozenset(index.values()) - {index[host] for host in hosts})

    def needs(self, placement: Placement) -> Usage:
        """Returns what the placement takes beyond what the chain has."""
        has, usage = dict(self.allocated), placement.usage(self.substrate.network)
        return tuple((row, amount - has.get(row, 0)) for row, amount in usage if amount > has.get(row, 0))

    def can_take(self, placement: Placement, free: Sequence[int]) -> bool:
        """Whether the placement keeps off the barred servers, and fits in what is `usable`."""
        if not self.request.allows(self.substrate.network, placement):
            return False
        return all(amount <= free[row] and row not in self.closed for row, amount in self.needs(placement))

    def fit(self, free: Sequence[int], deadline: Deadline) -> Placement | None:
        return fit(self.substrate, self.request, self.usable(free), deadline)

    def near_fits(self, free: Sequence[int], within: Sequence[int], deadline: Deadline) -> Iterator[Placement]:
        """Yields placements that fit `within`, by how little they lack of what is `free`. Each is short elsewhere."""
        substrate, request = self.substrate, self.request
        free, within = self.usable(free), list(self.usable(within))
        pricing = _by_shortfall(substrate, request, free, within, deadline)
        while pricing and (placement := fit(substrate, request, within, deadline, pricing)):
            yield placement
            usage = dict(placement.usage(substrate.network))
            if not (short := shortfall(tuple(usage.items()), free)):
                return
            worst = max(short, key=lambda row: short[row] / usage[row])
            within[worst] = usage[worst] - 1


def fit(
    substrate: Substrate, request: Request, free: Sequence[int], deadline: Deadline, pricing: Pricing | None = None
) -> Placement | None:
    """Returns the best placement of a quick search. None proves nothing. Raises OutOfTime."""
    deadline.check()
    candidates, residual = substrate.candidates(request.chain_class, deadline), request.residual(substrate, free)
    found = search(candidates, pricing or request.pricing(substrate), residual, steps=_STEPS, deadline=deadline)
    if found.best or found.floor == np.inf or not is_dense(request.chain_class.chain):
        return found.best
    return construct(candidates, substrate, residual, deadline)


def _by_shortfall(
    substrate: Substrate, request: Request, free: Sequence[int], within: Sequence[int], deadline: Deadline
) -> Pricing | None:
    """Returns a pricing that charges for each server and link that is short, or None if the chain can run nowhere."""
    candidates, pricing = substrate.candidates(request.chain_class, deadline), request.pricing(substrate)
    if candidates.is_void:
        return None
    spare, fee = np.array(free, float), _SHORT * substrate.mean_hop_cost
    needs = candidates.needs[:, None, :]
    lacking = ((needs - spare[candidates.rows]) / np.maximum(needs, 1) * (needs > 0)).max(axis=2, initial=0)
    fees = np.zeros((len(needs), len(substrate.network.servers)))
    fees[:, candidates.servers] = np.where(lacking > 0, fee * (1 + lacking), 0)
    rows, most = substrate.network.rows, np.array(within, float)
    widths = {link.bandwidth for link in request.chain_class.chain.links if link.bandwidth}
    link_fees = {width: dict.fromkeys(rows.links_where((spare < width) & (width <= most)), fee) for width in widths}
    keeping = 0 if pricing.function_fees is None else pricing.function_fees
    return replace(pricing, function_fees=fees + keeping, link_fees={w: f for w, f in link_fees.items() if f})
