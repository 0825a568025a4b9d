"""Says which live chains may be displaced for another, and which slots that would free. It changes nothing."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Set

from sfcd.engine.placing.finding import Claim
from sfcd.engine.state.context import Core
from sfcd.model.placement import Placement
from sfcd.model.rules import Groups, Rules
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.displacement import Conflict, Displacement, Displacer


def displacer_for(core: Core, chain_id: str, claim: Claim, spared: Set[str]) -> Displacer | None:
    """Returns None where no live chain has a lower priority. The chains that are `spared` stay."""
    ledger, ranked = core.books.ledger, core.books.roster.ranked
    priority = core.policy.priority_of(claim.rules)
    if priority is None or not ranked.priorities or ranked.priorities[0] >= priority:
        return None
    # A slot that is held on capacity in use is no debt that the victims should pay.
    free = [min(max(free, 0), free + held) for free, held in zip(ledger.free, ledger.held, strict=True)]
    staying = _guaranteed(core) | count_by_cohort(core, ranked, spared)

    group, pending = claim.rules.group, claim.pending
    members = core.books.roster.members.get(group.name, set()) - {chain_id} if group else set()
    conflicts = _conflicts(core, claim.rules, priority, members - spared, staying)
    if conflicts:
        barred = _barred_by(core, claim.rules, members - {conflict.id for conflict in conflicts})
        pending = pending._replace(request=pending.request._replace(barred=barred))
    return Displacer(pending, priority, ranked, free, staying, conflicts)


def slots_to_take(core: Core, claim: Claim, displacer: Displacer) -> Iterator[Displacement]:
    """Yields each slot of the chain's class that it could have, with the chains that would have to go."""
    books, request = core.books, displacer.pending.request
    for booking in books.slots_of(request.chain_class):
        placement = booking.placement
        if not request.allows(claim.substrate.network, placement) or books.ledger.overfull(booking.usage):
            continue
        conflicts = displacer.conflicts_of(placement)
        is_held_by_its_group = any(conflict.cohort.placement == placement for conflict in conflicts)
        if is_held_by_its_group or (conflicts and _is_idle(core, displacer, placement)):
            yield Displacement(placement, Counter(), conflicts)
        else:
            for cohort in books.roster.ranked.by_placement.get(placement, {}).values():
                if displacer.may_displace(cohort):
                    yield Displacement(placement, Counter([cohort]), conflicts)


def count_by_cohort(core: Core, cohorts: Cohorts, ids: Iterable[str]) -> Counter[Cohort]:
    books = core.books
    return Counter(filter(None, (books.roster.cohort_of(books.live[chain_id], cohorts) for chain_id in ids)))


def newest_first(cohort: Cohort, spared: Container[str]) -> Iterator[str]:
    return (chain_id for _, chain_id in reversed(cohort.members) if chain_id not in spared)


def _conflicts(
    core: Core, rules: Rules, priority: float, members: Set[str], staying: Counter[Cohort]
) -> list[Conflict]:
    """Returns those of a group's members that may be displaced, in their turn."""
    books = core.books
    lower = {
        member: cohort
        for member in members
        if (cohort := books.roster.cohort_of(books.live[member], books.roster.ranked)) and cohort.priority < priority
    }
    newest = sorted(lower, key=lambda member: (books.live[member].since, member), reverse=True)
    conflicts: list[Conflict] = []
    taken = Counter[Cohort]()
    for member in sorted(newest, key=lambda member: lower[member].priority):
        cohort = lower[member]
        if taken[cohort] + staying[cohort] < len(cohort.members):
            taken[cohort] += 1
            barred = _barred_by(core, Rules(group=rules.group), [member])
            conflicts.append(Conflict(member, cohort, barred, turn=len(conflicts)))
    return conflicts


def _barred_by(core: Core, rules: Rules, members: Iterable[str]) -> frozenset[int]:
    """Returns the servers that the rules would bar if the group had only these members."""
    groups = Groups()
    for member in members:
        chain = core.books.live[member]
        assert chain.rules.group
        groups.count(chain.rules.group, chain.placement.hosts, 1)
    return groups.barred(core.catalog.network, rules)


def _is_idle(core: Core, displacer: Displacer, placement: Placement) -> bool:
    """Returns whether a slot on this placement is idle, and its capacity is there."""
    request = displacer.pending.confined_to(placement.hosts).request
    return core.books.idle_slot(placement.chain_class, request) == placement


def _guaranteed(core: Core) -> Counter[Cohort]:
    """Counts the chains in guaranteed slots. Of a placement's users, they are those that would be displaced last."""
    protected = Counter[Cohort]()
    for booking in core.books.guaranteeing:
        unprotected = max(0, booking.users - booking.slots.guaranteed)
        cohorts = core.books.roster.ranked.by_placement.get(booking.placement, {}).values()
        for cohort in sorted(cohorts, key=lambda cohort: cohort.priority):
            protected[cohort] = max(0, len(cohort.members) - unprotected)
            unprotected = max(0, unprotected - len(cohort.members))
    return +protected
