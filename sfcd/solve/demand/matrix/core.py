"""Plans a traffic matrix: most flows stay where the relaxation puts them, and a core is solved as a program."""

import random
from collections import Counter
from dataclasses import replace

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.demand.eviction import squeezed_in
from sfcd.solve.demand.greedy import at_least_seqbiased
from sfcd.solve.demand.matrix.bundles import Bundles
from sfcd.solve.demand.matrix.flows import Flows
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.demand.rounding import choose, filled
from sfcd.solve.problem import Counts, Outcome, Problem

_CORE = 700
_NODES = 50
_SECONDS_A_CORE = 3
_FAILURES = 3
#: Most of the cost is in the shortest routes, which no plan avoids, so the gap must be this much smaller.
_STRICTNESS = 5


def route(
    problem: Problem, start: Counts, deadline: Deadline, tolerance: float, seed: int, all_or_nothing: bool = False
) -> Outcome:
    """As `optimise`, for a problem that `is_a_matrix`."""
    rng, started = random.Random(seed), deadline.elapsed
    try:
        flows = Flows(problem, deadline.share(0.6))
    except OutOfTime:
        return Outcome(at_least_seqbiased(problem, start, deadline), 0)
    if not flows.classes:
        return Outcome({}, 0, is_fullest=True)
    # A pass over all the placements can't be cut short. It takes about as long as listing the flows did.
    bundles, a_pass = Bundles(flows), deadline.elapsed - started
    if has_time_to_load(relaxing := deadline.moved(-2 * a_pass).share(0.7)):
        bundles.converge(relaxing)
    fewest = bundles.fewest_left_out + sum(problem.wanted.values()) - round(flows.counts.sum())
    counts, failures = problem.fitting(bundles.rounded()), 0
    deadline = deadline.moved(-a_pass)
    counts = _topped_up(problem, counts, fewest, rng, deadline)
    if (score := problem.score(counts)).excess > fewest:
        start = at_least_seqbiased(problem, start, deadline)
    while has_time_to_load(deadline) and failures < _FAILURES and not (all_or_nothing and fewest):
        if score.excess <= fewest and score.value * (1 - tolerance / _STRICTNESS) <= bundles.bound(counts.total()):
            break
        counts = _topped_up(problem, counts, fewest, rng, deadline)
        # SCIP always has a solution to give, and HiGHS more often the best.
        nodes = None if failures % 2 else _NODES
        counts = _with_a_new_core(bundles, counts, nodes, rng, deadline.share(0.7, _SECONDS_A_CORE))
        before, score = score, problem.score(counts)
        failures = 0 if score < before else failures + 1
    score, best = min((score, counts), (problem.score(start), start), key=lambda entry: entry[0])
    return Outcome(best, min(bundles.bound(sum(best.values())), score.value), score.excess <= fewest, fewest)


def _topped_up(
    problem: Problem, counts: Counter[Placement], fewest: int, rng: random.Random, deadline: Deadline
) -> Counter[Placement]:
    most = sum(problem.wanted.values()) - counts.total() - fewest
    return Counter(squeezed_in(problem, counts, most, rng, deadline.share(0.3))) if most > 0 else counts


def _with_a_new_core(
    bundles: Bundles, counts: Counter[Placement], nodes: int | None, rng: random.Random, deadline: Deadline
) -> Counter[Placement]:
    """A solution no worse, in which the flows of a core have chosen their crossings again."""
    problem = bundles.problem
    columns = bundles.core(_CORE, counts, rng, deadline.share(0.3))
    core = {placement.chain_class: problem.wanted[placement.chain_class] for placement in columns}
    freed = Counter({placement: count for placement, count in counts.items() if placement.chain_class in core})
    kept = Counter({placement: count for placement, count in counts.items() if placement not in freed})
    part = replace(problem.after(kept), wanted=core, _usages={})
    relaxation = Relaxation(part, (), round(bundles.penalty))
    chosen, _ = choose(relaxation, filter(part.admits, columns), freed, nodes, deadline)
    kept.update(filled(part, chosen, deadline.share(0.1)))
    return kept
