"""Drops the moves that are not worth making.

A move is a goal if it mends a breach or saves. Any other move is kept only if a goal cannot be made without it, and
then its cost counts against that goal's saving.
"""

from collections import Counter
from collections.abc import Sequence, Set
from typing import NamedTuple, TypeAlias

from sfcd.model.network import Network
from sfcd.model.rules.request import Groups
from sfcd.solve.moves.arrangement import Arrangement, CohortKey, Move

#: What a move can run short of: a row of capacity, or the chains of the cohort that it takes one from.
_Supply: TypeAlias = int | CohortKey


class _Step(NamedTuple):
    """A move, with what it does to the supplies when its turn comes."""

    move: Move
    #: What the move adds to each supply. It is negative where the move takes.
    gains: Counter[_Supply]
    #: What the move leaves of each supply that it takes from.
    left: dict[_Supply, int]


def worthwhile(moves: Sequence[Move], start: Arrangement, min_saving: int = 0) -> list[Move]:
    """Returns the moves worth making, of some that fit in turn from `start`. Those that mend must come first."""
    # The moves up to the last that mends are all considered. Of the rest, only as many as save most.
    mending = max((turn for turn, move in enumerate(moves, 1) if move.mends), default=0)
    saving = _most_saving_prefix(moves[mending:])
    steps = _steps([*moves[:mending], *saving], start)
    mends = {turn for turn in range(mending) if moves[turn].mends}
    savers = {turn for turn, move in enumerate(saving, mending) if move.saving > 0}
    while True:
        goals = _goals_served(steps, mends | savers, start.substrate.network)
        saved = Counter[int]()
        for turn, goal in goals.items():
            saved[goal] += moves[turn].saving
        too_small = [goal for goal in savers if saved[goal] < min_saving]
        if not min_saving or not too_small:
            return [moves[turn] for turn in sorted(goals)]
        # The earliest may yet be kept for the sake of a later one, and add to what that saves.
        savers.remove(min(too_small))


def _most_saving_prefix(moves: Sequence[Move]) -> Sequence[Move]:
    """Returns the moves up to the point where they have saved most."""
    saved = most_saved = length = 0
    for count, move in enumerate(moves, 1):
        saved += move.saving
        if saved > most_saved:
            most_saved, length = saved, count
    return moves[:length]


def _steps(moves: Sequence[Move], start: Arrangement) -> list[_Step]:
    gained = Counter[_Supply]()

    def amount_of(supply: _Supply) -> int:
        return gained[supply] + (start.free[supply] if isinstance(supply, int) else start.census[supply])

    steps = []
    for move in moves:
        gains = Counter[_Supply]({(move.after, move.rules): 1, (move.before, move.rules): -1})
        for row, amount in start.usage(move.before):
            gains[row] += amount
        for row, amount in start.usage(move.after):
            gains[row] -= amount
        gained.update(gains)
        steps.append(_Step(move, gains, {supply: amount_of(supply) for supply, gain in gains.items() if gain < 0}))
    return steps


def _goals_served(steps: Sequence[_Step], goals: Set[int], network: Network) -> dict[int, int]:
    """Returns the turn of each move that must be kept, with the turn of the goal that it serves.

    It works backwards, so that it knows which later moves are kept.
    """
    served: dict[int, int] = {}
    # The least that any later move leaves of each supply, and that move's turn.
    tightest: dict[_Supply, tuple[int, int]] = {}
    later_in_group: dict[str, list[int]] = {}
    for turn in reversed(range(len(steps))):
        move, gains, left = steps[turn]
        group = move.rules.group
        # A later move depends on this one if it leaves less of some supply than this one adds.
        dependents = []
        for supply in gains.keys() & tightest.keys():
            least_left, later_turn = tightest[supply]
            if gains[supply] > least_left:
                dependents.append(later_turn)
        if group:
            later = later_in_group.setdefault(group.name, [])
            dependents += [other for other in later if _vacates_a_domain_for(move, steps[other].move, network)]

        if turn in goals or dependents:
            served[turn] = turn if turn in goals else served[min(dependents)]
            for supply, amount in left.items():
                tightest[supply] = min((amount, turn), tightest.get(supply, (amount, turn)))
            if group:
                later_in_group[group.name].append(turn)
        else:
            # The move is dropped, so the later ones have that much less.
            for supply in gains.keys() & tightest.keys():
                amount, other = tightest[supply]
                tightest[supply] = amount - gains[supply], other
    return served


def _vacates_a_domain_for(move: Move, later: Move, network: Network) -> bool:
    """Returns whether a later move in the same group goes where this one's chain would bar it."""
    assert move.rules.group
    groups = Groups()
    groups.count(move.rules.group, move.before.hosts, 1)
    barred = groups.barred(network, later.rules)
    return any(network.server_index[host] in barred for host in later.after.hosts)
