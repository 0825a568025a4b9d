"""`rebalance`. The request waits in the state, its moves are found elsewhere, and they are checked when they come."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sfcd.engine.catalog import is_storable
from sfcd.engine.core import Core
from sfcd.engine.events import Decision, Rebalance, moved
from sfcd.engine.placing import claim_of, holds
from sfcd.engine.state import PendingRebalance
from sfcd.model.placement import Placement
from sfcd.model.rules import Rules
from sfcd.model.units import plain
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.rebalance import rebalance
from sfcd.solve.moves.sequence import Arrangement, Census, Move, worthwhile

#: Further requests share the last one's answer.
_MOST_WAITING = 8


class Job(NamedTuple):
    """A copy of all that the moves of one rebalance depend on. It can be solved in another process."""

    request: PendingRebalance
    substrate: Substrate
    census: Census
    free: Sequence[int]


def next_job(core: Core) -> Job | None:
    """Returns the job of the rebalance that has waited longest, if any waits."""
    if not core.rebalances:
        return None
    return Job(core.rebalances[0], core.catalog.substrate, core.books.census, list(core.books.ledger.free))


def find_moves(job: Job, seconds: float) -> list[Move]:
    return rebalance(Arrangement(job.substrate, job.census, job.free), job.request.max_moves, Deadline(seconds))


def request(core: Core, event: Rebalance, _time: float, _now: float) -> list[Decision]:
    enqueue(core, event.id, event.max_moves)
    return [Decision("applied", event.id, notes={"event": "rebalance"})]


def enqueue(core: Core, request_id: str | None, most_moves: int) -> None:
    waiting = core.rebalances
    if len(waiting) == _MOST_WAITING:
        waiting, request_id, most_moves = waiting[:-1], waiting[-1][0], min(most_moves, waiting[-1][1])
    core.rebalances = (*waiting, PendingRebalance(request_id, most_moves))


def carry_out(core: Core, moves: Sequence[Move]) -> list[Decision]:
    (request_id, most_moves, _, _), core.rebalances = core.rebalances[0], core.rebalances[1:]
    books, before = core.books, _cost(core)
    with books.trial() as undo:
        while True:
            start = Arrangement(core.catalog.substrate, {}, books.ledger.free)
            made = list(_make(core, moves[:most_moves]))
            # A move may have been meant to let in one that has gone stale.
            if len(moves := worthwhile([move for _, move in made], start)) == len(made):
                break
            undo()
    figures = {"moves": len(made), "cost_before": plain(before), "cost_after": plain(_cost(core))}
    decisions = [moved(chain_id, move.after, "rebalance") for chain_id, move in made]
    return [*decisions, Decision("rebalanced", request_id, notes=figures)]


def _make(core: Core, moves: Sequence[Move]) -> Iterator[tuple[str, Move]]:
    """Those that still hold, each with the chain that it took."""
    books, chains = core.books, dict[tuple[Placement, Rules], list[str]]()
    for chain_id in sorted(books.on({move.before for move in moves}), key=lambda i: (books.live[i].since, i)):
        chains.setdefault((books.live[chain_id].placement, books.live[chain_id].rules), []).append(chain_id)
    for move in moves:
        if ids := chains.get((move.before, move.rules)):
            claim = claim_of(core, move.before.chain_class, move.rules, books.live[ids[-1]])
            claim = claim._replace(seeker=claim.seeker._replace(substrate=core.catalog.substrate))
            if holds(claim, move.after) and is_storable(move.after):
                books.move(chain_id := ids.pop(), move.after, with_slot=True)
                chains.setdefault((move.after, move.rules), []).append(chain_id)
                yield chain_id, move


def _cost(core: Core) -> int:
    return sum(booking.placement.cost * booking.users for booking in core.books.bookings.values())
