"""Solves the class model: first as many chains as can be placed, then the least value.

`optimise` lists the stages. A valid solution exists after the first, and no later one makes it worse. The work stops
when the solution meets the bound, when nothing helps any more, or at the deadline.
"""

import random
from dataclasses import replace

from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.demand import improvement
from sfcd.solve.demand.greedy import at_least_seqbiased, filled, is_bin_packing, topped_up
from sfcd.solve.demand.improvement import relax_and_round
from sfcd.solve.demand.incumbent import Incumbent
from sfcd.solve.demand.matrix.flows import is_a_matrix
from sfcd.solve.demand.matrix.planner import route_matrix
from sfcd.solve.demand.packing import packed, smallest_that_fit
from sfcd.solve.demand.presolve import Presolved, presolve
from sfcd.solve.limits.demand import MATRIX, PACKING, STAGES
from sfcd.solve.problem import Counts, PlacementProblem, Solution

#: These follow the rounding of the relaxation, in this order, until the gap is closed.
_IMPROVEMENTS = (
    improvement.choose_steps,
    improvement.branch_briefly,
    improvement.add_cuts,
    improvement.anneal_purchases,
    improvement.branch_to_the_end,
    improvement.enumerate_columns,
    improvement.search_neighbourhoods,
)


def optimise(
    problem: PlacementProblem,
    start: Counts,
    deadline: Deadline,
    gap: float = 0.0,
    seed: int = 0,
    all_or_nothing: bool = False,
) -> Solution:
    """Returns the best solution found, with what is proven about it. It is no worse than `start`, which must fit.

    A solution within `gap` of the bound, as a share of its value, is good enough. With `all_or_nothing`, the work also
    stops once it is proven that some chain must stay out. If the solution keeps to the problem's allowance, the bound
    holds for all that do.
    """
    has_many_classes = len(problem.wanted) > MATRIX.above_classes
    if has_many_classes and not problem.allowance and not deadline.passed and is_a_matrix(problem):
        return route_matrix(problem, start, deadline, gap, seed, all_or_nothing)
    rng = random.Random(seed)

    # SeqBiased comes first, so that no time limit lets that method place more.
    best = at_least_seqbiased(problem, start, deadline)
    if deadline.passed:
        return Solution(best, 0, is_fullest=not problem.left_out(best))
    best = _pack_distinct_chains(problem, best, rng, deadline)

    presolved = presolve(problem, deadline.share(STAGES.presolve_time_share))
    if all_or_nothing and len(presolved.problem.wanted) < len(problem.wanted):
        return Solution(best)
    best = _place_greedily(presolved, best, deadline)

    # Local searches are slow to give up on a demand that is far too large, and the relaxation is quick to refute one.
    is_far_short = problem.left_out(best).total() > STAGES.far_short_share * problem.chains
    if (
        all_or_nothing
        and is_far_short
        and _is_proven_short(presolved, best, deadline.share(STAGES.far_short_time_share))
    ):
        return Solution(best)
    best = topped_up(presolved.problem, best, 0, rng, deadline)

    if all_or_nothing and _is_proven_short(presolved, best, deadline.share(STAGES.all_or_nothing_time_share)):
        return Solution(best)
    best = _pack_last_chains(presolved, best, rng, deadline)

    return _generate_columns(presolved, best, deadline, gap, seed)


def fewest_left_out(presolved: Presolved, known: Counts, deadline: Deadline, enough: int) -> int:
    """Returns how many chains of the presolved problem must stay out, by its relaxation. It stops at `enough`."""
    relaxation = Incumbent(presolved.problem.counting(), presolved.cheapest, known).relaxation
    relaxation.solve(deadline, enough)
    return relaxation.bound


def _is_proven_short(presolved: Presolved, best: Counts, deadline: Deadline) -> bool:
    """Returns whether the relaxation proves that not every chain fits."""
    if not presolved.problem.left_out(best) or not has_time_to_load(deadline):
        return False
    return fewest_left_out(presolved, best, deadline, enough=1) > 0


