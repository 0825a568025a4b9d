"""Moves the chains that a failure, a reload or a drain hit.

They are first tried one by one, the highest priority and then the oldest first, each keeping what hosts it can.
Where that leaves some without room, it is taken back and other ways are tried. The outcome that loses least, and
then moves least, stands. A chain moves twice only where a failure would otherwise lose more.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from sfcd.engine.evacuation.attempt import Attempt, priority_of
from sfcd.engine.evacuation.decisions import book, moves_a_chain_twice, without_moves_in_vain, without_stopovers
from sfcd.engine.evacuation.joint_plan import joint_plan
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.events import Decision
from sfcd.engine.limits import EVACUATION
from sfcd.engine.placing.finding import is_kept_out_by_others
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.solve.backends.deadline import Deadline, OutOfTime


def evacuate(context: Context, hit: Iterable[str], outage: Outage, seconds: float | None = None) -> list[Decision]:
    """Returns the decisions, which the books have taken. The time limit is the policy's, unless one is given."""
    books = context.books
    deadline = Deadline(context.policy.evacuation_seconds if seconds is None else seconds)
    chains = _in_turn(context, hit)
    with books.trial() as undo:
        best = Attempt(context, chains, outage, deadline).run(plan={})
        # Taking an attempt back, and then carrying out the best, must fit in the time too.
        deadline = deadline.moved(-len(chains) * EVACUATION.seconds_per_chain)
        could_do_better = any(is_kept_out_by_others(chains[i].rules, why) for i, why in best.failed.items())
        if deadline.passed or not could_do_better:
            return best.decisions
        undo()
        with suppress(OutOfTime):
            for attempt in _other_attempts(context, chains, outage, deadline, best):
                undo()
                attempt.decisions = without_stopovers(context, attempt.decisions, outage)
                # A loss is worse than a second move. But a drain loses nothing, and can be sent again.
                if not outage.leaving or not moves_a_chain_twice(attempt.decisions):
                    best = min(best, attempt, key=lambda each: each.rank)
                if not best.harm:
                    break
        # An attempt that ran out of time has left its changes behind.
        undo()
    decisions = without_moves_in_vain(best.decisions)
    for decision in decisions:
        book(context, decision)
    return decisions


def _in_turn(context: Context, hit: Iterable[str]) -> dict[str, Live]:
    """Returns the chains, the highest priority first and then the oldest."""
    live = context.books.live
    ids = sorted(hit, key=lambda i: (-priority_of(context, live[i]), live[i].since, i))
    return {chain_id: live[chain_id] for chain_id in ids}


def _other_attempts(
    context: Context, chains: Mapping[str, Live], outage: Outage, deadline: Deadline, first: Attempt
) -> Iterator[Attempt]:
    """Yields each after it has run. The caller takes it back before the next. Raises OutOfTime."""
    rule_index = context.books.rule_index
    has_priorities = bool(rule_index.by_priority.priorities)
    others_can_give_way = has_priorities or rule_index.movable is not None

    def attempt(*, others_give_way: bool, may_move_again: bool = False) -> Attempt:
        return Attempt(
            context,
            chains,
            outage,
            deadline,
            others_give_way=others_give_way,
            may_move_again=may_move_again,
            is_optional=True,
        )

    last = first
    plan = joint_plan(context, chains, outage, first, deadline.share(EVACUATION.joint_share))
    if plan:
        last = attempt(others_give_way=False).run(plan)
        yield last
    if others_can_give_way:
        last = attempt(others_give_way=True).run(plan or first.moved)
        yield last
    # A chain that has moved may be in the way of a later one.
    if rule_index.movable is not None:
        last = attempt(others_give_way=True, may_move_again=True).run(plan or first.moved)
        yield last
    # A plan may have put a chain where one of higher priority could have got in by preemption.
    if has_priorities and last.plan:
        yield attempt(others_give_way=True, may_move_again=True).run(plan={})
    # Chains may have been given up for the sake of others that were then lost too.
    placements_lost = {chains[chain_id].placement for chain_id in last.failed}
    if not outage.leaving and len(placements_lost) > 1:
        final = attempt(others_give_way=others_can_give_way, may_move_again=True)
        yield final.run(last.plan, first_to_go=list(reversed(last.failed)))
