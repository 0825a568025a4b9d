"""Makes other chains give way to one that has no place.

Moves alone are tried first, where the operator allows them. Failing that, chains of lower priority are displaced, and
moves spare as many of them as they can.
"""

from collections import Counter
from collections.abc import Sequence, Set
from itertools import islice
from typing import NamedTuple

from sfcd.engine.events import Decision, moved
from sfcd.engine.placing.finding import PlacementTask, checked, task_of
from sfcd.engine.placing.moving_aside import MovePlanner, RoomPlan
from sfcd.engine.placing.preemption import count_by_cohort, displacer_for, newest_first, slots_to_take
from sfcd.engine.state.catalog import is_storable
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.cohorts import Cohort
from sfcd.solve.moves.displacement import Displacement
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus

#: The share of the time limit that is spent on moves alone.
_MOVES_ALONE = 0.6


class Admission(NamedTuple):
    """A place that others gave way for. The books have their decisions already, and the caller books the placement."""

    decisions: list[Decision]
    placement: Placement
    displaced: Sequence[Live] = ()


def move_or_preempt(context: Context, chain_id: str, task: PlacementTask, deadline: Deadline) -> Admission | None:
    spared = {chain_id} & context.books.live.keys()
    way = make_room(context, chain_id, task, spared, deadline.share(_MOVES_ALONE))
    return way or preempt(context, chain_id, task, spared, deadline)


def make_room(
    context: Context, chain_id: str, task: PlacementTask, spared: Set[str], deadline: Deadline
) -> Admission | None:
    """Makes a place by moves alone. Live chains that are `spared` stay where they are."""
    books, rule_index = context.books, context.books.rule_index
    if rule_index.movable is None:
        return None

    def request_of(cohort: Cohort) -> Request:
        return rule_index.request(cohort.placement.chain_class, cohort.rules, cohort.placement, cohort.rules)

    staying = count_by_cohort(context, rule_index.movable, spared)
    maker = RoomMaker(context.catalog.substrate, rule_index.movable, request_of, staying, deadline)
    room = maker.room_for(task.pending, task.rules.group, books.ledger.free, context.policy.room_moves)
    if not room or not is_storable(room.placement) or not all(is_storable(after) for _, after in room.ejections):
        return None

    decisions, settled = [], set(spared)
    for cohort, after in room.ejections:
        other = next(newest_first(cohort, settled))
        decisions.append(_move(context, other, after, books.ledger.free, chain_id))
        settled.add(other)
    checked(task.within(books.ledger.free), room.placement)
    return Admission(decisions, room.placement)


def preempt(
    context: Context, chain_id: str, task: PlacementTask, spared: Set[str], deadline: Deadline
) -> Admission | None:
    """Makes a place by displacing chains of lower priority, with moves too where they are allowed."""
    displacer = displacer_for(context, chain_id, task, spared)
    if displacer is None:
        return None
    displacement = displacer.displace(deadline)
    clearance = RoomPlan(displacement) if displacement else None
    if movable := context.books.rule_index.movable:
        clearance = MovePlanner(context, task, displacer, movable, spared, deadline).improve(displacement)

    # A search does not see the capacity that idle slots hold, and only the group may keep the chain out of one.
    slots = [slot for slot in slots_to_take(context, task, displacer) if not slot.victims] if task.rules.group else []
    slot = min(slots, key=Displacement.rank, default=None)
    if slot and (clearance is None or slot.harm < clearance.displacement.harm):
        return _displace(context, chain_id, slot, spared)
    if clearance is None or not is_storable(clearance.displacement.placement):
        return None
    way = _with_a_victim_spared(context, chain_id, task, clearance, spared, deadline)
    return way or _clear(context, chain_id, task, clearance, displacer.free, spared)


def preempt_a_slot(context: Context, chain_id: str, task: PlacementTask) -> Admission | None:
    """With online correction off, all that a chain can have is a slot of its class."""
    displacer = displacer_for(context, chain_id, task, frozenset())
    if displacer is None:
        return None
    slots = sorted(slots_to_take(context, task, displacer), key=_newest_victim, reverse=True)
    slot = min(slots, key=lambda slot: slot.harm, default=None)
    return slot and _displace(context, chain_id, slot, frozenset())


