"""Erlang's loss formula: how many slots a Poisson load needs."""

import math

#: The share of arrivals that may find all of their class's slots busy.
DEFAULT_BLOCKING = 0.01


def blocking(load: float, slots: int) -> float:
    """The chance that an arrival finds every slot busy. `load` is arrival rate times mean lifetime."""
    chance = 1.0
    for n in range(1, slots + 1):
        chance = load * chance / (n + load * chance)
    return chance


def slots_for(load: float, target: float = DEFAULT_BLOCKING) -> int:
    """The fewest slots that block at most `target` of the arrivals."""
    if load <= 0:
        return 0
    # n slots block at least 1 - n / load, and the recursion forgets a wrong start geometrically. So a
    # great load can begin some deviations below that point instead of at zero.
    slots = max(0, int(load * (1 - target) - 12 * math.sqrt(load)))
    chance = 1 - slots / load
    while chance > target:
        slots += 1
        chance = load * chance / (slots + load * chance)
    return slots
