"""Sums over free capacity. Each sequence here gives an amount for every capacity row of the network."""

from collections.abc import Mapping, Sequence

from sfcd.model.placement import Usage


def plus(free: Sequence[int], usage: Usage, chains: int = 1) -> list[int]:
    """Returns what would be free if so many chains gave this usage back. A negative count takes it."""
    free = list(free)
    for row, amount in usage:
        free[row] += amount * chains
    return free


def shortfall(usage: Usage, free: Sequence[int]) -> dict[int, int]:
    """Returns how much is lacking on each row where the usage does not fit."""
    return {row: amount - free[row] for row, amount in usage if amount > free[row]}


def unmet(short: Mapping[int, int], usage: Usage) -> float:
    """Returns how much of a shortfall would remain if this usage came free. It is 0 where none would.

    Rows have different units, so each adds the share of its own shortfall that remains, from 0 to 1.
    """
    freed = dict(usage)
    return sum(max(0, 1 - freed.get(row, 0) / lacking) for row, lacking in short.items() if lacking > 0)
