"""Advice: whether it is due, for what demand, and what to buy so that this demand fits.

The demand to advise for is the greater, class by class, of the plan's demand and of the shortage's peak.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sfcd.engine.jobs.snapshot import Snapshot, take_snapshot
from sfcd.engine.limits import ADVICE
from sfcd.engine.state.context import Context
from sfcd.engine.state.digests import demand_digest, digest
from sfcd.engine.state.stored import AdviceDigests
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Advisory
from sfcd.planning.repair import Options, repair
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.market import market_of
from sfcd.solve.moves.arrangement import Arrangement
from sfcd.solve.moves.rebalance import moves_to_admit
from sfcd.solve.online import has_room
from sfcd.solve.problem import by_class


class AdviceJob(NamedTuple):
    """Advice that is due. The snapshot goes to `advise`, and the job comes back with the result."""

    digests: AdviceDigests
    snapshot: Snapshot


def next_job(context: Context, now: float) -> AdviceJob | None:
    """Returns the job if advice is due, or None. It also ends a shortage that is over, and may ask for a replan."""
    _end_shortage_of_a_quiet_class(context, now)
    context.shortage.update_peak(context.books.live_by_class)
    if context.plan_is_short and _could_plan_more(context, now):
        context.request_replan()
    _end_shortage_if_over(context, now)

    if context.needs_replan:
        # The new plan may fit everything.
        return None
    if context.shortage.demand or context.plan_is_short:
        demand = _demand_to_cover(context)
    elif context.advisor.advice:
        # Advice for no demand comes back as `not_needed`, which closes the open advice.
        demand = Counter()
    else:
        return None

    digests = digest(context.revision, context.catalog.unavailable, *context.catalog.resizes), demand_digest(demand)
    if not context.advisor.start_if_due(digests, now):
        return None
    lists_all = len(context.books.bookings) <= ADVICE.most_listed_placements
    return AdviceJob(digests, take_snapshot(context, now, demand, lists_all))


def _demand_to_cover(context: Context) -> Counter[ChainClass]:
    planned = context.catalog.by_class({name: target.wanted for name, target in context.targets.items()})
    return planned | context.catalog.as_defined_now(context.shortage.demand)


def _end_shortage_of_a_quiet_class(context: Context, now: float) -> None:
    """It looks at one class a call, since events wait behind each look for room."""
    chain_class = context.shortage.next_quiet_class(now)
    if chain_class and _all_have_room(context, [chain_class]):
        context.shortage.end_for(chain_class)


def _end_shortage_if_over(context: Context, now: float) -> None:
    shortage = context.shortage
    if not shortage.is_quiet(now) or not shortage.peak:
        return
    if shortage.demand:
        # The rejections may have stopped only because the orchestrator gave up asking.
        if not _all_have_room(context, shortage.short):
            return
        if context.plan_is_short:
            context.request_replan()
    shortage.end()


def _could_plan_more(context: Context, now: float) -> bool:
    """Returns whether the live chains that stood in the plan's way have halved, or a broken guarantee has room."""
    plan = context.plan
    if plan is None or context.needs_replan or not plan.live:
        return False
    if now - plan.time < context.policy.advice_interval:
        return False
    books = context.books
    if 2 * len(books.live) <= plan.live:
        return True

    kept = by_class({placement: slots.guaranteed for placement, slots in books.slots.items()})
    owed = context.catalog.guaranteed - kept
    deadline = Deadline(ADVICE.room_check_seconds)
    return any(_has_free_room(context, chain_class, deadline) for chain_class in owed)


def _all_have_room(context: Context, classes: Iterable[ChainClass]) -> bool:
    """Returns whether a quick look finds a slot or free room for one more chain of each class."""
    deadline = Deadline(ADVICE.room_check_seconds)
    return all(
        context.books.slot_index.find_idle(chain_class) or _has_free_room(context, chain_class, deadline)
        for chain_class in context.catalog.as_defined_now(dict.fromkeys(classes, 1))
    )


def _has_free_room(context: Context, chain_class: ChainClass, deadline: Deadline) -> bool:
    return has_room(context.catalog.substrate, Request(chain_class), context.books.ledger.free, deadline)


def advise(snapshot: Snapshot, options: Options, seconds: float) -> Advisory:
    """Returns what to buy so that the demand fits beside the live chains. Its placements include theirs."""
    deadline = Deadline(seconds)
    # An inline chain may ask for a resource that no server has yet.
    snapshot = snapshot.with_resources(name for each in snapshot.demand for name in each.chain.resource_names)
    problem = snapshot.remaining_problem(_less_earlier_definitions(snapshot))
    start = snapshot.best_start(problem, snapshot.live)
    # An overfull row has nothing free in the problem, but its excess must be bought too before anything new fits.
    excesses = {row: -spare for row, spare in enumerate(snapshot.spare) if spare < 0}
    market = market_of(snapshot.scenario)
    advisory = repair(problem, market, options, deadline.share(ADVICE.repair_time_share), start, excesses)

    if advisory.additions and snapshot.census:
        arrangement = Arrangement(problem.substrate, snapshot.census, snapshot.spare)
        moves = moves_to_admit(arrangement, by_class(advisory.placements), deadline)
        advisory = replace(advisory, moves_instead=moves or None)
    unlisted = snapshot.live_chains - snapshot.live.total()
    return replace(advisory, placements=snapshot.live + Counter(advisory.placements), unlisted=unlisted)


def _less_earlier_definitions(snapshot: Snapshot) -> Counter[ChainClass]:
    """Returns the demand less the live chains that meet it under an earlier definition of their type."""
    demand = Counter(snapshot.demand)
    for chain_class, chains in by_class(snapshot.live).items():
        current = snapshot.scenario.chains.get(chain_class.chain.name or "", chain_class.chain)
        if current != chain_class.chain:
            demand[chain_class._replace(chain=current)] -= chains
    return +demand
