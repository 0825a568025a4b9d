"""The best place for one chain, found by looking outward from its gateway.

The search stops at the first region that proves that nothing further out is better. So the cost of an answer
follows the chain and its surroundings, and not the size of the network.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sfcd.model.placement import Placement
from sfcd.model.rules import first_obstacle
from sfcd.model.rules.soft import hardened
from sfcd.solve.backends.deadline import NEVER, Deadline, OutOfTime
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.chain.construct import construct, is_dense
from sfcd.solve.chain.necessary import plain_shortage
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.scopes import Scope, least_value, scopes_for
from sfcd.solve.chain.search import Found, just_under, search
from sfcd.solve.chain.shortlist import needs_shortlist, shortlists
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import CONSTRUCTION, SEARCH


def best_place(
    substrate: Substrate,
    request: Request,
    free: Sequence[int],
    deadline: Deadline,
    steps: int = SEARCH.steps,
    below: float = math.inf,
) -> Found:
    """Returns the best placement that was found and is worth less than `below`. Its floor says what is proven."""
    if _may_keep_preferences(substrate, request):
        found = best_place(substrate, request.hardened(), free, deadline.share(SEARCH.hardened_share), steps, below)
        if found.placements:
            return _softened(found, request)
    best: list[tuple[float, Placement]] = []
    floor = least_value(substrate, request)
    for scope in scopes_for(substrate, request, free):
        in_hand = best[0][1] if best else None
        if below < math.inf and not _is_worth_a_look(scope, in_hand):
            continue
        found = _best_in(scope, deadline, steps, below)
        if found.placements:
            best = found.placements
            below, _ = best[0]
        if scope.beyond is not None:
            floor = max(floor, min(found.floor, scope.beyond))
        # Where the search gave up with a placement in hand, it would give up in a larger scope too.
        has_given_up = found.floor < just_under(below) < math.inf
        is_proven = floor >= just_under(below)
        is_nothing_beyond = scope.beyond == math.inf
        if is_proven or has_given_up or is_nothing_beyond or deadline.passed:
            break
    return Found(best, floor)


def _may_keep_preferences(substrate: Substrate, request: Request) -> bool:
    """Returns whether the request has preferences, and it is not plain that they cannot all be kept."""
    if not request.has_preferences:
        return False
    return not request.chain_class.chain.soft_apart or not first_obstacle(
        substrate.network, hardened(request.chain_class.chain)
    )


def _softened(found: Found, request: Request) -> Found:
    """Returns what was found for the hardened request as the request's own. Any other place is worth more."""
    placements = [(value, replace(placement, chain_class=request.chain_class)) for value, placement in found.placements]
    return Found(placements, found.floor)


def _is_worth_a_look(scope: Scope, best: Placement | None) -> bool:
    """Returns whether to search this scope for a chain that has a place already.

    A scope that can prove nothing must at least promise cheaper hosts.
    """
    if scope.beyond is None:
        return False
    substrate = scope.substrate
    chain_class = scope.request.chain_class
    if best is None or chain_class.terminals or not needs_shortlist(substrate, chain_class.chain):
        return True
    return any(substrate.network.node(host).cost > substrate.cheapest_host for host in best.hosts)


def quick_place(substrate: Substrate, request: Request, free: Sequence[int], deadline: Deadline = NEVER) -> Found:
    """Returns a good placement from the nearest scope that has one. Its few steps bound it with no deadline."""
    if _may_keep_preferences(substrate, request):
        found = quick_place(substrate, request.hardened(), free, deadline)
        if found.placements:
            return _softened(found, request)
    for scope in scopes_for(substrate, request, free):
        found = _best_in(scope, deadline, SEARCH.quick_steps, math.inf)
        if scope.beyond == math.inf:
            return found
        if found.placements or deadline.passed:
            return Found(found.placements, 0.0)
    raise AssertionError("the last scope is the whole network")


def _best_in(scope: Scope, deadline: Deadline, steps: int, below: float) -> Found:
    """Returns the best placement in one scope. It tries a longer shortlist only while it has no placement at all."""
    substrate = scope.substrate
    request = scope.request
    residual = request.residual(substrate, scope.free)
    found = Found([], 0.0)
    with suppress(OutOfTime):
        for candidates in shortlists(substrate, request.chain_class, residual, deadline, request.former_hosts):
            found = _best_among(candidates, scope, residual, deadline, steps, below)
            if found.placements or below < math.inf:
                break
    return found


def _best_among(
    candidates: Candidates, scope: Scope, residual: Residual, deadline: Deadline, steps: int, below: float
) -> Found:
    """Returns the best placement on these candidates, by the search or by construction, whichever suits the chain."""
    substrate = scope.substrate
    request = scope.request
    has_start = below < math.inf or request.former is not None
    if is_dense(request.chain_class.chain):
        if not has_start:
            return _constructed_and_improved(scope, candidates, residual, deadline, steps)
        if plain_shortage(candidates, substrate, residual):
            return Found([], math.inf)
        steps = min(steps, SEARCH.dense_steps)
    found = search(candidates, request.pricing(substrate), residual, below=below, steps=steps, deadline=deadline)
    if found.least < below == math.inf and not found.placements:
        # The search gave up with nothing.
        return _with_placement(found, scope, construct(candidates, substrate, residual, deadline))
    return found


def _constructed_and_improved(
    scope: Scope, candidates: Candidates, residual: Residual, deadline: Deadline, steps: int
) -> Found:
    """Returns a constructed placement, or a better one, for a dense chain on which the search alone would be lost."""
    substrate = scope.substrate
    request = scope.request
    is_large = len(request.chain_class.chain.functions) > SEARCH.most_functions_improved
    # Where links are filling up, the bandwidth that a large chain wastes turns later ones away.
    is_crowded = is_large and residual.link_load > CONSTRUCTION.crowded_load
    compared = CONSTRUCTION.starts_compared if is_crowded else 1
    constructed = construct(candidates, substrate, residual, deadline, compared)
    start = _with_placement(Found([], 0.0), scope, constructed)
    if start.placements and is_large:
        return start
    if not start.placements and plain_shortage(candidates, substrate, residual):
        return Found([], math.inf)
    below = start.placements[0][0] if start.placements else math.inf
    steps = min(steps, SEARCH.quick_steps if is_large else SEARCH.dense_steps)
    found = search(candidates, request.pricing(substrate), residual, below=below, steps=steps, deadline=deadline)
    return Found(found.placements or start.placements, found.floor)


def _with_placement(found: Found, scope: Scope, placement: Placement | None) -> Found:
    """Returns the result with this placement as its best, or unchanged if there is no placement."""
    if placement is None:
        return found
    value = scope.request.value(scope.substrate, placement)
    return Found([(value, placement)], found.floor)
