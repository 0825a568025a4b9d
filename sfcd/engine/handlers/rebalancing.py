"""Handles `rebalance`. The request waits in the state, its moves are found elsewhere, and each is checked on return."""

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from sfcd.engine.events import Decision, Rebalance, moved
from sfcd.engine.placing.finding import holds, task_of
from sfcd.engine.state.breaches import breaks_a_rule, in_breach, rule_breakers
from sfcd.engine.state.catalog import is_storable
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live, PendingRebalance
from sfcd.model.units import plain
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.arrangement import Arrangement, Census, CohortKey, Move
from sfcd.solve.moves.mending import Mender
from sfcd.solve.moves.pruning import worthwhile
from sfcd.solve.moves.rebalance import Budget, rebalance

#: Further requests share the last one's answer.
_MOST_WAITING = 8
#: The share of the time limit that mending may take. Breaches that cannot be mended must not use it all.
_MENDING_SHARE = 0.6


class Job(NamedTuple):
    """A copy of all that the moves of one rebalance depend on. It can be solved in another process."""

    request: PendingRebalance
    substrate: Substrate
    census: Census
    rule_breakers: Set[CohortKey]
    free: Sequence[int]
    held: Sequence[int]


def request(context: Context, event: Rebalance, _time: float, _now: float) -> list[Decision]:
    enqueue(context, PendingRebalance(event.id, event.max_moves, event.min_saving, event.ref))
    return [Decision("applied", event.id, notes={"event": "rebalance"})]


def enqueue(context: Context, new: PendingRebalance) -> None:
    waiting = list(context.rebalances)
    if len(waiting) == _MOST_WAITING:
        # The two become one, which does no more than either allows.
        last = waiting.pop()
        new = last._replace(
            max_moves=min(last.max_moves, new.max_moves), min_saving=max(last.min_saving, new.min_saving)
        )
    context.rebalances = (*waiting, new)


def next_job(context: Context) -> Job | None:
    """Returns the job of the rebalance that has waited longest, if any waits."""
    if not context.rebalances:
        return None
    books, ledger = context.books, context.books.ledger
    breakers = {_key(books.live[chain_id]) for chain_id in rule_breakers(context)}
    return Job(
        context.rebalances[0], context.catalog.substrate, books.census, breakers, list(ledger.free), list(ledger.held)
    )


def find_moves(job: Job, seconds: float) -> list[Move]:
    """Returns the moves that mend and then those that save, in an order in which each fits."""
    deadline = Deadline(seconds)
    budget = Budget(job.request.max_moves, job.request.min_saving)
    work = Arrangement(job.substrate, job.census, job.free)
    Mender(work, job.held, budget.moves, deadline.share(_MENDING_SHARE)).mend(job.rule_breakers)
    mending = list(work.moves)
    return mending + rebalance(work, budget.after(mending), deadline)


def carry_out(context: Context, moves: Sequence[Move]) -> list[Decision]:
    """Makes those of the moves that still hold and are still worth making, and answers the oldest request."""
    pending, context.rebalances = context.rebalances[0], context.rebalances[1:]
    books, cost_before = context.books, _cost(context)
    moves = moves[: pending.max_moves]
    chains = _chains_that_may_move(context, moves)
    census = Counter({key: len(ids) for key, ids in chains.items()})
    start = Arrangement(context.catalog.substrate, census, books.ledger.free)
    with books.trial() as undo:
        while True:
            made = list(_make(context, moves, chains))
            # A move may have been meant to let in one that has gone stale.
            moves = worthwhile([move for _, move in made], start, pending.min_saving)
            if len(moves) == len(made):
                break
            undo()

    figures = {
        "moves": len(made),
        "cost_before": plain(cost_before),
        "cost_after": plain(_cost(context)),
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
    for chain_id in sorted(context.books.on({move.before for move in moves}), key=lambda i: (live[i].since, i)):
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
    task = task_of(context, move.before.chain_class, move.rules, chain)
    # A chain that a rebalance moves keeps nothing on what is drained.
    task = task._replace(pending=task.pending._replace(substrate=context.catalog.substrate))
    if not holds(task, move.after) or not is_storable(move.after):
        return False
    return not move.mends or breaks_a_rule(context, chain) or _relieves_an_overfull_row(context, move)


def _relieves_an_overfull_row(context: Context, move: Move) -> bool:
    before = context.books.bookings[move.before].usage
    after = dict(move.after.usage(context.catalog.network))
    overfull = context.books.ledger.overfull(before)
    return any(row in overfull and after.get(row, 0) < amount for row, amount in before)


def _key(chain: Live) -> CohortKey:
    return chain.placement, chain.rules


def _cost(context: Context) -> int:
    return sum(booking.placement.cost * booking.users for booking in context.books.bookings.values())
