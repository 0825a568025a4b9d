"""Adds chains to a solution with no solver: one by one where there is room, and then by local search."""

import math
import random
from collections import Counter
from contextlib import suppress

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.construct import construct
from sfcd.solve.chain.nearest import lacking
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.demand.eviction import squeezed_in
from sfcd.solve.demand.packing import packed
from sfcd.solve.demand.sequential import seqbiased
from sfcd.solve.limits.demand import EVICTION, GREEDY, PACKING
from sfcd.solve.problem import Counts, PlacementProblem


def at_least_seqbiased(problem: PlacementProblem, start: Counts, deadline: Deadline) -> Counts:
    """Returns the better of `start` and SeqBiased's solution. A start that places every chain is kept."""
    if not problem.left_out(start):
        return start
    return min(start, seqbiased(problem.counting(), deadline).counts, key=problem.score)


def filled(
    problem: PlacementProblem, counts: Counts, deadline: Deadline, pricing: Pricing | None = None
) -> Counter[Placement]:
    """Returns these placements and as many more as there is room for, each the cheapest at `pricing`.

    With no pricing, a chain goes where it costs least or, if capacity is for sale, where its functions lack least.
    Nothing is bought for the chains that the allowance lets stay out.
    """
    counts = Counter(counts)
    if deadline.passed:
        return counts
    rest = problem.after(counts)
    avoids_buying = bool(problem.market) and pricing is None
    pricing = pricing or Pricing(problem.substrate)
    obtainable, owned = Ledger(rest.limits), Ledger(rest.free)
    to_place = rest.chains - rest.allowance if problem.market else rest.chains
    with suppress(OutOfTime):
        for chain_class, waiting in rest.wanted.items():
            # What a place lacks changes as it fills, so it is judged again after each batch.
            batch = 1 + waiting // GREEDY.batches if avoids_buying else waiting
            while waiting and to_place > 0:
                deadline.check()
                if avoids_buying:
                    pricing.function_fees = lacking(problem.substrate.candidates(chain_class, deadline), owned.free)
                placement = _cheapest(chain_class, pricing, obtainable, deadline)
                if placement is None:
                    break
                usage = problem.usage(placement)
                taken = min(waiting, to_place, batch, obtainable.room_for(usage))
                obtainable.take(usage, taken)
                owned.take(usage, taken)
                counts[placement] += taken
                waiting -= taken
                to_place -= taken
    return counts


def _cheapest(chain_class: ChainClass, pricing: Pricing, ledger: Ledger, deadline: Deadline) -> Placement | None:
    substrate = pricing.substrate
    candidates = substrate.candidates(chain_class, deadline)
    residual = Residual(substrate.network, ledger.free)
    found = search(candidates, pricing, residual, steps=GREEDY.search_steps, deadline=deadline)
    if found.best or found.floor == math.inf:
        return found.best
    return construct(candidates, substrate, residual, deadline)


def topped_up(
    problem: PlacementProblem, counts: Counts, fewest_left_out: int, rng: random.Random, deadline: Deadline
) -> Counts:
    """Returns a solution that places no fewer chains, after short local searches on servers and then on links.

    It is known that `fewest_left_out` chains must stay out, so it does not try to place those.
    """
    missing = problem.score(counts).excess - fewest_left_out
    if missing > 0 and is_bin_packing(problem):
        counts = packed(problem, counts, missing, PACKING.first_patience, rng, deadline)
        missing = problem.score(counts).excess - fewest_left_out
    if missing > 0:
        counts = squeezed_in(problem, counts, missing, rng, deadline.share(EVICTION.time_share))
    return counts


def is_bin_packing(problem: PlacementProblem) -> bool:
    """Returns whether servers hold few functions each, and no capacity can be bought."""
    if problem.market:
        return False
    functions = 0
    for chain_class, count in problem.wanted.items():
        functions += count * sum(bool(function.resources) for function in chain_class.chain.functions)
    return 0 < functions <= PACKING.most_functions_per_server * len(problem.substrate.network.servers)
