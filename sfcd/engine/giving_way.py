"""For a chain that does not fit, others move if they may, and else those of lower priority are displaced."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence, Set
from itertools import islice
from typing import NamedTuple

from sfcd.engine.catalog import is_storable
from sfcd.engine.core import Core
from sfcd.engine.events import Decision, moved
from sfcd.engine.placing import Claim, checked, claim_of
from sfcd.engine.state import Live
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.displacement import Displacement, Displacer
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus


class Way(NamedTuple):
    """The books have the decisions already. The placement is the caller's to book."""

    decisions: list[Decision]
    placement: Placement
    displaced: Sequence[Live] = ()


def make_way(core: Core, chain_id: str, claim: Claim, deadline: Deadline) -> Way | None:
    spared = {chain_id} & core.books.live.keys()
    way = make_room(core, chain_id, claim, spared, deadline.share(0.6))
    return way or preempt(core, chain_id, claim, spared, deadline)


def make_room(core: Core, chain_id: str, claim: Claim, spared: Set[str], deadline: Deadline) -> Way | None:
    """Live chains that are `spared` stay where they are."""
    books, roster, substrate = core.books, core.books.roster, core.catalog.substrate
    if roster.movable is None:
        return None

    def request_of(cohort: Cohort) -> Request:
        return roster.request(cohort.placement.chain_class, cohort.rules, cohort.placement, cohort.rules)

    maker = RoomMaker(substrate, roster.movable, request_of, _in(core, roster.movable, spared), deadline)
    room = maker.room_for(claim.seeker, claim.rules.group, books.ledger.free, core.policy.room_moves)
    if not room or not all(map(is_storable, [room.placement, *(after for _, after in room.ejections)])):
        return None
    decisions, spared = [], set(spared)
    for cohort, after in room.ejections:
        other = next(_newest(cohort, spared))
        checked(claim_of(core, after.chain_class, cohort.rules, books.live[other]), after)
        books.move(other, after, with_slot=True)
        spared.add(other)
        decisions.append(moved(other, after, "room", chain_id))
    checked(claim.within(books.ledger.free), room.placement)
    return Way(decisions, room.placement)


def preempt(core: Core, chain_id: str, claim: Claim, spared: Set[str], deadline: Deadline) -> Way | None:
    ledger, ranked, priority = core.books.ledger, core.books.roster.ranked, core.policy.priority_of(claim.rules)
    if priority is None or not ranked.levels or ranked.levels[0] >= priority:
        return None
    # A slot that is held on capacity in use is no debt that the victims should pay.
    free = [min(max(free, 0), free + held) for free, held in zip(ledger.free, ledger.held, strict=True)]
    staying = _guaranteed(core) | _in(core, ranked, spared)
    found = Displacer(claim.seeker, ranked, free, staying, deadline).displace(priority)
    if not found or not is_storable(found.placement):
        return None
    for cohort, chains in found.victims.items():
        free = plus(free, cohort.usage, chains)
    checked(claim.within(free), found.placement)
    return _displace(core, chain_id, found, spared)


def preempt_a_slot(core: Core, chain_id: str, claim: Claim) -> Way | None:
    """With online correction off, all that a chain can have is the slot of another of its class."""
    books, priority, staying = core.books, core.policy.priority_of(claim.rules), _guaranteed(core)
    cohorts = [
        cohort
        for booking in books.slots_of(claim.request.chain_class)
        if claim.request.allows(claim.substrate.network, booking.placement) and not books.ledger.overfull(booking.usage)
        for cohort in books.roster.ranked.by_placement.get(booking.placement, {}).values()
        if priority is not None and cohort.level < priority and len(cohort.members) > staying[cohort]
    ]
    if victim := max(cohorts, key=lambda cohort: (-cohort.level, cohort.members[-1]), default=None):
        return _displace(core, chain_id, Displacement(Counter([victim]), victim.placement), ())
    return None


def _displace(core: Core, chain_id: str, found: Displacement, spared: Container[str]) -> Way:
    ranks = sorted((c.level, i) for c, chains in found.victims.items() for i in islice(_newest(c, spared), chains))
    decisions = [Decision("preempted", victim, notes={"for": chain_id}) for _, victim in ranks]
    return Way(decisions, found.placement, [core.books.release(victim) for _, victim in ranks])


def _in(core: Core, cohorts: Cohorts, ids: Iterable[str]) -> Counter[Cohort]:
    return Counter(filter(None, (core.books.roster.cohort_of(core.books.live[i], cohorts) for i in ids)))


def _guaranteed(core: Core) -> Counter[Cohort]:
    """The chains that sit in guaranteed slots: of a placement's users, those that would be displaced last."""
    seated = Counter[Cohort]()
    for booking in core.books.guaranteeing:
        beyond = booking.users - booking.slots.guaranteed
        for cohort in sorted(
            core.books.roster.ranked.by_placement.get(booking.placement, {}).values(), key=lambda c: c.level
        ):
            seated[cohort] = max(0, len(cohort.members) - max(beyond, 0))
            beyond -= len(cohort.members)
    return +seated


def _newest(cohort: Cohort, spared: Container[str]) -> Iterator[str]:
    return (chain_id for _, chain_id in reversed(cohort.members) if chain_id not in spared)