def _is_nearly_packed(problem: PlacementProblem, counts: Counts, share: float) -> bool:
    """Returns whether a solution of a bin packing problem lacks only a couple of chains, or that share of them."""
    return 0 < problem.score(counts).excess <= 2 + share * sum(counts.values()) and is_bin_packing(problem)


def _pack_distinct_chains(problem: PlacementProblem, best: Counts, rng: random.Random, deadline: Deadline) -> Counts:
    """Fits in the last chains at once if most chains differ, since that is quicker than a search for each class."""
    are_distinct = problem.chains < STAGES.distinct_below_chains_per_class * len(problem.wanted)
    if are_distinct and _is_nearly_packed(problem, best, STAGES.distinct_left_out_share):
        return topped_up(problem, best, 0, rng, deadline.share(STAGES.distinct_time_share))
    return best


def _place_greedily(presolved: Presolved, best: Counts, deadline: Deadline) -> Counts:
    """Gives each chain in turn the cheapest place that has room."""
    problem = presolved.problem
    counts = problem.fitting((placement, problem.wanted[placement.chain_class]) for placement in presolved.cheapest)
    counts = filled(problem, counts, deadline.share(STAGES.greedy_time_share))
    return min(best, counts, key=problem.score)


def _pack_last_chains(presolved: Presolved, best: Counts, rng: random.Random, deadline: Deadline) -> Counts:
    """Tries long and hard to place every chain, if very few are left out and nothing proves that they must be."""
    problem = presolved.problem
    if not _is_nearly_packed(problem, best, STAGES.last_left_out_share):
        return best
    if len(smallest_that_fit(problem, problem.chains)) < problem.chains:
        return best
    if _is_proven_short(presolved, best, deadline.share(STAGES.shortage_time_share)):
        return best
    deadline = deadline.share(STAGES.last_time_share)
    for patience, is_afresh in PACKING.later_attempts:
        start = {} if is_afresh else best
        found = packed(problem, start, problem.chains, patience, rng, deadline.share(PACKING.attempt_time_share))
        best = min(best, found, key=problem.score)
        if not problem.left_out(best):
            break
    return best


def _generate_columns(presolved: Presolved, best: Counts, deadline: Deadline, gap: float, seed: int) -> Solution:
    """Rounds the relaxation, settles how many chains fit, and then closes the gap on their value."""
    problem = presolved.problem
    is_fullest, bound = not problem.left_out(best), presolved.bound(sum(best.values()))
    if (is_fullest and bound == problem.score(best).value) or not has_time_to_load(deadline):
        return Solution(best, bound, is_fullest)

    incumbent = Incumbent(problem, presolved.cheapest, best, gap, seed)
    relax_and_round(incumbent, deadline)

    is_fullest, fewest = not incumbent.score.excess, 0
    if not is_fullest and not deadline.passed:
        fullest = Incumbent(problem.counting(), incumbent.columns, incumbent.counts, gap, seed)
        relax_and_round(fullest, deadline.share(STAGES.count_rounding_time_share))
        _improve(fullest, deadline.share(STAGES.count_improving_time_share))
        is_fullest, fewest = fullest.bound >= fullest.value, fullest.bound
        if fullest.score.excess:
            # So many chains may now stay out at no charge, and it only remains to choose which.
            allowing = replace(problem, allowance=fullest.score.excess)
            incumbent = Incumbent(allowing, incumbent.columns, incumbent.counts, gap, seed)
            relax_and_round(incumbent, deadline)
        incumbent.offer(fullest.counts)

    _improve(incumbent, deadline)
    penalties = incumbent.value - incumbent.score.value
    bound = min(incumbent.bound - penalties, incumbent.score.value)
    return Solution(incumbent.counts, max(bound, presolved.bound(sum(incumbent.counts.values()))), is_fullest, fewest)


def _improve(incumbent: Incumbent, deadline: Deadline) -> None:
    for step in _IMPROVEMENTS:
        if incumbent.is_good_enough or deadline.passed:
            return
        step(incumbent, deadline)
