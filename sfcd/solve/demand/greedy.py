"""A first solution and a first bound, with no solver."""

import math
import random
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.demand.eviction import squeezed_in
from sfcd.solve.demand.packing import packed
from sfcd.solve.demand.rounding import filled
from sfcd.solve.demand.sequential import seqbiased
from sfcd.solve.problem import Counts, Problem

#: Where a server holds more functions than this, the relaxation rounds well.
_COARSE = 150
_PATIENCE = 0.5


class Survey(NamedTuple):
    """Each class alone on the network."""

    #: Without the classes of which not even one chain fits.
    problem: Problem
    cheapest: list[Placement]
    #: No placement of the class costs less.
    floors: Mapping[ChainClass, float]


def survey(problem: Problem, deadline: Deadline) -> Survey:
    wanted, cheapest, floors, pricing = dict(problem.wanted), list[Placement](), {}, Pricing(problem.substrate)
    with suppress(OutOfTime):
        for chain_class in problem.wanted:
            deadline.check()
            candidates = problem.substrate.candidates(chain_class, deadline)
            found = search(candidates, pricing, problem.residual, deadline=deadline)
            if found.least == math.inf:
                del wanted[chain_class]
            else:
                floors[chain_class] = found.least * problem.costed
                cheapest += filter(None, [found.best])
    return Survey(replace(problem, wanted=wanted), cheapest, floors)


def least_sum(values: Iterable[tuple[float, int]], chains: int) -> float:
    """The least that so many chains are worth, given each class's value and count."""
    total = 0.0
    for value, count in sorted(values):
        total += value * min(count, chains)
        chains -= min(count, chains)
    return total


def at_least_seqbiased(problem: Problem, start: Counts, deadline: Deadline) -> Counts:
    """It comes early, so that no time limit lets SeqBiased place more."""
    if not problem.left_out(start):
        return start
    return min(start, seqbiased(problem.counting(), deadline).counts, key=problem.score)


def greedy(alone: Survey, start: Counts, rng: random.Random, deadline: Deadline) -> Counts:
    """Each chain in turn takes the cheapest place with room, and a short local search fits in the rest."""
    problem = alone.problem
    counts = problem.fitting((placement, problem.wanted[placement.chain_class]) for placement in alone.cheapest)
    best = min(start, filled(problem, counts, deadline.share(0.4)), key=problem.score)
    return topped_up(problem, best, 0, rng, deadline)


def topped_up(problem: Problem, counts: Counts, fewest: int, rng: random.Random, deadline: Deadline) -> Counts:
    """With more chains, by short local searches on servers and on links. `fewest` are known to stay out."""
    if (most := problem.score(counts).excess - fewest) > 0 and is_coarse(problem):
        counts = packed(problem, counts, most, _PATIENCE, rng, deadline)
    if (most := problem.score(counts).excess - fewest) > 0:
        counts = squeezed_in(problem, counts, most, rng, deadline.share(0.2))
    return counts


def is_coarse(problem: Problem) -> bool:
    """Whether it is a matter of packing: servers hold few functions each, and nothing can be bought."""
    functions = sum(count for c, count in problem.wanted.items() for f in c.chain.functions if f.resources)
    return not problem.market and 0 < functions <= _COARSE * len(problem.substrate.network.servers)
