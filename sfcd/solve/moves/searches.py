"""The two searches that moves are built on: where one chain fits, and where it nearly does.

Both look outward from the chain's gateway, so their work follows its surroundings and not the size of the network.
Both are short, since one answer takes dozens of them. Finding nothing proves nothing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.construct import construct, is_dense
from sfcd.solve.chain.outward import best_place
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.scopes import Scope, scopes_for
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shortlist import needs_shortlist, shortlisted
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.moves import ROOM
from sfcd.solve.moves.shortfall import shortfall


def fit(substrate: Substrate, request: Request, free: Sequence[int], deadline: Deadline) -> Placement | None:
    """Returns the best placement that it finds in what is `free`. Raises OutOfTime."""
    deadline.check()
    placement = best_place(substrate, request, free, deadline, ROOM.search_steps).best
    if placement is None:
        # A search that was cut short must not pass for one that found no room.
        deadline.check()
    return placement


def near_fits(
    substrate: Substrate, request: Request, free: Sequence[int], within: Sequence[int], deadline: Deadline
) -> Iterator[Placement]:
    """Yields placements that fit `within`, beginning with the one that lacks least of what is `free`.

    `within` is what would be free if every chain that may give way did. Raises OutOfTime.
    """
    for scope in _widest_scopes(substrate, request, within):
        has_found_any = False
        for placement in _near_fits_in(scope, _in_scope(free, scope, substrate), deadline):
            has_found_any = True
            yield placement
        if has_found_any:
            return


def _widest_scopes(substrate: Substrate, request: Request, within: Sequence[int]) -> Iterator[Scope]:
    """Yields the widest scope in which every server can be weighed, and then those that need a shortlist.

    A narrower scope would do for a place, but a placement further out may need fewer chains to give way.
    """
    widest = None
    for scope in scopes_for(substrate, request, within):
        if widest and needs_shortlist(scope.substrate, request.chain_class.chain):
            yield widest
        widest = scope
        if scope.beyond == math.inf:
            break
    assert widest, "the last scope is the whole network"
    yield widest


def _in_scope(amounts: Sequence[int], scope: Scope, whole: Substrate) -> Sequence[int]:
    """Returns amounts that go by the whole network's rows in the scope's numbering."""
    if scope.substrate is whole:
        return amounts
    return [amounts[row] for row in scope.substrate.network.rows.positions_in(whole.network.rows)]


def _near_fits_in(scope: Scope, free: Sequence[int], deadline: Deadline) -> Iterator[Placement]:
    """After each placement, the row that it lacks most is cut to less than it took. So the next is short elsewhere."""
    substrate, request, within = scope.substrate, scope.request, list(scope.free)
    residual = request.residual(substrate, scope.free)
    candidates = shortlisted(substrate, request.chain_class, residual, deadline, request.former_hosts)
    if candidates.is_void:
        return
    pricing = _with_shortage_fees(request.pricing(substrate), candidates, free, within)

    while placement := _least_priced(scope, candidates, pricing, within, deadline):
        yield placement
        usage = placement.usage(substrate.network)
        short, taken = shortfall(usage, free), dict(usage)
        if not short:
            return
        shortest = max(short, key=lambda row: short[row] / taken[row])
        within[shortest] = taken[shortest] - 1


def _least_priced(
    scope: Scope, candidates: Candidates, pricing: Pricing, within: Sequence[int], deadline: Deadline
) -> Placement | None:
    deadline.check()
    residual = scope.request.residual(scope.substrate, within)
    found = search(candidates, pricing, residual, steps=ROOM.search_steps, deadline=deadline)
    has_given_up = found.best is None and found.floor < math.inf
    if has_given_up and is_dense(scope.request.chain_class.chain):
        return construct(candidates, scope.substrate, residual, deadline)
    return found.best


def _with_shortage_fees(
    pricing: Pricing, candidates: Candidates, free: Sequence[int], within: Sequence[int]
) -> Pricing:
    """Returns the pricing with a fee for each server and link on which the chain would be short."""
    fee = ROOM.shortage_hops * pricing.substrate.mean_hop_cost
    free_now, free_at_most = np.array(free, float), np.array(within, float)

    function_fees = _server_fees(candidates, free_now, fee)
    if pricing.function_fees is not None:
        function_fees += pricing.function_fees

    link_fees = {}
    for bandwidth in {amount for link in candidates.chain_class.chain.links for amount in link.amounts}:
        could_be_cleared = (free_now < bandwidth) & (bandwidth <= free_at_most)
        if rows := candidates.network.rows.links_where(could_be_cleared):
            link_fees[bandwidth] = dict.fromkeys(rows, fee)
    return replace(pricing, function_fees=function_fees, link_fees=link_fees)


def _server_fees(candidates: Candidates, free: Floats, fee: float) -> Floats:
    """Returns them by function and server. One that is short pays the fee, and again for the share that it lacks."""
    # These two go by function, candidate and resource.
    needs = candidates.needs[:, None, :]
    shares_lacking = (needs - free[candidates.rows]) / np.maximum(needs, 1) * (needs > 0)
    greatest_share = shares_lacking.max(axis=2, initial=0)

    fees = np.zeros((len(needs), len(candidates.network.servers)))
    fees[:, candidates.servers] = np.where(greatest_share > 0, fee * (1 + greatest_share), 0)
    return fees
