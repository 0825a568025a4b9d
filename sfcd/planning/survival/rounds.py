"""Tries one plan after another, makes every case for each, and keeps the cheapest to protect."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from sfcd.model.outcome import Advisory, Contingency
from sfcd.planning.planners import solving_time
from sfcd.planning.repair import Options, RepairMethod, additions_of, repair
from sfcd.planning.survival.cases import Survival, outages
from sfcd.planning.survival.joint import Joint
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.demand.left_out import left_out, unreached
from sfcd.solve.limits import PLAN
from sfcd.solve.problem import Counts, Offer, Problem, by_class

#: The room to spare that each round asks for, in functions. Each gives another plan.
_MARGINS = (1, 2, 0.5, 1.5, 0, 3, 0.75, 0.25)
_FIRST_PRICING_ROUNDS, _LATER_PRICING_ROUNDS = 30, 2


def survive(given: Problem, market: Mapping[int, Offer], seed: int, deadline: Deadline, start: Counts) -> Advisory:
    """What to buy so that the demand fits, and still does when any one server fails and only the chains hit move."""
    solving = solving_time(given, deadline)
    first = repair(given, market, options := Options(RepairMethod.ELASTIC, seed), solving.share(0.1), start)
    if not first.is_fullest and solving.remaining > 1:
        # To place the demand comes before protecting it.
        first = repair(given, market, options, solving.share(0.6), first.placements)
    problem = Problem(given.substrate, by_class(first.placements), given.free, costed=False, market=market)
    best = Survival(problem, outages(given.substrate), first.placements)
    _cover_all(best, {}, solving.moved(PLAN.grace_seconds), None)
    if has_time_to_load(solving) and best.score > (0, first.bound or 0):
        best = _improved(best, first.bound or 0, seed, solving)
    if problem.salvaged(best.plan) != best.plan:
        raise AssertionError("the plan that survives failures fails verification")
    explaining, servers = deadline.moved(PLAN.grace_seconds), given.substrate.network.servers
    return replace(
        first,
        additions=additions_of(problem, best.purchases()),
        placements=best.plan,
        contingencies=tuple(_contingency(best, server.id, explaining) for server in servers),
        is_fullest=first.is_fullest and not best.score.excess,
        seconds=deadline.elapsed,
    )


def _improved(best: Survival, bound: int, seed: int, deadline: Deadline) -> Survival:
    problem, joint = best.problem, Joint(best.problem, best.without)
    joint.add(best.plan, {server: case.outcome.counts for server, case in best.cases.items()}, deadline)
    _trim(best, deadline.share(0.1), seed)
    failures, rounds = 0, _FIRST_PRICING_ROUNDS
    for margin in itertools.cycle(_MARGINS):
        if deadline.passed or failures == len(_MARGINS) or best.score <= (0, bound):
            break
        joint.converge(margin, rounds, deadline.share(0.4))
        trial = Survival(problem, best.without, joint.dive(deadline.share(0.5)))
        failures, rounds = failures + 1, _LATER_PRICING_ROUNDS
        if not problem.left_out(trial.plan):
            _cover_all(trial, joint.purchases(), deadline, seed)
            _trim(trial, deadline, seed)
            if trial.score < best.score:
                best, failures = trial, 0
    return best


def _cover_all(survival: Survival, foreseen: Mapping[int, int], deadline: Deadline, seed: int | None) -> None:
    """Each case in turn may use what is foreseen, and what was bought for those before it."""
    for server in survival.hit:
        if not deadline.passed:
            survival.cover(server, survival.purchases() | Counter(foreseen), deadline, seed)


def _trim(survival: Survival, deadline: Deadline, seed: int) -> None:
    """Makes each case again that loses chains or needs more than the others do."""
    for server in survival.hit:
        if not deadline.passed:
            others, case = survival.purchases(but=server), survival.cases.get(server)
            if case is None or case.lost or Counter(case.needs) - others:
                survival.cover(server, others, deadline, seed)


def _contingency(survival: Survival, server: str, deadline: Deadline) -> Contingency:
    case = survival.cases.get(server)
    if case and not case.lost:
        return Contingency(server, case.outcome.counts)
    if case and not deadline.passed:
        part = survival.aftermath(server, survival.purchases())
        return Contingency(server, case.outcome.counts, left_out(part, case.outcome, deadline))
    saved = case.outcome.counts if case else {}
    return Contingency(server, saved, unreached(by_class(survival.hit[server]) - by_class(saved)))