def _newest_victim(displacement: Displacement) -> tuple[float, str]:
    return max(cohort.members[-1] for cohort in displacement.displaced)


def _with_a_victim_spared(
    context: Context, chain_id: str, task: PlacementTask, clearance: RoomPlan, spared: Set[str], deadline: Deadline
) -> Admission | None:
    """Lets one victim move into a domain that another victim of its group leaves, which the planner cannot foresee."""
    books, target = context.books, clearance.displacement.placement
    if books.rule_index.movable is None or len(clearance.moves) >= context.policy.room_moves:
        return None
    victims = _victims(clearance.displacement, spared | {move.id for move in clearance.moves})
    groups = {victim: group.name for victim in victims if (group := books.live[victim].rules.group)}
    victims_by_group = Counter(groups.values())
    for candidate in reversed(groups):
        if victims_by_group[groups[candidate]] < 2 or not books.live[candidate].rules.movable or deadline.passed:
            continue
        with books.trial() as undo:
            first = _preempt_all(context, chain_id, [victim for victim in victims if victim != candidate], target)
            afresh = _afresh(context, chain_id, task)
            if displacer := displacer_for(context, chain_id, afresh, spared):
                planner = MovePlanner(context, afresh, displacer, books.rule_index.movable, spared, deadline)
                if by_moves := planner.clear_by_moves_alone(target):
                    rest = _clear(context, chain_id, afresh, by_moves, displacer.free, spared)
                    return first._replace(decisions=first.decisions + rest.decisions)
            undo()
    return None


def _afresh(context: Context, chain_id: str, task: PlacementTask) -> PlacementTask:
    """Returns the task with only those servers barred that the chain's group still bars."""
    live = context.books.live.get(chain_id)
    return task.with_request(task_of(context, task.request.chain_class, task.rules, live).request)


def _clear(
    context: Context, chain_id: str, task: PlacementTask, clearance: RoomPlan, free: Sequence[int], spared: Set[str]
) -> Admission:
    """Carries out a clearance, and verifies each step against what is `free` by then."""
    displacement, moves = clearance
    free = displacement.freed(free)
    way = _displace(context, chain_id, displacement, spared | {move.id for move in moves})
    for move in moves:
        way.decisions.append(_move(context, move.id, move.after, free, chain_id))
        free = plus(free, tuple(move.change.items()), -1)
    checked(_afresh(context, chain_id, task).within(free), way.placement)
    return way


def _displace(context: Context, chain_id: str, displacement: Displacement, spared: Set[str]) -> Admission:
    return _preempt_all(context, chain_id, _victims(displacement, spared), displacement.placement)


def _victims(displacement: Displacement, spared: Set[str]) -> list[str]:
    """Returns the ids of the chains to displace, the lowest priority first."""
    victims = [(conflict.cohort.priority, conflict.id) for conflict in displacement.conflicts]
    passed_over = spared | {conflict.id for conflict in displacement.conflicts}
    for cohort, chains in displacement.victims.items():
        victims += [(cohort.priority, victim) for victim in islice(newest_first(cohort, passed_over), chains)]
    return [victim for _, victim in sorted(victims)]


def _preempt_all(context: Context, chain_id: str, victims: Sequence[str], placement: Placement) -> Admission:
    decisions = [Decision("preempted", victim, notes={"for": chain_id}) for victim in victims]
    return Admission(decisions, placement, [context.books.release(victim) for victim in victims])


def _move(context: Context, chain_id: str, after: Placement, free: Sequence[int], beneficiary: str) -> Decision:
    chain = context.books.live[chain_id]
    checked(task_of(context, after.chain_class, chain.rules, chain).within(free), after)
    context.books.move(chain_id, after, with_slot=True)
    return moved(chain_id, after, "room", beneficiary)
