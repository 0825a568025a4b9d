"""Plans a traffic matrix. Most flows stay where the relaxation puts them, and a few are routed by integer program."""

import random
from collections import Counter
from dataclasses import replace

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.demand.eviction import squeezed_in
from sfcd.solve.demand.greedy import at_least_seqbiased, filled
from sfcd.solve.demand.integer import choose
from sfcd.solve.demand.matrix.bundles import BundledRelaxation
from sfcd.solve.demand.matrix.flows import Flows
from sfcd.solve.limits.demand import MATRIX
from sfcd.solve.problem import Counts, PlacementProblem, Solution


def route_matrix(
    problem: PlacementProblem, start: Counts, deadline: Deadline, gap: float, seed: int, all_or_nothing: bool = False
) -> Solution:
    """Does what `optimise` does, for a problem that `is_a_matrix`."""
    rng, started = random.Random(seed), deadline.elapsed
    try:
        flows = Flows(problem, deadline.share(MATRIX.listing_time_share))
    except OutOfTime:
        return Solution(at_least_seqbiased(problem, start, deadline), 0)
    if not flows.classes:
        return Solution({}, 0, is_fullest=True)
    relaxation = BundledRelaxation(flows)

    # Rounding and the final scoring each pass over all the flows, and cannot be cut short. A pass takes about as long
    # as listing the flows did.
    seconds_a_pass = deadline.elapsed - started
    relaxing = deadline.moved(-2 * seconds_a_pass).share(MATRIX.relaxation_time_share)
    if has_time_to_load(relaxing):
        relaxation.solve(relaxing)
    unroutable = problem.chains - round(flows.counts.sum())
    fewest_left_out = relaxation.fewest_left_out + unroutable
    deadline = deadline.moved(-seconds_a_pass)

    counts = _topped_up(problem, problem.fitting(relaxation.rounded()), fewest_left_out, rng, deadline)
    if problem.chains - counts.total() > fewest_left_out:
        start = at_least_seqbiased(problem, start, deadline)
    if not (all_or_nothing and fewest_left_out):
        counts = _improved(relaxation, counts, fewest_left_out, gap * MATRIX.gap_share, rng, deadline)

    score, start_score = problem.score(counts), problem.score(start)
    best, score = (start, start_score) if start_score < score else (counts, score)
    bound = min(relaxation.bound(sum(best.values())), score.value)
    return Solution(best, bound, score.excess <= fewest_left_out, fewest_left_out)


def _improved(
    relaxation: BundledRelaxation,
    counts: Counter[Placement],
    fewest_left_out: int,
    gap: float,
    rng: random.Random,
    deadline: Deadline,
) -> Counter[Placement]:
    """Reroutes one neighbourhood of flows after another, until the gap is closed or several in a row bring nothing."""
    problem = relaxation.problem
    score, failures = problem.score(counts), 0
    while has_time_to_load(deadline) and failures < MATRIX.most_failures:
        if score.excess <= fewest_left_out and score.value * (1 - gap) <= relaxation.bound(counts.total()):
            break
        counts = _topped_up(problem, counts, fewest_left_out, rng, deadline)
        # SCIP always has a solution to give, and HiGHS more often the best, so they take turns.
        nodes = None if failures % 2 else MATRIX.nodes
        rerouting = deadline.share(MATRIX.neighbourhood_time_share, MATRIX.neighbourhood_seconds)
        counts = _with_neighbourhood_solved(relaxation, counts, nodes, rng, rerouting)
        before, score = score, problem.score(counts)
        failures = 0 if score < before else failures + 1
    return counts


def _topped_up(
    problem: PlacementProblem, counts: Counter[Placement], fewest_left_out: int, rng: random.Random, deadline: Deadline
) -> Counter[Placement]:
    missing = problem.chains - counts.total() - fewest_left_out
    if missing <= 0:
        return counts
    return Counter(squeezed_in(problem, counts, missing, rng, deadline.share(MATRIX.eviction_time_share)))


def _with_neighbourhood_solved(
    relaxation: BundledRelaxation, counts: Counter[Placement], nodes: int | None, rng: random.Random, deadline: Deadline
) -> Counter[Placement]:
    """Returns a solution that is no worse, in which some hundreds of flows have chosen their routes again."""
    problem = relaxation.problem
    columns = relaxation.neighbourhood(counts, rng, deadline.share(MATRIX.exploring_time_share))
    wanted = {placement.chain_class: problem.wanted[placement.chain_class] for placement in columns}
    freed = Counter({placement: count for placement, count in counts.items() if placement.chain_class in wanted})
    kept = Counter({placement: count for placement, count in counts.items() if placement not in freed})
    part = replace(problem.after(kept), wanted=wanted)
    chosen = choose(part, filter(part.admits, columns), freed, deadline, penalty=relaxation.penalty, nodes=nodes).counts
    kept.update(filled(part, chosen, deadline.share(MATRIX.filling_time_share)))
    return kept
