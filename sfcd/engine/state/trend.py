"""Whether a class grows steadily, and how fast, from the forecast's hourly tallies.

The tallies count rejected arrivals too, so arrivals less departures is no measure of growth. There are two that
rejections cannot inflate. For chains that live for hours, the lifetimes of those that left in an hour say how many
ran at once. For chains that live for weeks, the live ones say when they came.

Growth counts as a trend only if it is far beyond chance and shows in every part of the window. Hours are compared a
whole day or week apart, so a cycle cancels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sfcd.engine.limits import TREND

_DAY = 24
_WEEK = 7 * _DAY
_SECONDS_AN_HOUR = 3600


class Hour(NamedTuple):
    """One class in one whole hour."""

    #: The chains that came in it and are still live.
    survivors: int
    departures: int
    #: The sum of the lifetimes of the chains that departed, in seconds.
    lived: float


def growth_per_day(hours: Sequence[Hour]) -> float | None:
    """Returns by how many chains a day the class grows, or None if it has no trend. The latest hour is the last."""
    cycle = _WEEK if len(hours) >= 2 * _WEEK else _DAY
    cycles = len(hours) // cycle
    if cycles < 2:
        return None
    hours = hours[-cycles * cycle :]
    rates = [rate for rate in (_by_lifetimes(hours, cycle), _by_survivors(hours, cycles)) if rate is not None]
    return max(rates) * _DAY if rates else None


def _by_lifetimes(hours: Sequence[Hour], cycle: int) -> float | None:
    """Returns the growth an hour in the chains that run at once, which follow from Little's law."""
    levels = [hour.lived / _SECONDS_AN_HOUR for hour in hours]
    rises = [later - earlier for earlier, later in zip(levels, levels[cycle:], strict=False)]
    # The sum of the rises is the last cycle less the first. Its variance is that of exponential lifetimes.
    ends = [*hours[:cycle], *hours[-cycle:]]
    variance = sum(2 * (hour.lived / _SECONDS_AN_HOUR) ** 2 / hour.departures for hour in ends if hour.departures)
    if not _is_steady(rises, variance, TREND.parts):
        return None
    return sum(rises) / len(rises) / cycle


def _by_survivors(hours: Sequence[Hour], cycles: int) -> float | None:
    """Returns the least growth an hour that there was. A chain that both came and left counts against it."""
    rises = [hour.survivors - hour.departures for hour in hours]
    variance = sum(hour.survivors + hour.departures for hour in hours)
    if not _is_steady(rises, variance, cycles):
        return None
    return sum(rises) / len(rises)


def _is_steady(rises: Sequence[float], variance: float, parts: int) -> bool:
    """Returns whether the total is far beyond chance, and each of so many equal parts has a fair share of it."""
    total = sum(rises)
    if total <= TREND.standard_deviations * math.sqrt(variance):
        return False
    size = len(rises) // parts
    least = TREND.least_share * total / parts
    return all(sum(rises[start : start + size]) >= least for start in range(0, len(rises), size))
