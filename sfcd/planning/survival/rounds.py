"""The stages of a repair that survives failures. A valid answer exists after the first, and none makes it worse.

1. A repair with no failure gives a plan, and a greedy pass gives each failure a case.
2. Where there are further chains, other plans are tried, which a linear program finds cheap to protect.
3. The first plan's failures are repaired in turn, each with what was bought before, until that is dearer than the best.
4. For the best plan, the purchases of all the cases are chosen together.
5. If they pass a budget, those are kept that save most chains for their price.
"""

import itertools
import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from sfcd.model.outcome import Advisory
from sfcd.planning.live_repair import after_debts, repair_in_place
from sfcd.planning.planners import solving_time
from sfcd.planning.preferences import has_preferences
from sfcd.planning.relocation import LiveChain
from sfcd.planning.repair import Options, RepairMethod, additions_of
from sfcd.planning.starting_point import StartingPoint
from sfcd.planning.survival.budget import with_budget_reasons, within_budget
from sfcd.planning.survival.cases import ProtectedPlan
from sfcd.planning.survival.covering import cover_greedily, cover_in_turn, trimmed
from sfcd.planning.survival.diving import rounded_plan
from sfcd.planning.survival.failures import Failure, Failures, domains_of
from sfcd.planning.survival.pricing import generate_columns
from sfcd.planning.survival.program import SurvivalProgram
from sfcd.planning.survival.purchasing import Proposal, cheapest_purchases, is_lumpy, rounded_up, slope_scaled
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.limits.demand import PLAN
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import market_of, price_of
from sfcd.solve.problem import PlacementProblem, Score, by_class


def survive(
    start: StartingPoint, kinds: Iterable[str], seed: int, deadline: Deadline, budget: int | None = None
) -> Advisory:
    """Returns what to buy so that the demand fits, even in any one failure of these kinds, if only its chains move.

    A `budget`, in millionths, goes first to placing chains, and what is left of it to protecting them.
    """
    whole_time = solving_time(start.problem(), deadline)
    solving = whole_time if budget is None else whole_time.share(SURVIVAL.unlimited_time_share)
    unprotected = start.reported_advisory(_first_repair(start, seed, solving, budget))
    best = first = _first_protected(start, unprotected, kinds, budget)
    cover_greedily(first, solving.moved(PLAN.grace_seconds))

    bound = unprotected.bound or 0
    # The program knows no soft separation, and the first plan keeps that as far as it can be.
    if best.plan and not has_preferences(start.problem()) and _may_improve(best, bound, solving):
        best = _with_another_plan(best, bound, seed, solving.share(SURVIVAL.planning_time_share))
    if _may_improve(best, bound, solving):
        best = _repaired_in_turn(first, best, seed, solving.share(SURVIVAL.in_turn_time_share))
    if _may_improve(best, max(bound, best.bound), solving):
        best = _with_joint_purchases(best, max(bound, best.bound), seed, solving)
    if budget is not None and price_of(best.market, best.unprotected) > budget:
        best = first
    best.give_up_on_the_rest()

    contingencies = best.contingencies(deadline.moved(PLAN.grace_seconds))
    if budget is not None and (shortfall := best.score.value - budget) > 0:
        best = within_budget(best, budget, seed, whole_time)
        limited = best.contingencies(deadline.moved(3 * PLAN.grace_seconds))
        contingencies = with_budget_reasons(limited, contingencies, shortfall)

    additions = additions_of(PlacementProblem(start.substrate, {}, start.free, market=best.market), best.purchases())
    placements = Counter(best.plan) + Counter(unprotected.displaced.moved.values())
    # What a case proves is for the chains where they are, which is a choice unless all of them are live.
    is_proven = unprotected.bound is not None and not unprotected.placements and not unprotected.unrepairable
    return replace(
        unprotected,
        additions=additions,
        placements=placements,
        warnings=start.warnings(placements, additions),
        bound=max(bound, best.bound) if is_proven and not best.score.excess else unprotected.bound,
        is_fullest=unprotected.is_fullest and not any(case.unrepairable for case in contingencies),
        contingencies=contingencies,
        seconds=deadline.elapsed,
    )


def _first_repair(start: StartingPoint, seed: int, deadline: Deadline, budget: int | None) -> Advisory:
    """Returns a repair with no failure. It is quick unless chains are left out, since placing them comes first."""
    options = Options(RepairMethod.ELASTIC, seed)
    advisory = repair_in_place(start, options, deadline.share(SURVIVAL.first_repair_time_share), budget=budget)
    if advisory.is_fullest or deadline.remaining <= SURVIVAL.second_repair_least_seconds:
        return advisory
    longer = deadline.share(SURVIVAL.second_repair_time_share)
    return repair_in_place(start, options, longer, advisory.placements, budget)


def _first_protected(
    start: StartingPoint, unprotected: Advisory, kinds: Iterable[str], budget: int | None
) -> ProtectedPlan:
    """Returns the repair's plan, with no cases. Displaced chains count as live in their new places from here on."""
    # A row whose debt passes its limit or the budget is not for sale, as in the repair.
    market = market_of(start.scenario)
    _, problem = after_debts(start, market, budget)
    moved = unprotected.displaced.moved
    settled = {chain_id: LiveChain(placement, start.displaced[chain_id].rules) for chain_id, placement in moved.items()}
    further = Counter(unprotected.placements) - Counter(moved.values())
    start = replace(start, live={**start.live, **settled}, displaced={})
    failures = Failures(start.substrate, domains_of(start.scenario.network, kinds))
    return ProtectedPlan(start, {row: market[row] for row in problem.market}, failures, further)


