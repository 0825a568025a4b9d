"""New places for all the evacuated chains at once, where taking them one by one left some without room."""

from collections import Counter
from collections.abc import Iterable, Mapping

from sfcd.engine.evacuation.attempt import Attempt, priority_of
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.limits import EVACUATION
from sfcd.engine.placing.finding import SHORT_OF_ROOM
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.placement import Placement
from sfcd.model.rules.request import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.moves.joint import Commodity, Reassignment


def joint_plan(
    context: Context, chains: Mapping[str, Live], outage: Outage, first: Attempt, deadline: Deadline
) -> dict[str, Placement] | None:
    """Returns a new placement for each chain that should move, or None if there is no plan.

    The `first` attempt has been taken back.
    """
    hopeless = {chain_id for chain_id, why in first.failed.items() if why.reason not in SHORT_OF_ROOM}
    cohorts: dict[tuple[Placement, Rules], list[str]] = {}
    for chain_id, chain in chains.items():
        if chain_id not in hopeless:
            cohorts.setdefault((chain.placement, chain.rules), []).append(chain_id)
    if len(chains) < 2 or len(cohorts) > EVACUATION.most_joint_cohorts:
        return None

    losses = _losses_by_priority(priority_of(context, chain) for chain in chains.values())
    commodities = []
    for (former, rules), ids in cohorts.items():
        request = context.books.rule_index.request(former.chain_class, rules, former, rules)
        loss = losses[priority_of(context, chains[ids[0]])]
        if outage.leaving:
            commodities.append(Commodity(request, len(ids), present={former: len(ids)}, staying=loss))
        else:
            commodities.append(Commodity(request, len(ids), loss))
    # In a drain, a chain that has nowhere to go keeps what it has.
    leaving = [chain for chain_id, chain in chains.items() if not (outage.leaving and chain_id in hopeless)]
    # The solver starts from the places that the first attempt found.
    known = {}
    for commodity, ids in enumerate(cohorts.values()):
        known[commodity] = [first.moved[chain_id] for chain_id in ids if chain_id in first.moved]
    free = _free_without(context, leaving)
    problem = Reassignment(
        context.catalog.substrate, commodities, free, tolerance=EVACUATION.least_loss / 2, known=known
    )

    destinations = context.solvers.jointly(problem, deadline)
    if destinations is None:
        return None
    plan: dict[str, Placement] = {}
    for ((former, _), ids), places in zip(cohorts.items(), destinations, strict=True):
        new_places = (placement for placement in places.elements() if placement != former)
        plan.update(zip(ids, new_places, strict=False))
    return plan


def _losses_by_priority(priorities: Iterable[float]) -> dict[float, int]:
    """Returns weights under which one chain outweighs all those of lower priority together."""
    losses = {}
    all_below = 0
    for priority, chains in sorted(Counter(priorities).items()):
        losses[priority] = min(all_below + EVACUATION.least_loss, EVACUATION.most_loss)
        all_below += losses[priority] * chains
    return losses


def _free_without(context: Context, chains: Iterable[Live]) -> list[int]:
    """Returns what would be free of each row if these chains were gone."""
    free = list(context.books.ledger.free)
    for chain in chains:
        for row, amount in context.books.bookings[chain.placement].usage:
            free[row] += amount
    return [max(0, amount) for amount in free]
