"""Moves the chains that a failure, a reload or a drain hit.

They are first tried one by one, the highest priority and then the oldest first, each keeping what hosts it can.
Where that leaves some without room, it is taken back and other ways are tried. The outcome that loses least, and
then moves least, stands.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from sfcd.engine.attempt import Attempt, Outage, rank
from sfcd.engine.core import Core
from sfcd.engine.events import Decision
from sfcd.engine.placing import SHORT_OF_ROOM, is_kept_out_by_others
from sfcd.engine.state import Live
from sfcd.model.placement import Placement
from sfcd.model.rules import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.moves.joint import Party, Reshuffle

#: In hops. A chain outweighs all those of lower priority, as far as the solver's floats allow.
_LEAST_LOSS, _MOST_LOSS = 1000, 10**9


def evacuate(core: Core, hit: Sequence[str], outage: Outage) -> list[Decision]:
    books, policy = core.books, core.policy
    chains = {i: books.live[i] for i in sorted(hit, key=lambda i: (-rank(core, books.live[i]), books.live[i].since, i))}
    deadline = Deadline(policy.evacuation_time_limit or policy.online_time_limit)
    with books.trial() as undo:
        best = Attempt(core, chains, outage, deadline).run({})
        if deadline.passed or not any(is_kept_out_by_others(chains[i].rules, why) for i, why in best.failed.items()):
            return best.decisions
        undo()
        for attempt in _other_attempts(core, chains, outage, deadline, best):
            best = min(best, attempt, key=lambda each: (each.harm, len(each.decisions)))
            undo()
            if not best.harm:
                break
    for decision in best.decisions:
        assert decision.id is not None
        if decision.placement:
            books.move(decision.id, decision.placement, with_slot="for" in (decision.notes or ()))
        else:
            books.release(decision.id)
    return best.decisions


def _other_attempts(
    core: Core, chains: Mapping[str, Live], outage: Outage, deadline: Deadline, singly: Attempt
) -> Iterator[Attempt]:
    roster, attempt, last = core.books.roster, partial(Attempt, core, chains, outage, deadline), singly
    hopeless = {chain_id for chain_id, why in singly.failed.items() if why.reason not in SHORT_OF_ROOM}
    # All together, and then with others giving way to those that are still left.
    if plan := _joint_plan(core, chains, hopeless, singly.taken, outage, deadline.share(0.6)):
        yield (last := attempt().run(plan))
    if may_ask_others := bool(roster.movable or roster.ranked.levels):
        yield (last := attempt(may_ask_others).run(plan or singly.taken))
    # A plan may have seated a chain where a higher one could displace its way in.
    if roster.ranked.levels and last.plan:
        yield attempt(may_ask_others).run({})
    # Chains may have been given up for the sake of others that were then lost too.
    if not outage.leaving and len({chains[chain_id].placement for chain_id in last.failed}) > 1:
        yield attempt(may_ask_others).run(last.plan, first_to_go=list(reversed(last.failed)))


def _joint_plan(
    core: Core,
    chains: Mapping[str, Live],
    hopeless: set[str],
    known: Mapping[str, Placement],
    outage: Outage,
    deadline: Deadline,
) -> dict[str, Placement] | None:
    if len(chains) < 2:
        return None
    books, free, cohorts = core.books, list(core.books.ledger.free), dict[tuple[Placement, Rules], list[str]]()
    for chain_id, chain in chains.items():
        if chain_id not in hopeless:
            cohorts.setdefault((chain.placement, chain.rules), []).append(chain_id)
        if chain_id not in hopeless or not outage.leaving:
            for row, amount in books.bookings[chain.placement].usage:
                free[row] += amount
    losses, below = {}, 0
    for level, count in sorted(Counter(rank(core, chain) for chain in chains.values()).items()):
        losses[level] = min(below + _LEAST_LOSS, _MOST_LOSS)
        below += losses[level] * count
    parties = []
    for (former, rules), ids in cohorts.items():
        request, loss = (
            books.roster.request(former.chain_class, rules, former, rules),
            losses[rank(core, chains[ids[0]])],
        )
        stays = Party(request, len(ids), present={former: len(ids)}, staying=loss)
        parties.append(stays if outage.leaving else Party(request, len(ids), loss))
    starts = {n: [known[i] for i in ids if i in known] for n, ids in enumerate(cohorts.values())}
    free = [max(0, amount) for amount in free]
    problem = Reshuffle(core.catalog.substrate, parties, free, tolerance=_LEAST_LOSS / 2, known=starts)
    if (destinations := core.solvers.jointly(problem, deadline)) is None:
        return None
    return {
        chain_id: placement
        for ((former, _), ids), places in zip(cohorts.items(), destinations, strict=True)
        for chain_id, placement in zip(ids, (p for p in places.elements() if p != former), strict=False)
    }
