"""Turns the places where chains should end up into moves, in an order in which each fits when its turn comes.

Whatever fits is carried out, again and again. The rest may wait for one another, as two chains do that are to trade
places. Then a chain that is due to leave anyway steps aside to wherever it can, and moves a second time later.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from sfcd.model.placement import Placement
from sfcd.model.rules.request import Rules
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.limits.moves import REBALANCE
from sfcd.solve.moves.arrangement import Arrangement, CohortKey, Move
from sfcd.solve.moves.cohorts import Cohorts
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus, shortfall


class Transfer(NamedTuple):
    """The moves that interchangeable chains have yet to make. A chain from any source may take any destination."""

    rules: Rules
    #: How many chains are to leave each placement, and how many are to go to each.
    sources: Counter[Placement]
    destinations: Counter[Placement]


class _Option(NamedTuple):
    """A move that a transfer could make next."""

    transfer: Transfer
    move: Move
    #: As `Arrangement.lack` gives it. It is 0 for a move that fits now.
    lack: float


def carry_out(work: Arrangement, transfers: Sequence[Transfer], most_moves: float, deadline: Deadline) -> None:
    """Makes as much of the transfers as it can, until `work` has `most_moves` in all. It uses the transfers up."""
    with suppress(OutOfTime):
        while len(work.moves) < most_moves and (options := _options(work, transfers)):
            deadline.check()
            best = options[0]
            if not best.lack:
                _make(work, best.transfer, best.move)
                continue
            moves_to_spare = most_moves - len(work.moves) - 1
            if not _break_deadlock(work, transfers, options, moves_to_spare, deadline):
                return


def _options(work: Arrangement, transfers: Sequence[Transfer]) -> list[_Option]:
    """Returns every move that is left. Those that fit come first, and of those the ones that others wait for."""
    # By row, how many destinations are short of it.
    waiting = Counter[int]()
    for transfer in transfers:
        for destination in transfer.destinations:
            waiting.update(shortfall(work.usage(destination), work.free).keys())

    options = []
    waiting_for: dict[Placement, int] = {}
    for transfer in transfers:
        for source in transfer.sources:
            waiting_for[source] = sum(waiting[row] for row, _ in work.usage(source))
            for destination in transfer.destinations:
                move = Move(transfer.rules, source, destination)
                options.append(_Option(transfer, move, work.lack(move)))
    return sorted(options, key=lambda option: (option.lack, -waiting_for[option.move.before], -option.move.saving))


def _make(work: Arrangement, transfer: Transfer, move: Move) -> None:
    """Makes the move, and strikes it from its transfer."""
    work.make(move)
    for places, placement in ((transfer.sources, move.before), (transfer.destinations, move.after)):
        left = places.pop(placement) - 1
        if left:
            places[placement] = left


def _break_deadlock(
    work: Arrangement,
    transfers: Sequence[Transfer],
    options: Sequence[_Option],
    moves_to_spare: float,
    deadline: Deadline,
) -> bool:
    """Makes one of the moves, after chains that are due to leave anyway step aside. Returns whether it could."""
    leaving = Cohorts()
    transfer_of: dict[CohortKey, Transfer] = {}
    for transfer in transfers:
        for source in transfer.sources.elements():
            transfer_of[source, transfer.rules] = transfer
            # These chains have no ids, so a running number stands for their age.
            leaving.add((len(transfer_of), ""), source, transfer.rules, work.usage(source))

    nearest = _nearest_to_fitting(options)
    for most_aside in range(1, int(min(moves_to_spare, REBALANCE.most_stepping_aside)) + 1):
        for transfer, move, _ in nearest:
            mover = leaving.by_placement[move.before][move.rules]
            maker = RoomMaker(work.substrate, leaving, work.request_of, {mover: 1}, deadline)
            usable = plus(work.free, mover.usage)
            if ejections := maker.clear(work.usage(move.after), move.rules.group, usable, work.free, most_aside):
                for cohort, after in ejections:
                    _step_aside(work, transfer_of[cohort.placement, cohort.rules], cohort.placement, after)
                _make(work, transfer, move)
                return True
    return False


def _nearest_to_fitting(options: Sequence[_Option]) -> list[_Option]:
    """Returns, for each destination, the first of its options that no rule forbids. The least lack comes first."""
    firsts = {option.move.after: option for option in reversed(options) if option.lack < math.inf}
    return sorted(firsts.values(), key=lambda option: option.lack)


def _step_aside(work: Arrangement, transfer: Transfer, before: Placement, after: Placement) -> None:
    """Moves a chain aside. Unless that is one of its destinations anyway, it must move on from there."""
    if after not in transfer.destinations:
        transfer.destinations[after] = 1
        transfer.sources[after] += 1
    _make(work, transfer, Move(transfer.rules, before, after))
