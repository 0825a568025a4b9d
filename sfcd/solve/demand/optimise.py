"""Solves the class model: first as many chains as can be placed, then the least value.

A valid solution exists almost at once, and the best one seen is kept. Each later step raises the bound or lowers
the solution, and the work stops when they meet, when nothing helps any more, or at the deadline.
"""

import random
from dataclasses import replace

from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.demand.greedy import Survey, at_least_seqbiased, greedy, is_coarse, least_sum, survey, topped_up
from sfcd.solve.demand.matrix.core import route
from sfcd.solve.demand.matrix.flows import is_a_matrix
from sfcd.solve.demand.optimiser import Optimiser
from sfcd.solve.demand.packing import packed, smallest_that_fit
from sfcd.solve.problem import Counts, Outcome, Problem, whole_bound

_MANY_CLASSES = 300
#: The patience of each further attempt at packing, and whether it starts from nothing.
_ATTEMPTS = ((4, True), (8, False), (16, True))


def optimise(
    problem: Problem,
    start: Counts,
    deadline: Deadline,
    tolerance: float = 0.0,
    seed: int = 0,
    all_or_nothing: bool = False,
) -> Outcome:
    """`start` must fit. A gap of `tolerance`, as a share of the value, is close enough.

    With `all_or_nothing`, the work also stops once it is proven that some chain must stay out.
    """
    if len(problem.wanted) > _MANY_CLASSES and not deadline.passed and is_a_matrix(problem):
        return route(problem, start, deadline, tolerance, seed, all_or_nothing)
    rng, start = random.Random(seed), at_least_seqbiased(problem, start, deadline)
    if deadline.passed:
        return Outcome(start, 0, is_fullest=not problem.left_out(start))
    if _is_nearly_packed(problem, start, 0.12) and sum(problem.wanted.values()) < 3 * len(problem.wanted):
        # Where chains all differ, this is quicker than to look at each class alone.
        start = topped_up(problem, start, 0, rng, deadline.share(0.8))
    alone = survey(problem, deadline.share(0.6))
    if all_or_nothing and len(alone.problem.wanted) < len(problem.wanted):
        return Outcome(start)
    problem, best = alone.problem, greedy(alone, start, rng, deadline)
    is_close = _is_nearly_packed(problem, best, 0.03)
    if (is_close or (all_or_nothing and problem.left_out(best))) and has_time_to_load(deadline):
        is_short = fewest_left_out(alone, best, deadline.share(0.4 if all_or_nothing else 0.2), enough=1)
        if is_short and all_or_nothing:
            return Outcome(best)
        if is_close and not is_short:
            best = _packed_patiently(problem, best, rng, deadline.share(0.5))
    outcome = Outcome(best, _floor(alone, best), not problem.left_out(best))
    if (outcome.is_fullest and outcome.bound == problem.score(best).value) or not has_time_to_load(deadline):
        return outcome
    outcome = _from_the_relaxation(alone, best, deadline, tolerance, seed)
    return outcome._replace(bound=max(outcome.bound or 0, _floor(alone, outcome.counts)))


def fewest_left_out(alone: Survey, known: Counts, deadline: Deadline, enough: int) -> int:
    """A bound from the relaxation, on the chains left out of classes that fit alone."""
    count = Optimiser(alone.problem.counting(), alone.cheapest, known)
    count.relaxation.converge(deadline, enough)
    return count.bound


def _is_nearly_packed(problem: Problem, counts: Counts, share: float) -> bool:
    return 0 < problem.score(counts).excess <= 2 + share * sum(counts.values()) and is_coarse(problem)


def _floor(alone: Survey, counts: Counts) -> int:
    values = ((alone.floors.get(chain_class, 0), count) for chain_class, count in alone.problem.wanted.items())
    return whole_bound(least_sum(values, sum(counts.values())), alone.problem.grain)


def _packed_patiently(problem: Problem, best: Counts, rng: random.Random, deadline: Deadline) -> Counts:
    chains = sum(problem.wanted.values())
    if len(smallest_that_fit(problem, chains)) == chains:
        for patience, is_afresh in _ATTEMPTS:
            if problem.left_out(best):
                found = packed(problem, {} if is_afresh else best, chains, patience, rng, deadline.share(0.6))
                best = min(best, found, key=problem.score)
    return best


def _from_the_relaxation(alone: Survey, start: Counts, deadline: Deadline, tolerance: float, seed: int) -> Outcome:
    work = Optimiser(alone.problem, alone.cheapest, start, tolerance, seed)
    work.open(deadline)
    is_fullest, fewest = not work.score.excess, 0
    if not is_fullest and not deadline.passed:
        count = Optimiser(alone.problem.counting(), work.columns, work.best, tolerance, seed)
        count.open(deadline.share(0.4))
        count.close(deadline.share(0.6))
        is_fullest, fewest = count.is_proven, count.bound
        if allowance := count.score.excess:
            work = Optimiser(replace(alone.problem, allowance=allowance), work.columns, work.best, tolerance, seed)
            work.open(deadline)
        work.offer(count.best)
    work.close(deadline)
    # The bound counts a penalty for each chain left out.
    bound = work.bound - work.score.excess * work.relaxation.penalty
    return Outcome(work.best, min(bound, work.score.value), is_fullest, fewest)
