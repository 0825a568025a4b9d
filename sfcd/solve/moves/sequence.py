"""From where chains should end up to moves, in an order in which each fits when its turn comes.

Whatever fits is carried out, again and again. When the rest wait for one another, a chain that is due to leave
anyway steps aside to wherever it can, and moves a second time later.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from sfcd.model.placement import Placement, Usage
from sfcd.model.rules import Groups, Rules
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.cohorts import Cohorts, request_under
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus, shortfall

#: Chains with one placement and the same rules are interchangeable, so they are counted.
Census: TypeAlias = Mapping[tuple[Placement, Rules], int]

_MOST_STEPPING_ASIDE = 2


class Move(NamedTuple):
    rules: Rules
    before: Placement
    after: Placement

    @property
    def saving(self) -> int:
        return self.before.cost - self.after.cost


class Transfer(NamedTuple):
    """Interchangeable chains: any that is leaving may take any place that is open."""

    rules: Rules
    leaving: Counter[Placement]
    open: Counter[Placement]


class Arrangement:
    """The live chains on paper, with the moves that were made there."""

    def __init__(self, substrate: Substrate, census: Census, free: Sequence[int]) -> None:
        self.substrate, self.free = substrate, list(free)
        # In an order of its own, so that the moves do not depend on the order in which the chains came.
        self.census = Counter({key: census[key] for key in sorted(census, key=_order)})
        self.moves: list[Move] = []
        self._groups, self._usages = Groups(), dict[Placement, Usage]()
        for (placement, rules), chains in census.items():
            if rules.group:
                self._groups.count(rules.group, placement.hosts, chains)

    def usage(self, placement: Placement) -> Usage:
        if placement not in self._usages:
            self._usages[placement] = placement.usage(self.substrate.network)
        return self._usages[placement]

    def request(self, placement: Placement, rules: Rules) -> Request:
        return request_under(self.substrate.network, self._groups, placement.chain_class, rules, placement, rules)

    def lack(self, move: Move) -> float:
        """The shares of what it needs that are not there now. Infinite where a rule is in the way."""
        if not self.request(move.before, move.rules).allows(self.substrate.network, move.after):
            return math.inf
        own, free = dict(self.usage(move.before)), self.free
        return sum(max(0, 1 - (free[r] + own.get(r, 0)) / a) for r, a in self.usage(move.after) if a > own.get(r, 0))

    def make(self, move: Move) -> None:
        for placement, chains in ((move.before, -1), (move.after, 1)):
            self.census[placement, move.rules] += chains
            for row, amount in self.usage(placement):
                self.free[row] -= amount * chains
            if move.rules.group:
                self._groups.count(move.rules.group, placement.hosts, chains)
        self.moves.append(move)

    def carry_out(self, transfers: Sequence[Transfer], most: float, deadline: Deadline) -> None:
        """As much of the transfers as it can, until `most` moves were made in all."""
        with suppress(OutOfTime):
            while len(self.moves) < most and (options := self._options(transfers)):
                deadline.check()
                if not options[0][0]:
                    self._take(*options[0][1:])
                elif not self._step_aside(transfers, options, most - len(self.moves) - 1, deadline):
                    return

    def _options(self, transfers: Iterable[Transfer]) -> list[tuple[float, Transfer, Move]]:
        """Those that fit come first, and of those the ones that free what others are waiting for."""
        wanted = Counter[int]()
        for transfer in transfers:
            for placement in transfer.open:
                wanted.update(shortfall(self.usage(placement), self.free).keys())
        options = []
        for transfer in transfers:
            for before in transfer.leaving:
                relief = sum(wanted[row] for row, _ in self.usage(before))
                for after in transfer.open:
                    move = Move(transfer.rules, before, after)
                    options.append(((self.lack(move), -relief, -move.saving), transfer, move))
        return [(key[0], transfer, move) for key, transfer, move in sorted(options, key=lambda option: option[0])]

    def _take(self, transfer: Transfer, move: Move) -> None:
        self.make(move)
        for places, placement in ((transfer.leaving, move.before), (transfer.open, move.after)):
            if left := places.pop(placement) - 1:
                places[placement] = left

    def _step_aside(
        self,
        transfers: Sequence[Transfer],
        options: list[tuple[float, Transfer, Move]],
        most: float,
        deadline: Deadline,
    ) -> bool:
        leaving, homes = Cohorts(), {}
        for transfer in transfers:
            for placement in transfer.leaving.elements():
                homes[placement, transfer.rules] = transfer
                leaving.add((len(homes), ""), placement, transfer.rules, self.usage(placement))
        nearest = {move.after: (transfer, move) for lack, transfer, move in reversed(options) if lack < math.inf}
        for moves in range(1, int(min(most, _MOST_STEPPING_ASIDE)) + 1):
            for transfer, move in sorted(nearest.values(), key=lambda option: self.lack(option[1])):
                spared, group = {leaving.by_placement[move.before][move.rules]: 1}, move.rules.group
                maker = RoomMaker(
                    self.substrate, leaving, lambda c: self.request(c.placement, c.rules), spared, deadline
                )
                own = plus(self.free, self.usage(move.before))
                if ejections := maker.clear(self.usage(move.after), group, own, self.free, moves):
                    for cohort, after in ejections:
                        theirs = homes[cohort.placement, cohort.rules]
                        # Unless it is one of their places anyway, it must move on from there.
                        if after not in theirs.open:
                            theirs.open[after] = 1
                            theirs.leaving[after] += 1
                        self._take(theirs, Move(cohort.rules, cohort.placement, after))
                    self._take(transfer, move)
                    return True
        return False


def _order(key: tuple[Placement, Rules]) -> tuple[object, ...]:
    placement, rules = key
    return placement.hosts, placement.paths, str(placement.chain_class), sorted(rules.avoid), str(rules[1:])


def worthwhile(moves: Sequence[Move], arrangement: Arrangement) -> list[Move]:
    """Of moves that fit in turn from this arrangement, those that save, or that let a later one fit."""
    saved = best = end = 0
    for number, move in enumerate(moves, 1):
        if (saved := saved + move.saving) > best:
            best, end = saved, number
    free, steps = list(arrangement.free), []
    for move in moves[:end]:
        gains = Counter(dict(arrangement.usage(move.before)))
        gains.subtract(dict(arrangement.usage(move.after)))
        for row, gain in gains.items():
            free[row] += gain
        steps.append((move, gains, {row: free[row] for row, gain in gains.items() if gain < 0}))
    # Backwards, with the least that any later move leaves free on each row that it takes from.
    kept, spare, sources, groups = [], dict[int, float](), set[Placement](), set[str]()
    for move, gains, left in reversed(steps):
        group = move.rules.group
        is_followed = move.after in sources or (group is not None and group.name in groups)
        if move.saving > 0 or is_followed or any(gain > spare.get(row, math.inf) for row, gain in gains.items()):
            kept.append(move)
            sources.add(move.before)
            groups.update([group.name] if group else [])
            spare |= {row: min(amount, spare.get(row, math.inf)) for row, amount in left.items()}
        else:
            spare |= {row: spare[row] - gain for row, gain in gains.items() if row in spare}
    return kept[::-1]
