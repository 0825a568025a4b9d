"""As much protection as a budget pays for, when it is too small to survive every failure."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import MONEY_SCALE, Contingency
from sfcd.model.units import plain
from sfcd.planning.budget import over_budget
from sfcd.planning.survival.cases import ProtectedPlan
from sfcd.planning.survival.covering import cover_greedily, cover_in_turn, trimmed
from sfcd.planning.survival.failures import Failure
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.buying import trimming
from sfcd.solve.limits.demand import PLAN
from sfcd.solve.market import price_of


def within_budget(unlimited: ProtectedPlan, budget: int, seed: int, deadline: Deadline) -> ProtectedPlan:
    """Returns the same plan with cases that cost no more than the budget, which must pay for the plan itself."""
    bought = _affordable(unlimited, budget, deadline.moved(PLAN.grace_seconds))
    # With nothing else for sale, no case can pass the budget.
    market = {row: unlimited.market[row]._replace(limit=amount) for row, amount in bought.items()}
    protected = ProtectedPlan(unlimited.start, market, unlimited.failures, unlimited.plan)
    hints = {failure: case.solution.counts for failure, case in unlimited.cases.items()}
    cover_greedily(protected, deadline.moved(2 * PLAN.grace_seconds), bought, hints)
    cover_in_turn(protected, deadline, seed, bought)
    protected = trimmed(protected, deadline, seed)
    protected.give_up_on_the_rest()
    # What the cases proved holds only on the smaller market.
    protected.bound = unlimited.bound
    return protected


def _affordable(unlimited: ProtectedPlan, budget: int, deadline: Deadline) -> Counter[int]:
    """Buys for one failure after another, first for those whose chains are the cheapest to save."""
    market, bought = unlimited.market, unlimited.unprotected.copy()
    waiting = unlimited.critical
    at_stake = {failure: _at_stake(unlimited, failure) for failure in waiting}

    def price_per_chain(failure: Failure) -> float:
        price = price_of(market, bought | unlimited.cases[failure].needs) - price_of(market, bought)
        return price / max(1, at_stake[failure])

    while waiting and not deadline.passed:
        failure = min(waiting, key=price_per_chain)
        waiting.remove(failure)
        aftermath = unlimited.aftermath(failure)
        left = budget - price_of(market, bought | Counter(aftermath.unavoidable))
        if left >= 0:
            counts = unlimited.cases[failure].solution.counts
            bought |= Counter(aftermath.needs(trimming.trimmed(aftermath.problem(bought), counts, left, deadline)))
    return bought


def _at_stake(unlimited: ProtectedPlan, failure: Failure) -> int:
    """Returns about how many chains the failure's purchases save."""
    aftermath, counts = unlimited.aftermath(failure), unlimited.cases[failure].solution.counts
    if not Counter(aftermath.unavoidable) <= unlimited.unprotected:
        return unlimited.hit[failure].chains
    buying_nothing = replace(aftermath.problem(unlimited.unprotected), market={})
    return sum(counts.values()) - buying_nothing.fitting(counts.items()).total()


def with_budget_reasons(
    limited: Iterable[Contingency], unlimited: Iterable[Contingency], shortfall: int
) -> tuple[Contingency, ...]:
    """Returns the `limited` contingencies, in which each chain that more money would save is `over_budget`."""
    detail = f"no way to save them was found within the budget; {plain(shortfall, MONEY_SCALE):,} on top would do"
    contingencies = []
    for contingency, regardless in zip(limited, unlimited, strict=True):
        lost = Counter[ChainClass]()
        for row in contingency.unrepairable:
            lost[row.chain_class] += row.chains
        contingencies.append(contingency._replace(unrepairable=over_budget(lost, regardless.unrepairable, detail)))
    return tuple(contingencies)
