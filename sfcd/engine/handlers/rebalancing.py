"""Handles `rebalance`. The request waits while `jobs/rebalances.py` finds its moves, and each is checked on return."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sfcd.engine.events import Decision, Rebalance, moved
from sfcd.engine.placing.task import new_task
from sfcd.engine.state.breaches import breaks_a_rule, in_breach
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Live, PendingRebalance
from sfcd.model.units import plain
from sfcd.solve.moves.arrangement import Arrangement, CohortKey, Move
from sfcd.solve.moves.pruning import worthwhile


def request(context: Context, event: Rebalance, _time: float, _now: float) -> list[Decision]:
    """Queues the request, and returns `applied`. Its `rebalanced` comes later, from `carry_out`."""
    context.queue_rebalance(PendingRebalance(event.id, event.max_moves, event.min_saving, event.ref))
    return [Decision("applied", event.id, notes={"event": "rebalance"})]


def carry_out(context: Context, moves: Sequence[Move]) -> list[Decision]:
    """Returns `moved` for each move that still holds and still pays, and then `rebalanced` for the oldest request."""
    pending = context.pop_rebalance()
    books = context.books
    cost_before = _total_cost(context)
    moves = moves[: pending.max_moves]
    chains = _chains_that_may_move(context, moves)
    census = Counter({key: len(ids) for key, ids in chains.items()})
    start = Arrangement(context.catalog.substrate, census, books.ledger.free)
    with books.trial() as undo:
        while True:
            made = list(_make(context, moves, chains))
            # A move may have been meant only to let in one that has gone stale. Then the rest are made without it.
            moves = worthwhile([move for _, move in made], start, pending.min_saving)
            if len(moves) == len(made):
                break
            undo()

    figures = {
        "moves": len(made),
        "cost_before": plain(cost_before),
        "cost_after": plain(_total_cost(context)),
        "breaches": sorted(in_breach(context)),
    }
    answer = Decision("rebalanced", pending.id, notes=figures)
    if pending.ref is not None:
        answer.note("ref", pending.ref)
    return [*(moved(chain_id, move.after, "rebalance") for chain_id, move in made), answer]


def _chains_that_may_move(context: Context, moves: Sequence[Move]) -> dict[CohortKey, list[str]]:
    """Returns the ids of the chains on the placements that the moves start from, the oldest first."""
    live = context.books.live
    chains: dict[CohortKey, list[str]] = {}
    for chain_id in sorted(context.books.ids_on({move.before for move in moves}), key=lambda i: (live[i].since, i)):
        chains.setdefault(_key(live[chain_id]), []).append(chain_id)
    return chains


def _make(context: Context, moves: Sequence[Move], chains: dict[CohortKey, list[str]]) -> Iterator[tuple[str, Move]]:
    """Makes the moves that still hold, and yields each with the chain that it took, which is the newest."""
    chains = {key: list(ids) for key, ids in chains.items()}
    for move in moves:
        ids = chains.get((move.before, move.rules))
        if ids and _still_holds(context, context.books.live[ids[-1]], move):
            chain_id = ids.pop()
            context.books.move(chain_id, move.after, with_slot=True)
            chains.setdefault((move.after, move.rules), []).append(chain_id)
            yield chain_id, move


def _still_holds(context: Context, chain: Live, move: Move) -> bool:
    """Returns whether the new place is still valid, and a breach that the move is to mend is still there."""
    task = new_task(context, move.before.chain_class, move.rules, chain)
    # A chain that a rebalance moves keeps nothing on what is drained.
    task = task.with_substrate(context.catalog.substrate)
    if not task.accepts(move.after) or not is_storable(move.after):
        return False
    return not move.mends or breaks_a_rule(context, chain) or _relieves_an_overfull_row(context, move)


def _relieves_an_overfull_row(context: Context, move: Move) -> bool:
    before = context.books.bookings[move.before].usage
    after = dict(move.after.usage(context.catalog.network))
    overfull = context.books.ledger.overfull(before)
    return any(row in overfull and after.get(row, 0) < amount for row, amount in before)


def _key(chain: Live) -> CohortKey:
    return chain.placement, chain.rules


def _total_cost(context: Context) -> int:
    return sum(booking.placement.cost * booking.users for booking in context.books.bookings.values())
