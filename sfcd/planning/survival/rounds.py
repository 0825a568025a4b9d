"""Tries one plan after another, makes every failure case for each, and keeps the plan that is cheapest to protect."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from sfcd.model.outcome import Advisory, Contingency
from sfcd.planning.planners import solving_time
from sfcd.planning.repair import Options, RepairMethod, additions_of, repair
from sfcd.planning.survival.cases import ProtectedPlan, outages
from sfcd.planning.survival.relaxation import SurvivalRelaxation
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.demand.left_out import left_out, out_of_time
from sfcd.solve.limits.demand import PLAN
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import Offer
from sfcd.solve.problem import Counts, PlacementProblem, Score, by_class


def survive(
    given: PlacementProblem, market: Mapping[int, Offer], seed: int, deadline: Deadline, start: Counts
) -> Advisory:
    """Returns what to buy so that the demand fits, even when any one server fails and only its chains move."""
    solving = solving_time(given, deadline)
    unprotected = _first_repair(given, market, seed, solving, start)
    problem = PlacementProblem(
        given.substrate, by_class(unprotected.placements), given.free, costed=False, market=market
    )
    best = ProtectedPlan(problem, outages(given.substrate), unprotected.placements)
    _cover_all(best, {}, solving.moved(PLAN.grace_seconds), None)

    # Nothing beats losing no chain at the price that the demand needs anyway.
    ideal = Score(0, unprotected.bound or 0)
    if has_time_to_load(solving) and best.score > ideal:
        best = _improved(best, ideal, seed, solving)
    if problem.salvaged(best.plan) != best.plan:
        raise AssertionError("the plan that survives failures fails verification")

    explaining = deadline.moved(PLAN.grace_seconds)
    return replace(
        unprotected,
        additions=additions_of(problem, best.purchases()),
        placements=best.plan,
        contingencies=tuple(_contingency(best, server.id, explaining) for server in given.substrate.network.servers),
        is_fullest=unprotected.is_fullest and not best.score.excess,
        seconds=deadline.elapsed,
    )


def _first_repair(
    given: PlacementProblem, market: Mapping[int, Offer], seed: int, deadline: Deadline, start: Counts
) -> Advisory:
    """Returns a repair with no failure. It is quick unless chains are left out, since placing them comes first."""
    options = Options(RepairMethod.ELASTIC, seed)
    advisory = repair(given, market, options, deadline.share(SURVIVAL.first_repair_time_share), start)
    if advisory.is_fullest or deadline.remaining <= SURVIVAL.second_repair_least_seconds:
        return advisory
    return repair(given, market, options, deadline.share(SURVIVAL.second_repair_time_share), advisory.placements)


def _improved(best: ProtectedPlan, ideal: Score, seed: int, deadline: Deadline) -> ProtectedPlan:
    """Rounds the relaxation with one margin after another, until none of them gives a better plan."""
    problem = best.problem
    relaxation = SurvivalRelaxation(problem, best.without)
    relaxation.add(best.plan, {server: case.solution.counts for server, case in best.cases.items()}, deadline)
    _cover_dearest_again(best, deadline.share(SURVIVAL.first_cases_time_share), seed)
    failures, rounds = 0, SURVIVAL.first_rounds
    for margin in itertools.cycle(SURVIVAL.margins):
        if deadline.passed or failures == len(SURVIVAL.margins) or best.score <= ideal:
            break
        relaxation.solve(margin, rounds, deadline.share(SURVIVAL.relaxation_time_share))
        trial = ProtectedPlan(problem, best.without, relaxation.rounded(deadline.share(SURVIVAL.dive_time_share)))
        failures, rounds = failures + 1, SURVIVAL.later_rounds
        if problem.left_out(trial.plan):
            continue
        _cover_all(trial, relaxation.purchases(), deadline, seed)
        _cover_dearest_again(trial, deadline, seed)
        if trial.score < best.score:
            best, failures = trial, 0
    return best


def _cover_all(protected: ProtectedPlan, foreseen: Mapping[int, int], deadline: Deadline, seed: int | None) -> None:
    """Makes each case in turn. It may use the purchases that are foreseen, and those of the cases before it."""
    for server in protected.hit:
        if deadline.passed:
            return
        protected.cover(server, protected.purchases() | Counter(foreseen), deadline, seed)


def _cover_dearest_again(protected: ProtectedPlan, deadline: Deadline, seed: int) -> None:
    """Makes each case again that is missing, loses chains, or needs more than all the others do."""
    for server in protected.hit:
        if deadline.passed:
            return
        case, bought_for_others = protected.cases.get(server), protected.purchases(but=server)
        if case is None or case.lost or Counter(case.needs) - bought_for_others:
            protected.cover(server, bought_for_others, deadline, seed)


def _contingency(protected: ProtectedPlan, server: str, deadline: Deadline) -> Contingency:
    """Returns the server's case as it is reported, with a reason for each chain that it loses."""
    case = protected.cases.get(server)
    if case and not case.lost:
        return Contingency(server, case.solution.counts)
    if case and not deadline.passed:
        problem = protected.after_failure(server, protected.purchases())
        return Contingency(server, case.solution.counts, left_out(problem, case.solution, deadline))
    saved = case.solution.counts if case else {}
    return Contingency(server, saved, out_of_time(by_class(protected.hit[server]) - by_class(saved)))
