"""As many chains as a budget can pay for, and then the least price for so many."""

import random
from collections import Counter
from dataclasses import replace

from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.buying.problem import BuyingProblem
from sfcd.solve.demand.buying.search import OrderSearch
from sfcd.solve.demand.buying.trimming import trimmed
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.planner import optimise
from sfcd.solve.demand.presolve import presolve
from sfcd.solve.limits.buying import BUDGET
from sfcd.solve.problem import Counts, PlacementProblem, Solution


def optimise_within(budget: int, problem: PlacementProblem, start: Solution, deadline: Deadline, seed: int) -> Solution:
    """Returns the best solution found whose purchases cost at most `budget`. `start` may cost any amount."""
    presolved = presolve(problem, deadline.share(BUDGET.presolve_time_share))
    problem = presolved.problem
    best: Counts = start.counts
    fewest_left_out = problem.left_out(best).total() if start.is_fullest else 0
    if problem.score(best).value > budget:
        best = trimmed(problem, best, budget, deadline.share(BUDGET.trimming_time_share))
        counting = BuyingProblem(problem, (problem.wanted,), budget, is_a_count=True)
        search = OrderSearch(counting, (best,), (*start.counts, *presolved.cheapest), random.Random(seed))
        search.run(deadline.share(BUDGET.counting_time_share))
        (best,), fewest_left_out = search.schedule, max(fewest_left_out, search.bound)
        best, fewest_left_out = _with_more_placed(
            budget, problem, best, fewest_left_out, deadline.share(BUDGET.bisecting_time_share), seed
        )

    left_out = problem.left_out(best).total()
    cheapest = optimise(replace(problem, allowance=left_out), best, deadline, seed=seed)
    is_fullest = problem.left_out(cheapest.counts).total() <= fewest_left_out
    return Solution(cheapest.counts, cheapest.bound, is_fullest)


def _with_more_placed(
    budget: int, problem: PlacementProblem, best: Counts, fewest_left_out: int, deadline: Deadline, seed: int
) -> tuple[Counts, int]:
    """Bisects on how many chains stay out, by asking for each number what the others cost at the least.

    Returns the best solution, and how many chains are proven to stay out. Unlike the search among orders, this counts
    in whole chains, which matters where a server holds only a few.
    """
    lowest_untried = fewest_left_out
    while lowest_untried < problem.left_out(best).total() and not deadline.passed:
        allowance = (lowest_untried + problem.left_out(best).total()) // 2
        allowing, trying = replace(problem, allowance=allowance), deadline.share(BUDGET.trial_time_share)
        found = optimise(allowing, filled(allowing, best, trying), trying, seed=seed)
        excess, price = allowing.score(found.counts)
        affordable = trimmed(problem, found.counts, budget, deadline)
        best = min(best, Counter(affordable), key=problem.score)
        if excess or price > budget:
            lowest_untried = allowance + 1
        is_too_dear = not excess and found.bound is not None and found.bound > budget
        if is_too_dear or (excess and found.is_fullest):
            fewest_left_out = allowance + 1
    return best, fewest_left_out
