"""Turns the places where chains should end up into moves, in an order in which each fits when its turn comes.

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
from sfcd.solve.moves.cohorts import Cohort, Cohorts, request_under
from sfcd.solve.moves.room import RoomMaker
from sfcd.solve.moves.shortfall import plus, shortfall

#: Chains with one placement and the same rules are interchangeable, so they are counted.
CohortKey: TypeAlias = tuple[Placement, Rules]
Census: TypeAlias = Mapping[CohortKey, int]

_MOST_STEPPING_ASIDE = 2


class Move(NamedTuple):
    rules: Rules
    before: Placement
    after: Placement
    #: Whether it is made to end a breach or to relieve what is overfull, whatever it costs.
    mends: bool = False

    @property
    def saving(self) -> int:
        return self.before.cost - self.after.cost


class Transfer(NamedTuple):
    """Interchangeable chains: any that is leaving may take any place that is open."""

    rules: Rules
    leaving: Counter[Placement]
    open: Counter[Placement]


class _Option(NamedTuple):
    """A move that a transfer could make next."""

    lack: float
    transfer: Transfer
    move: Move


class Arrangement:
    """The live chains on paper, with the moves that were made there."""

    def __init__(
        self, substrate: Substrate, census: Census, free: Sequence[int], bystanders: Census | None = None
    ) -> None:
        """The `bystanders` are further chains that never move, but whose groups must keep clear of them."""
        self.substrate, self.free = substrate, list(free)
        # The census is sorted, so that the moves do not depend on the order in which the chains came.
        self.census = Counter({key: census[key] for key in sorted(census, key=_order)})
        self.moves: list[Move] = []
        self._bystanders = bystanders or {}
        self._usages: dict[Placement, Usage] = {}
        self._groups = Groups()
        for (placement, rules), chains in (*census.items(), *self._bystanders.items()):
            if rules.group:
                self._groups.count(rules.group, placement.hosts, chains)

    def copy(self) -> "Arrangement":
        """Returns the chains as they are now, with no moves made."""
        return Arrangement(self.substrate, +self.census, self.free, self._bystanders)

    def part(self, keys: Iterable[CohortKey]) -> "Arrangement":
        """Returns a copy in which only these cohorts can move. Its size follows theirs, and not the whole census."""
        census = {key: self.census[key] for key in keys if self.census[key]}
        names = {rules.group.name for _, rules in census if rules.group}
        bystanders = Counter(self._bystanders)
        for (placement, rules), chains in self.census.items():
            if chains and rules.group and rules.group.name in names and (placement, rules) not in census:
                bystanders[placement, rules] += chains
        return Arrangement(self.substrate, census, self.free, bystanders)

    def movable(self) -> list[CohortKey]:
        return [key for key, chains in self.census.items() if chains and key[1].movable]

    def usage(self, placement: Placement) -> Usage:
        if placement not in self._usages:
            self._usages[placement] = placement.usage(self.substrate.network)
        return self._usages[placement]

    def request(self, placement: Placement, rules: Rules) -> Request:
        return request_under(self.substrate.network, self._groups, placement.chain_class, rules, placement, rules)

    def request_of(self, cohort: Cohort) -> Request:
        return self.request(cohort.placement, cohort.rules)

    def lack(self, move: Move) -> float:
        """Sums the shares of what a move needs that are not there now. It is infinite where a rule is in the way."""
        if not self.request(move.before, move.rules).allows(self.substrate.network, move.after):
            return math.inf
        own, free = dict(self.usage(move.before)), self.free
        return sum(
            max(0, 1 - (free[row] + own.get(row, 0)) / amount)
            for row, amount in self.usage(move.after)
            if amount > own.get(row, 0)
        )

    def make(self, move: Move) -> None:
        for placement, chains in ((move.before, -1), (move.after, 1)):
            self.census[placement, move.rules] += chains
            for row, amount in self.usage(placement):
                self.free[row] -= amount * chains
            if move.rules.group:
                self._groups.count(move.rules.group, placement.hosts, chains)
        self.moves.append(move)

    def carry_out(self, transfers: Sequence[Transfer], most: float, deadline: Deadline) -> None:
        """Makes as much of the transfers as it can, until `most` moves were made in all."""
        with suppress(OutOfTime):
            while len(self.moves) < most and (options := self._options(transfers)):
                deadline.check()
                best = options[0]
                if not best.lack:
                    self._take(best.transfer, best.move)
                elif not self._step_aside(transfers, options, most - len(self.moves) - 1, deadline):
                    return

    def _options(self, transfers: Sequence[Transfer]) -> list[_Option]:
        """Those that fit come first, and of those the ones that free what others are waiting for."""
        wanted = Counter[int]()
        for transfer in transfers:
            for placement in transfer.open:
                wanted.update(shortfall(self.usage(placement), self.free).keys())
        options, relief = [], {}
        for transfer in transfers:
            for before in transfer.leaving:
                relief[before] = sum(wanted[row] for row, _ in self.usage(before))
                for after in transfer.open:
                    move = Move(transfer.rules, before, after)
                    options.append(_Option(self.lack(move), transfer, move))
        return sorted(options, key=lambda option: (option.lack, -relief[option.move.before], -option.move.saving))

    def _take(self, transfer: Transfer, move: Move) -> None:
        self.make(move)
        for places, placement in ((transfer.leaving, move.before), (transfer.open, move.after)):
            left = places.pop(placement) - 1
            if left:
                places[placement] = left

    def _step_aside(
        self, transfers: Sequence[Transfer], options: Sequence[_Option], most: float, deadline: Deadline
    ) -> bool:
        """Lets one move in by moving up to `most` chains that are due to leave anyway. Returns whether it could."""
        leaving = Cohorts()
        transfer_of: dict[CohortKey, Transfer] = {}
        for transfer in transfers:
            for placement in transfer.leaving.elements():
                transfer_of[placement, transfer.rules] = transfer
                leaving.add((len(transfer_of), ""), placement, transfer.rules, self.usage(placement))
        # For each open place, only the move that lacks least is tried.
        nearest = {option.move.after: option for option in reversed(options) if option.lack < math.inf}

        for moves in range(1, int(min(most, _MOST_STEPPING_ASIDE)) + 1):
            for _, transfer, move in sorted(nearest.values(), key=lambda option: option.lack):
                spared = {leaving.by_placement[move.before][move.rules]: 1}
                maker = RoomMaker(self.substrate, leaving, self.request_of, spared, deadline)
                own = plus(self.free, self.usage(move.before))
                if ejections := maker.clear(self.usage(move.after), move.rules.group, own, self.free, moves):
                    for cohort, after in ejections:
                        self._detour(transfer_of[cohort.placement, cohort.rules], cohort.placement, after)
                    self._take(transfer, move)
                    return True
        return False

    def _detour(self, transfer: Transfer, before: Placement, after: Placement) -> None:
        """Moves a chain aside. Unless that is one of its transfer's places anyway, it must move on from there."""
        if after not in transfer.open:
            transfer.open[after] = 1
            transfer.leaving[after] += 1
        self._take(transfer, Move(transfer.rules, before, after))


def _order(key: CohortKey) -> tuple[object, ...]:
    placement, rules = key
    return placement.hosts, placement.paths, str(placement.chain_class), sorted(rules.avoid), str(rules[1:])
