"""The account of a network's capacity."""

from collections.abc import Mapping, Sequence
from typing import Self

from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.units import UNLIMITED


class Ledger:
    """For each row, what is `free` and what is `held` for idle slots. The rest is in use.

    `free` goes below zero only where capacity shrank under live chains, where one was adopted, or where
    a slot is held on capacity that a live chain has yet to give back. Such a row takes nothing new.
    """

    def __init__(self, capacity: Sequence[int]) -> None:
        self.capacity = tuple(capacity)
        self.free = list(capacity)
        self.held = [0] * len(capacity)

    @classmethod
    def of(cls, network: Network, placements: Mapping[Placement, int]) -> Self:
        ledger = cls(network.capacity)
        for placement, count in placements.items():
            ledger.take(placement.usage(network), count)
        return ledger

    def used(self, row: int) -> int:
        return self.capacity[row] - self.free[row] - self.held[row]

    def fits(self, usage: Usage) -> bool:
        free = self.free
        for row, amount in usage:  # noqa: SIM110 - twice as fast as all(), on the path of every arrival
            if free[row] < amount:
                return False
        return True

    def fits_held(self, usage: Usage) -> bool:
        """Whether it fits beside the live chains, counting held capacity as there to take."""
        return all(self.free[row] + self.held[row] >= amount for row, amount in usage)

    def owes(self, usage: Usage) -> bool:
        """Whether more is taken and held of any of its rows than there is."""
        return any(self.free[row] < 0 for row, _ in usage)

    def overfull(self, usage: Usage) -> dict[int, int]:
        """Those of its rows on which live chains take more than there is, and by how much."""
        free, held = self.free, self.held
        return {row: -free[row] - held[row] for row, _ in usage if free[row] < 0 and free[row] + held[row] < 0}

    def room_for(self, usage: Usage) -> int:
        """How many such chains fit."""
        return max(0, min((self.free[row] // amount for row, amount in usage), default=UNLIMITED))

    def take(self, usage: Usage, count: int = 1) -> None:
        """Books chains, or gives them back when `count` is negative."""
        free = self.free
        if count == 1:  # a third faster, on the path of every arrival
            for row, amount in usage:
                free[row] -= amount
        else:
            for row, amount in usage:
                free[row] -= amount * count

    def hold(self, usage: Usage, count: int = 1) -> None:
        """Sets capacity aside, or lets it go when `count` is negative."""
        self.take(usage, count)
        for row, amount in usage:
            self.held[row] += amount * count