def _may_improve(best: ProtectedPlan, bound: int, deadline: Deadline) -> bool:
    return best.score > Score(0, bound) and has_time_to_load(deadline)


def _repaired_in_turn(first: ProtectedPlan, best: ProtectedPlan, seed: int, deadline: Deadline) -> ProtectedPlan:
    """Returns the better of `best` and the first plan with its failures repaired in turn, less needless purchases."""
    trial = first.copy()
    cover_in_turn(trial, deadline, seed, to_beat=best.score)
    first.bound = trial.bound
    best = min(trial, best, key=lambda each: each.score)
    return trimmed(best, deadline.share(SURVIVAL.trimming_time_share), seed)


def _covered(trial: ProtectedPlan, program: SurvivalProgram, proposal: Proposal, seed: int, deadline: Deadline) -> None:
    """Makes the cases around a proposal's purchases, and gives the program their placements."""
    cover_in_turn(trial, deadline, seed, program.fixed.unprotected + proposal.purchases, proposal.hints)
    program.add_cases_of(trial)


def _with_another_plan(best: ProtectedPlan, bound: int, seed: int, deadline: Deadline) -> ProtectedPlan:
    """Rounds the program with one margin after another, until none of them gives a better plan."""
    program = SurvivalProgram(best.with_plan({}), by_class(best.plan), best.failures)
    for placement in best.plan:
        program.add_to_plan(placement)
    program.add_cases_of(best)

    setbacks, rounds = 0, SURVIVAL.first_rounds
    for margin in itertools.cycle(SURVIVAL.margins):
        if setbacks == len(SURVIVAL.margins) or not _may_improve(best, bound, deadline):
            break
        if not generate_columns(program, rounds, deadline.share(SURVIVAL.relaxation_time_share), margin):
            break
        setbacks, rounds = setbacks + 1, SURVIVAL.later_rounds
        decided = _decided_purchases(program, margin, deadline.share(SURVIVAL.deciding_time_share))
        plan = rounded_plan(program, decided, deadline.share(SURVIVAL.dive_time_share))
        if program.problem.left_out(plan):
            continue
        if program.problem.salvaged(plan) != plan:
            raise AssertionError("the plan that survives failures fails verification")
        trial = best.with_plan(plan)
        proposal = rounded_up(program)
        cover_greedily(trial, deadline, program.fixed.unprotected + proposal.purchases, proposal.hints)
        _covered(trial, program, proposal, seed, deadline)
        trial = trimmed(trial, deadline.share(SURVIVAL.trimming_time_share), seed)
        if trial.score < best.score:
            best, setbacks = trial, 0
    return best


def _decided_purchases(program: SurvivalProgram, margin: float, deadline: Deadline) -> Counter[int]:
    """Returns whole purchases to plan around, where there are steps or fixed prices."""
    market = program.problem.market
    if not is_lumpy(market):
        return Counter()
    scaled = slope_scaled(program, None, deadline.share(SURVIVAL.scaling_time_share), margin)
    chosen = cheapest_purchases(program, price_of(market, scaled.purchases), (), deadline)
    return (chosen or scaled).purchases


def _with_joint_purchases(best: ProtectedPlan, bound: int, seed: int, deadline: Deadline) -> ProtectedPlan:
    """Keeps the plan, and tries one proposal after another for its cases, until several in a row bring nothing."""
    if not best.critical:
        return best
    program = SurvivalProgram(best.copy(), {}, best.critical)
    program.add_cases_of(best)
    if not generate_columns(program, SURVIVAL.first_rounds, deadline.share(SURVIVAL.relaxation_time_share)):
        return best

    rng = random.Random(seed)
    #: The failures whose case needed more than a proposal foresaw. Later proposals may not split their chains.
    whole: set[Failure] = set()
    setbacks = 0
    for attempt in itertools.count():
        if setbacks == SURVIVAL.most_setbacks or not _may_improve(best, bound, deadline):
            break
        setbacks += 1
        proposal = _proposal(program, best, whole, rng if attempt else None, deadline)
        if proposal is None:
            continue
        trial = best.copy()
        _covered(trial, program, proposal, seed + attempt, deadline)
        foreseen = best.unprotected + proposal.purchases
        whole.update(failure for failure in program.cases if not trial.is_covered(failure, foreseen))
        trial = trimmed(trial, deadline.share(SURVIVAL.trimming_time_share), seed + attempt)
        program.add_cases_of(trial)
        if trial.score < best.score:
            best, setbacks = trial, 0
    return best


def _proposal(
    program: SurvivalProgram, best: ProtectedPlan, whole: set[Failure], rng: random.Random | None, deadline: Deadline
) -> Proposal | None:
    """Returns purchases that promise a better score than the best one, if any are found."""
    market = program.problem.market
    scaled = slope_scaled(program, rng, deadline.share(SURVIVAL.scaling_time_share))
    scaled_price = price_of(market, scaled.purchases)
    if best.score.excess:
        # Saving more chains may take any price.
        most_price = max(scaled_price, best.score.value)
    else:
        most_price = best.score.value - price_of(best.market, best.unprotected) - program.purchasing_problem().grain
    choosing = deadline.share(SURVIVAL.deciding_time_share, SURVIVAL.most_deciding_seconds)
    chosen = cheapest_purchases(program, most_price, whole, choosing)
    return chosen or (scaled if scaled_price <= most_price else None)
