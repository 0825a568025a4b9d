"""Makes other chains give way to one that has no place.

Moves alone are tried first, where the operator allows them. Failing that, chains of lower priority are preempted, and
moves spare as many of them as they can. In this file `chain_id` is the chain that wants a place, and the live chains
that are `spared` neither move nor are preempted. Those that are `settled` do not move, but may be preempted.
"""

from collections import Counter
from collections.abc import Sequence, Set
from itertools import islice
from typing import NamedTuple

from sfcd.engine.events import Decision, moved
from sfcd.engine.limits import GIVING_WAY
from sfcd.engine.placing.move_planner import MovePlanner, RoomPlan
from sfcd.engine.placing.preemption import count_by_cohort, newest_first, slots_to_take, victim_selector_for
from sfcd.engine.placing.task import PlacementTask, new_task
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Live
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.cohorts import Cohort
from sfcd.solve.moves.preemption import Preemption, VictimSelector
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus


class Admission(NamedTuple):
    """A place for a chain, which the caller must book. What other chains did for it is in the books already."""

    decisions: list[Decision]
    placement: Placement
    preempted: Sequence[Live] = ()


def move_or_preempt(context: Context, chain_id: str, task: PlacementTask, deadline: Deadline) -> Admission | None:
    """Returns a place that other chains have given up. With None, nothing has changed."""
    # A chain that is being updated is live, and must not give way to itself.
    spared = {chain_id} & context.books.live.keys()
    admission = make_room(context, chain_id, task, spared, deadline.share(GIVING_WAY.moves_alone_time_share))
    return admission or preempt(context, chain_id, task, spared, deadline)


def make_room(
    context: Context, chain_id: str, task: PlacementTask, spared: Set[str], deadline: Deadline
) -> Admission | None:
    """Returns a place that was made by moves alone. With None, nothing has changed."""
    books = context.books
    rule_index = books.rule_index
    if rule_index.movable is None:
        return None

    def request_of(cohort: Cohort) -> Request:
        return rule_index.request(cohort.placement.chain_class, cohort.rules, cohort.placement, cohort.rules)

    staying = count_by_cohort(context, rule_index.movable, spared)
    maker = RoomMaker(context.catalog.substrate, rule_index.movable, request_of, staying, deadline)
    room = maker.room_for(task.pending, task.rules.group, books.ledger.free, context.policy.room_moves)
    if not room:
        return None
    new_placements = [room.placement, *(after for _, after in room.ejections)]
    if not all(is_storable(placement) for placement in new_placements):
        return None

    decisions = []
    passed_over = set(spared)
    for cohort, after in room.ejections:
        moving_id = next(newest_first(cohort, passed_over))
        decisions.append(_move(context, moving_id, after, books.ledger.free, chain_id))
        passed_over.add(moving_id)
    task.within(books.ledger.free).checked(room.placement)
    return Admission(decisions, room.placement)


def preempt(
    context: Context,
    chain_id: str,
    task: PlacementTask,
    spared: Set[str],
    deadline: Deadline,
    settled: Set[str] = frozenset(),
) -> Admission | None:
    """Returns a place that was made by preemption, with moves too where allowed. With None, nothing has changed."""
    selector = victim_selector_for(context, chain_id, task, spared)
    if selector is None:
        return None
    without_moves = selector.least_harmful(deadline)
    plan = RoomPlan(without_moves) if without_moves else None
    if movable := context.books.rule_index.movable:
        planner = MovePlanner(context, task, selector, movable, spared | settled, deadline)
        plan = planner.improve(without_moves)

    slot = _slot_barred_only_by_the_group(context, task, selector)
    if slot and (plan is None or slot.harm < plan.preemption.harm):
        return _preempt_for(context, chain_id, slot, spared)
    if plan is None or not is_storable(plan.preemption.placement):
        return None
    # A trial that empties a cohort makes it anew when it is taken back, so the plan's cohorts are read before any.
    victims = _victims(plan.preemption, spared | plan.moving_ids)
    if admission := _with_a_victim_spared(context, chain_id, task, plan, victims, spared, settled, deadline):
        return admission
    return _carry_out(context, chain_id, task, plan, victims, selector.free)


def preempt_a_slot(context: Context, chain_id: str, task: PlacementTask) -> Admission | None:
    """Returns a slot of the chain's class that was freed by preemption. With None, nothing has changed.

    This is all that a chain can have while online correction is off.
    """
    selector = victim_selector_for(context, chain_id, task, frozenset())
    if selector is None:
        return None
    # Of the slots that do the same harm, the one with the newest victim is taken.
    slots = sorted(slots_to_take(context, task, selector), key=_newest_victim, reverse=True)
    slot = min(slots, key=lambda slot: slot.harm, default=None)
    if slot is None:
        return None
    return _preempt_for(context, chain_id, slot, frozenset())


def _slot_barred_only_by_the_group(
    context: Context, task: PlacementTask, selector: VictimSelector
) -> Preemption | None:
    """Returns the best such slot, or None. A search would miss it, since it does not see capacity that slots hold."""
    if not task.rules.group:
        return None
    slots = [slot for slot in slots_to_take(context, task, selector) if not slot.victims]
    return min(slots, key=Preemption.rank, default=None)


