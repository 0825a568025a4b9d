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
        """Returns the network's ledger with so many chains booked on each placement."""
        ledger = cls(network.capacity)
        for placement, count in placements.items():
            ledger.take(placement.usage(network), count)
        return ledger

    def resize(self, capacity: Sequence[int]) -> None:
        """Gives the rows these sizes. What is used and held stays as it is."""
        for row, (old, new) in enumerate(zip(self.capacity, capacity, strict=True)):
            self.free[row] += new - old
        self.capacity = tuple(capacity)

    def used(self, row: int) -> int:
        """Returns how much of the row live chains take."""
        return self.capacity[row] - self.free[row] - self.held[row]

    def fits(self, usage: Usage) -> bool:
        """Returns whether the usage fits in what is free."""
        free = self.free
        # Every arrival comes here, and a loop is twice as fast as all().
        for row, amount in usage:  # noqa: SIM110
            if free[row] < amount:
                return False
        return True

    def fits_held(self, usage: Usage) -> bool:
        """Returns whether the usage fits beside the live chains, counting held capacity as there to take."""
        return all(self.free[row] + self.held[row] >= amount for row, amount in usage)

    def owes(self, usage: Usage) -> bool:
        """Returns whether, on any row of the usage, more is taken and held than there is."""
        return any(self.free[row] < 0 for row, _ in usage)

    def overfull(self, usage: Usage) -> dict[int, int]:
        """Returns the rows of the usage on which live chains take more than there is, and by how much."""
        free = self.free
        held = self.held
        return {row: -free[row] - held[row] for row, _ in usage if free[row] < 0 and free[row] + held[row] < 0}

    def room_for(self, usage: Usage) -> int:
        """Returns how many chains of this usage fit in what is free."""
        return max(0, min((self.free[row] // amount for row, amount in usage), default=UNLIMITED))

    def take(self, usage: Usage, count: int = 1) -> None:
        """Books chains, or gives them back when `count` is negative."""
        free = self.free
        # Every arrival books one chain, and that is a third faster with no multiplication.
        if count == 1:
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
