"""Advice: whether it is due, for what demand, and what to buy so that this demand fits.

The demand to advise for is the greater, class by class, of the plan's demand and of the shortage's peak. Those of its
chains that wait with rules are planned on the servers that their rules leave them.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from sfcd.engine.jobs.snapshot import Snapshot, take_snapshot
from sfcd.engine.limits import ADVICE
from sfcd.engine.state.context import Context
from sfcd.engine.state.digests import demand_digest, digest
from sfcd.engine.state.stored import AdviceDigests
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Advisory
from sfcd.model.rules.request import NO_RULES, Rules
from sfcd.planning.relocation import Relocation, WaitingChain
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

    restricted = context.shortage.restricted if context.shortage.demand else {}
    question = digest(demand_digest(demand), sorted(restricted)) if restricted else demand_digest(demand)
    digests = digest(context.revision, context.catalog.unavailable, *context.catalog.resizes), question
    if not context.advisor.start_if_due(digests, now):
        return None
    lists_all = len(context.books.bookings) <= ADVICE.most_listed_placements
    snapshot = take_snapshot(context, now, demand, lists_all)
    return AdviceJob(digests, replace(snapshot, restricted=_with_live_members_avoided(context, restricted)))


def _with_live_members_avoided(context: Context, waiting: Mapping[str, WaitingChain]) -> dict[str, WaitingChain]:
    """Returns the chains as they are defined now. Each avoids the servers that its group's live members bar too."""
    network, chains = context.catalog.network, {}
    for chain_id, (stated_class, rules) in waiting.items():
        barred = context.books.rule_index.groups.barred(network, rules)
        avoid = frozenset(network.servers[server].id for server in barred)
        for chain_class in context.catalog.as_defined_now({stated_class: 1}):
            chains[chain_id] = WaitingChain(chain_class, rules._replace(avoid=avoid))
    return chains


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
    """Returns whether a quick look finds room for one more chain of each class, and for those that wait with rules."""
    deadline, counts = Deadline(ADVICE.room_check_seconds), dict.fromkeys(classes, 1)
    if not all(
        context.books.slot_index.find_idle(chain_class) or _has_free_room(context, chain_class, deadline)
        for chain_class in context.catalog.as_defined_now(counts)
    ):
        return False
    return all(
        _has_free_room(context, chain_class, deadline, rules)
        for stated_class, rules in set(context.shortage.restricted.values())
        if stated_class in counts
        for chain_class in context.catalog.as_defined_now({stated_class: 1})
    )


def _has_free_room(context: Context, chain_class: ChainClass, deadline: Deadline, rules: Rules = NO_RULES) -> bool:
    request = Request(chain_class, context.books.rule_index.groups.barred(context.catalog.network, rules))
    return has_room(context.catalog.substrate, request, context.books.ledger.free, deadline)


def advise(snapshot: Snapshot, options: Options, seconds: float) -> Advisory:
    """Returns what to buy so that the demand fits beside the live chains. Its placements include theirs."""
    deadline = Deadline(seconds)
    # An inline chain may ask for a resource that no server has yet.
    snapshot = snapshot.with_resources(name for each in snapshot.demand for name in each.chain.resource_names)
    problem = snapshot.remaining_problem(_less_earlier_definitions(snapshot))
    market = market_of(snapshot.scenario)
    waiting = _among(snapshot.restricted, problem.wanted)
    ruled = Relocation(replace(problem, market=market), waiting)
    plain = Counter(problem.wanted) - Counter(chain.chain_class for chain in waiting.values())
    problem = replace(problem, wanted=plain + ruled.wanted)
    start = snapshot.best_start(problem, snapshot.live)
    # An overfull row has nothing free in the problem, but its excess must be bought too before anything new fits.
    excesses = {row: -spare for row, spare in enumerate(snapshot.spare) if spare < 0}
    advisory = repair(problem, market, options, deadline.share(ADVICE.repair_time_share), start, excesses)

    if advisory.additions and snapshot.census:
        arrangement = Arrangement(problem.substrate, snapshot.census, snapshot.spare)
        moves = moves_to_admit(arrangement, by_class(advisory.placements), deadline)
        advisory = replace(advisory, moves_instead=moves or None)
    unlisted = snapshot.live_chains - snapshot.live.total()
    advisory = ruled.restored_advisory(advisory)
    return replace(advisory, placements=snapshot.live + Counter(advisory.placements), unlisted=unlisted)


def _among(waiting: Mapping[str, WaitingChain], wanted: Mapping[ChainClass, int]) -> dict[str, WaitingChain]:
    """Returns no more of the waiting chains than are wanted of their class. The others have been served since."""
    unclaimed, chains = Counter(wanted), {}
    for chain_id, chain in waiting.items():
        if unclaimed[chain.chain_class]:
            unclaimed[chain.chain_class] -= 1
            chains[chain_id] = chain
    return chains


def _less_earlier_definitions(snapshot: Snapshot) -> Counter[ChainClass]:
    """Returns the demand less the live chains that meet it under an earlier definition of their type."""
    demand = Counter(snapshot.demand)
    for chain_class, chains in by_class(snapshot.live).items():
        current = snapshot.scenario.chains.get(chain_class.chain.name or "", chain_class.chain)
        if current != chain_class.chain:
            demand[chain_class._replace(chain=current)] -= chains
    return +demand