def _newest_victim(preemption: Preemption) -> tuple[float, str]:
    """Returns the arrival time and the id of the newest chain in the cohorts that lose one."""
    return max(cohort.members[-1] for cohort in preemption.preempted)


def _with_a_victim_spared(
    context: Context,
    chain_id: str,
    task: PlacementTask,
    plan: RoomPlan,
    victims: Sequence[str],
    spared: Set[str],
    settled: Set[str],
    deadline: Deadline,
) -> Admission | None:
    """Carries out the plan with one victim moved instead, or returns None with nothing changed.

    A victim may fit in the domain that another victim of its group leaves, which the `MovePlanner` cannot foresee.
    """
    books = context.books
    target = plan.preemption.placement
    if books.rule_index.movable is None or len(plan.moves) >= context.policy.room_moves:
        return None
    for candidate in reversed(_movable_with_a_fellow_victim(context, victims)):
        if deadline.passed:
            break
        other_victims = [victim for victim in victims if victim != candidate]
        with books.trial() as undo:
            admission = _preempt_all(context, chain_id, other_victims, target)
            moves = _clear_by_moves_alone(context, chain_id, task, target, spared, settled, deadline)
            if moves is not None:
                return admission._replace(decisions=admission.decisions + moves)
            undo()
    return None


def _movable_with_a_fellow_victim(context: Context, victims: Sequence[str]) -> list[str]:
    """Returns the victims that are movable and share a group with another victim, in the order given."""
    live = context.books.live
    group_of = {victim: group.name for victim in victims if (group := live[victim].rules.group)}
    victims_in = Counter(group_of.values())
    return [victim for victim, name in group_of.items() if victims_in[name] > 1 and live[victim].rules.movable]


def _clear_by_moves_alone(
    context: Context,
    chain_id: str,
    task: PlacementTask,
    target: Placement,
    spared: Set[str],
    settled: Set[str],
    deadline: Deadline,
) -> list[Decision] | None:
    """Moves chains out of the target's way, and returns those decisions. With None, nothing has changed."""
    task = _refreshed(context, chain_id, task)
    selector = victim_selector_for(context, chain_id, task, spared)
    movable = context.books.rule_index.movable
    if selector is None or movable is None:
        return None
    plan = MovePlanner(context, task, selector, movable, spared | settled, deadline).clear_by_moves_alone(target)
    if plan is None:
        return None
    return _carry_out(context, chain_id, task, plan, (), selector.free).decisions


def _refreshed(context: Context, chain_id: str, task: PlacementTask) -> PlacementTask:
    """Returns the task with only those servers barred that the chain's group still bars."""
    live = context.books.live.get(chain_id)
    present = new_task(context, task.request.chain_class, task.rules, live)
    return task.with_request(present.request)


def _carry_out(
    context: Context, chain_id: str, task: PlacementTask, plan: RoomPlan, victims: Sequence[str], free: Sequence[int]
) -> Admission:
    """Carries out a plan, and verifies each step against what is `free` by then."""
    books = context.books
    for victim in victims:
        free = plus(free, books.bookings[books.live[victim].placement].usage)
    admission = _preempt_all(context, chain_id, victims, plan.preemption.placement)
    for move in plan.moves:
        admission.decisions.append(_move(context, move.id, move.after, free, chain_id))
        free = plus(free, tuple(move.change.items()), -1)
    _refreshed(context, chain_id, task).within(free).checked(admission.placement)
    return admission


def _preempt_for(context: Context, chain_id: str, preemption: Preemption, spared: Set[str]) -> Admission:
    """Releases the chains that the preemption calls for, and returns its placement with those decisions."""
    return _preempt_all(context, chain_id, _victims(preemption, spared), preemption.placement)


def _victims(preemption: Preemption, spared: Set[str]) -> list[str]:
    """Returns the ids of the chains to preempt, the lowest priority first."""
    victims = [(conflict.cohort.priority, conflict.id) for conflict in preemption.conflicts]
    passed_over = spared | {conflict.id for conflict in preemption.conflicts}
    for cohort, chains in preemption.victims.items():
        newest = islice(newest_first(cohort, passed_over), chains)
        victims += [(cohort.priority, victim) for victim in newest]
    return [victim for _, victim in sorted(victims)]


def _preempt_all(context: Context, chain_id: str, victims: Sequence[str], placement: Placement) -> Admission:
    decisions = [Decision("preempted", victim, notes={"for": chain_id}) for victim in victims]
    preempted = [context.books.release(victim) for victim in victims]
    return Admission(decisions, placement, preempted)


def _move(context: Context, chain_id: str, after: Placement, free: Sequence[int], beneficiary: str) -> Decision:
    """Verifies and books one chain's move for the sake of the `beneficiary`, and returns its `moved`."""
    chain = context.books.live[chain_id]
    new_task(context, after.chain_class, chain.rules, chain).within(free).checked(after)
    context.books.move(chain_id, after, with_slot=True)
    return moved(chain_id, chain.placement, after, "room", beneficiary)
