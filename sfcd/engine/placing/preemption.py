"""Says which live chains may be displaced for another, and which slots that would free. It changes nothing."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Set

from sfcd.engine.placing.finding import PlacementTask
from sfcd.engine.state.context import Context
from sfcd.model.placement import Placement
from sfcd.model.rules import Groups, Rules
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.displacement import Conflict, Displacement, Displacer


def displacer_for(context: Context, chain_id: str, task: PlacementTask, spared: Set[str]) -> Displacer | None:
    """Returns None where no live chain has a lower priority. The chains that are `spared` stay."""
    ledger, ranked = context.books.ledger, context.books.rule_index.by_priority
    priority = context.policy.priority_of(task.rules)
    if priority is None or not ranked.priorities or ranked.priorities[0] >= priority:
        return None
    # A slot that is held on capacity in use is no debt that the victims should pay.
    free = [min(max(free, 0), free + held) for free, held in zip(ledger.free, ledger.held, strict=True)]
    staying = _guaranteed(context) | count_by_cohort(context, ranked, spared)

    group, pending = task.rules.group, task.pending
    members = context.books.rule_index.members.get(group.name, set()) - {chain_id} if group else set()
    conflicts = _conflicts(context, task.rules, priority, members - spared, staying)
    if conflicts:
        barred = _barred_by(context, task.rules, members - {conflict.id for conflict in conflicts})
        pending = pending._replace(request=pending.request._replace(barred=barred))
    return Displacer(pending, priority, ranked, free, staying, conflicts)


def slots_to_take(context: Context, task: PlacementTask, displacer: Displacer) -> Iterator[Displacement]:
    """Yields each slot of the chain's class that it could have, with the chains that would have to go."""
    books, request = context.books, displacer.pending.request
    for booking in books.slots_of(request.chain_class):
        placement = booking.placement
        if not request.allows(task.substrate.network, placement) or books.ledger.overfull(booking.usage):
            continue
        conflicts = displacer.conflicts_of(placement)
        is_held_by_its_group = any(conflict.cohort.placement == placement for conflict in conflicts)
        if is_held_by_its_group or (conflicts and _is_idle(context, displacer, placement)):
            yield Displacement(placement, Counter(), conflicts)
        else:
            for cohort in books.rule_index.by_priority.by_placement.get(placement, {}).values():
                if displacer.may_displace(cohort):
                    yield Displacement(placement, Counter([cohort]), conflicts)


def count_by_cohort(context: Context, cohorts: Cohorts, ids: Iterable[str]) -> Counter[Cohort]:
    books = context.books
    return Counter(filter(None, (books.rule_index.cohort_of(books.live[chain_id], cohorts) for chain_id in ids)))


def newest_first(cohort: Cohort, spared: Container[str]) -> Iterator[str]:
    return (chain_id for _, chain_id in reversed(cohort.members) if chain_id not in spared)


def _conflicts(
    context: Context, rules: Rules, priority: float, members: Set[str], staying: Counter[Cohort]
) -> list[Conflict]:
    """Returns those of a group's members that may be displaced, in their turn."""
    books = context.books
    lower = {
        member: cohort
        for member in members
        if (cohort := books.rule_index.cohort_of(books.live[member], books.rule_index.by_priority))
        and cohort.priority < priority
    }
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


def _is_idle(context: Context, displacer: Displacer, placement: Placement) -> bool:
    """Returns whether a slot on this placement is idle, and its capacity is there."""
    request = displacer.pending.confined_to(placement.hosts).request
    return context.books.idle_slot(placement.chain_class, request) == placement


def _guaranteed(context: Context) -> Counter[Cohort]:
    """Counts the chains in guaranteed slots. Of a placement's users, they are those that would be displaced last."""
    protected = Counter[Cohort]()
    for booking in context.books.guaranteeing:
        unprotected = max(0, booking.users - booking.slots.guaranteed)
        cohorts = context.books.rule_index.by_priority.by_placement.get(booking.placement, {}).values()
        for cohort in sorted(cohorts, key=lambda cohort: cohort.priority):
            protected[cohort] = max(0, len(cohort.members) - unprotected)
            unprotected = max(0, unprotected - len(cohort.members))
    return +protected
