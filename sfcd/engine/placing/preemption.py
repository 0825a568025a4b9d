"""Says which live chains may be preempted for another, and which slots that would free. It changes nothing."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Set

from sfcd.engine.placing.task import PlacementTask
from sfcd.engine.state.context import Context
from sfcd.model.placement import Placement
from sfcd.model.rules.request import Groups, Rules
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.preemption import Conflict, Preemption, VictimSelector


def victim_selector_for(
    context: Context, chain_id: str, task: PlacementTask, spared: Set[str]
) -> VictimSelector | None:
    """Returns a solver that chooses victims, or None if no live chain has a lower priority.

    Neither the chains that are `spared` nor those in guaranteed slots can be its victims.
    """
    ledger = context.books.ledger
    by_priority = context.books.rule_index.by_priority
    priority = context.policy.priority_of(task.rules)
    if priority is None or not by_priority.priorities or by_priority.priorities[0] >= priority:
        return None
    # The ledger is also negative where a slot is held on capacity that is in use. No victim should pay for that.
    free = [min(max(free, 0), free + held) for free, held in zip(ledger.free, ledger.held, strict=True)]
    staying = _in_guaranteed_slots(context) | count_by_cohort(context, by_priority, spared)

    group = task.rules.group
    pending = task.pending
    members: set[str] = set()
    if group:
        members = context.books.rule_index.members.get(group.name, set()) - {chain_id}
    conflicts = _conflicts(context, task.rules, priority, members - spared, staying)
    if conflicts:
        # Only the members that must stay still bar servers.
        barred = _barred_by(context, task.rules, members - {conflict.id for conflict in conflicts})
        pending = pending._replace(request=pending.request._replace(barred=barred))
    return VictimSelector(pending, priority, by_priority, free, staying, conflicts)


def slots_to_take(context: Context, task: PlacementTask, selector: VictimSelector) -> Iterator[Preemption]:
    """Yields each slot of the chain's class that it could have, with the chains that would have to go."""
    books = context.books
    request = selector.pending.request
    for booking in books.slot_index.of_class(request.chain_class):
        placement = booking.placement
        if not request.allows(task.substrate.network, placement) or books.ledger.overfull(booking.usage):
            continue
        conflicts = selector.conflicts_of(placement)
        is_held_by_its_group = any(conflict.cohort.placement == placement for conflict in conflicts)
        if is_held_by_its_group or (conflicts and _is_idle(context, selector, placement)):
            yield Preemption(placement, Counter(), conflicts)
        else:
            for cohort in books.rule_index.by_priority.by_placement.get(placement, {}).values():
                if selector.may_preempt(cohort):
                    yield Preemption(placement, Counter([cohort]), conflicts)


def count_by_cohort(context: Context, cohorts: Cohorts, ids: Iterable[str]) -> Counter[Cohort]:
    """Returns how many of these live chains are in each of the cohorts."""
    books = context.books
    found = (books.rule_index.cohort_of(books.live[chain_id], cohorts) for chain_id in ids)
    return Counter(cohort for cohort in found if cohort)


def newest_first(cohort: Cohort, spared: Container[str]) -> Iterator[str]:
    """Yields the ids of the cohort's chains that are not spared, the newest first."""
    return (chain_id for _, chain_id in reversed(cohort.members) if chain_id not in spared)


def _conflicts(
    context: Context, rules: Rules, priority: float, members: Set[str], staying: Counter[Cohort]
) -> list[Conflict]:
    """Returns those of a group's members that may be preempted: the lowest priority first, and then the newest."""
    books = context.books
    lower: dict[str, Cohort] = {}
    for member in members:
        cohort = books.rule_index.cohort_of(books.live[member], books.rule_index.by_priority)
        if cohort and cohort.priority < priority:
            lower[member] = cohort
    newest = sorted(lower, key=lambda member: (books.live[member].since, member), reverse=True)
    conflicts: list[Conflict] = []
    taken = Counter[Cohort]()
    for member in sorted(newest, key=lambda member: lower[member].priority):
        cohort = lower[member]
        if taken[cohort] + staying[cohort] < len(cohort.members):
            taken[cohort] += 1
            barred = _barred_by(context, Rules(group=rules.group), [member])
            conflicts.append(Conflict(member, cohort, barred, turn=len(conflicts)))
    return conflicts


def _barred_by(context: Context, rules: Rules, members: Iterable[str]) -> frozenset[int]:
    """Returns the servers that the rules would bar if the group had only these members."""
    groups = Groups()
    for member in members:
        chain = context.books.live[member]
        assert chain.rules.group
        groups.count(chain.rules.group, chain.placement.hosts, 1)
    return groups.barred(context.catalog.network, rules)


def _is_idle(context: Context, selector: VictimSelector, placement: Placement) -> bool:
    """Returns whether a slot on this placement is idle, and its capacity is there."""
    request = selector.pending.confined_to(placement.hosts).request
    return context.books.slot_index.find_idle(placement.chain_class, request) == placement


def _in_guaranteed_slots(context: Context) -> Counter[Cohort]:
    """Counts the chains in guaranteed slots. Of a placement's users, they are those that would be preempted last."""
    protected = Counter[Cohort]()
    for booking in context.books.slot_index:
        if not booking.slots.guaranteed or not booking.ids:
            continue
        unprotected = max(0, booking.users - booking.slots.guaranteed)
        cohorts = context.books.rule_index.by_priority.by_placement.get(booking.placement, {}).values()
        for cohort in sorted(cohorts, key=lambda cohort: cohort.priority):
            protected[cohort] = max(0, len(cohort.members) - unprotected)
            unprotected = max(0, unprotected - len(cohort.members))
    return +protected
