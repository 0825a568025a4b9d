"""Makes other chains give way to one that has no place.

Moves alone are tried first, where the operator allows them. Failing that, chains of lower priority are displaced, and
moves spare as many of them as they can.
"""

from collections.abc import Sequence, Set
from itertools import islice
from typing import NamedTuple

from sfcd.engine.catalog import is_storable
from sfcd.engine.core import Core
from sfcd.engine.events import Decision, moved
from sfcd.engine.moving_aside import Clearance, MovePlanner
from sfcd.engine.placing import Claim, checked, claim_of
from sfcd.engine.preemption import count_by_cohort, displacer_for, newest_first, slots_to_take
from sfcd.engine.state import Live
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.cohorts import Cohort
from sfcd.solve.moves.displacement import Displacement
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus

#: The share of the time limit that is spent on moves alone.
_MOVES_ALONE = 0.6


class Way(NamedTuple):
    """A place that others gave way for. The books have their decisions already, and the caller books the placement."""

    decisions: list[Decision]
    placement: Placement
    displaced: Sequence[Live] = ()


def make_way(core: Core, chain_id: str, claim: Claim, deadline: Deadline) -> Way | None:
    spared = {chain_id} & core.books.live.keys()
    way = make_room(core, chain_id, claim, spared, deadline.share(_MOVES_ALONE))
    return way or preempt(core, chain_id, claim, spared, deadline)


def make_room(core: Core, chain_id: str, claim: Claim, spared: Set[str], deadline: Deadline) -> Way | None:
    """Makes a place by moves alone. Live chains that are `spared` stay where they are."""
    books, roster = core.books, core.books.roster
    if roster.movable is None:
        return None

    def request_of(cohort: Cohort) -> Request:
        return roster.request(cohort.placement.chain_class, cohort.rules, cohort.placement, cohort.rules)

    staying = count_by_cohort(core, roster.movable, spared)
    maker = RoomMaker(core.catalog.substrate, roster.movable, request_of, staying, deadline)
    room = maker.room_for(claim.seeker, claim.rules.group, books.ledger.free, core.policy.room_moves)
    if not room or not is_storable(room.placement) or not all(is_storable(after) for _, after in room.ejections):
        return None

    decisions, settled = [], set(spared)
    for cohort, after in room.ejections:
        other = next(newest_first(cohort, settled))
        decisions.append(_move(core, other, after, books.ledger.free, chain_id))
        settled.add(other)
    checked(claim.within(books.ledger.free), room.placement)
    return Way(decisions, room.placement)


def preempt(core: Core, chain_id: str, claim: Claim, spared: Set[str], deadline: Deadline) -> Way | None:
    """Makes a place by displacing chains of lower priority, with moves too where they are allowed."""
    displacer = displacer_for(core, chain_id, claim, spared)
    if displacer is None:
        return None
    displacement = displacer.displace(deadline)
    clearance = Clearance(displacement) if displacement else None
    if movable := core.books.roster.movable:
        clearance = MovePlanner(core, claim, displacer, movable, spared, deadline).improve(displacement)

    # A search does not see the capacity that idle slots hold, and only the group may keep the chain out of one.
    slots = [slot for slot in slots_to_take(core, claim, displacer) if not slot.victims] if claim.rules.group else []
    slot = min(slots, key=Displacement.rank, default=None)
    if slot and (clearance is None or slot.harm < clearance.displacement.harm):
        return _displace(core, chain_id, slot, spared)
    if clearance is None or not is_storable(clearance.displacement.placement):
        return None
    return _clear(core, chain_id, claim, clearance, displacer.free, spared)


def preempt_a_slot(core: Core, chain_id: str, claim: Claim) -> Way | None:
    """With online correction off, all that a chain can have is a slot of its class."""
    displacer = displacer_for(core, chain_id, claim, frozenset())
    if displacer is None:
        return None
    slots = sorted(slots_to_take(core, claim, displacer), key=_newest_victim, reverse=True)
    slot = min(slots, key=lambda slot: slot.harm, default=None)
    return slot and _displace(core, chain_id, slot, frozenset())


def _newest_victim(displacement: Displacement) -> tuple[float, str]:
    return max(cohort.members[-1] for cohort in displacement.displaced)


def _clear(core: Core, chain_id: str, claim: Claim, clearance: Clearance, free: Sequence[int], spared: Set[str]) -> Way:
    """Carries out a clearance, and verifies each step against what is `free` by then."""
    displacement, moves = clearance
    free = displacement.freed(free)
    way = _displace(core, chain_id, displacement, spared | {move.id for move in moves})
    for move in moves:
        way.decisions.append(_move(core, move.id, move.after, free, chain_id))
        free = plus(free, tuple(move.change.items()), -1)

    # The chain's group may bar fewer servers now.
    live = core.books.live.get(chain_id)
    request = claim_of(core, claim.request.chain_class, claim.rules, live).request
    checked(claim.with_request(request).within(free), way.placement)
    return way


def _displace(core: Core, chain_id: str, displacement: Displacement, spared: Set[str]) -> Way:
    victims = [(rival.cohort.level, rival.id) for rival in displacement.rivals]
    passed_over = spared | {rival.id for rival in displacement.rivals}
    for cohort, chains in displacement.victims.items():
        victims += [(cohort.level, victim) for victim in islice(newest_first(cohort, passed_over), chains)]
    ids = [victim for _, victim in sorted(victims)]
    decisions = [Decision("preempted", victim, notes={"for": chain_id}) for victim in ids]
    return Way(decisions, displacement.placement, [core.books.release(victim) for victim in ids])


def _move(core: Core, chain_id: str, after: Placement, free: Sequence[int], beneficiary: str) -> Decision:
    chain = core.books.live[chain_id]
    checked(claim_of(core, after.chain_class, chain.rules, chain).within(free), after)
    core.books.move(chain_id, after, with_slot=True)
    return moved(chain_id, after, "room", beneficiary)
