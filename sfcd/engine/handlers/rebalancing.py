"""Handles `rebalance`. The request waits while `jobs/rebalances.py` finds its moves, and each is checked on return."""

from collections import Counter
from collections.abc import Sequence

from sfcd.engine.events import Decision, Preview, Rebalance, moved
from sfcd.engine.limits import REBALANCE
from sfcd.engine.placing.task import new_task
from sfcd.engine.state.breaches import breaks_a_rule, in_breach, warn_of_preferences
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Live, PendingRebalance
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.units import plain
from sfcd.solve.moves.arrangement import Arrangement, CohortKey, Move
from sfcd.solve.moves.pruning import worthwhile


def request(context: Context, event: Rebalance, _time: float, _now: float) -> list[Decision]:
    """Queues the request, and returns `applied`. Its `rebalanced` comes later, from `carry_out`."""
    context.queue_rebalance(PendingRebalance(event.id, event.max_moves, event.min_saving, event.ref))
    return [Decision("applied", event.id, notes={"event": "rebalance"})]


def request_preview(context: Context, preview: Preview, event: Rebalance) -> list[Decision]:
    """Queues a request whose moves are only to be shown, and returns `applied`. Its `previewed` comes later."""
    pending = PendingRebalance(event.id, event.max_moves, event.min_saving, event.ref, (preview.id, preview.ref))
    notes = {"event": "preview"}
    if context.queue_preview(pending):
        return [Decision("applied", preview.id, notes=notes)]
    detail = f"{REBALANCE.most_waiting} previews of a rebalance wait already; send it again once they are answered"
    return [Decision("rejected", preview.id, rejection=Rejection(Reason.TOO_MANY, detail), notes=notes)]


def request_nightly(context: Context) -> None:
    """Queues the rebalance that follows a scheduled replan, or its preview, if the policy asks for one."""
    policy = context.policy
    if not policy.nightly_moves:
        return
    if policy.nightly_preview:
        context.queue_preview(PendingRebalance(None, policy.nightly_moves, preview=(None, None)))
    else:
        context.queue_rebalance(PendingRebalance(None, policy.nightly_moves))


def carry_out(context: Context, moves: Sequence[Move]) -> list[Decision]:
    """Answers the oldest request with these moves. If it is a preview, its decisions come inside a `previewed`."""
    pending = context.pop_rebalance()
    if pending.preview is None:
        return _rebalance(context, pending, moves)
    with context.rehearsal() as twin:
        decisions = _rebalance(twin, pending, moves)
    preview_id, preview_ref = pending.preview
    answer = Decision("previewed", preview_id, decisions=decisions)
    if preview_ref is not None:
        answer.note("ref", preview_ref)
    return [answer]


def _rebalance(context: Context, pending: PendingRebalance, moves: Sequence[Move]) -> list[Decision]:
    """Returns `moved` for each move that still holds and still pays, and then `rebalanced`."""
    cost_before = _total_cost(context)
    made = _make_those_that_pay(context, moves[: pending.max_moves], pending)
    decisions = [moved(chain_id, move.before, move.after, "rebalance") for chain_id, move in made]
    warn_of_preferences(context, decisions)

    figures = {
        "moves": len(made),
        "cost_before": plain(cost_before),
        "cost_after": plain(_total_cost(context)),
        "breaches": sorted(in_breach(context)),
    }
    answer = Decision("rebalanced", pending.id, notes=figures)
    if pending.ref is not None:
        answer.note("ref", pending.ref)
    return [*decisions, answer]


def _make_those_that_pay(context: Context, moves: Sequence[Move], pending: PendingRebalance) -> list[tuple[str, Move]]:
    """Books the moves that still hold and still pay, and returns each with the id of the chain that made it.

    A move may have been meant only to let in one that has gone stale. Then all are taken back, and the rest are made
    without it.
    """
    books = context.books
    chains = _chains_that_may_move(context, moves)
    census = Counter({key: len(ids) for key, ids in chains.items()})
    start = Arrangement(context.catalog.substrate, census, books.ledger.free)
    with books.trial() as undo:
        while True:
            made = _make_those_that_hold(context, moves, chains)
            moves = worthwhile([move for _, move in made], start, pending.min_saving)
            if len(moves) == len(made):
                return made
            undo()


def _chains_that_may_move(context: Context, moves: Sequence[Move]) -> dict[CohortKey, list[str]]:
    """Returns the ids of the chains on the placements that the moves start from, the oldest first."""
    live = context.books.live
    ids = context.books.ids_on({move.before for move in moves})
    chains: dict[CohortKey, list[str]] = {}
    for chain_id in sorted(ids, key=lambda each: (live[each].since, each)):
        chain = live[chain_id]
        chains.setdefault((chain.placement, chain.rules), []).append(chain_id)
    return chains


def _make_those_that_hold(
    context: Context, moves: Sequence[Move], chains: dict[CohortKey, list[str]]
) -> list[tuple[str, Move]]:
    """Books the moves that still hold, and returns each with the chain that made it, the newest of its cohort."""
    # The caller needs its own lists unchanged if it takes these moves back.
    chains = {key: list(ids) for key, ids in chains.items()}
    made = []
    for move in moves:
        ids = chains.get((move.before, move.rules))
        if not ids:
            continue
        newest = ids[-1]
        if _still_holds(context, context.books.live[newest], move):
            context.books.move(newest, move.after, with_slot=True)
            ids.pop()
            chains.setdefault((move.after, move.rules), []).append(newest)
            made.append((newest, move))
    return made


def _still_holds(context: Context, chain: Live, move: Move) -> bool:
    """Returns whether the new place is still valid, and a breach that the move is to mend is still there."""
    task = new_task(context, move.before.chain_class, move.rules, chain)
    # A chain that a rebalance moves keeps nothing on what is drained.
    task = task.with_substrate(context.catalog.substrate)
    if not task.accepts(move.after) or not is_storable(move.after):
        return False
    before, after = (task.request.sharing(task.substrate.network, each) for each in (move.before, move.after))
    if not move.mends:
        return after <= before
    return after < before or breaks_a_rule(context, chain) or _relieves_an_overfull_row(context, move)


def _relieves_an_overfull_row(context: Context, move: Move) -> bool:
    """Returns whether the chain would take less of some row that is overfull now."""
    before = context.books.bookings[move.before].usage
    after = dict(move.after.usage(context.catalog.network))
    overfull = context.books.ledger.overfull(before)
    return any(row in overfull and after.get(row, 0) < amount for row, amount in before)


def _total_cost(context: Context) -> int:
    return sum(booking.placement.cost * booking.users for booking in context.books.bookings.values())
